"""The nonnegative orthant. It is its own dual."""

from warmcone.arrays import Floats
from warmcone.compiled import kernel
from warmcone.linalg.vectors import larger


@kernel
def violation(v: Floats) -> float:
    """How far the most negative entry lies below zero."""
    worst = 0.0
    for i in range(len(v)):
        worst = larger(worst, -v[i])
    return worst
