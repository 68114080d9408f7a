"""The compiled search: it dives from the waiting node with the least bound, until that ends.

It returns to Python for what it cannot do or may not decide: a node that the SQP does not solve, a
plan that has to be checked, and more memory. All values are without the objective's constant.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.compiled import Record, address_of, brief_entry, entry, kernel
from warmcone.compiled.system import call, now
from warmcone.linalg.sparse import row_dot
from warmcone.linalg.vectors import copy, larger
from warmcone.methods.sqp.nodes import CUT_OFF, FAILED, MOVED, SOLVED, Stepper
from warmcone.proof.bounds import Bounds, lower_bound, new_bounds, refutes
from warmcone.tree import branching, nodes
from warmcone.tree.box import Box, narrow, nearest_whole, propagate
from warmcone.tree.branching import DOWN, UP, WHOLE
from warmcone.tree.nodes import (
    BOUND,
    BRANCH,
    DEPTH,
    DISTANCE,
    Node,
    Pool,
    new_node,
    read_start,
    write_start,
)
from warmcone.tree.relaxation import write_bounds
from warmcone.tree.rounding import Rounding, new_rounding, round_off
from warmcone.warm import live
from warmcone.warm.gauge import Gauge, is_plain
from warmcone.warm.live import Live
from warmcone.warm.workspace import Workspace

# What the present node needs next.
TAKING, SOLVING, JUDGING, BRANCHING = range(4)
# Why `advance` returns.
GOING, FINISHED, PAUSED, UNSOLVED, FOUND_PLAN, FULL = range(6)
# The SQP gets so many iterations for a node.
MOST_ITERATIONS = 12
# A point with this error is good enough to branch on. The first try ends at the second in any case.
ROUGH, SETTLED = 1e-6, 1e-9
# A dive ends after this many branches and two for each integer, since it could go on for ever along
# an integer without bounds. No node gets deeper than the second number of dives.
LEAST_DIVE, DEEPEST = 20, 50


class Search(Record):
    node: Node
    root: Node
    box: Box  # the node's
    rounding: Rounding
    bounds: Bounds  # in the node's box, on the relaxation's data
    gauge: Gauge  # this and the next are the relaxation's
    live: Live  # the last root's answer
    begin: int  # the addresses of those functions of `live`
    keep: int
    integers: Ints
    costs: Floats
    tol: float = 0.0
    work: float = inf  # for each try of the SQP; with none, all nodes are left to the caller
    best: float = inf  # the best plan's value
    cutoff: float = inf  # a node with this bound is within the gap of that
    closed: float = inf  # the least bound of all that has been put aside
    is_at_root: int = 0  # whether the node is the root, and is not yet solved
    shifting: int = 0
    stage: int = TAKING
    solved: int = 0  # a running count of nodes
    dive: int = 0  # branches since a node was last taken from the pool
    value: float = -inf  # the bound to which the slopes in `bounds` belong
    estimate: float = -inf  # the objective at the node's point, if the SQP left that rough


def new_search(node: Node, box: Box, source: Workspace, relaxed: Workspace) -> Search:
    integers = source.outline.integers
    return Search(
        node=node,
        root=new_node(relaxed.start),
        box=box,
        rounding=new_rounding(source),
        bounds=new_bounds(relaxed.data, node.lower, node.upper),
        gauge=relaxed.gauge,
        live=relaxed.live,
        begin=address_of(live.begin),
        keep=address_of(live.keep),
        integers=integers,
        costs=np.zeros(2 * len(integers)),
    )


@entry
def advance(
    search: Search,
    pool: Pool,
    lean: Stepper,
    whole: Stepper,
    best: float,
    cutoff: float,
    of_plan: float,
    last: int,
    pause: float,
    until: float,
) -> int:
    """Up to node number `last`. At `pause` it returns between nodes, and at `until` within one.

    After FOUND_PLAN, `of_plan` is what is proven of that plan's value; else it is −∞.
    """
    search.best, search.cutoff, ending = best, cutoff, GOING
    if of_plan > search.node.facts[BOUND] and is_fixed(search):
        search.node.facts[BOUND] = of_plan
    while ending == GOING:
        if search.stage == TAKING:
            ending = _take(search, pool)
        elif search.stage == SOLVING:
            if search.solved >= last or now() > pause:
                return PAUSED
            ending = _solve(search, lean, whole, until)
        elif search.stage == JUDGING:
            ending = _judge(search)
        else:
            ending = _branch(search, pool)
    return ending


@brief_entry
def write_node(search: Search) -> None:
    """Gives the relaxation the node's bounds."""
    write_bounds(search.gauge.data.b, search.box, search.integers)


