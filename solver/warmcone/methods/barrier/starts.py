"""Where the barrier method begins: strictly inside the cones, with or without an earlier answer."""

from math import inf

from warmcone.arrays import Floats
from warmcone.compiled import kernel
from warmcone.cones import second_order
from warmcone.cones.logarithmic import DEGREE
from warmcone.cones.nesterov_todd import centred
from warmcone.core.cone_rows import part, tangent_unit
from warmcone.core.kkt import was_cut_short
from warmcone.linalg.data import first_of_triple
from warmcone.linalg.symmetric import order_of
from warmcone.linalg.vectors import (
    add,
    copy,
    fill,
    larger,
    largest,
    largest_product,
    norm,
    product,
    short_dot,
)
from warmcone.methods.barrier.actions import (
    CENTRE,
    MEASURE_S,
    MEASURE_Y,
    SHIFT_S,
    SHIFT_Y,
    on_others,
)
from warmcone.methods.barrier.system import Barrier, renew, solve
from warmcone.methods.tracker import evaluate
from warmcone.warm.start import Start

# μ is a share of the mean slack times the mean multiplier: the start's mean
# relative error, within these bounds. From a smaller μ the first steps are blocked.
LEAST_SHARE, MOST_SHARE = 1e-10, 0.3
# A loop at rest has no multipliers. This share of the force that its violations call for stands in.
FORCE_SHARE = 1e-3
# Where the rows leave no interior, multipliers that cancel each other grow with each warm run. A
# start is refused once they are this many times those of a cold run.
INFLATED = 1e3
# A cold start lies this many times its size inside the cones. Exponential and power cones lose the
# central path sooner.
DEPTH, DEPTH_WITH_TRIPLES = 0.1, 10.0
# Where the equations can be met exactly, that size is noise. This share of x, or of q, stands in.
LEAST_SIZE = 0.01


@kernel
def from_data(barrier: Barrier) -> None:
    """From the least slacks and the least multipliers that fit the equations, moved inside."""
    data, system = barrier.rows.data, barrier.system
    barrier.balance = 1.0
    fill(barrier.size, 1.0)
    fill(barrier.stretch, 1.0)
    for cone in range(len(barrier.size)):
        unit = tangent_unit(barrier.rows, cone)
        for i in range(len(unit)):
            unit[i] = i == 0
    others = data.heads[len(barrier.size)]
    fill(system.weight[others : len(data.b)], 1.0)
    renew(barrier)
    fill(system.rhs, 0.0)
    for row in range(data.heads[0]):
        system.offset[row] = -data.b[row] if data.b[row] < inf else 0.0
    for row in range(data.heads[0], len(data.b)):
        barrier.offset[row] = system.offset[row] = -data.b[row]
    solve(barrier, 0)
    if was_cut_short(system):
        return
    copy(barrier.point.x, system.dx)
    for row in range(data.equalities, data.heads[0]):
        barrier.s[row] = -barrier.dy[row]
    for row in range(data.heads[0], len(data.b)):
        barrier.s[row] = data.b[row] - barrier.ds[row]
    fill(system.offset[: len(data.b)], 0.0)
    fill(barrier.offset, 0.0)
    add(system.rhs, -1.0, data.q)
    solve(barrier, 0)
    copy(barrier.point.y, barrier.dy)
    _move_inside(barrier, barrier.s, largest(barrier.point.x), MEASURE_S, SHIFT_S)
    _move_inside(barrier, barrier.point.y, largest(data.q), MEASURE_Y, SHIFT_Y)


@kernel
def _move_inside(barrier: Barrier, v: Floats, usual: float, measuring: int, shifting: int) -> None:
    data = barrier.rows.data
    heads, outside = data.heads, on_others(barrier, measuring, 0.0, 0.0, 0.0)
    for row in range(data.equalities, heads[0]):
        outside = larger(outside, -v[row])
    for cone in range(len(barrier.size)):
        outside = larger(outside, second_order.violation(v[heads[cone] : heads[cone + 1]]))
    size = larger(largest(v[data.equalities :]), LEAST_SIZE * usual)
    depth = DEPTH_WITH_TRIPLES if barrier.triples_hook else DEPTH
    shift = 1.5 * outside + (depth * size if size > 0 else 1.0)
    for row in range(data.equalities, heads[0]):
        v[row] += shift * barrier.bounded[row]
    for cone in range(len(barrier.size)):
        v[heads[cone]] += shift
    on_others(barrier, shifting, 0.0, shift, 0.0)


