"""Which inequalities and second-order cones have long been slack, and are likely to stay so.

A rule's *depth* is how far its slack is inside. It may be left out if that is several times more
than it has lately moved in a tick.
"""

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.model.cones import Cones

# That many times, at least. The margin grows by the second factor when it has proved too narrow.
LEAST_MARGIN, WIDENING = 3.0, 1.6
# With each tick, what is remembered of a move shrinks to this share, and the margin to the second.
MEMORY, NARROWING = 0.9, 0.99
# Before any has been seen, a rule is taken to move by this share of its limit. One without a
# limit is taken to move by all of its depth.
FIRST_MOVE = 0.2
# That of a row without a bound.
DEEPEST = 1e300


def depths(cones: Cones, s: Floats) -> Floats:
    """For the rules up to the last second-order cone."""
    heads, squares = cones.heads[:-1], s[cones.linear : cones.heads[-1]] ** 2
    squares[heads - cones.linear] = 0.0
    tails = np.sqrt(np.add.reduceat(squares, heads - cones.linear))
    return np.concatenate([np.minimum(s[: cones.linear], DEEPEST), s[heads] - tails])


class Screen:
    """Its vectors have an entry for each rule that has a depth."""

    def __init__(self, is_candidate: np.ndarray, limits: Floats) -> None:
        """`limits` are the depths at x = 0."""
        self._is_candidate, self._limits = is_candidate, limits
        self._depths: Floats | None = None
        self._moves = np.zeros(len(limits))
        self._margin = LEAST_MARGIN

    def note(self, found: Floats) -> None:
        """The depths at an answer."""
        if self._depths is None:
            self._moves = np.where(self._limits > 0, FIRST_MOVE * self._limits, abs(found))
        else:
            self._moves = np.maximum(MEMORY * self._moves, abs(found - self._depths))
        self._depths, self._margin = found, max(NARROWING * self._margin, LEAST_MARGIN)

    def widen(self) -> None:
        """After an answer has violated a rule that was left out."""
        self._margin *= WIDENING

    def distrust(self, rules: Ints) -> None:
        """For rules whose past says nothing of the next tick."""
        if self._depths is not None:
            rules = rules[rules < len(self._moves)]
            self._moves[rules] = np.maximum(self._moves[rules], self._depths[rules])

    def idle(self, now: Floats | None) -> np.ndarray:
        """Whether each may be left out. `now` are the depths at a point of the present tick."""
        if self._depths is None:
            return np.zeros(len(self._moves), bool)
        least = self._depths if now is None else np.minimum(self._depths, now)
        moves = np.maximum(self._moves, self._depths - least)
        return self._is_candidate & (least / self._margin > moves)
