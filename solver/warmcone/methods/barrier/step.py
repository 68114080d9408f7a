"""The directions of one iteration: Mehrotra's predictor, and his corrector."""

from warmcone.compiled import inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    before,
    flags_are,
    greater,
    highest,
    load,
    spread,
    store,
    where,
)
from warmcone.cones import nesterov_todd
from warmcone.core.cone_rows import part, tangent_unit
from warmcone.linalg.vectors import add, dot, fill, larger, largest, norm, short_dot
from warmcone.methods.barrier.actions import CORRECT, STEP, WEIGH, on_others
from warmcone.methods.barrier.system import ON_INEQUALITIES, Barrier, renew, solve
from warmcone.warm.gauge import EPSILON

# No step is followed further than one over this.
SLOWEST = 0.98
# The proximal terms follow the balance only once it is off by this factor, as a change costs time.
LAG = 2.0
# The second-order term would jam a cone whose product of roots is below this share of its sᵀy. Such
# a cone is only centred, at the second share of that.
OFF_CENTRE, RECENTRING = 0.1, 0.5
# Among thousands of cones at their floors, rounding would always let one block the step. So a step
# may leave a cone by this many floors, and the point is then put the second many inside.
LEEWAY, LEAST_DEPTH = 3.0, 0.1


@inlined
def first_inequality(barrier: Barrier) -> int:
    """Or rather the first row of its lanes."""
    return barrier.rows.data.equalities & -LANES


@kernel
def linearise(barrier: Barrier) -> float:
    """Sets up the predictor's system. Returns what is left of sᵀy above the cones' floors."""
    gauge, scaling = barrier.tracker.gauge, barrier.tracker.scaling
    data, rows, system, y = scaling.scaled, barrier.rows, barrier.system, barrier.point.y
    for i in range(0, len(data.q), LANES):
        gradient = load(gauge.Px, i) + load(gauge.data.q, i) + load(gauge.Aty, i)
        store(system.rhs, i, -scaling.cost * load(scaling.column, i) * gradient)
    fill(system.rhs[len(data.q) :], 0.0)
    for row in range(0, len(data.b), LANES):
        slack, bounded = load(barrier.point.s, row), flags_are(barrier.bounded, row, 1)
        store(barrier.offset, row, where(before(row, data.heads[0]), 0.0, -slack))
        store(system.offset, row, where(bounded | before(row, data.equalities), -slack, 0.0))
    for row in range(first_inequality(barrier), data.heads[0], LANES):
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
    pairs = dot(barrier.s[: data.heads[0]], y)
    for cone in range(len(barrier.size)):
        barrier.s_root[cone] = nesterov_todd.root(part(rows, barrier.s, cone))
        barrier.y_root[cone] = nesterov_todd.root(part(rows, y, cone))
    for cone in range(len(barrier.size)):
        s, roots = part(rows, barrier.s, cone), (barrier.s_root[cone], barrier.y_root[cone])
        found = nesterov_todd.find_scaling(tangent_unit(rows, cone), s, part(rows, y, cone), roots)
        barrier.size[cone], barrier.stretch[cone] = found
        pairs += _aim_at_floor(barrier, cone)
    pairs = on_others(barrier, WEIGH, pairs, 0.0, 0.0)
    x_size, y_size = largest(barrier.point.x), largest(y)
    balance = barrier.tilt * (y_size / x_size if x_size > 0 and y_size > 0 else 1.0)
    if not 1 / LAG < balance / barrier.balance < LAG:
        barrier.balance = balance
    renew(barrier)
    return pairs


@kernel
def _aim_at_floor(barrier: Barrier, cone: int) -> float:
    """Returns the part of the cone's sᵀy that is still to go."""
    s, y = part(barrier.rows, barrier.s, cone), part(barrier.rows, barrier.point.y, cone)
    offset, floor = part(barrier.rows, barrier.offset, cone), barrier.floor * s[0] * y[0]
    pull = floor / barrier.y_root[cone] ** 2
    for i in range(len(y)):
        offset[i] += -pull * y[i] if i else pull * y[0]
    return larger(short_dot(s, y) - 2 * floor, 0.0)


