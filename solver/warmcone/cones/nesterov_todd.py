"""What an interior-point method needs of one second-order cone, for points strictly inside it.

The scaling W, with Wy = W⁻¹s, is `size` times: `stretch` along (1, unit), 1 / `stretch` along
(1, −unit), and 1 across both.
"""

from math import sqrt

from warmcone.arrays import Floats
from warmcone.compiled import inlined
from warmcone.linalg.vectors import norm, short_dot


@inlined
def centred(difference: float, product: float) -> float:
    """The eigenvalue s > 0 with s − product / s = difference."""
    large = 0.5 * (abs(difference) + sqrt(difference * difference + 4 * product))
    return large if difference > 0 else product / large


@inlined
def root(v: Floats) -> float:
    """Of the determinant."""
    length = norm(v[1:])
    return sqrt((v[0] - length) * (v[0] + length))


@inlined
def find_scaling(
    unit: Floats, s: Floats, y: Floats, roots: tuple[float, float]
) -> tuple[float, float]:
    """Writes `unit`, and returns the size and the stretch. The roots are those of s and y."""
    to_s, to_y = 1 / roots[0], 1 / roots[1]
    for i in range(len(unit)):
        unit[i] = s[1 + i] * to_s - y[1 + i] * to_y
    length = norm(unit)
    for i in range(len(unit)):
        unit[i] = unit[i] / length if length > 0 else i == 0
    tail = length / sqrt(2 + 2 * short_dot(s, y) * (to_s * to_y))
    return sqrt(roots[0] * to_y), tail + sqrt(1 + tail * tail)


@inlined
def scale(out: Floats, v: Floats, unit: Floats, size: float, stretch: float) -> None:
    """out = Wv, which may be in place. The inverses of size and stretch give W⁻¹v."""
    along = short_dot(unit, v[1:])
    plus, minus = 0.5 * (v[0] + along) * stretch, 0.5 * (v[0] - along) / stretch
    out[0] = size * (plus + minus)
    for i in range(len(unit)):
        out[1 + i] = size * (v[1 + i] + (plus - minus - along) * unit[i])


@inlined
def multiply(a: Floats, b: Floats) -> None:
    """In place, a = a ∘ b."""
    head = short_dot(a, b)
    for i in range(1, len(a)):
        a[i] = a[0] * b[i] + b[0] * a[i]
    a[0] = head


@inlined
def divide(a: Floats, by: Floats, determinant: float) -> None:
    """In place, the u with by ∘ u = a."""
    a[0], inverse = (by[0] * a[0] - short_dot(by[1:], a[1:])) / determinant, 1 / by[0]
    for i in range(1, len(a)):
        a[i] = (a[i] - a[0] * by[i]) * inverse


@inlined
def speed(v: Floats, d: Floats, own_root: float, leeway: float, least: float) -> float:
    """One over how far v can go along d within the cone, or `least` if that is more.

    Its head counts as larger by the share `leeway`.
    """
    top = (1 + leeway) * v[0]
    own_root = sqrt(own_root**2 + leeway * (2 + leeway) * v[0] ** 2)
    head = (top * d[0] - short_dot(v[1:], d[1:])) / own_root
    share, squares = (head + d[0]) / (top + own_root), 0.0
    for i in range(1, len(v)):
        squares += (d[i] - share * v[i]) ** 2
    room = least * own_root + head
    return (sqrt(squares) - head) / own_root if squares > room * abs(room) else least
