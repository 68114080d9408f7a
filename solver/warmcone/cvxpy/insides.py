"""Every use of what CVXPY does not promise to keep, for its versions 1.8 and 1.9."""

import sys
import warnings
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple
from unittest.mock import patch

import cvxpy as cp
import cvxpy.settings as names
import numpy as np
import scipy.sparse as sp
from cvxpy import constraints
from cvxpy.lin_ops.backends.coo_backend import CooTensor
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from warmcone.arrays import Floats, Ints
from warmcone.errors import ProblemError
from warmcone.model.cones import Cones
from warmcone.model.result import NEARLY_SOLVED, Result, Status
from warmcone.model.soft import read_soft

NAME = "WARMCONE"
_STATUSES = {
    Status.OPTIMAL: names.OPTIMAL,
    Status.PRIMAL_INFEASIBLE: names.INFEASIBLE,
    Status.DUAL_INFEASIBLE: names.UNBOUNDED,
    Status.TIME_LIMIT: names.USER_LIMIT,
    Status.ITERATION_LIMIT: names.USER_LIMIT,
}
_PSD = getattr(constraints, "SvecPSD", constraints.PSD)
_registered: list[Any] = []


class Interface(ConicSolver):  # type: ignore[misc]
    """CVXPY's side of a solver. Our PSD rows are those of SCS."""

    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        constraints.SOC,
        _PSD,
        constraints.ExpCone,
        constraints.PowCone3D,
    ]
    MIP_CAPABLE, MI_SUPPORTED_CONSTRAINTS = True, SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER: ClassVar[list[int]] = [0, 1, 2]
    PSD_TRIANGLE_KIND, PSD_SQRT2_SCALING = getattr(SCS, "PSD_TRIANGLE_KIND", None), True
    if _PSD is constraints.PSD:
        psd_format_mat = staticmethod(SCS.psd_format_mat)

    _settings: dict[str, Any]  # that an instance was made with

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """It is this package."""

    def cite(self, data: Any) -> str:
        return "@misc{warmcone, title = {Warmcone: warm starts for repeated cone programs}}"

    def supports_quad_obj(self) -> bool:
        return True

    def apply(self, problem: Any) -> Any:
        if _registered:  # 1.8 puts each solver that it is handed in the registered one's place
            defines.SOLVER_MAP_CONIC[NAME] = _registered[0]
        data, inverse = super().apply(problem)
        if problem.is_mixed_integer():  # the gap is a share of the objective with its constant
            data[names.OFFSET], inverse[names.OFFSET] = float(inverse[names.OFFSET]), 0.0
        return data, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        options = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        own = ({} if solver_cache is None else solver_cache).setdefault(NAME, {})
        fields = _our_form(data)
        soft = options.get("soft", self._settings.get("soft"))
        if any(isinstance(key, str) for key, _ in read_soft(soft) or ()):
            fields["constraints"] = _labels(data, len(fields["b"]), solver_cache)
        return self.answer(fields, lambda: _guess(data), own, warm_start, verbose, options)

    def answer(
        self,
        fields: dict[str, Any],
        guess: Callable[[], Floats | None],
        own: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        options: dict[str, Any],
    ) -> Result:
        """`fields` are those of a `Problem`. CVXPY keeps `own` with the model."""
        raise cp.SolverError("this interface only converts")

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        status = _status(solution)
        dims, duals = inverse_data[self.DIMS], dict[int, Any]()
        equalities = solution.y[: dims.zero]
        others = solution.y[len(solution.y) - _cones(dims).rows + dims.zero :]
        extract = getattr(SCS, "extract_dual_value", utilities.extract_dual_value)
        for rows, kind in ((equalities, self.EQ_CONSTR), (others, self.NEQ_CONSTR)):
            duals |= utilities.get_dual_values(rows, extract, inverse_data[kind])
        if status not in names.SOLUTION_PRESENT:
            failure = failure_solution(status, _stats(solution))
            failure.dual_vars = duals if _has_duals(solution) and status == names.INFEASIBLE else {}
            return failure
        value, x = solution.objective + inverse_data[names.OFFSET], solution.x
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, _stats(solution))


