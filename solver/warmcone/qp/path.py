"""The memory of `homotopy`. It groups the rows by `LANES`, as the factor does its nodes."""

import numpy as np

from warmcone.arrays import Flags, Floats, Indices, zero_flags, zero_indices
from warmcone.compiled import Record, entry, inlined
from warmcone.compiled.lanes import LANES, aligned_zeros
from warmcone.core.kkt import Kkt
from warmcone.symbolic.patterns import Pattern, transposed

# Between two factorisations there is room for this many pivots that reach every row, and for at
# most the second number of narrower ones.
WIDE_PIVOTS, MOST_PIVOTS = 24, 512
# Each level starts at no less than this, times a number from 1 to 2 that keeps rows from tying.
LEAST_LEVEL = 1e-3
PERIOD = 1024
_LEAST = LEAST_LEVEL * (1 + np.arange(PERIOD) * 633 % PERIOD / PERIOD)


class Groups(Record):
    """A set of groups of rows."""

    members: Indices
    listed: Flags
    count: int = 0


class Path(Record):
    """A level is `ends + remaining · rates`, relative to the size of x or y."""

    ends: Floats  # this and the next five have an entry for each row
    rates: Floats
    factors: Floats  # from a change of gᵀx to one of the level, with the factor's working set
    direct: Floats  # the same from its own unknown in the factor, if it has one, and else zero
    places: Indices  # of that unknown
    column: Floats  # zero outside `touched`
    least: Floats  # the levels to start from, which repeat
    has_levels: Flags  # whether a group has an inequality
    touched: Groups
    wrong: Groups  # at least those with a negative end
    reached_start: Indices
    reached: Indices  # the groups of rows that depend on each group of the factor's nodes
    pivoted: Indices  # each pivot's row
    inverses: Floats
    starts: Indices  # of each pivot's vector, in groups
    groups: Indices
    values: Floats
    height: int = 0  # no later row has a level
    widest: int = 0  # the number of groups with levels
    remaining: float = 1.0  # of the line


def new_path(system: Kkt, usual_rows: int) -> Path:
    groups, room = -(-len(system.row_node) // LANES), WIDE_PIVOTS * -(-usual_rows // LANES)
    nodes, pivots = len(system.reached), min(MOST_PIVOTS, 2 * WIDE_PIVOTS + usual_rows)
    start, members = zero_indices(groups + 1), zero_indices(len(system.G.index) + LANES * groups)
    _list_nodes(system, start, members, np.full(nodes, -1, np.int32))
    reached = transposed(Pattern(start, members[: start[-1]]), nodes)[0]
    ends, rates, factors, direct, column = (aligned_zeros(LANES * groups) for _ in range(5))
    return Path(
        ends=ends,
        rates=rates,
        factors=factors,
        direct=direct,
        places=zero_indices(LANES * groups),
        column=column,
        least=_LEAST,
        has_levels=zero_flags(groups),
        touched=Groups(members=zero_indices(groups), listed=zero_flags(groups)),
        wrong=Groups(members=zero_indices(groups), listed=zero_flags(groups)),
        reached_start=reached.start,
        reached=reached.members,
        pivoted=zero_indices(pivots),
        inverses=np.zeros(pivots),
        starts=zero_indices(pivots + 1),
        groups=zero_indices(max(room, groups)),
        values=aligned_zeros(LANES * max(room, groups)),
    )


@inlined
def insert(groups: Groups, group: int) -> None:
    if not groups.listed[group]:
        groups.listed[group], groups.members[groups.count] = 1, group
        groups.count += 1


@entry
def _list_nodes(system: Kkt, start: Indices, members: Indices, seen: Indices) -> None:
    """For each group of rows, the groups of its variables' nodes and of its own."""
    G, count = system.G, 0
    for row in range(len(system.row_node)):
        for at in range(G.start[row] - (system.row_node[row] >= 0), G.start[row + 1]):
            node = system.variable_node[G.index[at]] if at >= G.start[row] else system.row_node[row]
            if seen[node // LANES] != row // LANES:
                seen[node // LANES], members[count] = row // LANES, node // LANES
                count += 1
        start[row // LANES + 1] = count