@kernel
def from_answer(barrier: Barrier, start: Start) -> bool:
    """Keeps each s − y, and makes s ∘ y = μe. False if the start does not suit that."""
    point, s, y = barrier.point, barrier.s, barrier.point.y
    data, first = barrier.rows.data, barrier.rows.data.heads[0]
    product(point.x, 1.0, barrier.tracker.scaling.column_inverse, start.x)
    product(point.y, barrier.tracker.scaling.cost, barrier.tracker.scaling.row_inverse, start.y)
    evaluate(barrier.tracker, point)
    if excess_force(barrier) > INFLATED * barrier.cold_excess and not barrier.tracker.passed:
        return False
    copy(s[first:], point.s[first:])
    mu, balance = _choose_centre(barrier)
    if not (0 < mu < inf and 0 < balance < inf):
        return bool(barrier.tracker.passed)
    for row in range(data.equalities, first):
        if barrier.bounded[row]:
            s[row] = centred(point.s[row] - y[row] / balance, mu / balance)
        y[row] = mu / s[row] if barrier.bounded[row] else 0.0
    for cone in range(len(barrier.size)):
        _centre_cone(part(barrier.rows, s, cone), part(barrier.rows, y, cone), mu, balance)
    on_others(barrier, CENTRE, 0.0, mu, balance)
    return True


@kernel
def excess_force(barrier: Barrier) -> float:
    """At the point last evaluated: the largest terms of a column over the objective's gradient."""
    gauge, column = barrier.tracker.gauge, barrier.tracker.scaling.column
    slope = largest_product(gauge.data.q, column) + largest_product(gauge.Px, column)
    return larger(1.0, largest_product(gauge.column_terms, column) / slope) if slope > 0 else 1.0


@kernel
def _choose_centre(barrier: Barrier) -> tuple[float, float]:
    """μ, and the size of y over that of s. A loose bound counts for no more than x does."""
    point, scaling, gauge = barrier.point, barrier.tracker.scaling, barrier.tracker.gauge
    data, degree = scaling.scaled, barrier.degree
    primal = point.row_violation + point.cone_violation
    primal += on_others(barrier, MEASURE_S, 0.0, 0.0, 0.0)
    dual = 0.0
    x_size = largest(point.x)
    for i in range(len(data.q)):
        dual += scaling.cost * scaling.column[i] * abs(gauge.Px[i] + gauge.data.q[i] + gauge.Aty[i])
    slacks, forces, products = primal, dual + FORCE_SHARE * scaling.curvature * primal, 0.0
    for at in range(data.equalities, data.heads[0] + len(barrier.size)):
        row = at if at < data.heads[0] else data.heads[at - data.heads[0]]
        if data.b[row] < inf:
            slack, force = min(abs(point.s[row]), x_size), abs(point.y[row])
            slacks, forces = slacks + slack, forces + force
            products += slack * force * barrier.bounded[row]
    for cone in range(len(barrier.size), len(data.starts) - 1):
        first, end = data.starts[cone], data.starts[cone + 1]
        s, y = point.s[first:end], point.y[first:end]
        weight = DEGREE if first >= first_of_triple(data, 0) else order_of(end - first)
        slacks += weight * min(largest(s), x_size)
        forces += weight * largest(y)
        products += abs(short_dot(s, y))
    error = primal / slacks + dual / forces + degree * products / (slacks * forces)
    share = min(LEAST_SHARE + error, MOST_SHARE)
    return share * slacks * forces / degree**2, forces / slacks


@kernel
def _centre_cone(s: Floats, y: Floats, mu: float, balance: float) -> None:
    """The same for both eigenvalues."""
    add(s, -1 / balance, y)
    length = norm(s[1:])
    upper, lower = centred(s[0] + length, mu / balance), centred(s[0] - length, mu / balance)
    s[0], y[0] = 0.5 * (upper + lower), 0.5 * (mu / upper + mu / lower)
    for i in range(1, len(s)):
        unit = s[i] / length if length > 0 else 0.0
        s[i], y[i] = 0.5 * (upper - lower) * unit, 0.5 * (mu / upper - mu / lower) * unit
