"""Mehrotra's predictor and corrector with Nesterov-Todd scaling, from an infeasible start."""

from math import inf

from warmcone.compiled import inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    before,
    flags_are,
    greater,
    highest,
    lesser,
    load,
    some,
    spread,
    store,
    where,
)
from warmcone.compiled.system import now
from warmcone.cones import nesterov_todd
from warmcone.linalg.vectors import add, dot, fill, larger, largest
from warmcone.linalg.work import CALL
from warmcone.methods.barrier import starts
from warmcone.methods.barrier.system import ON_INEQUALITIES, Barrier, list_rows, renew, solve
from warmcone.methods.sqp import merit, warm
from warmcone.methods.sqp.subproblem import part, tangent_unit
from warmcone.warm.start import Start

# The share of the way to the boundary that a step goes. A bolder one stalls more often.
BOLDNESS = 0.98
# The second-order term fades out where the predictor gets less far than this.
BLOCKED = 0.1
# It has stalled after this many steps in a row that are shorter than this.
MOST_SHORT_STEPS, SHORT_STEP = 5, 0.05
# A warm start that takes this long has misled it.
MOST_WARM_ITERATIONS = 25
# The active set is clear after a step this long, at this KKT error, if each inequality's slack or
# multiplier shrank to this share of what became of the other.
LONG_STEP, NEARLY_OPTIMAL, DECIDED = 0.5, 1e-4, 0.3

# The proximal terms follow the balance only once it is off by this factor, as a change costs time.
LAG = 2.0
REFINEMENTS = 2

# How a run begins, and how it ends.
COLD, WARM, RESUMED, GOING = range(4)
MOVING, STALLED, CLEAR = range(3)
# When it hands over to the SQP. Near is at this share of `tol`, if the check has not passed by
# then.
NEVER, ONCE_NEAR, ONCE_DECIDED = range(3)
NEAR = 1e-2


@kernel
def begin(barrier: Barrier, start: Start, how: int) -> None:
    sqp = barrier.sqp
    warm.share(sqp)
    list_rows(barrier)
    sqp.best_error, sqp.passed, sqp.active_set.system.factors.spent = inf, 0, CALL
    if how == RESUMED and barrier.revision == sqp.loaded_revision:
        merit.evaluate(sqp, barrier.point)
        return
    barrier.iterations = barrier.factorisations = 0
    barrier.revision = sqp.loaded_revision
    _set_out(barrier, start, how != COLD)


@kernel
def _set_out(barrier: Barrier, start: Start, may_use: bool) -> None:
    for vector in (barrier.s, barrier.ds, barrier.dy):
        fill(vector, 0.0)
    barrier.warm, barrier.short_steps = may_use and starts.from_answer(barrier, start), 0
    if not barrier.warm:
        starts.from_data(barrier)
    if not barrier.sqp.passed:
        merit.evaluate(barrier.sqp, barrier.point)


@kernel
def run(barrier: Barrier, start: Start, most: int, pause_at: float, early: int) -> int:
    """Iterates until a point is optimal or it is time to pause. A warm run may begin again cold."""
    sqp = barrier.sqp
    while not sqp.passed and barrier.iterations < most:
        length = _iterate(barrier, early == NEVER and barrier.point.error <= sqp.tol)
        barrier.iterations += 1
        barrier.short_steps = 0 if length > SHORT_STEP else barrier.short_steps + 1
        stalled = barrier.short_steps >= MOST_SHORT_STEPS or not barrier.point.error < inf
        if stalled and (not barrier.warm or sqp.best_error <= sqp.tol):
            return STALLED
        crawling = barrier.warm and barrier.iterations >= MOST_WARM_ITERATIONS
        if (stalled or crawling) and sqp.best_error > sqp.tol:
            list_rows(barrier)
            _set_out(barrier, start, False)
            continue
        near = length > LONG_STEP and barrier.point.error < NEARLY_OPTIMAL
        is_clear = early == ONCE_DECIDED and near and _is_decided(barrier, length)
        if not sqp.passed and (is_clear or (early and barrier.point.error <= NEAR * sqp.tol)):
            return CLEAR
        if now() > pause_at:
            break
    return MOVING


@kernel
def _iterate(barrier: Barrier, is_finishing: bool) -> float:
    s, y, point, sqp = barrier.s, barrier.point.y, barrier.point, barrier.sqp
    # The proximal terms and rounding leave residuals, which show once the gap has closed.
    residual = larger(sqp.gauge.primal, sqp.gauge.dual)
    lags = is_finishing or sqp.gauge.gap < min(residual, NEARLY_OPTIMAL)
    _linearise(barrier)
    reach = min(_find_step(barrier, 0), 1.0)
    target = (1 - reach) ** 3 * dot(s, y) / max(barrier.degree, 1)
    _correct(barrier, target, min(reach / BLOCKED, 1.0))
    length = min(BOLDNESS * _find_step(barrier, REFINEMENTS * lags), 1.0)
    add(point.x, length, sqp.active_set.system.dx[: len(point.x)])
    add(y, length, barrier.dy)
    add(s, length, barrier.ds)
    merit.evaluate(sqp, point)
    return length


@kernel
def _is_decided(barrier: Barrier, length: float) -> bool:
    """Tapia's indicators, which have no units."""
    for row in range(_first_inequality(barrier), barrier.sqp.scaling.scaled.heads[0], LANES):
        s, y = load(barrier.s, row), load(barrier.point.y, row)
        slack = s / (s - length * load(barrier.ds, row))
        force = y / (y - length * load(barrier.dy, row))
        undecided = lesser(slack, force) > DECIDED * greater(slack, force)
        if some(undecided & flags_are(barrier.bounded, row, 1)):
            return False
    return True


