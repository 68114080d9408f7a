"""The inner problem: for a multiplier ȳ, a centre x̄ and a penalty σ, minimise over x

    φ(x) = ½ xᵀPx + qᵀx + ‖y(x)‖² / 2σ + ½ shift ‖x − x̄‖²,    y(x) = Π(ȳ + σ(Ax − b)).

φ is convex with a semismooth gradient. A soft row has its softness in place of a part of 1/σ.
"""

import numpy as np

from warmcone.arrays import Floats
from warmcone.methods.views.view import View

ARMIJO = 1e-4
# With a slope this small, relatively, rounding would decide Armijo's condition.
NOISY_SLOPE = 1e-3
MOST_TRIALS = 20
PROJECTION_ROUNDING = 4e-16


class Lagrangian:
    def __init__(self, view: View, x: Floats, y: Floats, sigma: float, shift: float) -> None:
        self._view, self.shift = view, shift
        self.x, self._multiplier = x, y
        self.weight: Floats | float = sigma
        self._proximal: Floats | float = 1 / sigma
        if view.softness is not None:
            self.weight = 1 / np.maximum(view.softness, 1 / sigma)
            self._proximal = 1 / self.weight - view.softness
        # Both are moved along with x. Computed afresh, their rounding would grow with σ.
        self._argument = self.weight * (self._proximal * y + view.A.dot(x) - view.b)
        self._smooth = view.P.dot(x) + view.q
        self.y = view.projection(self._argument)
        self.gradient = self._smooth + view.A.transposed_dot(self.y)
        self.projections = 1

    def slack(self) -> Floats:
        """In K, and complementary to y."""
        return (self.y - self._argument) / self.weight

    def infeasibility(self) -> float:
        """‖Ax + s − b‖ for that slack."""
        return float(np.linalg.norm(self._proximal * (self.y - self._multiplier)))

    def noise(self) -> float:
        """The rounding that y carries from the projection, below which no gradient can fall."""
        return PROJECTION_ROUNDING * float(np.linalg.norm(self._argument[self.y != 0]))

    def descend(self, d: Floats, flatness: float) -> float:
        """Moves along d until the slope is within `flatness` of zero, relatively. Returns how far.

        φ is convex, so its slope brackets the minimum, and stays exact when its values are noise.
        """
        view, first = self._view, float(self.gradient @ d)
        if not first < 0:
            return 0.0
        Ad, bend = view.A.dot(d), view.P.dot(d) + self.shift * d
        change, curvature = self.weight * Ad, float(bend @ d)
        low = (0.0, first)
        high = (1.0, 0.0)
        length = 1.0
        for trial in range(MOST_TRIALS):
            argument = self._argument + length * change
            y = view.projection(argument)
            self.projections += 1
            slope = first + length * curvature + float(Ad @ (y - self.y))
            if abs(slope) <= -flatness * first and (
                slope <= -NOISY_SLOPE * first
                or length**2 * curvature / 2 + self._penalty_rise(y, length * Ad)
                <= (ARMIJO - 1) * length * first
            ):
                break
            if slope < 0 and trial == 0:
                break
            low, high = ((length, slope), high) if slope < 0 else (low, (length, slope))
            if trial < MOST_TRIALS - 1:
                length = _between(low, high, trial)
        self.x = self.x + length * d
        self._argument = argument
        self.y = y
        self._smooth = self._smooth + length * bend
        self.gradient = self._smooth + view.A.transposed_dot(y)
        return length

    def _penalty_rise(self, y: Floats, move: Floats) -> float:
        """The change of ‖y‖² / 2σ beyond its linear part, when Ax moves by `move`."""
        return float(((y - self.y) / self.weight) @ (y + self.y) / 2 - move @ self.y)


def _between(low: tuple[float, float], high: tuple[float, float], trial: int) -> float:
    """The secant's root. The slope often turns up sharply, so it is kept off the low end."""
    share = low[1] / (low[1] - high[1])
    return low[0] + (high[0] - low[0]) * min(max(share, 0.1 if trial == 0 else 0.3), 0.9)
