"""The shortest d with Md = r, nearly: it minimises ‖d‖² + Σ (Md − r)ᵢ² / softnessᵢ."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from warmcone.arrays import Floats
from warmcone.symbolic.ordering import elimination_places
from warmcone.symbolic.patterns import upper_triangle

# Up to this many unknowns, SuperLU may pivot as it likes, which is the more accurate. Beyond that,
# one dense row that it takes early fills the factor, and can cost a hundred solves of the problem.
PIVOTED = 1500


def least_change(M: sp.csr_matrix, softness: Floats) -> Callable[[Floats], Floats]:
    """The function from r to d. Raises RuntimeError if the system is singular."""
    width = M.shape[1]
    system = sp.bmat([[sp.eye(width), M.T], [M, sp.diags(-softness)]], "coo")
    size = system.shape[0]
    if size <= PIVOTED:
        places, factor = np.arange(size), splu(system.tocsc())
    else:
        pairs = np.array([system.row, system.col], np.int32)
        places = elimination_places(upper_triangle(pairs, size)[0]).astype(np.int64)
        ordered = sp.csc_matrix((system.data, (places[system.row], places[system.col])))
        factor = splu(ordered, "NATURAL", 0.0, options={"SymmetricMode": True})

    def change(r: Floats) -> Floats:
        rhs = np.zeros(size)
        rhs[places[width:]] = r
        return np.asarray(factor.solve(rhs)[places[:width]], float)

    return change
