"""What a factorisation may leave as it was, and what it may leave out."""

import numpy as np
import pytest
import scipy.sparse as sp

from planting import by_rows
from warmcone.core import kkt
from warmcone.linalg.rows import ALL, LOOSE
from warmcone.methods.newton import sparse_factor


def solved(system, weights, rhs, shift=0.1):
    """Returns the work that it took."""
    kkt.begin(system, shift, 0)
    for row in np.flatnonzero(weights):
        kkt.include(system, row, weights[row], 0.0, 0.0)
    system.rhs[:], before = rhs, system.meter.watch()[0]
    kkt.solve(system, False)
    return system.meter.watch()[0] - before


def banded(rng, n, width):
    return sp.diags(rng.uniform(1, 2, width), range(width), (n - width + 1, n)).toarray()


def forest(rng, n, width):
    """Each row joins a variable to some of those just before it."""
    G = np.eye(n) + np.tril(np.triu(rng.random((n, n)) < 0.1, -3 * width), -1)
    return G * rng.normal(size=(n, n))


@pytest.mark.parametrize("pattern", [banded, forest])
@pytest.mark.parametrize("width", [2, 9])
def test_after_any_few_changes_the_step_is_that_of_the_whole_matrix(rng, pattern, width):
    G = pattern(rng, 90, width)
    system = kkt.new_kkt(by_rows(np.eye(90)), by_rows(G), 5, (60, 90), 72)
    weights, (rows, columns) = np.ones(len(G)), G.nonzero()
    for _ in range(150):
        weights[rng.integers(len(G), size=rng.integers(3))] = rng.choice([0, 1, 50])
        if rng.random() < 0.3:
            G[rng.integers(60, len(G))] *= -1.1
            system.G.value[:] = G[rows, columns]
            kkt.mark(system, LOOSE)
        solved(system, weights, rhs := rng.normal(size=90))
        assert system.dx == pytest.approx(
            np.linalg.solve(1.1 * np.eye(90) + G.T * weights @ G, rhs), abs=1e-8
        )


def test_a_change_near_the_root_of_a_chain_costs_little(rng):
    G = banded(rng, 400, 5)
    system, weights = kkt.new_kkt(by_rows(np.eye(400)), by_rows(G)), np.ones(len(G))
    whole = solved(system, weights, 1.0)
    weights[min(system.variable_node.argmax(), len(G) - 1)] = 2
    assert solved(system, weights, 1.0) < 0.3 * whole and system.factorisations == 2


def test_variables_that_are_held_take_no_part_in_the_dense_rows_pivots(rng):
    dense, rhs = rng.uniform(-0.5, 0.5, (12, 80)), rng.normal(size=80)
    G, found = np.r_[dense, np.eye(80)], []
    weights = np.r_[np.full(12 + 56, 1e8), np.zeros(24)]
    for slight in (0.0, 4e-8):
        system = kkt.new_kkt(by_rows(np.eye(80)), by_rows(G))
        kkt.neglect(system, slight, slight)
        solved(system, weights, rhs, 1e-8)
        found.append(system._factors.slight[:20].sum())
        free = dense[:, 56:]
        expected = rhs[56:] - free.T @ np.linalg.solve(free @ free.T, free @ rhs[56:])
        assert system.dx == pytest.approx(np.r_[np.zeros(56), expected], abs=1e-6)
    assert found[0] == 0 and found[1] >= 12


def test_a_factor_that_deadlines_interrupt_is_finished_bit_by_bit(rng):
    G, weights = sp.random(600, 400, 0.01, random_state=rng).toarray(), rng.uniform(1, 2, 600)
    whole, cut = (kkt.new_kkt(by_rows(np.eye(400)), by_rows(G)) for _ in range(2))
    for system in (whole, cut):
        for row in range(600):
            kkt.include(system, row, weights[row], 0.0, 0.0)
        system.rhs[:], system.shift = 1.0, 0.1
    assert sparse_factor._solve(whole, np.inf)
    calls = 1
    while not sparse_factor._solve(cut, 0.0):
        assert kkt.was_cut_short(cut) and not cut.dx.any()
        kkt.mark_all_weights(cut)  # as the barrier method says before each solve
        calls += 1
        assert calls < 100
    assert calls > 3 and cut.factorisations == 1 and np.array_equal(cut.dx, whole.dx)


@pytest.mark.parametrize("density", [0.02, 0.5], ids=["sparse", "with a border"])
def test_whatever_changes_between_interruptions_the_step_is_that_of_the_whole_matrix(rng, density):
    G = sp.random(200, 200, density, random_state=rng).toarray()
    system = kkt.new_kkt(by_rows(np.eye(200)), by_rows(G), 5, (150, 200), 180)
    weights, (rows, columns), shift, endings = np.ones(200), G.nonzero(), 0.1, []
    for _ in range(300):
        weights[rng.integers(200, size=rng.integers(4))] = rng.choice([0, 1, 50])
        if (change := rng.choice([0, LOOSE, ALL], p=[0.9, 0.07, 0.03])) > 0:
            G[rng.integers(150 if change == LOOSE else 0, 200)] *= -1.1
            system.G.value[:] = G[rows, columns]
            kkt.mark(system, int(change))
        shift = shift if rng.random() < 0.97 else rng.uniform(0.1, 1)
        kkt.begin(system, shift, 0)
        for row in np.flatnonzero(weights):
            kkt.include(system, row, weights[row], 0.0, 0.0)
        system.rhs[:] = rhs = rng.normal(size=200)
        endings.append(sparse_factor._solve(system, rng.choice([0.0, np.inf], p=[0.7, 0.3])))
        if endings[-1]:
            matrix = (1 + shift) * np.eye(200) + G.T * weights @ G
            assert system.dx == pytest.approx(np.linalg.solve(matrix, rhs), abs=1e-7)
    assert 0.1 < np.mean(endings) < 0.9
