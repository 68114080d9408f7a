"""Second-order cones written as uv ≥ ‖w‖², beside the cones of three rows, which are like them.

u and v are the head plus and minus the next row. CVXPY writes most of its atoms so, and there u and
v may differ by many digits, which the head alone does not show.
"""

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, runs
from warmcone.model.cones import Cones


class Rotation:
    """`matrix` takes s to that form. Its multipliers then meet 4uv ≥ ‖w‖²."""

    def __init__(self, cones: Cones) -> None:
        sizes, heads, rows = np.diff(cones.heads), cones.heads[:-1], cones.rows
        self.u = u = heads[sizes > 1]  # v is the next row
        self.w = runs(u + 2, sizes[sizes > 1] - 2)
        self.owner = np.repeat(np.arange(len(u)), sizes[sizes > 1] - 2)  # of each row of w
        firsts, is_power = np.arange(cones.blocks[-1], rows, 3), cones.exponents > 0
        self.exp, self.power, self.a = firsts[~is_power], firsts[is_power], np.array(cones.p)
        # The rows that are never negative, in K or in its dual.
        self.signed = np.r_[
            cones.z : cones.linear, heads, u + 1, self.power, self.power + 1, self.exp + 2
        ]
        diagonal, self.halves = np.ones((2, rows))  # `matrix` is its own inverse, but for these
        diagonal[u + 1], self.halves[np.r_[u, u + 1]] = -1, 0.5
        places = np.r_[:rows, u, u + 1], np.r_[:rows, u + 1, u]
        self.matrix = sp.csr_matrix((np.r_[diagonal, np.ones(2 * len(u))], places), (rows, rows))

    def turned(self, v: Floats) -> Floats:
        return self.matrix @ v if len(self.u) else v

    def multipliers(self, y: Floats) -> Floats:
        """In this form. `matrix` takes them back."""
        return self.halves * self.turned(y)

    def tails(self, v: Floats) -> Floats:
        """Each ‖w‖."""
        return np.sqrt(np.bincount(self.owner, v[self.w] ** 2, len(self.u)))

    @np.errstate(all="ignore")
    def holds(self, v: Floats, room: Floats, dual: bool) -> bool:
        """Whether v is in these cones, or their duals, if each entry may move by its room."""
        if not len(self.u) + len(self.power) + len(self.exp):
            return True
        high, near = np.maximum(v + room, 0), np.maximum(abs(v) - room, 0)
        u, p, a, e = self.u, self.power, self.a, self.exp
        heads = np.sqrt(high[u]) * np.sqrt(high[u + 1]) * (2 if dual else 1)
        means = high[p] ** a * high[p + 1] ** (1 - a) / (a**a * (1 - a) ** (1 - a) if dual else 1)
        if dual:
            x, y, signs = v[e] - v[e + 1] - room[e] - room[e + 1], -v[e], room[e] - v[e]
        else:
            x, y, signs = v[e] - room[e], v[e + 1], v[e + 1] + room[e + 1]
        bounds = np.where(y > 0, y * (np.log(high[e + 2]) - np.log(y)), 0.0)
        is_flat = (y <= (room[e] if dual else room[e + 1])) & (x <= 0)
        in_exp = (signs >= 0) & (is_flat | (x <= bounds))
        return bool((heads >= self.tails(near)).all() & (means >= near[p + 2]).all() & in_exp.all())