@brief_entry
def settle(search: Search, proven: float) -> None:
    """For a node whose point the caller has written, with a bound that it has checked, or −∞."""
    search.value = lower_bound(search.bounds, search.node.x, search.node.y)
    _raise_bound(search, larger(search.value, proven))


@kernel
def is_fixed(search: Search) -> bool:
    node, are_equal = search.node, True
    for at in range(len(search.integers)):
        are_equal &= node.lower[search.integers[at]] == node.upper[search.integers[at]]
    return are_equal


@kernel
def _take(search: Search, pool: Pool) -> int:
    if not pool.count:
        return FINISHED
    nodes.take(pool, search.node)
    search.dive = 0
    if search.node.facts[BOUND] >= search.cutoff:
        _close(search)
    else:
        _enter(search)
    return GOING


@kernel
def _enter(search: Search) -> None:
    """Propagates the branch that made the node."""
    node = search.node
    column = search.integers[int(node.facts[BRANCH]) >> 1]
    narrow(search.box, column, node.lower[column], node.upper[column])
    search.stage = SOLVING if propagate(search.box) else TAKING


@kernel
def _close(search: Search) -> None:
    search.closed = min(search.closed, search.node.facts[BOUND])
    search.stage = TAKING


@kernel
def _solve(search: Search, lean: Stepper, whole: Stepper, until: float) -> int:
    write_node(search)
    for attempt in range(2 if search.work else 0):
        if _relax(search, whole if attempt else lean, attempt == 0, until):
            return GOING
    return UNSOLVED


@kernel
def _relax(search: Search, stepper: Stepper, is_rough: bool, until: float) -> bool:
    """From the parent's point. False, with the node as it was, unless that ends with a bound."""
    node, gauge = search.node, search.gauge
    write_start(node, stepper.start)
    ceiling = 0.5 * search.cutoff + 0.5 * search.best
    may_stop = is_rough
    tol, work = 0.0 if is_rough else search.tol, search.work
    stepper.refines = search.is_at_root  # whose point is often the plan
    for done in range(MOST_ITERATIONS):
        is_first = int(done == 0)
        ending = call(stepper.step, stepper, is_first, int(may_stop), ceiling, tol, work, until)
        if ending == FAILED:
            return False
        search.value = bound = lower_bound(search.bounds, stepper.x, stepper.y)
        if ending == CUT_OFF:
            if bound < search.cutoff and refutes(search.bounds, node.x, stepper.farkas):
                bound = inf
            if bound < search.cutoff and not may_stop:
                return False
            may_stop = False
        elif ending == SOLVED and is_plain(gauge):
            bound = larger(bound, gauge.objective)
        if bound >= search.cutoff:
            _raise_bound(search, bound)
            return True
        is_near = ending != CUT_OFF and gauge.error <= ROUGH and bound > -inf
        if is_near and gauge.objective < search.cutoff:  # so more steps could not close it
            _keep_point(search, stepper)
            _raise_bound(search, bound)
            search.estimate = gauge.objective
            return True
        if ending == SOLVED or (is_rough and ending == MOVED and gauge.error <= SETTLED):
            break
    return False


@kernel
def _keep_point(search: Search, stepper: Stepper) -> None:
    copy(stepper.start.x, stepper.x)
    copy(stepper.start.y, stepper.y)
    read_start(search.node, stepper.start)
    if search.is_at_root:
        call(search.keep, search.live, search.shifting)


@kernel
def _raise_bound(search: Search, bound: float) -> None:
    _learn(search, bound)
    search.node.facts[BOUND] = larger(search.node.facts[BOUND], bound)
    search.solved += 1
    search.estimate = -inf
    search.stage = JUDGING
    if search.is_at_root:
        copy(search.root.packed, search.node.packed)
        search.is_at_root = 0


