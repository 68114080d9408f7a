"""The CVXPY plug-in: `problem.solve(solver=Warmcone())`."""

from typing import Any, ClassVar

import cvxpy.settings as names
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC, SvecPSD
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

import warmcone
from warmcone import Cones, Problem, Progress, Result, Status

_STATUSES = {
    Status.OPTIMAL: names.OPTIMAL,
    Status.PRIMAL_INFEASIBLE: names.INFEASIBLE,
    Status.DUAL_INFEASIBLE: names.UNBOUNDED,
    Status.TIME_LIMIT: names.USER_LIMIT,
    Status.ITERATION_LIMIT: names.USER_LIMIT,
}
# An answer that failed the check is passed on as inaccurate only if it is this close.
NEARLY_SOLVED = 1e-4
# A problem on a server is removed after this many seconds without a solve, and then stored anew.
SERVER_TTL = 3600


class Warmcone(ConicSolver):  # type: ignore[misc]
    """Takes the fields of `Settings`, here or, but for `method`, in `solve`.

    With a `client`, a server solves. CVXPY drops its caches unless the solver equals the last one.
    Those with the same settings and server are equal, so a new one on each pass still starts warm.
    """

    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]
    BOUNDED_VARIABLES = True
    PSD_TRIANGLE_KIND, PSD_SQRT2_SCALING = TriangleKind.LOWER, True

    def __init__(self, client: Any = None, **settings: Any) -> None:
        super().__init__()
        self._client, self._settings = client, settings
        warmcone.Settings().updated(settings)

    def __eq__(self, other: object) -> bool:
        # CVXPY goes on with the first instance, so one with other settings must not pass for it.
        return isinstance(other, Warmcone) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def name(self) -> str:
        return "WARMCONE"

    def import_solver(self) -> None:
        """It is this package."""

    def cite(self, data: Any) -> str:
        return "@misc{warmcone, title = {Warmcone: warm starts for repeated cone programs}}"

    def supports_quad_obj(self) -> bool:
        return True

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        options = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        settings = vars(warmcone.Settings().updated(self._settings | options))
        (fields, cones), cache = _our_form(data), {} if solver_cache is None else solver_cache
        solver = cache.get(self.name()) if warm_start else None
        fits = solver is not None and solver.problem.cones == cones
        if fits and (result := self._again(solver, fields, settings, verbose)):
            return result
        problem = Problem(**fields, cones=cones)
        if self._client:
            solver = self._client.create(problem, ttl=SERVER_TTL, **settings)
        else:
            solver = warmcone.Solver(problem, **settings)
        cache[self.name()] = solver
        return self._run(solver, verbose)

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        close = solution.kkt_error <= NEARLY_SOLVED
        status = _STATUSES.get(
            solution.status, names.OPTIMAL_INACCURATE if close else names.SOLVER_ERROR
        )
        stats = {
            names.SOLVE_TIME: solution.solve_time,
            names.NUM_ITERS: solution.iterations,
            names.EXTRA_STATS: solution,
        }
        dims, duals = inverse_data[self.DIMS], dict[int, Any]()
        rest = Cones(l=dims.nonneg, q=tuple(dims.soc), s=tuple(dims.psd)).rows
        equalities, others = solution.y[: dims.zero], solution.y[len(solution.y) - rest :]
        for rows, kind in ((equalities, self.EQ_CONSTR), (others, self.NEQ_CONSTR)):
            duals |= utilities.get_dual_values(
                rows, utilities.extract_dual_value, inverse_data[kind]
            )
        if status not in names.SOLUTION_PRESENT:
            return failure_solution(status, stats, duals if status == names.INFEASIBLE else {})
        value = solution.objective + inverse_data[names.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, stats)

    def _again(
        self, solver: Any, fields: dict[str, Any], settings: dict[str, Any], verbose: bool
    ) -> Result | None:
        """None if the server no longer has the problem."""
        solver.update(**fields)
        if solver.settings != warmcone.Settings(**settings):
            solver.configure(**settings)
        try:
            return self._run(solver, verbose)
        except LookupError:
            if not self._client:
                raise
            return None

    def _run(self, solver: Any, verbose: bool) -> Result:
        return solver.solve(callback=_print) if verbose and not self._client else solver.solve()

    def _identity(self) -> tuple[Any, ...]:
        return getattr(self._client, "url", None), *sorted(self._settings.items())


def _our_form(data: Any) -> tuple[dict[str, Any], Cones]:
    """The variables' own bounds become the first inequalities."""
    A, b, dims = data[names.A], data[names.B], data[ConicSolver.DIMS]
    for bounds, sign in ((data.get(names.LOWER_BOUNDS), -1.0), (data.get(names.UPPER_BOUNDS), 1.0)):
        if bounds is not None and len(finite := np.flatnonzero(np.isfinite(bounds))):
            rows = sign * sp.eye_array(A.shape[1], format="csr")[finite]
            A = sp.vstack([A[: dims.zero], rows, A[dims.zero :]], format="csc")
            b = np.r_[b[: dims.zero], sign * bounds[finite], b[dims.zero :]]
    inequalities = dims.nonneg + len(b) - len(data[names.B])
    cones = Cones.read({"z": dims.zero, "l": inequalities, "q": dims.soc, "s": dims.psd})
    return {"P": data.get(names.P), "q": data[names.C], "A": A, "b": b}, cones


def _print(progress: Progress) -> None:
    print(f"{progress.method:>9} {progress.iteration:5} {progress.kkt_error:9.1e}")
