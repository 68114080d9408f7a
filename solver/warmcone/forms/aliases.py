"""Variables that only name an expression, as CVXPY's t does in ‖w‖ ≤ t, t ≤ limit.

Such a variable has no cost, and two rows. Its *source* is an equality, or an inequality that may as
well be tight, since that only relaxes its *sink*. Adding a multiple of the source to the sink
cancels the variable, and the source can go.
"""

from typing import NamedTuple

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem


class Aliases(NamedTuple):
    """No row is the source of two, or both a source and a sink."""

    columns: Ints
    sources: Ints  # this and the next are rows
    sinks: Ints
    in_source: Ints  # this and the next are places among the entries of A
    in_sink: Ints

    def multiples(self, problem: Problem) -> Floats:
        values = problem.matrices[1].data
        return -values[self.in_sink] / values[self.in_source]

    def are_valid(self, problem: Problem) -> np.ndarray:
        """For each, with the problem's present numbers."""
        values, b = problem.matrices[1].data, problem.b
        signs = values[self.in_source] * values[self.in_sink]
        cancels = np.where(self.sources < problem.cones.z, signs != 0, signs < 0)
        is_bounded = np.maximum(b[self.sources], b[self.sinks]) < NO_BOUND
        return cancels & is_bounded & (problem.q[self.columns] == 0)

    def chosen(self, which: np.ndarray) -> "Aliases":
        return Aliases(*(part[which] for part in self))


def find_aliases(problem: Problem) -> Aliases:
    (P, A), cones = problem.matrices, problem.cones
    (columns,) = ((np.diff(A.indptr) == 2) & (np.diff(P.indptr) == 0)).nonzero()
    first = A.indptr[columns]
    found = Aliases(columns, A.indices[first], A.indices[first + 1], first, first + 1)
    is_relaxed = (found.sinks < cones.linear) | np.isin(found.sinks, cones.heads[:-1])
    suits = (found.sources < cones.z) | ((found.sources < cones.linear) & is_relaxed)
    # A bound as the sink makes it a slack variable, and its equality is the cheaper row.
    is_bound = np.bincount(A.indices, minlength=problem.m)[found.sinks] == 1
    suits &= ~(is_bound & (found.sinks < cones.linear))
    found = found.chosen(suits & found.are_valid(problem))
    found = found.chosen(np.unique(found.sources, return_index=True)[1])
    return found.chosen(~np.isin(found.sources, found.sinks))