def register(solver: Interface) -> None:
    _registered[:], defines.SOLVER_MAP_CONIC[NAME] = [solver], solver
    lists = defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS
    # skfolio takes a copy when it is imported, which is usually before this.
    copied = getattr(sys.modules.get("skfolio.optimization.convex._base"), "INSTALLED_SOLVERS", [])
    for listed in (*lists, copied):
        if NAME not in listed:
            listed.append(NAME)


def register_method(name: str, solve: Callable[..., Any]) -> None:
    cp.Problem.register_solve(name, solve)


class Canonical:
    """A DPP model as CVXPY reduces it. Each tensor has a column for each entry of the parameters.

    A tensor's rows are the entries of P, of (q, offset) and of (−A, b), by columns. The first
    inequalities of `cones` are not among them: each boolean is at least 0, and then each at most 1.
    """

    def __init__(self, model: Any) -> None:
        own = cp.Problem(model.objective, model.constraints)  # the model's own caches stay
        with warnings.catch_warnings(), patch.object(CooTensor, "tocoo", _listed):
            warnings.filterwarnings("ignore", ".*sparse CVXPY expression")
            data, self._chain, self._inverse = own.get_problem_data(Interface(), enforce_dpp=True)
        self._program = program = data[names.PARAM_PROB]
        self.booleans, self.integers = _whole(program)
        self.n, self.cones = program.x.size, _cones(data[ConicSolver.DIMS], 2 * len(self.booleans))
        self.tensors = program.P, program.q, program.A
        self._reduced = {
            leaf.id: reduced.id
            for reduction in self._chain.reductions
            for field in ("_variables", "_parameters")
            for leaf, reduced in getattr(reduction, field, {}).items()
        }

    def columns_of(self, parameter: Any) -> tuple[Ints, Ints]:
        """The tensors' columns for it, and the place of each among its entries in row order."""
        id = self._reduced.get(parameter.id, parameter.id)
        places = _places(parameter, id != parameter.id)
        if (first := self._program.param_id_to_col.get(id)) is None:
            return places[:0], places[:0]
        return first + np.arange(len(places)), places

    def entries_of(self, variable: Any) -> tuple[Ints, Ints]:
        """The entries of x for it, and the place of each among its entries in row order."""
        places = _places(variable, True)
        first = self._program.var_id_to_col.get(self._reduced.get(variable.id, variable.id))
        return (places[:0],) * 2 if first is None else (first + np.arange(len(places)), places)

    def duals(self, y: Floats) -> dict[int, Any]:
        """By the constraints' ids."""
        found = Result(Status.OPTIMAL, np.zeros(self.n), y, y, 0.0, 0.0, "", 0, [], False, 0.0, {})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(self._chain.invert(found, self._inverse).dual_vars)


class Leaf(NamedTuple):
    """What the attributes of a variable or a parameter say."""

    kind: str | None
    pattern: Ints | None
    lower: Any
    upper: Any


def describe(leaf: Any) -> Leaf:
    has = leaf.attributes
    kinds = [key.lower() for key in ("PSD", "NSD", "symmetric") if has[key]]
    pattern = np.sort(_places(leaf, True)) if has["diag"] or leaf.sparse_idx is not None else None
    lower, upper = (
        bound if isinstance(bound, float | int | np.ndarray) and not kinds else absent
        for bound, absent in zip(leaf.bounds or (None, None), (-np.inf, np.inf), strict=True)
    )
    lower = np.maximum(lower, 0.0) if has["nonneg"] or has["pos"] else lower
    if has["boolean"]:  # true, or the indices of those entries that are
        binary = np.zeros(leaf.shape or 1, bool)
        binary[leaf.boolean_idx] = True
        binary = binary.reshape(leaf.shape)
        lower = np.where(binary, np.maximum(lower, 0.0), lower)
        upper = np.where(binary, np.minimum(upper, 1.0), upper)
    upper = np.minimum(upper, 0.0) if has["nonpos"] or has["neg"] else upper
    return Leaf(kinds[0] if kinds else None, pattern, lower, upper)


