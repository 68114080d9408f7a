"""A problem's numbers in the form that kernels read."""

from __future__ import annotations

import numpy as np

from warmcone.arrays import Floats, Indices, Ints, narrowed
from warmcone.compiled import Record, brief_entry
from warmcone.linalg.patterns import Pattern, transposed
from warmcone.linalg.sparse import Sparse, new_sparse
from warmcone.linalg.vectors import copy
from warmcone.problem import Problem


class Data(Record):
    """P (both triangles) and A by rows. The inequality rows are `equalities` to `heads[0]`."""

    P: Sparse
    q: Floats
    A: Sparse
    b: Floats
    equalities: int
    heads: Ints  # the first row of each second-order cone, and the row after the last
    starts: Ints  # the same, followed by the PSD cones
    revision: int = 0  # rises whenever a value of P or A changes

    def blank_copy(self) -> Data:
        """The same pattern and cones, with values of its own."""
        P, A = (
            Sparse(start=M.start, index=M.index, value=np.zeros(len(M.value)))
            for M in (self.P, self.A)
        )
        q, b = np.zeros(len(self.q)), np.zeros(len(self.b))
        return Data(
            P=P, q=q, A=A, b=b, equalities=self.equalities, heads=self.heads, starts=self.starts
        )


class Loader:
    """Keeps one `Data` equal to the latest of a run of problems that share a pattern."""

    def __init__(self, problem: Problem) -> None:
        P, A = problem.matrices
        rows, self._by_rows = transposed(
            Pattern(narrowed(A.indptr), narrowed(A.indices)), problem.m
        )
        self.problem = problem
        self.data = Data(
            P=new_sparse(P.indptr, P.indices, P.data.copy()),
            q=problem.q.copy(),
            A=new_sparse(*rows, A.data[self._by_rows]),
            b=problem.b.copy(),
            equalities=problem.cones.z,
            heads=problem.cones.heads,
            starts=problem.cones.starts,
        )

    def load(self, problem: Problem) -> bool:
        """Copies what changed. False, with nothing changed, if the pattern is another."""
        data, old, P, A = self.data, self.problem, problem._P, problem._A
        if P is not old._P or A is not old._A:
            if not (P.same_pattern(old._P) and A.same_pattern(old._A)):
                return False
            if P is not old._P:
                _copy(data.P.value, P.data)
            _gather(data.A.value, A.data, self._by_rows)
            data.revision += 1
        if problem._q is not old._q:
            _copy(data.q, problem._q)
        if problem._b is not old._b:
            _copy(data.b, problem._b)
        self.problem = problem
        return True


@brief_entry
def _copy(out: Floats, source: Floats) -> None:
    copy(out, source)


@brief_entry
def _gather(out: Floats, source: Floats, places: Indices) -> None:
    for i in range(len(out)):
        out[i] = source[places[i]]
