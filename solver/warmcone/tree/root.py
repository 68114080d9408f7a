"""The two nodes at which a tick's searches begin: the root, and the last plan, repaired."""

from math import inf

from warmcone.arrays import Floats, Ints
from warmcone.compiled import entry, kernel
from warmcone.compiled.system import call
from warmcone.linalg.vectors import copy, fill
from warmcone.proof.bounds import lower_bound
from warmcone.tree.box import narrow, nearest_whole, propagate
from warmcone.tree.nodes import BOUND, Pool, read_start
from warmcone.tree.relaxation import Relaxation, follow_data
from warmcone.tree.search import JUDGING, SOLVING, Search, is_fixed
from warmcone.warm.start import Start, read_places


@entry
def open_root(search: Search, relaxation: Relaxation, tol: float, work: float) -> bool:
    """For new data. False if propagation shows that no whole point is feasible."""
    node = search.node
    search.tol, search.work = tol, work
    search.solved = 0
    fill(node.packed, 0.0)
    is_possible = follow_data(relaxation)
    # The box alone may bound the objective.
    node.facts[BOUND] = lower_bound(search.bounds, node.x, node.y) if is_possible else inf
    copy(search.root.packed, node.packed)
    return is_possible


@entry
def start_at_root(search: Search, pool: Pool, shifting: int) -> None:
    """From the last tick's root, moved along time. Its answer will be the next tick's start."""
    _restart(search, pool)
    if search.live.present:
        call(search.begin, search.live, shifting)
        read_start(search.node, search.live.start)
    search.stage, search.is_at_root, search.shifting = SOLVING, 1, shifting


@entry
def return_to_root(search: Search, pool: Pool) -> None:
    """Once that has been solved."""
    _restart(search, pool)
    search.value = lower_bound(search.bounds, search.node.x, search.node.y)
    search.stage, search.estimate = JUDGING, -inf


@entry
def start_at_plan(
    search: Search, pool: Pool, plan: Start, rows: Ints, kept: Ints, spare: Floats
) -> None:
    """Fixes the `kept` integers as the plan has them, or at the nearest values that propagation
    leaves. One that still cannot hold stays free. `spare` has room for the box.

    If none is free, the node is a plan to check, and needs no solve of its own.
    """
    node, n = search.node, len(search.node.x)
    _restart(search, pool)
    first, length = 0, len(kept)
    while first < len(kept):
        copy(spare[:n], node.lower)
        copy(spare[n:], node.upper)
        for at in range(first, min(first + length, len(kept))):
            i = kept[at]
            value = nearest_whole(search.box, i, plan.x[i])
            narrow(search.box, i, value, value)
        if propagate(search.box):
            first += length
            length = min(2 * length, len(kept))
            continue
        copy(node.lower, spare)
        copy(node.upper, spare[n:])
        first += length == 1
        length = max(min(length, len(kept) - first) >> 1, 1)
    _take_point(search, plan, rows)
    search.stage, search.estimate = JUDGING if is_fixed(search) else SOLVING, -inf


@kernel
def _restart(search: Search, pool: Pool) -> None:
    copy(search.node.packed, search.root.packed)
    pool.count = search.dive = search.is_at_root = 0
    search.closed = inf


@kernel
def _take_point(search: Search, plan: Start, rows: Ints) -> None:
    """A plan has no multipliers for the integers' bounds. Those take up the forces left."""
    node, start, count = search.node, search.live.start, len(search.integers)
    copy(start.x, plan.x)
    fill(start.y, 0.0)
    for row in range(len(rows)):
        start.y[rows[row]] = plan.y[row]
    lower_bound(search.bounds, start.x, start.y)
    for at in range(count):
        i, upper = search.integers[at], search.box.data.heads[0] + at
        slope = search.bounds.slope[i]
        if plan.x[i] == (node.upper[i] if slope < 0 else node.lower[i]):
            start.y[upper if slope < 0 else upper + count] = abs(slope)
    read_places(start, search.gauge.data)
    read_start(node, start)