def is_derived(parameter: Any) -> bool:
    """Whether its value is worked out when it is read, as a CallbackParam's is."""
    return type(parameter).value is not cp.Parameter.value


def value_of(parameter: Any) -> Any:
    return parameter.value if parameter.sparse_idx is None else parameter.value_sparse


def saver_of(item: Any) -> Callable[[Any], None]:
    """What gives a variable its value, or a constraint its dual, with no check."""
    if isinstance(item, cp.Variable):
        return item.save_value
    plain = isinstance(item, constraints.Equality | constraints.Inequality)
    return item.dual_variables[0].save_value if plain else item.save_dual_value


def record(model: Any, result: Result, values: dict[int, Any], duals: dict[int, Any]) -> None:
    """What `solve` leaves on a model beside the values, for an optimal result."""
    model._status, model._value = names.OPTIMAL, np.float64(result.objective)
    model._solution = Solution(names.OPTIMAL, result.objective, values, duals, _stats(result))
    model._solver_stats = SolverStats(NAME, result.solve_time, None, result.iterations, result)
    model._solve_time = result.solve_time


def record_other(model: Any, result: Result, values: dict[int, Any], duals: dict[int, Any]) -> None:
    """The same with the values, for any other result. It warns or raises as CVXPY does."""
    status = _status(result)
    if status == names.SOLVER_ERROR:
        raise cp.SolverError(f"Solver '{NAME}' failed: {result.status}. Try another solver.")
    if status in names.INACCURATE:
        warnings.warn(f"Solution may be inaccurate: {NAME} ended {result.status}.", stacklevel=4)
    duals = duals if _has_duals(result) else {}
    model.unpack(Solution(status, result.objective, values, duals, _stats(result)))
    model._solver_stats = SolverStats.from_dict(_stats(result), NAME)


def _status(result: Result) -> str:
    """CVXPY's. A search that has stopped without a whole plan has no values to give."""
    close = result.kkt_error <= NEARLY_SOLVED
    status = _STATUSES.get(result.status, names.OPTIMAL_INACCURATE if close else names.SOLVER_ERROR)
    has_no_plan = result.bound is not None and not result.feasible
    return names.SOLVER_ERROR if status == names.USER_LIMIT and has_no_plan else status


def _has_duals(result: Result) -> bool:
    """With integers, no y proves that a problem is infeasible."""
    has_y = result.bound is None or bool(result.feasible)
    return has_y and result.status is not Status.DUAL_INFEASIBLE


def _whole(program: Any) -> tuple[Ints, Ints]:
    """The entries of x that are booleans, and all that are integers."""
    booleans, others = (
        np.array(places, np.int64).reshape(-1)
        for places in (program.x.boolean_idx, program.x.integer_idx)
    )
    return booleans, np.union1d(booleans, others)


def _listed(tensor: Any) -> sp.coo_array:
    """CVXPY's own goes through an array of n² for `multiply` with a parameter of n entries."""
    rows = tensor.param_idx.astype(np.int64) * tensor.m + tensor.row
    listed = sp.coo_array((tensor.data, (rows, tensor.col)), tensor.stacked_shape, copy=True)
    listed.sum_duplicates()
    return listed


def _places(leaf: Any, reduced: bool) -> Ints:
    """Of the numbers that CVXPY keeps for it, in CVXPY's order: their places in row order."""
    has = leaf.attributes
    if reduced and leaf.sparse_idx is not None:
        return np.ravel_multi_index(leaf.sparse_idx, leaf.shape)
    if reduced and has["diag"]:
        return np.arange(leaf.shape[0]) * (leaf.shape[0] + 1)
    places = np.arange(leaf.size).reshape(leaf.shape)
    if reduced and (has["symmetric"] or has["PSD"] or has["NSD"]):
        places = places[(..., *np.triu_indices(leaf.shape[-1]))]
    return places.ravel(order="F")


