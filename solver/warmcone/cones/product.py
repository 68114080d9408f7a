"""Operations on a whole vector, cone by cone."""

import numpy as np

from warmcone.arrays import Floats, owners
from warmcone.cones.layout import Cones


def project(cones: Cones, v: Floats, dual: bool) -> Floats:
    """The nearest point of K, or of K* if `dual`."""
    out, heads = v.copy(), cones.heads
    if not dual:
        out[: cones.z] = 0
    out[cones.z : cones.linear] = np.maximum(v[cones.z : cones.linear], 0)
    tails = v[heads[0] : heads[-1]].copy()
    tails[heads[:-1] - heads[0]] = 0
    cone = owners(heads - heads[0])
    length = np.sqrt(np.bincount(cone, tails**2, len(cones.q)))
    upper, lower = np.maximum(v[heads[:-1]] + length, 0), np.maximum(v[heads[:-1]] - length, 0)
    shrink = np.where(lower > 0, 1.0, (upper - lower) / np.maximum(2 * length, 1e-300))
    out[heads[0] : heads[-1]] = tails * shrink[cone]
    out[heads[:-1]] = (upper + lower) / 2
    return out