@kernel
def find_step(barrier: Barrier, refinements: int) -> float:
    """Returns the longest that keeps s and y in the cones, up to a little more than one."""
    rows, data = barrier.rows, barrier.rows.data
    s, y, ds, dy, speeds = barrier.s, barrier.point.y, barrier.ds, barrier.dy, spread(SLOWEST)
    solve(barrier, refinements)
    for row in range(first_inequality(barrier), len(s), LANES):
        bounded, slack = flags_are(barrier.bounded, row, 1), load(s, row)
        growth = load(dy, row) * load(barrier.y_inverse, row)
        of_cones = load(barrier.point.s, row) - slack - load(ds, row)
        step = where(bounded, load(barrier.offset, row) - slack * (1 + growth), 0.0)
        store(ds, row, where(before(row, data.heads[0]), step, of_cones))
        speeds = greater(speeds, greater(-growth, -step * load(barrier.s_inverse, row)))
    speed = highest(speeds)
    leeway = LEEWAY * barrier.floor
    for cone in range(len(barrier.size)):
        own_s, own_ds, root = part(rows, s, cone), part(rows, ds, cone), barrier.s_root[cone]
        speed = nesterov_todd.speed(own_s, own_ds, root, leeway, speed)
        own_y, own_dy, root = part(rows, y, cone), part(rows, dy, cone), barrier.y_root[cone]
        speed = nesterov_todd.speed(own_y, own_dy, root, leeway, speed)
    return 1 / on_others(barrier, STEP, speed, 0.0, 0.0)


@kernel
def correct(barrier: Barrier, target: float, share: float) -> None:
    """Adds to the offsets a pull to the central path, and a share of the second-order term."""
    rows, data, y = barrier.rows, barrier.rows.data, barrier.point.y
    system = barrier.system
    for row in range(first_inequality(barrier), data.heads[0], LANES):
        second = share * load(barrier.ds, row) * load(barrier.dy, row)
        pull = (target - second) * load(barrier.y_inverse, row)
        store(barrier.offset, row, load(barrier.offset, row) + pull)
        store(system.offset, row, load(system.offset, row) + pull)
    for cone in range(len(barrier.size)):
        pair = short_dot(part(rows, barrier.s, cone), part(rows, y, cone))
        if barrier.s_root[cone] * barrier.y_root[cone] < OFF_CENTRE * pair:
            _correct_cone(barrier, cone, larger(target, RECENTRING * pair), 0.0)
        else:
            _correct_cone(barrier, cone, target, share)
    on_others(barrier, CORRECT, 0.0, target, share)


@inlined
def _correct_cone(barrier: Barrier, cone: int, target: float, share: float) -> None:
    rows, size, stretch = barrier.rows, barrier.size[cone], barrier.stretch[cone]
    unit, y = tangent_unit(rows, cone), part(rows, barrier.point.y, cone)
    term, other = part(rows, barrier.ds, cone), part(rows, barrier.dy, cone)
    nesterov_todd.scale(term, term, unit, share / size, 1 / stretch)
    nesterov_todd.scale(other, other, unit, size, stretch)
    nesterov_todd.multiply(term, other)
    term[0] -= target
    nesterov_todd.scale(other, y, unit, size, stretch)
    nesterov_todd.divide(term, other, barrier.s_root[cone] * barrier.y_root[cone])
    nesterov_todd.scale(term, term, unit, size, stretch)
    add(part(rows, barrier.offset, cone), -1.0, term)


@kernel
def put_inside(barrier: Barrier) -> None:
    """After a step, raises the heads of the cones that have used their leeway."""
    least = 1 + larger(LEAST_DEPTH * barrier.floor, 2 * EPSILON)
    for cone in range(len(barrier.size)):
        s, y = part(barrier.rows, barrier.s, cone), part(barrier.rows, barrier.point.y, cone)
        s[0] = larger(s[0], least * norm(s[1:]))
        y[0] = larger(y[0], least * norm(y[1:]))
