"""Shrinks a certificate of infeasibility to rules that conflict, and of which none is spare.

A rule is a linear row or a whole cone. One solve tells whether some rules conflict: it widens them
all by a common t, as little as it can. With uneven units its multipliers are unique, and so sparse.
"""

from math import inf
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from warmcone.arrays import Floats, Ints
from warmcone.compiled.system import now
from warmcone.driver.single import solve
from warmcone.errors import MemoryLimit, ProblemError, Unsupported
from warmcone.model.conflict import Conflict
from warmcone.model.problem import Problem
from warmcone.model.result import Status, is_answer
from warmcone.model.settings import Settings
from warmcone.warm.workspace import Workspace

# Beside the largest multiplier, the sizes below which others are tried as zero, in turn.
NEGLIGIBLE = (1e-13, 1e-10, 1e-7, 0.0)
# Where the multipliers are unique, one above this share shows that its rule is needed.
SURE = 1e-7
# Equilibrated rows count as independent if their least singular value is above this.
INDEPENDENT = 1e-7
# Rules hold together if they need this little widening, beside the terms of the last certificate.
LEAST_WIDENING = 1e-8


class _Found(NamedTuple):
    rules: Ints
    shares: Floats  # of each in the certificate; the largest is one
    terms: float  # Σ|by|, for multipliers that add up to one in the units of the widening


def explain(
    workspace: Workspace, y: Floats | None, x: Floats | None, time_limit: float | None
) -> Conflict:
    """From a certificate of either kind, which is checked again."""
    deadline = now() + (Settings(time_limit=time_limit).time_limit or inf)
    if y is not None and len(workspace.outline.integers):
        y = _with_fractions(workspace.problem, time_limit)
    if y is not None and (y := workspace.refutation(y)) is not None:
        return _find(workspace, y, deadline)
    if x is not None and (x := workspace.ray(x)) is not None:
        return _along(workspace, x)
    cause = "needs a solve of the present data that was infeasible, relaxed or unbounded"
    raise ProblemError("conflict", cause)


def _with_fractions(problem: Problem, time_limit: float | None) -> Floats:
    """A search for whole points leaves no certificate, so this asks the relaxation for one."""
    result = solve(problem.relaxed(), time_limit=time_limit)
    if result.status is not Status.PRIMAL_INFEASIBLE:
        found = "hold together" if result.feasible else "were not shown to conflict"
        cause = f"the constraints {found} if the integers may be fractions"
        raise Unsupported("conflict", f"{cause}; a conflict that needs them whole is not traced")
    return result.y


def _find(workspace: Workspace, y: Floats, deadline: float) -> Conflict:
    """`y` is a checked certificate."""
    search = _Search(workspace, deadline)
    found = search.support(y)
    needed = set[int]()
    irreducible = True
    assert found is not None
    trial: _Found | bool | None = search.test(found.rules, found.terms)
    found = trial if isinstance(trial, _Found) else found
    while True:
        if search.has_one_certificate(found):
            needed.update(found.rules[found.shares > SURE].tolist())
        trial = None
        for rule in found.rules[found.shares.argsort()].tolist():
            if rule not in needed:
                trial = search.test(found.rules[found.rules != rule], found.terms)
                if isinstance(trial, _Found):
                    break
                needed.add(rule)
                irreducible &= trial is True
        if not isinstance(trial, _Found):
            return Conflict.of_rows(search.problem, search.rows_of(found.rules), irreducible)
        found = trial


def _along(workspace: Workspace, ray: Floats) -> Conflict:
    problem, units = workspace.given()
    sizes = abs(ray * units.column_inverse)
    return Conflict.of_columns(problem, np.flatnonzero(sizes > SURE * sizes.max()))


class _Search:
    def __init__(self, workspace: Workspace, deadline: float) -> None:
        self._workspace, self._deadline = workspace, deadline
        self.problem, units = workspace.given()
        self._cones, self._row = self.problem.cones, units.row.copy()
        self._A = sp.csr_matrix(sp.diags(units.row) @ self.problem.A @ sp.diags(units.column))
        self._b = np.where(np.isinf(self.problem.b), 0.0, self.problem.b) * units.row
        self._random = np.random.default_rng(0)
        widths = self._random.uniform(1, 2, self._cones.rules)
        self._widths = widths[self._cones.rule_of_row] * self._cones.inward()

    def rows_of(self, rules: Ints) -> Ints:
        return np.flatnonzero(np.isin(self._cones.rule_of_row, rules))

    def support(self, y: Floats) -> _Found | None:
        """The rules of the part of y that is a certificate, if any is."""
        cones, scaled = self._cones, y / self._row
        shares = cones.summed(abs(scaled))
        shares /= shares.max(initial=0.0) or 1.0
        for least in NEGLIGIBLE:
            kept = shares > least
            if self._workspace.refutation(y * kept[cones.rule_of_row]) is not None:
                terms = abs(self._b) @ abs(scaled) / abs(self._widths * scaled).sum()
                return _Found(np.flatnonzero(kept), shares[kept], terms)
        return None

    def test(self, rules: Ints, terms: float) -> _Found | bool:
        """True if they hold together, those of them that do not, or False if it cannot tell."""
        if not len(rules):
            return True
        if (seconds := self._deadline - now()) <= 0:
            return False
        rows, cones = self.rows_of(rules), self._cones.chosen(rules)
        signs, rows = np.r_[-np.ones(cones.z), np.ones(len(rows))], np.r_[rows[: cones.z], rows]
        A = sp.diags(signs) @ self._A[rows]
        A = sp.hstack([A[:, np.unique(A.indices)], -self._widths[rows, None]])
        q = np.eye(1, A.shape[1], A.shape[1] - 1)[0]
        sizes = cones.to_dict() | {"z": 0, "l": 1 + 2 * cones.z + cones.l}
        b = np.r_[1.0, signs * self._b[rows] / terms]  # t ≥ −1 keeps it bounded
        try:
            widened = Problem(None, q, sp.vstack([sp.csr_matrix(-q), A]), b, sizes)
            result = solve(widened, time_limit=seconds, polish=True)
        except MemoryLimit:
            return False
        if not is_answer(result.status, result.kkt_error):
            return False
        y = np.bincount(rows, signs * result.y[1:], self.problem.m) * self._row
        found = self.support(y) if result.objective > 0 else None
        return found or (result.objective <= LEAST_WIDENING and result.kkt_error <= LEAST_WIDENING)

    def has_one_certificate(self, found: _Found) -> bool:
        """Whether the rules are rows that are independent without the chief of them."""
        if found.rules[-1] >= self._cones.linear or now() > self._deadline:
            return False
        rest = self._A[np.delete(found.rules, found.shares.argmax())]
        count, rest = rest.shape[0], rest[:, np.unique(rest.indices)]
        if not 0 < count <= rest.shape[1]:
            return count == 0
        # The last block of this matrix's inverse is −INDEPENDENT · (BBᵀ)⁻¹.
        corner = INDEPENDENT * sp.eye(rest.shape[1])
        try:
            factor = splu(sp.bmat([[corner, rest.T], [rest, None]], "csc"))
        except RuntimeError:
            return False
        probe = self._random.normal(size=count)
        for _ in range(4):
            probe /= np.linalg.norm(probe)
            probe = factor.solve(np.r_[np.zeros(rest.shape[1]), probe])[-count:]
            if not abs(probe).max() < 1 / INDEPENDENT:
                return False
        return True