@kernel
def _learn(search: Search, bound: float) -> None:
    """What the node's branch has gained. All beyond the cutoff is as good as the cutoff."""
    facts = search.node.facts
    gain = min(bound, search.best) - facts[BOUND]
    if facts[DISTANCE] > WHOLE and abs(gain) < inf:
        branching.learn(search.costs, int(facts[BRANCH]), larger(0.0, gain) / facts[DISTANCE])


@kernel
def _judge(search: Search) -> int:
    node, sizes = search.node, search.gauge.sizes
    if node.facts[BOUND] >= search.cutoff:
        _close(search)
        return GOING
    search.stage = BRANCHING
    is_plan = round_off(search.rounding, node, sizes.units.column, sizes.x)
    is_whole = True
    for at in range(len(search.integers)):
        i = search.integers[at]
        is_whole &= abs(node.x[i] - np.rint(node.x[i])) <= WHOLE
    if is_whole or is_fixed(search):
        for at in range(len(search.integers)):
            i = search.integers[at]
            search.rounding.plan[i] = nearest_whole(search.box, i, node.x[i])
        return FOUND_PLAN
    return FOUND_PLAN if is_plan and _objective(search) < search.cutoff else GOING


@kernel
def _objective(search: Search) -> float:
    """Of the rounded point."""
    data, x, value = search.box.data, search.rounding.plan, 0.0
    for i in range(len(x)):
        value += x[i] * (data.q[i] + 0.5 * row_dot(data.P, i, x))
    return value


@kernel
def _branch(search: Search, pool: Pool) -> int:
    """One child waits, and the dive goes on with the one that is nearer to the node's point."""
    node, facts = search.node, search.node.facts
    longest = LEAST_DIVE + 2 * len(search.integers)
    if facts[BOUND] < search.cutoff <= search.estimate:
        # Its own plan may close it, once it is sharp.
        facts[DISTANCE] = 0.0
        search.stage = SOLVING
        return GOING
    if pool.count + 2 > pool.room:
        return FULL
    is_open = facts[BOUND] < search.cutoff and facts[DEPTH] < DEEPEST * longest
    chosen = branching.choose(search.costs, node, search.rounding) if is_open else -1
    if chosen < 0:
        _close(search)
        return GOING
    column = search.integers[chosen]
    if not _fix_by_slopes(search):
        search.stage = TAKING
        return GOING
    lower, upper, value = node.lower[column], node.upper[column], node.x[column]
    facts[DEPTH] += 1
    facts[DISTANCE] = 0.0
    if lower == upper:  # propagation has decided it
        search.stage = SOLVING
        return GOING
    below = larger(lower, min(np.floor(value), upper - 1))
    first = UP if value - below > 0.5 else DOWN
    for side in (1 - first, first):
        node.lower[column] = below + 1 if side == UP else lower
        node.upper[column] = upper if side == UP else below
        facts[BRANCH] = 2 * chosen + side
        facts[DISTANCE] = below + 1 - value if side == UP else value - below
        if side != first or search.dive >= longest:
            nodes.put(pool, node)
    search.dive += 1
    if search.dive > longest:
        search.stage = TAKING
    else:
        _enter(search)
    return GOING


@kernel
def _fix_by_slopes(search: Search) -> bool:
    """The node's bound rises at least by an integer's slope for each step from its best end, so the
    values that would take it past the cutoff are put aside. False if then nothing is left.
    """
    node, room = search.node, search.cutoff - search.value
    for at in range(len(search.integers) if 0 < room < inf else 0):
        i = search.integers[at]
        slope, lower, upper = search.bounds.slope[i], node.lower[i], node.upper[i]
        steps = np.floor(room / abs(slope))
        if steps < upper - lower:
            search.closed = min(search.closed, search.value + (steps + 1) * abs(slope))
            if slope > 0:
                narrow(search.box, i, lower, lower + steps)
            else:
                narrow(search.box, i, upper - steps, upper)
    return propagate(search.box)
