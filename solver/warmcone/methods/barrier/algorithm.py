"""Mehrotra's predictor and corrector with Nesterov-Todd scaling, from an infeasible start."""

from math import inf

from warmcone.compiled import kernel
from warmcone.compiled.lanes import (
    LANES,
    flags_are,
    greater,
    lesser,
    load,
    some,
)
from warmcone.compiled.system import now
from warmcone.core import cone_rows, kkt
from warmcone.linalg.vectors import add, dot, fill, larger
from warmcone.methods.barrier import starts
from warmcone.methods.barrier.step import (
    correct,
    find_step,
    first_inequality,
    linearise,
    put_inside,
)
from warmcone.methods.barrier.system import Barrier, list_rows
from warmcone.methods.base import NEVER, ONCE_DECIDED
from warmcone.methods.tracker import ask_for, evaluate
from warmcone.warm.gauge import EPSILON, SHARP
from warmcone.warm.scaling import rescale
from warmcone.warm.start import Start

# The share of the way to the boundary that a step goes. A bolder one stalls more often, except in
# the last steps on linear rows alone.
BOLDNESS, BOLDEST = 0.98, 0.9999
# No cone's sᵀy is taken below this share of `tol` of its terms. Rounding would soon put it outside,
# and the linear rows may need a far smaller μ to show which of them are active.
FLOOR, LEAST_FLOOR = 1e-2, 1e-15
# If only this share of sᵀy is above the floors and the gap is above the second of `tol`, they fall.
AT_FLOOR, WIDE, FLOOR_FALL = 0.1, 0.3, 0.1
# The second-order term fades out where the predictor gets less far than this.
BLOCKED = 0.1
# It has stalled after this many steps in a row that are shorter than this.
MOST_SHORT_STEPS, SHORT_STEP = 5, 0.05
# Near the answer, a short step means that rounding has swamped the directions in which x is free.
# Their proximal term then grows by this factor, up to the second.
FIRMER, MOST_FIRMNESS = 30.0, 1e4
# A warm start has misled it if the error is still above this after so many iterations.
FAR, MOST_WARM_ITERATIONS = 1e-2, 25
# From a point within `tol`, it goes on for this many to a roughness of the second times `tol`. Then
# any point will do. A check that fails takes as long as an iteration, so only some are checked.
MOST_EXTRA_ITERATIONS, WORTH_CHECKING, CHECK_EVERY = 8, 3.0, 3
# The active set is clear after a step this long, at this KKT error, if each inequality's slack or
# multiplier shrank to this share of what became of the other.
LONG_STEP, NEARLY_OPTIMAL, DECIDED = 0.5, 1e-4, 0.3

REFINEMENTS = 2
# If one of the last steps leaves this many times the residual that it should, that side's proximal
# term is holding it back. The balance then tilts its way by the second factor, within these bounds.
BEHIND, TILT, LEAST_TILT, MOST_TILT = 1.5, 10.0, 1e-3, 1e4
# A run that a limit has stopped goes on as it was, unless new data raise its error by this factor.
OVERTAKEN = 2.0

# How a run begins, and how it ends.
COLD, WARM, RESUMED, CATCHING_UP, GOING = range(5)
MOVING, STALLED, CLEAR = range(3)
# For a hand-over, near is at this share of `tol`.
NEAR = 1e-2
# Where a cone's slack and multiplier both vanish, its rows are never decided. The SQP settles such
# cones from this error, but not from much nearer, where they are too small to show a direction.
LAST_CALL = 1e-7


@kernel
def begin(barrier: Barrier, start: Start, how: int) -> None:
    rows = barrier.rows
    rescale(barrier.tracker.scaling)
    cone_rows.claim(rows, cone_rows.BARRIER)
    cone_rows.follow_data(rows)
    list_rows(barrier)
    barrier.floor = larger(FLOOR * barrier.tracker.tol, LEAST_FLOOR)
    if how >= RESUMED and barrier.revision == rows.data.revision:
        error = barrier.point.error
        evaluate(barrier.tracker, barrier.point)
        # Before its first step, another centre would only waste the factor that it has begun.
        if how == RESUMED or not barrier.iterations or barrier.point.error <= OVERTAKEN * error:
            return
    barrier.iterations = barrier.factorisations = barrier.approach = 0
    _set_out(barrier, start, how != COLD)


@kernel
def _set_out(barrier: Barrier, start: Start, may_use: bool) -> None:
    for vector in (barrier.s, barrier.ds, barrier.dy):
        fill(vector, 0.0)
    barrier.short_steps = barrier.extra_iterations = 0
    barrier.tilt = barrier.firmness = 1.0
    ask_for(barrier.tracker, _wanted_roughness(barrier))
    barrier.warm = may_use and starts.from_answer(barrier, start)
    if not barrier.warm:
        starts.from_data(barrier)
    has_point = barrier.warm or not kkt.was_cut_short(barrier.system)
    barrier.revision = barrier.rows.data.revision if has_point else -1
    if not barrier.tracker.passed:
        evaluate(barrier.tracker, barrier.point)


