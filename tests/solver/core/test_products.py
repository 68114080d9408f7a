"""Products on sliced matrices, and the Newton system that uses them."""

import numpy as np
import pytest
import scipy.sparse as sp

from planting import by_rows
from warmcone.compiled.lanes import LANES, load, padded
from warmcone.core import kkt
from warmcone.linalg import slices
from warmcone.linalg.rows import ALL, LOOSE


def ragged(rng):
    matrix = sp.random(23, 40, 0.08, random_state=rng).toarray()
    matrix[5], matrix[8:12] = 1.5, 0
    return matrix


MATRICES = {
    "ragged": ragged,
    "dense": lambda rng: rng.normal(size=(9, 21)),
    "dense between two diagonals": lambda rng: np.c_[
        np.eye(8), rng.normal(size=(8, 19)), np.eye(8)
    ],
    "dense with a gap": lambda rng: rng.normal(size=(8, 30)) * (np.arange(30) != 7),
    "triangular": lambda rng: np.tril(rng.normal(size=(22, 22))),
    "empty": lambda rng: np.zeros((3, 2)),
}


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("kind", MATRICES)
def test_a_sliced_product_and_its_terms_are_the_matrixs(rng, kind, transposed):
    matrix = MATRICES[kind](rng).T if transposed else MATRICES[kind](rng)
    sparse, x = by_rows(matrix), rng.normal(size=matrix.shape[1])
    sliced = slices.by_rows(sparse)
    slices.refresh(sliced, sparse.value)
    found = np.hstack([slices.with_terms(sliced, row, x) for row in range(0, len(matrix), LANES)])
    assert found[0, : len(matrix)] == pytest.approx(matrix @ x)
    assert found[1, : len(matrix)] == pytest.approx(abs(matrix) @ abs(x))
    assert not found[:, len(matrix) :].any()


def test_uncompiled_lanes_reach_only_into_padding():
    assert load(padded(5, 1), 4).tolist() == [1] * LANES
    for bare in (np.zeros(5), np.zeros((2, 5))[0]):
        with pytest.raises(IndexError):
            load(bare, 4)


class System:
    """Of its 30 rows, 6 are fixed, 16 steady and 22 usual; the last two columns are not steady."""

    def __init__(self, rng):
        self.rng, self.P = rng, np.diag(rng.uniform(1, 2, 12))
        G = rng.normal(size=(30, 12)) * (rng.random((30, 12)) < np.linspace(0.1, 0.9, 30)[:, None])
        G = G[rng.permutation(30)]
        G[:6, 10:] = 0
        self.rows, self.columns = G.nonzero()
        self.system = kkt.new_kkt(by_rows(self.P), by_rows(G), 6, (16, 10), 22)
        self.loose = (self.rows >= 16) | (self.columns >= 10)
        self.weights = rng.uniform(0.5, 2, 30)

    @property
    def G(self):
        return sp.coo_matrix((self.system.G.value, (self.rows, self.columns)), (30, 12)).toarray()

    def step(self, shift=0.1, factored=None):
        """With `factored`, the step is a rough one on that matrix."""
        system, used = self.system, np.flatnonzero(self.weights)
        offsets, y = self.rng.normal(size=(2, len(used)))
        kkt.begin(system, shift, 0)
        for terms in zip(used, self.weights[used], offsets, y, strict=True):
            kkt.include(system, *terms)
        system.rhs[:] = rhs = self.rng.normal(size=12)
        assert kkt.solve(system, factored is not None) == (factored is None)
        G = (self.G if factored is None else factored)[used]
        matrix = np.block(
            [[self.P + shift * np.eye(12), G.T], [G, -np.diag(1 / self.weights[used])]]
        )
        expected = np.linalg.solve(matrix, np.r_[rhs - self.G[used].T @ y, -offsets])
        assert np.r_[system.dx, system.dy[used]] == pytest.approx(expected, abs=1e-10)


def test_the_kept_part_of_the_matrix_follows_every_kind_of_change(rng):
    own = System(rng)
    own.step()
    own.weights[10:20] = 0
    own.step()
    own.weights[2] = 7
    own.step()
    own.step(shift=0.5)
    own.system.G.value[own.loose] *= 2
    kkt.mark(own.system, LOOSE)
    own.step(shift=0.5)
    own.system.G.value[:] *= -3
    kkt.mark(own.system, ALL)
    own.step(shift=0.5)


def test_a_rough_step_has_the_new_residual_on_the_old_factor(rng):
    own = System(rng)
    own.step()
    old = own.G
    own.system.G.value[own.loose] *= 1.1
    kkt.mark(own.system, LOOSE)
    own.step(factored=old)
    assert own.system.factorisations == 1
    own.step()


def test_a_nan_that_is_left_in_a_row_out_of_use_does_no_harm(rng):
    own = System(rng)
    own.weights[[18, 27]] = 0
    own.system.G.value[np.isin(own.rows, [18, 27])] = np.nan
    own.step()
