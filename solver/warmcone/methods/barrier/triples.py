"""The barrier method on exponential and power cones. It is compiled only for problems with them.

A cone's scaling is RᵀR for a triangular R. Its first two rows are the cone's two combinations, and
the last is the cone's own third row.
"""

from math import sqrt

from warmcone.arrays import Floats
from warmcone.compiled import hook, kernel
from warmcone.cones import logarithmic
from warmcone.cones.logarithmic import DEGREE, by_rows, centre, is_inside, ordered
from warmcone.cones.space import Vector, get, inner, length, plus, put, times
from warmcone.cones.triples import BOUNDARY, INSIDE, locate
from warmcone.core import kkt
from warmcone.core.cone_rows import triple_row, write_combination
from warmcone.linalg.data import first_of_triple
from warmcone.linalg.vectors import larger
from warmcone.methods.barrier import actions
from warmcone.methods.barrier.system import Barrier

HALVINGS = 12


@hook
def act(barrier: Barrier, action: int, first: float, second: float) -> int:
    """Does one of the `actions` for each cone."""
    for cone in range(len(barrier.rows.data.exponents)):
        a, row = barrier.rows.data.exponents[cone], first_of_triple(barrier.rows.data, cone)
        if action == actions.WEIGH:
            _weigh(barrier, cone, row, a)
        elif action == actions.CORRECT:
            _correct(barrier, cone, row, a, first, second)
        elif action == actions.STEP:
            _step(barrier, cone, row, a)
        elif action == actions.CENTRE:
            _centre(barrier, cone, row, a, first, second)
        else:
            dual = action == actions.MEASURE_Y or action == actions.SHIFT_Y
            vector = barrier.point.y if dual else barrier.s
            if action == actions.SHIFT_S or action == actions.SHIFT_Y:
                put(vector, row, plus(get(vector, row), first, by_rows(centre(a), a)))
            else:
                barrier.found = _speed(centre(a), _read(vector, row, a), a, dual, barrier.found)
    return 0


@kernel
def _read(vector: Floats, row: int, a: float) -> Vector:
    return ordered(get(vector, row), a)


@kernel
def _speed(v: Vector, d: Vector, a: float, dual: bool, least: float) -> float:
    """The least number from `least` on, or a little more, whose multiple of v brings d inside."""
    if is_inside(plus(d, least, v), a, dual):
        return least
    low, high = least, least or length(d) / length(v)
    for _ in range(64):
        low, high = high, 2 * high
        if is_inside(plus(d, high, v), a, dual):
            break
    for _ in range(HALVINGS):
        middle = 0.5 * (low + high)
        low, high = (low, middle) if is_inside(plus(d, middle, v), a, dual) else (middle, high)
    return high


@kernel
def _centre(barrier: Barrier, cone: int, row: int, a: float, mu: float, balance: float) -> None:
    """Splits s − y into its parts in the two cones, and moves each inside as far as μ asks."""
    frames, e = barrier.frames, by_rows(centre(a), a)
    both = plus(get(barrier.s, row), -1 / balance, get(barrier.point.y, row))
    place = locate(frames, cone, both)
    s = both if place == INSIDE else (0.0, 0.0, 0.0)
    if place == BOUNDARY:
        s = times(frames.reach[cone], get(frames.ray, 3 * cone))
    y, product = plus(s, -1.0, both), mu / balance
    s_room, y_room = inner(e, y) + sqrt(product), inner(e, s) + sqrt(product)
    put(barrier.s, row, plus(s, product / s_room, e))
    put(barrier.point.y, row, times(balance, plus(y, product / y_room, e)))


@kernel
def _rotated(u: Vector, v: Vector, column: int) -> tuple[Vector, Vector]:
    """By Givens, so that the second has a zero in that column."""
    size = sqrt(u[column] ** 2 + v[column] ** 2)
    cos, sin = (u[column] / size, v[column] / size) if size > 0 else (1.0, 0.0)
    return plus(times(cos, u), sin, v), plus(times(cos, v), -sin, u)


@kernel
def _weigh(barrier: Barrier, cone: int, row: int, a: float) -> None:
    s, y = _read(barrier.s, row, a), _read(barrier.point.y, row, a)
    u, v, w = logarithmic.scaling(s, y, a)
    u, v = _rotated(by_rows(u, a), by_rows(v, a), 0)
    u, w = _rotated(u, by_rows(w, a), 0)
    v, w = _rotated(v, w, 1)
    v = 0.0, v[1], v[2]
    system, own = barrier.system, triple_row(barrier.rows, cone)
    for i in range(2):
        combination = v if i else u
        unit = barrier.combinations[6 * cone + 3 * i : 6 * cone + 3 * i + 3]
        put(unit, 0, times(1 / length(combination), combination))
        write_combination(barrier.rows, own + i, row, unit)
        offset = -inner(get(unit, 0), get(barrier.point.s, row))
        kkt.include(system, own + i, inner(combination, combination), offset, 0.0)
        kkt.include(system, row + i, 0.0, 0.0, 0.0)
    kkt.include(system, row + 2, w[2] ** 2, -barrier.point.s[row + 2], 0.0)
    floor = barrier.floor * (abs(s[0] * y[0]) + abs(s[1] * y[1]) + abs(s[2] * y[2]))
    barrier.found += larger(inner(s, y) - 2 * floor, 0.0)
    _pull(barrier, cone, row, by_rows(times(floor / DEGREE, logarithmic.shadow(s, a)), a))


@kernel
def _pull(barrier: Barrier, cone: int, row: int, force: Vector) -> None:
    """Adds to the offsets what adds this force to dy."""
    system, own = barrier.system, triple_row(barrier.rows, cone)
    for i in range(2):
        unit = get(barrier.combinations, 6 * cone + 3 * i)
        part = force[i] / unit[i]
        system.offset[own + i] += part / system.weight[own + i]
        force = plus(force, -part, unit)
    system.offset[row + 2] += force[2] / system.weight[row + 2]


@kernel
def _correct(barrier: Barrier, cone: int, row: int, a: float, target: float, share: float) -> None:
    s, ds, dy = _read(barrier.s, row, a), _read(barrier.ds, row, a), _read(barrier.dy, row, a)
    force = times(target, logarithmic.shadow(s, a))
    _pull(barrier, cone, row, by_rows(plus(force, -share, logarithmic.correction(s, ds, dy, a)), a))


@kernel
def _step(barrier: Barrier, cone: int, row: int, a: float) -> None:
    dy, own = get(barrier.dy, row), triple_row(barrier.rows, cone)
    for i in range(2):
        dy = plus(dy, barrier.system.dy[own + i], get(barrier.combinations, 6 * cone + 3 * i))
    put(barrier.dy, row, dy)
    speed = _speed(_read(barrier.s, row, a), _read(barrier.ds, row, a), a, False, barrier.found)
    barrier.found = _speed(_read(barrier.point.y, row, a), ordered(dy, a), a, True, speed)
