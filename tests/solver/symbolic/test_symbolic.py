"""The ordering and the fill, against QDLDL's."""

import numpy as np
import pytest
import qdldl
import scipy.sparse as sp

from warmcone.arrays import owners
from warmcone.compiled.lanes import LANES
from warmcone.symbolic import dissection, fill
from warmcone.symbolic.fill import analyse, find_fill
from warmcone.symbolic.ordering import elimination_places
from warmcone.symbolic.patterns import upper_triangle


def grid(side):
    line = sp.diags([1.0, 1.0], [-1, 1], (side, side))
    return sp.kronsum(line, line)


def arrow(size):
    return sp.coo_matrix((np.ones(size), (np.zeros(size), np.arange(size))), (size, size))


GRAPHS = {
    "no edges": sp.csr_matrix((5, 5)),
    "one node": sp.csr_matrix((1, 1)),
    "complete": np.ones((30, 30)),
    "arrow": arrow(200),
    "grid": grid(40),
    "twins": sp.kron(grid(12), np.ones((3, 3))),
    "apart": sp.block_diag([grid(9), arrow(20), grid(5)]),
    "random": sp.random(900, 900, 0.004, random_state=0),  # its lists outgrow their first room
}


@pytest.mark.parametrize("name", GRAPHS)
def test_the_order_fills_about_as_little_as_amds(name):
    size = GRAPHS[name].shape[0]
    edges = sp.csr_matrix(GRAPHS[name]).toarray()
    matrix = sp.coo_matrix(edges + edges.T + 4 * size * np.eye(size))
    pairs = np.array([matrix.row, matrix.col], np.int32)
    places = elimination_places(upper_triangle(pairs, size)[0])
    assert sorted(places) == list(range(size))
    order = places.argsort()
    rows, columns = np.nonzero(np.linalg.cholesky(matrix.toarray()[order][:, order]))
    assert len(rows) - size <= 1.1 * qdldl.Solver(sp.csc_matrix(matrix)).factors()[0].nnz
    blocks = {(i, j) for i, j in zip(rows // LANES, columns // LANES, strict=True) if j < i}
    start, members = find_fill(upper_triangle(places[pairs], size)[0])
    assert list(zip(owners(start), members, strict=True)) == sorted(blocks)


def test_each_pair_finds_its_own_place_in_the_triangle(rng):
    pairs = rng.integers(0, 15, (2, 200), np.int32)
    (start, rows), places = upper_triangle(pairs, 15)
    assert len(rows) == len({frozenset(pair) for pair in pairs.T.tolist()})
    assert (rows[places] == pairs.min(axis=0)).all()
    assert (start.searchsorted(places, "right") - 1 == pairs.max(axis=0)).all()


def pairs_of(graph):
    matrix = sp.csr_matrix(graph + sp.eye(graph.shape[0]))
    matrix.eliminate_zeros()
    return np.array(matrix.nonzero(), np.int32), graph.shape[0]


def test_a_network_along_a_horizon_is_dissected_since_that_costs_less(monkeypatch):
    pairs, size = pairs_of(sp.kronsum(grid(16), sp.eye(80, k=1)))
    found = analyse(pairs, size)
    assert sorted(found.node) == list(range(size))
    monkeypatch.setattr(fill, "DEAR", np.inf)
    assert found.products < 0.75 * analyse(pairs, size).products


@pytest.mark.parametrize("name", GRAPHS)
def test_any_graph_can_be_dissected(name, monkeypatch):
    monkeypatch.setattr(dissection, "SMALLEST_PIECE", 20)
    pairs, size = pairs_of(sp.csr_matrix(GRAPHS[name]))
    assert sorted(dissection.dissected_places(upper_triangle(pairs, size)[0])) == list(range(size))


def test_the_first_cut_is_the_narrowest_place_between_the_ends():
    """Two grids, joined along a side, but only through three of its nodes."""
    joints = sp.coo_matrix(([1.0] * 3, ([1565, 1580, 1595], [5, 20, 35])), (1600, 1600))
    pairs, size = pairs_of(sp.bmat([[grid(40), joints], [None, grid(40)]]))
    last = dissection.dissected_places(upper_triangle(pairs, size)[0]).argsort()[-3:]
    assert sorted(last) in ([1565, 1580, 1595], [1605, 1620, 1635])
