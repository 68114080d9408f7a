"""Mehrotra's predictor and corrector with Nesterov-Todd scaling, from an infeasible start."""

from math import inf

from warmcone.arrays import Floats
from warmcone.compiled import entry, kernel
from warmcone.compiled.system import now
from warmcone.cones import nesterov_todd, second_order
from warmcone.linalg.vectors import add, copy, dot, fill, larger, largest
from warmcone.methods.barrier.system import Barrier, solve, write_rows
from warmcone.methods.sqp import merit, warm
from warmcone.methods.sqp.subproblem import part, tangent_unit

# The share of the way to the boundary that a step goes.
BOLDNESS = 0.98
# It has stalled after this many steps in a row that are shorter than this.
MOST_SHORT_STEPS, SHORT_STEP = 4, 0.05


@entry
def start(barrier: Barrier) -> None:
    """From the least slacks and the least multipliers that fit the equations, moved inside."""
    sqp = barrier.sqp
    data, point, system = sqp.scaling.scaled, sqp.point, sqp.active_set.system
    warm.lend(sqp)
    barrier.iterations, barrier.short_steps, barrier.balance, system.factorisations = 0, 0, 1.0, 0
    fill(barrier.weight, 1.0)
    fill(barrier.size, 1.0)
    fill(barrier.stretch, 1.0)
    for cone in range(len(barrier.size)):
        unit = tangent_unit(sqp.sub, cone)
        for i in range(len(unit)):
            unit[i] = i == 0
    write_rows(barrier)
    fill(system.rhs, 0.0)
    for row in range(len(data.b)):
        barrier.offset[row] = -data.b[row]
    solve(barrier)
    copy(point.x, system.dx)
    for row in range(len(data.b)):
        bounded = row >= data.equalities and data.b[row] < inf
        barrier.s[row] = data.b[row] - barrier.ds[row] if bounded else 0.0
    fill(barrier.offset, 0.0)
    add(system.rhs, -1.0, data.q)
    solve(barrier)
    copy(point.y, barrier.dy)
    _move_inside(barrier, barrier.s)
    _move_inside(barrier, point.y)
    sqp.best_error = inf
    merit.evaluate(sqp, point)


@entry
def run(barrier: Barrier, last_iteration: int, pause_at: float) -> bool:
    """Iterates until a point is optimal or it is time to pause. False if it has stalled."""
    sqp = barrier.sqp
    while sqp.best_error > sqp.tol and barrier.iterations < last_iteration:
        length = _iterate(barrier)
        barrier.iterations += 1
        barrier.short_steps = 0 if length > SHORT_STEP else barrier.short_steps + 1
        if barrier.short_steps >= MOST_SHORT_STEPS or not sqp.point.error < inf:
            return False
        if now() > pause_at:
            break
    return True


@kernel
def _iterate(barrier: Barrier) -> float:
    sqp, s, ds, dy = barrier.sqp, barrier.s, barrier.ds, barrier.dy
    point, degree = sqp.point, _linearise(barrier)
    _find_step(barrier)
    _correct(barrier, (1 - min(_room(barrier), 1.0)) ** 3 * dot(s, point.y) / max(degree, 1))
    _find_step(barrier)
    length = min(BOLDNESS * _room(barrier), 1.0)
    add(point.x, length, sqp.active_set.system.dx[: len(point.x)])
    add(point.y, length, dy)
    add(s, length, ds)
    merit.evaluate(sqp, point)
    return length


@kernel
def _move_inside(barrier: Barrier, v: Floats) -> None:
    data = barrier.sqp.scaling.scaled
    heads, outside = data.heads, 0.0
    for row in range(data.equalities, heads[0]):
        outside = larger(outside, -v[row])
    for cone in range(len(barrier.size)):
        outside = larger(outside, second_order.violation(v[heads[cone] : heads[cone + 1]]))
    size = largest(v[data.equalities :])
    shift = 1.5 * outside + (0.1 * size if size > 0 else 1.0)
    for row in range(data.equalities, heads[0]):
        v[row] += shift if data.b[row] < inf else 0.0
    for cone in range(len(barrier.size)):
        v[heads[cone]] += shift


@kernel
def _linearise(barrier: Barrier) -> int:
    """Sets up the predictor's system. Returns the number of inequalities and cones."""
    sqp, check, scaling = barrier.sqp, barrier.sqp.check, barrier.sqp.scaling
    data, sub, y, degree = scaling.scaled, sqp.sub, sqp.point.y, len(barrier.size)
    for i in range(len(data.q)):
        gradient = check.Px[i] + check.data.q[i] + check.Aty[i]
        sqp.active_set.system.rhs[i] = -scaling.cost * scaling.column[i] * gradient
    for row in range(len(data.b)):
        barrier.offset[row] = -sqp.point.s[row]
    for row in range(data.equalities, data.heads[0]):
        barrier.weight[row] = y[row] / barrier.s[row]
        degree += data.b[row] < inf
    for cone in range(len(barrier.size)):
        barrier.size[cone], barrier.stretch[cone] = nesterov_todd.find_scaling(
            tangent_unit(sub, cone), part(sub, barrier.s, cone), part(sub, y, cone)
        )
    write_rows(barrier)
    x_size, y_size = largest(sqp.point.x), largest(y)
    barrier.balance = y_size / x_size if x_size > 0 and y_size > 0 else 1.0
    return degree


@kernel
def _find_step(barrier: Barrier) -> None:
    data, slack = barrier.sqp.scaling.scaled, barrier.sqp.point.s
    solve(barrier)
    for row in range(len(slack)):
        bounded = row >= data.equalities and data.b[row] < inf
        barrier.ds[row] = slack[row] - barrier.s[row] - barrier.ds[row] if bounded else 0.0


@kernel
def _correct(barrier: Barrier, target: float) -> None:
    """Adds the predictor's second-order term, and the pull to the central path, to the offsets."""
    sub, data, y = barrier.sqp.sub, barrier.sqp.scaling.scaled, barrier.sqp.point.y
    for row in range(data.equalities, data.heads[0]):
        barrier.offset[row] -= (barrier.ds[row] * barrier.dy[row] - target) / y[row]
    for cone in range(len(barrier.size)):
        unit, size, stretch = tangent_unit(sub, cone), barrier.size[cone], barrier.stretch[cone]
        term, other = part(sub, barrier.ds, cone), part(sub, barrier.dy, cone)
        nesterov_todd.scale(term, term, unit, 1 / size, 1 / stretch)
        nesterov_todd.scale(other, other, unit, size, stretch)
        nesterov_todd.multiply(term, other)
        term[0] -= target
        nesterov_todd.scale(other, part(sub, y, cone), unit, size, stretch)
        nesterov_todd.divide(term, other)
        nesterov_todd.scale(term, term, unit, size, stretch)
        add(part(sub, barrier.offset, cone), -1.0, term)


@kernel
def _room(barrier: Barrier) -> float:
    """The longest step that keeps s and y in the cones."""
    sub, data, y = barrier.sqp.sub, barrier.sqp.scaling.scaled, barrier.sqp.point.y
    speed = 0.0
    for row in range(data.equalities, data.heads[0]):
        speed = larger(larger(speed, -barrier.ds[row] / barrier.s[row]), -barrier.dy[row] / y[row])
    length = 1 / speed if speed > 0 else inf
    for cone in range(len(barrier.size)):
        length = min(
            length, nesterov_todd.room(part(sub, barrier.s, cone), part(sub, barrier.ds, cone))
        )
        length = min(length, nesterov_todd.room(part(sub, y, cone), part(sub, barrier.dy, cone)))
    return length