@kernel
def run(barrier: Barrier, start: Start, most: int, pause_at: float, hands_over: int) -> int:
    """Iterates until a point is optimal or it is time to pause. A warm run may begin again cold."""
    tracker, point = barrier.tracker, barrier.point
    while not tracker.passed and barrier.iterations < most and barrier.revision >= 0:
        is_far, is_extra = tracker.best_error > NEARLY_OPTIMAL, point.error <= tracker.tol
        barrier.extra_iterations += is_extra
        ask_for(tracker, _wanted_roughness(barrier))
        length = _iterate(barrier, hands_over == NEVER and is_extra)
        if kkt.was_cut_short(barrier.system):
            barrier.extra_iterations -= is_extra
            break
        barrier.approach += is_far
        barrier.iterations += 1
        if not barrier.warm and point.error < NEARLY_OPTIMAL:
            barrier.cold_excess = starts.excess_force(barrier)
        barrier.short_steps = 0 if length > SHORT_STEP else barrier.short_steps + 1
        if barrier.short_steps and tracker.best_error < NEARLY_OPTIMAL:
            barrier.firmness = min(FIRMER * barrier.firmness, MOST_FIRMNESS)
        stalled = barrier.short_steps >= MOST_SHORT_STEPS or not point.error < inf
        stalled |= barrier.cone_degree == 0 and barrier.extra_iterations > 2 * MOST_EXTRA_ITERATIONS
        if stalled and (not barrier.warm or tracker.best_error <= tracker.tol):
            return STALLED
        crawling = barrier.warm and barrier.iterations >= MOST_WARM_ITERATIONS and point.error > FAR
        if (stalled or crawling) and tracker.best_error > tracker.tol:
            list_rows(barrier)
            _set_out(barrier, start, False)
            continue
        if not tracker.passed and _is_time_to_hand_over(barrier, length, hands_over):
            return CLEAR
        if now() > pause_at:
            break
    return MOVING


@kernel
def _wanted_roughness(barrier: Barrier) -> float:
    """On linear rows alone, its own steps reach rounding. With cones, they reach the floor."""
    overdue = barrier.extra_iterations - MOST_EXTRA_ITERATIONS
    if overdue >= 0 and overdue % CHECK_EVERY == 0:
        return inf
    return WORTH_CHECKING * barrier.tracker.tol if barrier.cone_degree else SHARP


@kernel
def _is_time_to_hand_over(barrier: Barrier, length: float, hands_over: int) -> bool:
    error = barrier.point.error
    if barrier.cone_degree == 0 and barrier.tracker.best_error <= barrier.tracker.tol:
        return False  # it is a few steps from rounding
    if hands_over != NEVER and error <= NEAR * barrier.tracker.tol:
        return True
    if hands_over == ONCE_DECIDED and barrier.cone_degree and error <= LAST_CALL:
        return True
    may_be_clear = length > LONG_STEP and error < NEARLY_OPTIMAL
    return hands_over == ONCE_DECIDED and may_be_clear and _is_decided(barrier, length)


@kernel
def _iterate(barrier: Barrier, is_finishing: bool) -> float:
    s, y, point, gauge = barrier.s, barrier.point.y, barrier.point, barrier.tracker.gauge
    # The proximal terms and rounding leave residuals, which show once the gap has closed.
    lags = is_finishing or gauge.gap < min(larger(gauge.primal, gauge.dual), NEARLY_OPTIMAL)
    pairs = linearise(barrier)
    reach = min(find_step(barrier, 0), 1.0)
    if kkt.was_cut_short(barrier.system):
        return 0.0
    correct(barrier, (1 - reach) ** 3 * pairs / max(barrier.degree, 1), min(reach / BLOCKED, 1.0))
    boldness = BOLDNESS
    if barrier.cone_degree == 0 and point.error < NEARLY_OPTIMAL:
        boldness = larger(boldness, min(reach, BOLDEST))
    length = min(boldness * find_step(barrier, REFINEMENTS * lags), 1.0)
    if pairs < AT_FLOOR * dot(s, y) and gauge.gap > WIDE * barrier.tracker.tol:
        barrier.floor = larger(FLOOR_FALL * barrier.floor, LEAST_FLOOR)
    add(point.x, length, barrier.system.dx[: len(point.x)])
    add(y, length, barrier.dy)
    add(s, length, barrier.ds)
    put_inside(barrier)
    primal, dual = (1 - length) * gauge.primal, (1 - length) * gauge.dual
    evaluate(barrier.tracker, point)
    if point.error <= barrier.tracker.tol and _rows_are_behind(barrier, primal):
        barrier.tilt = min(TILT * barrier.tilt, MOST_TILT)
    elif barrier.cone_degree == 0 and _columns_are_behind(barrier, dual):
        barrier.tilt = larger(barrier.tilt / TILT, LEAST_TILT)
    return length


@kernel
def _rows_are_behind(barrier: Barrier, expected: float) -> bool:
    """Their residual is above what the step should leave, or fails the check at a sharp point."""
    tracker, gauge = barrier.tracker, barrier.tracker.gauge
    if gauge.primal > larger(larger(BEHIND * expected, TILT * gauge.dual), EPSILON):
        return True
    was_checked = barrier.point.roughness <= min(tracker.sharp, WORTH_CHECKING * tracker.tol)
    return bool(was_checked and tracker.cleaner.check.primal > tracker.tol)


@kernel
def _columns_are_behind(barrier: Barrier, expected: float) -> bool:
    """As when x has far to go along a nearly level edge. With cones, rounding looks the same."""
    gauge = barrier.tracker.gauge
    others = larger(gauge.primal, gauge.gap)
    is_left = gauge.dual > larger(larger(BEHIND * expected, TILT * others), SHARP)
    return bool(is_left and others <= barrier.tracker.tol)


@kernel
def _is_decided(barrier: Barrier, length: float) -> bool:
    """Tapia's indicators, which have no units."""
    for row in range(first_inequality(barrier), barrier.rows.data.heads[0], LANES):
        s, y = load(barrier.s, row), load(barrier.point.y, row)
        slack = s / (s - length * load(barrier.ds, row))
        force = y / (y - length * load(barrier.dy, row))
        undecided = lesser(slack, force) > DECIDED * greater(slack, force)
        if some(undecided & flags_are(barrier.bounded, row, 1)):
            return False
    return True