def _stats(result: Result) -> dict[str, Any]:
    return {
        names.SOLVE_TIME: result.solve_time,
        names.NUM_ITERS: result.iterations,
        names.EXTRA_STATS: result,
    }


def _cones(dims: Any, more: int = 0) -> Cones:
    first = {"z": dims.zero, "l": dims.nonneg + more, "q": dims.soc, "s": dims.psd}
    return Cones.read(first | {"ep": dims.exp, "p": dims.p3d})


def _our_form(data: Any) -> dict[str, Any]:
    """The variables' own bounds become the first inequalities."""
    A, b, dims = data[names.A], data[names.B], data[ConicSolver.DIMS]
    booleans, integers = _whole(data[names.PARAM_PROB])
    for key, sign, end in ((names.LOWER_BOUNDS, -1.0, 0.0), (names.UPPER_BOUNDS, 1.0, 1.0)):
        given = data.get(key)
        bounds = np.full(A.shape[1], sign * np.inf) if given is None else np.array(given, float)
        bounds[booleans] = sign * np.minimum(sign * bounds[booleans], sign * end)
        if len(finite := np.flatnonzero(np.isfinite(bounds))):
            rows = sign * sp.eye_array(A.shape[1], format="csr")[finite]
            A = sp.vstack([A[: dims.zero], rows, A[dims.zero :]], format="csc")
            b = np.r_[b[: dims.zero], sign * bounds[finite], b[dims.zero :]]
    cones = _cones(dims, len(b) - len(data[names.B]))
    fields = {"P": data.get(names.P), "q": data[names.C], "A": A, "b": b, "cones": cones}
    if len(integers):  # only a parameter can change the offset from one solve to the next
        offset = {"offset": {"offset": {"entry": [0]}, "value": data[names.OFFSET]}}
        fields |= {"integers": integers, "parameters": offset}
    return fields


def _labels(data: Any, rows: int, cache: Any) -> dict[str, range]:
    """A solver is told neither the labels nor the model, so they are read off its `solve` call."""
    frame: Any = sys._getframe()
    while frame and getattr(frame.f_locals.get("self"), "_solver_cache", False) is not cache:
        frame = frame.f_back
    call = frame.f_locals if frame else {}
    labelled = {
        each.id: each.label
        for each in getattr(call.get("self"), "constraints", ())
        if each.label and not any(side.is_complex() for side in each.args)
    }
    for step in call.get("inverse_data", ()):
        renamed = getattr(step, "cons_id_map", {})
        labelled = {renamed.get(id, id): label for id, label in labelled.items()}
    bounds = rows - len(data[names.B])  # the variables' own, which follow the equalities
    found, end = dict[str, range](), 0
    for each in data[names.PARAM_PROB].constraints:
        if bounds and not isinstance(each, constraints.Zero):
            end, bounds = end + bounds, 0
        order = each.shape[-1] if type(each) is constraints.PSD else 0
        first, end = end, end + (each.size // order * (order + 1) // 2 if order else each.size)
        if (label := labelled.get(each.id)) in found:
            raise ProblemError("constraints", f"two of them are named {label!r:.60}")
        if label:
            found[label] = range(first, end)
    return found


def _guess(data: Any) -> Floats | None:
    """x from the values that the model's variables hold, if any do."""
    program, x = data[names.PARAM_PROB], np.full(len(data[names.C]), np.nan)
    for variable in program.variables:
        value = variable._value
        if value is not None and not sp.issparse(value) and np.size(value) == variable.size:
            first = program.var_id_to_col[variable.id]
            x[first : first + variable.size] = np.ravel(value, order="F")
    return np.where(known, x, 0.0) if (known := np.isfinite(x)).any() else None
