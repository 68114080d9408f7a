"""Power grids for DC power flow: the public one if the folder has it, else a generated one."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from benchmarks.models.series import Series


def incidence(ends: np.ndarray, size: int) -> sp.csr_matrix:
    """Of links from the nodes in the first row to those in the second."""
    nodes = sp.eye(size, format="csr")
    return nodes[ends[0]] - nodes[ends[1]]


def grid_for(series: Series, buses: int) -> Mapping[str, np.ndarray]:
    """With the arrays that `docs/benchmarks.md` lists."""
    if series.folder and (path := series.folder / f"grid{buses}.npz").exists():
        return np.load(path)
    return _generated(np.random.default_rng(buses), buses)


def _generated(rng: np.random.Generator, buses: int) -> dict[str, np.ndarray]:
    """Planar, with three lines to two buses. Their ratings let all plants share the peak load."""
    places = rng.random((buses, 2))
    corners = Delaunay(places).simplices
    pairs = np.unique(np.sort(np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]])), axis=0)
    lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    tree = minimum_spanning_tree(sp.coo_matrix((lengths, pairs.T), (buses, buses)))
    is_built = (np.ravel(tree.tocsr()[*pairs.T]) > 0) | (rng.random(len(pairs)) < 0.25)
    ends = pairs[is_built].T
    reactance = rng.lognormal(np.log(0.025), 0.8, is_built.sum())
    load = rng.gamma(2.0, 30.0, buses) * (rng.random(buses) < 0.56)
    bus, size = rng.choice(buses, buses // 3), rng.lognormal(0, 1, buses // 3)
    size *= 1.3 * load.sum() / size.sum()
    lines = incidence(ends, buses)
    flows = sp.diags(1 / reactance) @ lines
    surplus = np.bincount(bus, size / 1.3, buses) - load
    usual = abs(flows[:, 1:] @ spsolve(sp.csc_matrix(lines.T @ flows)[1:, 1:], surplus[1:]))
    squares = rng.uniform(0.002, 0.05, len(bus)) * (rng.random(len(bus)) < 0.35)
    return {
        "ends": ends,
        "reactance": reactance,
        "rating": usual * rng.uniform(1.1, 3, len(usual)) + 100,
        "load": load,
        "bus": bus,
        "size": size,
        "cost": np.array([squares, rng.uniform(5, 40, len(bus))]),
        "reference": np.array(0),
    }
