"""A problem in which some rules may give way, each by a variable v ≥ 0 that has a price.

An inequality becomes aᵀx − v ≤ b, a cone s + v·e ∈ K for a fixed e inside it, and an equality gets
one such variable for each side. The rows v ≥ 0 follow the other inequalities.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, frozen
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem
from warmcone.model.soft import SoftRules
from warmcone.warm.workspace import Workspace


class Elastic:
    """Follows the data of one workspace. Without `objective`, it has only the prices."""

    def __init__(self, source: Workspace, soft: SoftRules, objective: bool) -> None:
        self._source = source
        self._objective = objective
        problem = source.problem
        cones, (P, A), n, m = problem.cones, problem.matrices, problem.n, problem.m
        self._count, self._equalities = len(soft.rules), int((soft.rules < cones.z).sum())
        self.weights = np.r_[soft.weights, soft.weights[: self._equalities]]
        added, rows = len(self.weights), np.arange(m)
        self.rows = rows + added * (rows >= cones.linear)  # where the source's rows are
        entries = cones.inward(), (self.rows, cones.rule_of_row)
        give = sp.csc_matrix(entries, (m + added, cones.rules))[:, soft.rules]
        give = sp.hstack([-give, give[:, : self._equalities]]).tocsc()
        give -= sp.eye(m + added, added, -cones.linear)
        give.eliminate_zeros()
        give.sort_indices()
        self._give = give.data
        self._revision = -1
        self._q = np.zeros(n + added)
        self._b = np.zeros(m + added)
        self._price = 0.0
        self._pattern = Problem(
            q=np.zeros(n + added),
            A={
                "shape": (m + added, n + added),
                "indptr": np.r_[A.indptr, A.indptr[-1] + give.indptr[1:]],
                "indices": np.r_[self.rows[A.indices], give.indices],
                "data": np.r_[A.data, give.data],
            },
            b=np.zeros(m + added),
            cones=replace(cones, l=cones.l + added),
        )
        if objective:
            starts = np.r_[P.indptr, np.full(added, P.indptr[-1])]
            wider = Matrix((n + added, n + added), starts, P.indices, P.data, {})
            self._pattern = self._pattern.with_checked(P=wider)

    def problem(self, price: float) -> Problem:
        """With the source's present data."""
        parts, (P, A) = self._source.parts, self._pattern.matrices
        A = A.with_data(np.concatenate([parts.A.values, self._give]))
        P = P.with_data(parts.P.values.copy()) if self._objective else P
        self._revision = self._source.data.revision
        q, b = (frozen(vector.copy()) for vector in self._vectors(price))
        return self._pattern.with_checked(P=P, q=q, A=A, b=b)

    def load(self, target: Workspace, price: float) -> None:
        """The same, into the workspace that has the last such problem."""
        q, b = self._vectors(price)
        if self._revision != self._source.data.revision or not target.edit(q, None, b):
            target.load(self.problem(price))

    def _vectors(self, price: float) -> tuple[Floats, Floats]:
        """q and b, in arrays that the next call writes over."""
        parts, n = self._source.parts, len(self._q) - len(self.weights)
        if self._objective:
            self._q[:n] = parts.q.values
        if price != self._price:
            self._q[n:] = price * self.weights
            self._price = price
        self._b[self.rows] = parts.b.values
        return self._q, self._b

    def violations(self, x: Floats) -> Floats:
        """Of each soft rule, from this problem's x."""
        give = x[len(x) - len(self.weights) :]
        found = give[: self._count].copy()
        found[: self._equalities] += give[self._count :]
        return found
