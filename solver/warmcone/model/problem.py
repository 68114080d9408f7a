"""The problem: minimise ½ xᵀPx + qᵀx + offset subject to Ax + s = b, s ∈ K."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints, frozen, zero_ints
from warmcone.errors import ProblemError
from warmcone.model import conventions, parametric
from warmcone.model.cones import Cones, checked_bounds
from warmcone.model.conventions import DualMap
from warmcone.model.declarations import read_parameters
from warmcone.model.inputs import is_absent, read_indices, read_matrix, read_vector, require_finite
from warmcone.model.intervals import Intervals
from warmcone.model.maps import PARTS, Maps
from warmcone.model.matrix import Matrix
from warmcone.model.names import Named, read_named
from warmcone.model.parameters import Parameter
from warmcone.model.patches import is_matrix_patch, patch_matrix, patch_vector
from warmcone.model.quadratic import require_convex, symmetric

_NO_INTEGERS = frozen(zero_ints(0))


class Names(NamedTuple):
    """What a problem has beside its numbers."""

    variables: Named
    constraints: Named
    maps: Maps | None = None
    values: Floats = np.zeros(0)  # of all parameters, one after another
    intervals: Intervals | None = None

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return self.maps.parameters if self.maps else {}


class Problem:
    """Checked, immutable problem data. It copies what it is given.

    A matrix is a SciPy matrix, an array or list of rows, `{shape, row, col, data}` or
    `{shape, indptr, indices, data}`. `P` is full symmetric or one triangle.

    P, q and the offset always describe what is minimised. A `sense` of "max" says that this is the
    negative of the user's objective, so a result reports its objective negated.

    `parameters`, `variables` and `constraints` give names to parts of the data, of x and of y.
    `integers` lists the entries of x that must be whole numbers.
    """

    __slots__ = (
        "_A",
        "_P",
        "_b",
        "_cones",
        "_duals",
        "_integers",
        "_names",
        "_offset",
        "_q",
        "_sense",
    )

    def __init__(
        self,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        b: Any = None,
        cones: Cones | Mapping[str, Any] | None = None,
        offset: float | None = 0.0,
        sense: str | None = "min",
        parameters: Mapping[str, Any] | None = None,
        variables: Mapping[str, Any] | None = None,
        constraints: Mapping[str, Any] | None = None,
        osqp: Mapping[str, Any] | None = None,
        integers: Any = None,
    ) -> None:
        if not is_absent(sense) and not (isinstance(sense, str) and sense in ("min", "max")):
            raise ProblemError("sense", 'must be "min" or "max"')
        self._sense, self._duals = sense or "min", cast("DualMap | None", None)
        if q is None:
            raise ProblemError("q", "is missing; it gives the number of variables")
        self._q = frozen(require_finite("q", read_vector("q", q)))
        if not len(self._q):
            raise ProblemError("q", "is empty; a problem needs at least one variable")
        self._integers = _read_integers(integers, self.n)
        bounds = read_vector("b", [] if b is None else b)
        self._cones = Cones.read(cones)
        if self._cones.rows != len(bounds):
            raise ProblemError(
                "cones", f"the sizes add up to {self._cones.rows} rows, but b has {len(bounds)}"
            )
        self._b = frozen(checked_bounds(bounds, self._cones))
        if is_absent(A) and len(bounds):
            raise ProblemError("A", f"is missing, but b has {len(bounds)} rows")
        self._A = read_matrix("A", A, (self.m, self.n))
        self._P = symmetric(read_matrix("P", P, (self.n, self.n)))
        self._offset = 0.0
        if not (is_absent(offset) or (type(offset) is float and offset == 0)):
            self._offset = float(require_finite("offset", read_vector("offset", offset, 1))[0])
        self._name(parameters, variables, constraints, osqp)

    @staticmethod
    def from_cvxpy(model: Any) -> Problem:
        """A DPP model, with its names and its parameters' present values."""
        return import_module("warmcone.cvxpy.conversion").convert(model)

    @classmethod
    def from_osqp(cls, P: Any, q: Any, A: Any, l: Any, u: Any) -> Problem:  # noqa: E741
        """With the constraints l ≤ Ax ≤ u. `duals` maps OSQP's y."""
        return cls(**conventions.osqp(P, q, A, l, u))

    @classmethod
    def from_ecos(
        cls, c: Any, G: Any, h: Any, dims: Any, A: Any = None, b: Any = None, P: Any = None
    ) -> Problem:
        """With Ax = b and h − Gx in the cones `dims`; with P, QOCO's form. `duals` maps (y, z)."""
        return cls._converted(*conventions.ecos(c, G, h, dims, A, b, P))

    @classmethod
    def from_clarabel(cls, P: Any, q: Any, A: Any, b: Any, cones: Any) -> Problem:
        """With Clarabel's cones, in any order, and its upper-triangle PSD rows. `duals` maps z."""
        return cls._converted(*conventions.clarabel(P, q, A, b, cones))

    @classmethod
    def _converted(cls, fields: dict[str, Any], duals: DualMap) -> Problem:
        problem = cls(**fields)
        problem._duals = duals
        return problem

    def updated(
        self,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        b: Any = None,
        *,
        parameters: Mapping[str, Any] | None = None,
        l: Any = None,  # noqa: E741
        u: Any = None,
    ) -> Problem:
        """A problem with these fields replaced, sharing the others.

        Each is a whole new value or a patch: `{index, value}` for a vector, `{row, col, value}`
        for a matrix. A patch of `P` sets both mirror entries. The parameters are set first.
        """
        new, names = self.with_checked(), self._names
        if not is_absent(parameters):
            values, sent = parametric.assigned(names.maps, names.values, parameters)
            if names.maps:
                parts = parametric.applied(self.numbers, names.maps, values, sent)
                new = self.with_checked(names=names._replace(values=values), **parts)
        if not is_absent(q):
            new._q = require_finite("q", _vector("q", new._q, q))
        if not is_absent(b):
            new._b = checked_bounds(_vector("b", new._b, b), self._cones)
        if not is_absent(A):
            new._A = _matrix("A", new._A, A)
        if not is_absent(P):
            new._P = require_convex(_matrix("P", new._P, P))
        if not (new._P.same_pattern(self._P) and new._A.same_pattern(self._A)):
            new._cover()
        if is_absent(l) and is_absent(u):
            return new
        if not is_absent(b):
            raise ProblemError("b", "cannot be given together with l or u")
        return new._with_bounds(l, u)

    def fits(self, other: Problem) -> bool:
        """Whether a warm state of one is, as it stands, a state of the other."""
        if self.n != other.n or self._cones != other._cones or self.moves_rows_of(other):
            return False
        return self.has_integers_of(other)

    def has_integers_of(self, other: Problem) -> bool:
        ours, theirs = self._integers, other._integers
        return ours is theirs or np.array_equal(ours, theirs)

    def relaxed(self) -> Problem:
        """The same problem, with fractions allowed."""
        return self.with_checked(integers=_NO_INTEGERS)

    def moves_rows_of(self, other: Problem) -> bool:
        """Whether both stand for OSQP's form of one size, with other rows of ours."""
        ours, theirs = self._names.intervals, other._names.intervals
        if not (ours and theirs) or ours is theirs or ours.rows != theirs.rows:
            return False
        return not all(map(np.array_equal, ours[:3], theirs[:3]))

    def with_values(self, values: Floats, targets: Ints) -> Problem:
        """With this vector of all parameters, and these targets of its maps worked out from it."""
        assert self._names.maps is not None
        parts = parametric.worked_out(self.numbers, self._names.maps, values, targets)
        return self.with_checked(names=self._names._replace(values=values), **parts)

    def with_checked(self, **parts: Any) -> Problem:
        """With these parts, which the caller has checked. They are not copied."""
        new = object.__new__(Problem)
        for slot in Problem.__slots__:
            setattr(new, slot, parts.get(slot[1:], getattr(self, slot)))
        return new

    def _name(self, parameters: Any, variables: Any, constraints: Any, osqp: Any) -> None:
        named = read_named("variables", variables, self.n)
        self._names = Names(named, read_named("constraints", constraints, self.m))
        if not is_absent(osqp):
            if parameters or self._names.constraints.keys() - {"y"}:
                raise ProblemError("osqp", "its rows move, so only its variables can have names")
            intervals = Intervals.read(osqp, self._cones, self.n)
            self._names = Names(named, {"y": intervals.dual()}, intervals=intervals)
        elif declared := read_parameters(parameters, self.numbers):
            maps, values, applied = declared
            self._names = self._names._replace(maps=maps, values=values)
            self._cover()
            for part, value in parametric.applied(self.numbers, maps, values, applied).items():
                setattr(self, f"_{part}", value)
        require_convex(self._P)  # only now, since parameters may have set some of it

    def _with_bounds(self, lower: Any, upper: Any) -> Problem:
        if not (intervals := self._names.intervals):
            field = "u" if is_absent(lower) else "l"
            raise ProblemError(field, "is for a problem in OSQP's form; this one has b")
        low, high = intervals.bounds(self._b, lower, upper)
        if (b := intervals.b(low, high)) is not None:
            return self.with_checked(b=frozen(b))
        new = Problem(q=self._q, integers=self._integers, **intervals.widened(self._A, low, high))
        names = new._names._replace(variables=self._names.variables)
        return new.with_checked(P=self._P, offset=self._offset, sense=self._sense, names=names)

    def _cover(self) -> None:
        """Stores every entry that a parameter sets, so that setting one keeps the pattern."""
        if maps := self._names.maps:
            self._P = self._P.covering(maps.keys_in("P"))
            self._A = self._A.covering(maps.keys_in("A"))

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self._q)

    @property
    def m(self) -> int:
        """The number of rows."""
        return len(self._b)

    @property
    def P(self) -> sp.csc_matrix:
        """A copy, with both triangles."""
        return self._P.to_scipy()

    @property
    def A(self) -> sp.csc_matrix:
        """A copy."""
        return self._A.to_scipy()

    @property
    def q(self) -> Floats:
        return self._q

    @property
    def b(self) -> Floats:
        return self._b

    @property
    def cones(self) -> Cones:
        return self._cones

    @property
    def integers(self) -> Ints:
        """The entries of x that must be whole numbers, ascending."""
        return self._integers

    @property
    def offset(self) -> float:
        return self._offset

    @property
    def sense(self) -> str:
        return self._sense

    @property
    def duals(self) -> DualMap:
        """Between our y and the duals of the solver whose form this problem was given in."""
        if intervals := self._names.intervals:
            return DualMap(intervals.choice(), slice(self._cones.z, None))
        return self._duals or DualMap(sp.eye(self.m, format="csr"))

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy of each parameter's value."""
        maps, values = self._names.maps, self._names.values
        return {k: v.shown(values[v.place]) for k, v in maps.parameters.items()} if maps else {}

    @property
    def names(self) -> Names:
        """As they are stored. Do not write to them."""
        return self._names

    @property
    def numbers(self) -> parametric.Numbers:
        """P, q, A, b, the offset and the cones, as they are stored. Do not write to them."""
        return {part: getattr(self, f"_{part}") for part in (*PARTS, "cones")}

    @property
    def matrices(self) -> tuple[Matrix, Matrix]:
        """P and A as they are stored. Do not write to them."""
        return self._P, self._A

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """For copies, whose arrays NumPy makes writable again."""
        for name, value in state[1].items():
            setattr(self, name, frozen(value) if name in ("_q", "_b", "_integers") else value)

    def __repr__(self) -> str:
        whole = f" ({len(self._integers)} integer)" if len(self._integers) else ""
        return (
            f"Problem({self.n} variables{whole}, {self.m} rows, {len(self._A.data)} entries in A)"
        )


def require_problem(value: Any) -> None:
    if not isinstance(value, Problem):
        raise ProblemError("problem", f"expected a warmcone.Problem, got {type(value).__name__}")


def _read_integers(value: Any, n: int) -> Ints:
    if is_absent(value):
        return _NO_INTEGERS
    if isinstance(value, set | frozenset):
        value = list(value)
    first = value[0] if isinstance(value, list | tuple) and value else value
    if isinstance(first, bool) or getattr(first, "dtype", None) == np.bool_:
        raise ProblemError("integers", "expected the indices of those entries of x, not a mask")
    return frozen(np.unique(read_indices("integers", value, n)))


def _vector(field: str, old: Floats, value: Any) -> Floats:
    if isinstance(value, Mapping):
        return frozen(patch_vector(field, old, value))
    return frozen(read_vector(field, value, len(old)))


def _matrix(field: str, old: Matrix, value: Any) -> Matrix:
    if is_matrix_patch(value):
        return patch_matrix(field, old, value, mirror=field == "P")
    matrix = read_matrix(field, value, old.shape, old)
    return (symmetric(matrix) if field == "P" else matrix).on_pattern_of(old)
