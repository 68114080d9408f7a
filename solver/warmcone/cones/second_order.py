"""The second-order cone, head ≥ ‖tail‖, with the head first. It is its own dual."""

from warmcone.arrays import Floats
from warmcone.compiled import kernel
from warmcone.linalg.vectors import norm


@kernel
def violation(v: Floats) -> float:
    """‖tail‖ − head, which is minus the smaller eigenvalue: negative inside the cone."""
    return norm(v[1:]) - float(v[0])


@kernel
def extent(v: Floats) -> float:
    """‖tail‖ + |head|: the larger eigenvalue of a point of the cone."""
    return norm(v[1:]) + abs(float(v[0]))


@kernel
def direction(out: Floats, v: Floats, sign: float) -> float:
    """Writes sign · tail / ‖tail‖ to `out`, or zeros if there is no tail, and returns ‖tail‖."""
    length = norm(v[1:])
    factor = sign / length if length > 0 else 0.0
    for i in range(len(out)):
        out[i] = factor * v[i + 1]
    return length
