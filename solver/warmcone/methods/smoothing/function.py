"""Fang's smoothed Fischer–Burmeister function (14), cone by cone, and its derivatives:

    Φ(μ, y, s) = y + s − w / (1 + μ),    w = √((y + μs)² + (μy + s)² + 2μ²(1 + μ)² e).

At μ = 0 it is zero exactly where y and s are in the cone and complementary.
"""

from typing import NamedTuple

from warmcone.arrays import Floats
from warmcone.cones.jordan import Jordan


class Slopes(NamedTuple):
    """w ∘ dΦ = by_y ∘ dy + by_s ∘ ds + by_mu dμ. The first two lie inside the cone."""

    by_y: Floats
    by_s: Floats
    by_mu: Floats


class Smoothed:
    def __init__(self, algebra: Jordan, mu: float, y: Floats, s: Floats) -> None:
        self._algebra, self._mu, self._y, self._s = algebra, mu, y, s
        self._first, self._second = y + mu * s, mu * y + s
        squares = sum(algebra.product(v, v) for v in (self._first, self._second))
        self.w = algebra.root(squares + 2 * (mu * (1 + mu)) ** 2 * algebra.identity)
        self.value = y + s - self.w / (1 + mu)

    def slopes(self) -> Slopes:
        algebra, mu, first, second, w = self._algebra, self._mu, self._first, self._second, self.w
        growth = algebra.product(first, self._s) + algebra.product(second, self._y)
        growth += 2 * mu * (1 + mu) * (1 + 2 * mu) * algebra.identity
        return Slopes(
            by_y=w - (first + mu * second) / (1 + mu),
            by_s=w - (mu * first + second) / (1 + mu),
            by_mu=algebra.product(w, w) / (1 + mu) ** 2 - growth / (1 + mu),
        )
