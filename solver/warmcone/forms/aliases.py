"""Variables that only name an expression, as CVXPY's t does in ‖w‖ ≤ t, t ≤ limit.

Such a variable has no cost, and two rows. Its *source* is an equality, or an inequality that may as
well be tight, since that only relaxes its *sink*. Adding a multiple of the source to the sink
cancels the variable, and the source can go.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.compiled import Record, brief_entry, kernel
from warmcone.linalg.data import Data
from warmcone.linalg.sparse import row_dot
from warmcone.linalg.vectors import larger
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem


class Aliases(Record):
    """No row is the source of two, or both a source and a sink."""

    data: Data
    values: Floats  # of A, by columns
    columns: Ints
    entries: Ints  # the place of each one's in its source, which that in its sink follows
    sources: Ints
    sinks: Ints
    sink_rules: Ints
    shares: Floats  # of a slack sink's room, for each of its sources
    multiples: Floats  # as `follow` found them; zero for one that the present numbers rule out


def find_aliases(problem: Problem, data: Data, values: Floats) -> Aliases:
    """`data` and `values` are those of a workspace with this problem."""
    (P, A), cones = problem.matrices, problem.cones

    def among(columns: Ints) -> Aliases:
        entries = A.indptr[columns]
        sinks = A.indices[entries + 1]
        found = Aliases(
            data=data,
            values=values,
            columns=columns,
            entries=entries,
            sources=A.indices[entries],
            sinks=sinks,
            sink_rules=cones.rule_of_row[sinks],
            shares=1 / (1 + np.bincount(sinks)[sinks]),
            multiples=np.zeros(len(columns)),
        )
        follow(found)
        return found

    found = among(np.flatnonzero((np.diff(A.indptr) == 2) & (np.diff(P.indptr) == 0)))
    is_relaxed = (found.sinks < cones.linear) | np.isin(found.sinks, cones.heads[:-1])
    suits = (found.sources < cones.z) | ((found.sources < cones.linear) & is_relaxed)
    # With a bound as its sink it is a slack variable, whose two rows cost no more than one.
    is_bound = (np.diff(data.A.start)[found.sinks] == 1) & (found.sinks < cones.linear)
    (able,) = (suits & ~is_bound & (found.multiples != 0)).nonzero()
    able = able[np.unique(found.sources[able], return_index=True)[1]]
    return among(found.columns[able[~np.isin(found.sources[able], found.sinks[able])]])


@brief_entry
def follow(aliases: Aliases) -> bool:
    """Works out the multiples for the present numbers. False if those rule any out."""
    data, all_hold = aliases.data, True
    for at in range(len(aliases.columns)):
        entry, source = aliases.entries[at], aliases.sources[at]
        multiple = -aliases.values[entry + 1] / aliases.values[entry]
        holds = 0 < (abs(multiple) if source < data.equalities else multiple) < inf
        holds &= larger(data.b[source], data.b[aliases.sinks[at]]) < NO_BOUND
        holds &= data.q[aliases.columns[at]] == 0
        aliases.multiples[at] = multiple if holds else 0.0
        all_hold &= holds
    return all_hold


@brief_entry
def merge(aliases: Aliases, vector: Floats) -> None:
    """In b or a slack, adds each source's multiple to its sink."""
    for at in range(len(aliases.columns)):
        vector[aliases.sinks[at]] += aliases.multiples[at] * vector[aliases.sources[at]]


@kernel
def restore(aliases: Aliases, x: Floats, y: Floats, depths: Floats) -> None:
    """Fills in the aliases, which are zero, and the multipliers of their sources.

    A slack sink shares its room with its sources, which would otherwise look like kinks.
    """
    data = aliases.data
    for at in range(len(aliases.columns)):
        entry, source, sink = aliases.entries[at], aliases.sources[at], aliases.sinks[at]
        value = (data.b[source] - row_dot(data.A, source, x)) / aliases.values[entry]
        if source >= data.equalities and y[sink] == 0:
            room = larger(0.0, depths[aliases.sink_rules[at]])
            value += aliases.shares[at] * room / aliases.values[entry + 1]
        x[aliases.columns[at]], y[source] = value, aliases.multiples[at] * y[sink]