@inlined
def _first_inequality(barrier: Barrier) -> int:
    """Or rather the first row of its lanes."""
    return barrier.sqp.scaling.scaled.equalities & -LANES


@kernel
def _linearise(barrier: Barrier) -> None:
    """Sets up the predictor's system."""
    sqp, gauge, scaling = barrier.sqp, barrier.sqp.gauge, barrier.sqp.scaling
    data, sub, system, y = scaling.scaled, sqp.sub, sqp.active_set.system, barrier.point.y
    for i in range(0, len(data.q), LANES):
        gradient = load(gauge.Px, i) + load(gauge.data.q, i) + load(gauge.Aty, i)
        store(system.rhs, i, -scaling.cost * load(scaling.column, i) * gradient)
    fill(system.rhs[len(data.q) :], 0.0)
    for row in range(0, len(data.b), LANES):
        slack, bounded = load(barrier.point.s, row), flags_are(barrier.bounded, row, 1)
        store(barrier.offset, row, where(before(row, data.heads[0]), 0.0, -slack))
        store(system.offset, row, where(bounded | before(row, data.equalities), -slack, 0.0))
    for row in range(_first_inequality(barrier), data.heads[0], LANES):
        bounded, force = flags_are(barrier.bounded, row, 1), load(y, row)
        inverse = where(bounded, 1 / load(barrier.s, row), 0.0)
        store(barrier.s_inverse, row, inverse)
        store(barrier.y_inverse, row, where(bounded, 1 / force, 0.0))
        softness = where(
            flags_are(gauge.check.products.bound, row, 1), 0.0, ON_INEQUALITIES / barrier.balance
        )
        store(
            system.weight,
            row,
            where(bounded, force / (load(barrier.s, row) + softness * force), 0.0),
        )
    for cone in range(len(barrier.size)):
        barrier.s_root[cone] = nesterov_todd.root(part(sub, barrier.s, cone))
        barrier.y_root[cone] = nesterov_todd.root(part(sub, y, cone))
    for cone in range(len(barrier.size)):
        s, roots = part(sub, barrier.s, cone), (barrier.s_root[cone], barrier.y_root[cone])
        found = nesterov_todd.find_scaling(tangent_unit(sub, cone), s, part(sub, y, cone), roots)
        barrier.size[cone], barrier.stretch[cone] = found
    x_size, y_size = largest(barrier.point.x), largest(y)
    balance = y_size / x_size if x_size > 0 and y_size > 0 else 1.0
    if not 1 / LAG < balance / barrier.balance < LAG:
        barrier.balance = balance
    renew(barrier)


@kernel
def _find_step(barrier: Barrier, refinements: int) -> float:
    """Returns the longest that keeps s and y in the cones, up to a little more than one."""
    sub, data = barrier.sqp.sub, barrier.sqp.scaling.scaled
    s, y, ds, dy, speeds = barrier.s, barrier.point.y, barrier.ds, barrier.dy, spread(BOLDNESS)
    solve(barrier, refinements)
    for row in range(_first_inequality(barrier), len(s), LANES):
        bounded, slack = flags_are(barrier.bounded, row, 1), load(s, row)
        growth = load(dy, row) * load(barrier.y_inverse, row)
        of_cones = load(barrier.point.s, row) - slack - load(ds, row)
        step = where(bounded, load(barrier.offset, row) - slack * (1 + growth), 0.0)
        store(ds, row, where(before(row, data.heads[0]), step, of_cones))
        speeds = greater(speeds, greater(-growth, -step * load(barrier.s_inverse, row)))
    speed = highest(speeds)
    for cone in range(len(barrier.size)):
        s_root, y_root = barrier.s_root[cone], barrier.y_root[cone]
        speed = nesterov_todd.speed(part(sub, s, cone), part(sub, ds, cone), s_root, speed)
        speed = nesterov_todd.speed(part(sub, y, cone), part(sub, dy, cone), y_root, speed)
    return 1 / speed


@kernel
def _correct(barrier: Barrier, target: float, share: float) -> None:
    """Adds to the offsets a pull to the central path, and a share of the second-order term."""
    sub, data, y = barrier.sqp.sub, barrier.sqp.scaling.scaled, barrier.point.y
    system = barrier.sqp.active_set.system
    for row in range(_first_inequality(barrier), data.heads[0], LANES):
        second = share * load(barrier.ds, row) * load(barrier.dy, row)
        pull = (target - second) * load(barrier.y_inverse, row)
        store(barrier.offset, row, load(barrier.offset, row) + pull)
        store(system.offset, row, load(system.offset, row) + pull)
    for cone in range(len(barrier.size)):
        unit, size, stretch = tangent_unit(sub, cone), barrier.size[cone], barrier.stretch[cone]
        term, other = part(sub, barrier.ds, cone), part(sub, barrier.dy, cone)
        nesterov_todd.scale(term, term, unit, share / size, 1 / stretch)
        nesterov_todd.scale(other, other, unit, size, stretch)
        nesterov_todd.multiply(term, other)
        term[0] -= target
        nesterov_todd.scale(other, part(sub, y, cone), unit, size, stretch)
        nesterov_todd.divide(term, other, barrier.s_root[cone] * barrier.y_root[cone])
        nesterov_todd.scale(term, term, unit, size, stretch)
        add(part(sub, barrier.offset, cone), -1.0, term)
