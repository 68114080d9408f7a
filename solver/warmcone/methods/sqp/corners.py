"""Tangents where bounds on variables meet a small cone at a shallow angle.

A step that such a bound stops slides along it. A tangent at the slack then only halves the way to
the corner, as Heron's rule does, or cuts it far off. So the cone is linearised at the corner.
"""

from math import sqrt

import numpy as np

from warmcone.arrays import Flags, Floats, Indices, narrowed, owners, zero_flags
from warmcone.compiled import Record, kernel
from warmcone.linalg.data import Data
from warmcone.linalg.vectors import larger

LARGEST_CONE = 16
# A corner is shallow if the entries that bounds hold make up between these shares of the head.
SHALLOW, TOUCHING = 0.85, 1.0001
# Where the bounds only touch the cone, the other entries keep this share.
LEAST_SHARE = 0.1


class Corners(Record):
    data: Data
    bounds: Indices  # two for each row of the cones: inequalities on its one variable, or −1
    present: Flags  # whether each cone has any


def new_corners(data: Data) -> Corners:
    A, heads, sizes = data.A, data.heads, np.diff(data.heads)
    found, present = np.full((heads[-1] - heads[0], 2), -1), zero_flags(len(sizes))
    if len(sizes):
        lone = np.flatnonzero(np.diff(A.start[: heads[-1] + 1]) == 1)
        bounds, rows = lone[(data.equalities <= lone) & (lone < heads[0])], lone[lone >= heads[0]]
        of_variable = np.full((len(data.q), 2), -1)
        for side, order in enumerate((bounds, bounds[::-1])):
            variables, firsts = np.unique(A.index[A.start[order]], return_index=True)
            of_variable[variables, side] = order[firsts]
        found[rows - heads[0]] = of_variable[A.index[A.start[rows]]]
        found[heads[:-1] - heads[0]] = -1
        present[owners(heads - heads[0])[found[:, 0] >= 0]] = 1
        present[sizes > LARGEST_CONE] = 0
    return Corners(data=data, bounds=narrowed(found.ravel()), present=present)


@kernel
def find(own: Corners, cone: int, slacks: Floats, working: Flags, out: Floats) -> float:
    """Writes the corner beside the cone's slack, on the bounds that are active or violated.

    Returns the factor on the entries that no bound holds, or zero if there is no shallow corner.
    """
    A, head = own.data.A, own.data.heads[cone]
    out[0], held, free, marks = slacks[head], 0.0, 0.0, 0
    for i in range(1, len(out)):
        row, out[i] = head + i, slacks[head + i]
        for side in range(2):
            bound = own.bounds[2 * (row - own.data.heads[0]) + side]
            if bound >= 0 and (working[bound] or slacks[bound] < 0) and A.value[A.start[bound]]:
                ratio = A.value[A.start[row]] / A.value[A.start[bound]]
                out[i], marks = slacks[row] - ratio * slacks[bound], marks | 1 << i
        if marks >> i & 1:
            held += out[i] ** 2
        else:
            free += out[i] ** 2
    if not (out[0] > 0 and free > 0 and SHALLOW * out[0] < sqrt(held) < TOUCHING * out[0]):
        return 0.0
    factor = sqrt(larger(LEAST_SHARE**2, (out[0] ** 2 - held) / free))
    for i in range(1, len(out)):
        out[i] *= 1.0 if marks >> i & 1 else factor
    return factor
