"""The second-order cone, head ≥ ‖tail‖, with the head first. It is its own dual."""

from math import sqrt

from warmcone.arrays import Floats
from warmcone.compiled import inlined, kernel
from warmcone.linalg.vectors import dot, fill, larger, norm, short_dot


@inlined
def violation(v: Floats) -> float:
    """‖tail‖ − head, which is minus the smaller eigenvalue: negative inside the cone."""
    return norm(v[1:]) - float(v[0])


@inlined
def extent(v: Floats) -> float:
    """‖tail‖ + |head|: the larger eigenvalue of a point of the cone."""
    return norm(v[1:]) + abs(float(v[0]))


@kernel
def misalignment(s: Floats, y: Floats) -> float:
    """The largest entry of s ∘ y. It is linear in their angle, where sᵀy is its square."""
    found = abs(short_dot(s, y))
    for i in range(1, len(s)):
        found = larger(found, abs(s[0] * y[i] + y[0] * s[i]))
    return found


@inlined
def direction(out: Floats, v: Floats, sign: float) -> float:
    """Writes sign · tail / ‖tail‖ to `out`, or zeros if there is no tail, and returns ‖tail‖."""
    length = norm(v[1:])
    factor = sign / length if length > 0 else 0.0
    for i in range(len(out)):
        out[i] = factor * v[i + 1]
    return length


@kernel
def project(v: Floats, unit: Floats) -> float:
    """In place. Returns the share of the tail that is kept, and writes its direction to `unit`.

    Strictly between 0 and 1, the Jacobian is 1 along (1, unit), 0 along (1, −unit), and that share
    across both. Otherwise it is that share of the identity.
    """
    length = sqrt(dot(v[1:], v[1:]))
    if length <= -v[0]:
        fill(v, 0.0)
        return 0.0
    if length <= v[0]:
        return 1.0
    v[0] = 0.5 * (v[0] + length)
    for i in range(len(unit)):
        unit[i] = v[i + 1] / length
        v[i + 1] = v[0] * unit[i]
    return v[0] / length


@kernel
def differentiate(d: Floats, unit: Floats, share: float) -> None:
    """In place: d times the Jacobian that `project` described."""
    if 0 < share < 1:
        along = dot(unit, d[1:])
        d[0] = 0.5 * (d[0] + along)
        radial = d[0] - share * along
        for i in range(len(unit)):
            d[i + 1] = share * d[i + 1] + radial * unit[i]
    elif share == 0:
        fill(d, 0.0)
