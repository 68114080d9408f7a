"""The shortest d with Md = r, nearly: it minimises ‖d‖² + Σ (Md − r)ᵢ² / softnessᵢ."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from warmcone.arrays import Floats, Ints
from warmcone.errands import awaited
from warmcone.symbolic.ordering import elimination_places
from warmcone.symbolic.patterns import upper_triangle

# Up to this many unknowns, SuperLU may pivot as it likes, which is the more accurate. Beyond that,
# one dense row that it takes early fills the factor, and can cost a hundred solves of the problem.
PIVOTED = 1500
# Up to this many it takes a few milliseconds at most.
QUICK_LU = 300


def least_change(M: sp.csr_matrix, softness: Floats) -> Callable[[Floats], Floats]:
    """The function from r to d. Raises RuntimeError if the system is singular."""
    width = M.shape[1]
    system = sp.bmat([[sp.eye(width), M.T], [M, sp.diags(-softness)]], "coo")
    size = system.shape[0]
    places, factor = awaited(lambda: _factored(system), size > QUICK_LU)

    def change(r: Floats) -> Floats:
        rhs = np.zeros(size)
        rhs[places[width:]] = r
        return np.asarray(factor.solve(rhs)[places[:width]], float)

    return change


def _factored(system: sp.coo_matrix) -> tuple[Ints, Any]:
    """Each unknown's place, and the factor in that order."""
    size = system.shape[0]
    if size <= PIVOTED:
        return np.arange(size), splu(system.tocsc())
    pairs = np.array([system.row, system.col], np.int32)
    places = elimination_places(upper_triangle(pairs, size)[0]).astype(np.int64)
    ordered = sp.csc_matrix((system.data, (places[system.row], places[system.col])))
    return places, splu(ordered, "NATURAL", 0.0, options={"SymmetricMode": True})
