"""Where the barrier method begins: strictly inside the cones, with or without an earlier answer."""

from math import inf, sqrt

from warmcone.arrays import Floats
from warmcone.compiled import inlined, kernel
from warmcone.cones import second_order
from warmcone.core.cone_rows import part, tangent_unit
from warmcone.linalg.vectors import add, copy, fill, larger, largest, norm, product
from warmcone.methods.barrier.system import Barrier, renew, solve
from warmcone.methods.tracker import evaluate
from warmcone.warm.start import Start

# μ is a share of the mean slack times the mean multiplier: this many times the start's mean
# relative error, within these bounds. From a smaller μ the first steps are blocked.
ROOM, LEAST_SHARE, MOST_SHARE = 2.0, 1e-10, 0.3
# A loop at rest has no multipliers. This share of the force that its violations call for stands in.
FORCE_SHARE = 1e-3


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
    renew(barrier)
    fill(system.rhs, 0.0)
    for row in range(data.heads[0]):
        system.offset[row] = -data.b[row] if data.b[row] < inf else 0.0
    for row in range(data.heads[0], len(data.b)):
        barrier.offset[row] = -data.b[row]
    solve(barrier, 0)
    copy(barrier.point.x, system.dx)
    for row in range(data.equalities, data.heads[0]):
        barrier.s[row] = -barrier.dy[row]
    for row in range(data.heads[0], len(data.b)):
        barrier.s[row] = data.b[row] - barrier.ds[row]
    fill(system.offset[: data.heads[0]], 0.0)
    fill(barrier.offset, 0.0)
    add(system.rhs, -1.0, data.q)
    solve(barrier, 0)
    copy(barrier.point.y, barrier.dy)
    _move_inside(barrier, barrier.s)
    _move_inside(barrier, barrier.point.y)


@kernel
def _move_inside(barrier: Barrier, v: Floats) -> None:
    data = barrier.rows.data
    heads, outside = data.heads, 0.0
    for row in range(data.equalities, heads[0]):
        outside = larger(outside, -v[row])
    for cone in range(len(barrier.size)):
        outside = larger(outside, second_order.violation(v[heads[cone] : heads[cone + 1]]))
    size = largest(v[data.equalities :])
    shift = 1.5 * outside + (0.1 * size if size > 0 else 1.0)
    for row in range(data.equalities, heads[0]):
        v[row] += shift * barrier.bounded[row]
    for cone in range(len(barrier.size)):
        v[heads[cone]] += shift


@kernel
def from_answer(barrier: Barrier, start: Start) -> bool:
    """Keeps each s − y, and makes s ∘ y = μe. False if the start gives no scale for that."""
    point, s, y = barrier.point, barrier.s, barrier.point.y
    data, first = barrier.rows.data, barrier.rows.data.heads[0]
    product(point.x, 1.0, barrier.tracker.scaling.column_inverse, start.x)
    product(point.y, barrier.tracker.scaling.cost, barrier.tracker.scaling.row_inverse, start.y)
    evaluate(barrier.tracker, point)
    mu, balance = _choose_centre(barrier)
    if not (0 < mu < inf and 0 < balance < inf):
        return bool(barrier.tracker.passed)
    for row in range(data.equalities, first):
        if barrier.bounded[row]:
            s[row] = _centred(point.s[row] - y[row] / balance, mu / balance)
        y[row] = mu / s[row] if barrier.bounded[row] else 0.0
    copy(s[first:], point.s[first:])
    for cone in range(len(barrier.size)):
        _centre_cone(part(barrier.rows, s, cone), part(barrier.rows, y, cone), mu, balance)
    return True


@kernel
def _choose_centre(barrier: Barrier) -> tuple[float, float]:
    """μ, and the size of y over that of s. A loose bound counts for no more than x does."""
    point, scaling, gauge = barrier.point, barrier.tracker.scaling, barrier.tracker.gauge
    data, degree = scaling.scaled, barrier.degree
    primal = point.row_violation + point.cone_violation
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
    error = primal / slacks + dual / forces + degree * products / (slacks * forces)
    share = min(LEAST_SHARE + ROOM * error, MOST_SHARE)
    return share * slacks * forces / degree**2, forces / slacks


@inlined
def _centred(difference: float, product: float) -> float:
    """The s > 0 with s − product / s = difference."""
    large = 0.5 * (abs(difference) + sqrt(difference * difference + 4 * product))
    return large if difference > 0 else product / large


@kernel
def _centre_cone(s: Floats, y: Floats, mu: float, balance: float) -> None:
    """The same for both eigenvalues."""
    add(s, -1 / balance, y)
    length = norm(s[1:])
    upper, lower = _centred(s[0] + length, mu / balance), _centred(s[0] - length, mu / balance)
    s[0], y[0] = 0.5 * (upper + lower), 0.5 * (mu / upper + mu / lower)
    for i in range(1, len(s)):
        unit = s[i] / length if length > 0 else 0.0
        s[i], y[i] = 0.5 * (upper - lower) * unit, 0.5 * (mu / upper - mu / lower) * unit
