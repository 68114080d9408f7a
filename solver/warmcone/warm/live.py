"""The one home of the warm state: how a solve takes its start from it, and leaves its answer."""

from math import inf

from warmcone.arrays import Floats
from warmcone.compiled import Record, brief_entry, brief_hook, kernel
from warmcone.linalg.sparse import Sparse
from warmcone.linalg.vectors import copy, fill, larger, largest
from warmcone.model.state import APEX, BOUNDARY, WarmState
from warmcone.warm import search, shift
from warmcone.warm.gauge import Gauge
from warmcone.warm.search import Search, new_search
from warmcone.warm.shift import Shift, new_shift
from warmcone.warm.start import Start, copy_start, forget_planes, new_start, read_places

# The shift is looked for before the first tick, in its data, and after it, in its answer too.
# The ticks between searches then grow by this factor, up to this many, until one gains.
SEARCH_BACKOFF, LONGEST_WAIT = 4, 128
# A window may move on some ticks only, and those change more of the active set. So until there is
# a map, a tick with k times this many changes counts as k² ticks more, up to the second k.
SURPRISES, MOST_SURPRISE = 8, 6
NO_STATE = -1


class Live(Record):
    gauge: Gauge
    state: Start  # from the last optimal solve, or where a limit has stopped a later one
    start: Start  # of this solve, and then its best point so far
    shift: Shift
    search: Search
    present: int = 0  # whether there is a state
    stages: int = 0  # by which this solve's data have moved
    wait: int = 0  # ticks until the next search
    next_wait: int = 1  # ticks after it
    has_searched: int = 0


def new_live(gauge: Gauge, start: Start, columns: Sparse) -> Live:
    """`columns` is A by columns."""
    data, moves = gauge.data, new_shift(gauge.data)
    return Live(
        gauge=gauge,
        state=new_start(data),
        start=start,
        shift=moves,
        search=new_search(moves, data, columns),
    )


@brief_hook
def begin(live: Live, shifting: int) -> int:
    """Makes the state, moved along time if the data have, the start.

    Returns by how many stages it moved, or NO_STATE.
    """
    moves = live.shift
    live.stages = 0
    if not live.present:
        forget_planes(live.start)
        return NO_STATE
    if shifting and (moves.known or not live.has_searched):
        shift.mark(moves)
        shift.list_changes(moves)
        if moves.changes and not live.has_searched:
            live.has_searched = 1
            search.improve(live.search, 0)
        if moves.known:
            live.stages = shift.count_stages(moves, live.state.x)
    if live.stages:
        shift.compose(moves, live.stages)
    if live.stages and moves.trust >= 0:
        shift.move(moves, live.start, live.state)
        return live.stages
    copy_start(live.start, live.state)
    return 0


@brief_hook
def keep(live: Live, learning: int) -> int:
    """Makes the start, which the gauge measured last, the state. 1 if it showed a shift."""
    moves, slack, known = live.shift, live.gauge.s, live.shift.known
    shift.mark(moves)
    if learning and live.present:
        if live.stages:
            shift.review(moves, live.state, live.start)
        _learn(live)
    copy_start(live.state, live.start)
    copy(moves.old_marks, moves.marks)
    copy(moves.old_slack, slack)
    fill(moves.old_slack[: moves.data.equalities], 0.0)
    live.present = 1
    return int(moves.known > known)


@brief_entry
def take_plan(live: Live, x: Floats, y: Floats, s: Floats) -> None:
    """Readies for `keep` a point that was checked elsewhere, and that no method will start from."""
    copy(live.start.x, x)
    copy(live.start.y, y)
    copy(live.gauge.s, s)
    data = live.shift.data
    read_places(live.start, data)
    for row in range(data.equalities, data.heads[0]):
        if s[row] <= 0:  # as an integer's bound is, which has no multiplier
            live.start.places[row - data.equalities] = BOUNDARY
    for cone in range(len(data.heads) - 1):
        if s[data.heads[cone]] <= 0:
            live.start.places[data.heads[0] - data.equalities + cone] = APEX


def forget(live: Live) -> None:
    live.present = 0


def put_back(live: Live, state: WarmState | None, marks: Floats, slack: Floats) -> None:
    """An earlier state, with the marks of its data and its slacks."""
    live.present = state is not None
    if state is not None:
        live.state.read(state)
        live.shift.old_marks[:], live.shift.old_slack[:] = marks, slack


@kernel
def _learn(live: Live) -> None:
    live.wait -= (
        1 if live.shift.known else 1 + min(_surprises(live) // SURPRISES, MOST_SURPRISE) ** 2
    )
    if live.wait >= 0:
        return
    found = live.search
    shift.list_changes(live.shift)
    live.wait = 0
    if live.shift.changes:
        _lay_out(found.old, live.state, live.shift.old_slack)
        _lay_out(found.new, live.start, live.gauge.s)
        found.size = larger(largest(live.state.x), largest(live.start.x))
        if search.improve(found, live.stages):
            live.next_wait = 1
        live.has_searched = 1
        live.wait = live.next_wait
        live.next_wait = min(SEARCH_BACKOFF * live.wait, LONGEST_WAIT)


@kernel
def _surprises(live: Live) -> int:
    """The inequalities that have changed sides."""
    data, count = live.shift.data, 0
    for at in range(data.heads[0] - data.equalities):
        count += live.start.places[at] != live.state.places[at]
    return count


@kernel
def _lay_out(out: Floats, point: Start, slack: Floats) -> None:
    n = len(point.x)
    copy(out[:n], point.x)
    for row in range(len(slack)):
        out[n + row] = slack[row] - point.y[row] if slack[row] < inf else 0.0
