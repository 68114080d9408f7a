"""CVXPY works a model's value out from x, and the root of −1e-15 is NaN. So bounds hold exactly."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints
from warmcone.model.cones import Cones


def bound_rows(A: Any, cones: Cones) -> Ints:
    """The linear rows that store a single entry."""
    counts = np.bincount(sp.csc_array(A).indices, minlength=cones.rows)
    return np.flatnonzero(counts[: cones.linear] == 1)


def within_bounds(x: Floats, A: Any, b: Floats, cones: Cones) -> Floats:
    """For an optimal x, which is beyond a bound by no more than its check allows."""
    entries, is_bound = sp.coo_array(A), np.zeros(len(b), bool)
    is_bound[bound_rows(A, cones)] = True
    kept = is_bound[entries.row] & (entries.data != 0)
    rows, columns, values = entries.row[kept], entries.col[kept], entries.data[kept]
    off = (values * x[columns] > b[rows]) | (rows < cones.z)
    x = x.copy()
    x[columns[off]] = b[rows[off]] / values[off] + 0.0  # so that a zero has no sign
    return x
