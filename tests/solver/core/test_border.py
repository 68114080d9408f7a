"""On dense data, rows come and go without a new factorisation."""

import numpy as np
import pytest

from planting import by_rows
from warmcone import Problem, Solver
from warmcone.core import kkt
from warmcone.linalg.rows import ALL
from warmcone.methods.newton import sparse_factor

N, SHIFT = 70, 0.1


class Dense:
    """A full Hessian, with rows that are short and long in turn."""

    def __init__(self, rng, rows=60):
        self.rng, root = rng, rng.normal(size=(N, N))
        self.P, self.G = root.T @ root / N, rng.normal(size=(rows, N))
        for row in self.G[::2]:
            row[rng.permutation(N)[3:]] = 0
        self.system = kkt.new_kkt(by_rows(self.P), by_rows(self.G))

    def step(self, weights, compiled=False):
        """Checks a step with the rows whose weight is not zero."""
        system, rows = self.system, np.flatnonzero(weights)
        G, weights = self.G[rows], weights[rows]
        offsets, y = self.rng.normal(size=(2, len(rows)))
        kkt.begin(system, SHIFT, 0)
        for terms in zip(rows, weights, offsets, y, strict=True):
            kkt.include(system, *terms)
        system.rhs[:] = rhs = self.rng.normal(size=N)
        if compiled:
            sparse_factor._solve(system, np.inf)
        else:
            assert kkt.solve(system, False)
        matrix = np.block([[self.P + SHIFT * np.eye(N), G.T], [G, -np.diag(1 / weights)]])
        expected = np.linalg.solve(matrix, np.r_[rhs - G.T @ y, -offsets])
        found = np.r_[system.dx, system.dy[rows]]
        assert found == pytest.approx(expected, abs=1e-14 * (1e4 + 100 * weights.max(initial=0)))
        return system.factorisations


@pytest.mark.parametrize("row", [0, 1], ids=["short", "long"])
@pytest.mark.parametrize("first", [0.0, 2.0], ids=["out", "in"])
def test_a_row_comes_goes_and_changes_weight_on_one_factor(rng, row, first):
    dense, weights = Dense(rng), np.where(np.arange(60) < 20, 3.0, 0.0)
    for weights[row] in (first, 5.0, 0.0, 2.0, 7.0, 0.0):
        assert dense.step(weights) == 1


@pytest.mark.parametrize("weight", [1.0, 1e8])
def test_a_full_border_is_emptied_by_a_factorisation(rng, weight):
    dense, weights = Dense(rng), np.zeros(60)
    for _ in range(100):
        flipped = rng.choice(60, 2, replace=False)
        weights[flipped] = weight - weights[flipped]
        factorisations = dense.step(weights, compiled=True)
    assert 200 // len(dense.system._border.inverse) <= factorisations <= 20


def test_many_changes_at_once_are_factored(rng):
    dense = Dense(rng)
    dense.step(np.zeros(60))
    assert dense.step(np.where(np.arange(60) < 24, 1.0, 0.0)) == 2


def test_a_row_too_stiff_to_cancel_is_factored_out(rng):
    dense, weights = Dense(rng), np.zeros(60)
    weights[0] = 1e14
    dense.step(weights)
    assert dense.step(np.zeros(60)) == 2


def test_new_values_are_factored(rng):
    dense, weights = Dense(rng), np.where(np.arange(60) < 20, 3.0, 0.0)
    dense.step(weights)
    dense.G *= 2
    dense.system.G.value[:] *= 2
    kkt.mark(dense.system, ALL)
    weights[30] = 3.0
    assert dense.step(weights) == 2


def boxed(rng, copies=1):
    root, unit = rng.normal(size=(N, N)), np.eye(N)
    P, A = root.T @ root / N + unit, np.tile(np.r_[unit, -unit], (copies, 1))
    return P, A, Solver(Problem(P, np.zeros(N), A, np.ones(len(A)), {"l": len(A)}))


def assert_minimal(P, q, result):
    """In the unit box, the minimum is where a projected gradient step goes nowhere."""
    assert (result.status, result.method) == ("optimal", "sqp")
    assert np.clip(result.x - (P @ result.x + q), -1, 1) == pytest.approx(result.x, abs=1e-7)


@pytest.mark.parametrize("copies", [1, 2], ids=["independent rows", "each row twice"])
def test_a_dense_loop_seldom_factors(rng, copies):
    P, _, solver = boxed(rng, copies)
    here, there = 2 * rng.normal(size=(2, N))
    solver.update(q=here)
    solver.solve()
    pivoted = factorisations = 0
    for angle in np.linspace(0.02, 1, 50):
        q = np.cos(angle) * here + np.sin(angle) * there
        solver.update(q=q)
        result = solver.solve()
        assert_minimal(P, q, result)
        pivoted += result.stats["pivots"] > 0
        factorisations += result.stats["factorisations"]
    assert pivoted >= 15 and factorisations <= pivoted / 3


def test_a_loop_at_rest_sets_off_in_a_few_steps(rng):
    P, _, solver = boxed(rng)
    solver.update(q=1e-12 * rng.normal(size=N))
    solver.solve()
    solver.update(q=(q := rng.normal(size=N)))
    result = solver.solve()
    assert_minimal(P, q, result)
    assert result.iterations <= 2
