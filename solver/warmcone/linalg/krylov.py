"""Preconditioned conjugate gradients."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.gil import give_way

Map = Callable[[Floats], Floats]


class Solution(NamedTuple):
    x: Floats
    steps: int
    converged: bool


def conjugate_gradients(
    matrix: Map, precondition: Map, rhs: Floats, tolerance: float, most: int, deadline: float
) -> Solution:
    """From zero, so that wherever it stops, x is a descent direction. At least one step."""
    x, residual = np.zeros(len(rhs)), rhs.copy()
    direction, last = np.zeros(len(rhs)), 1.0
    for step in range(1, most + 1):
        give_way()
        scaled = precondition(residual)
        size = float(residual @ scaled)
        direction = scaled + size / last * direction
        image, last = matrix(direction), size
        curvature = direction @ image
        if not (curvature > 0 and size > 0):
            return Solution(x, step, False)
        x += size / curvature * direction
        residual -= size / curvature * image
        if residual @ residual <= tolerance**2:
            return Solution(x, step, True)
        if now() > deadline:
            break
    return Solution(x, step, False)
