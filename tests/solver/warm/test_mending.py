import numpy as np
import pytest
import scipy.sparse as sp

import manual
from warmcone import Problem
from warmcone.linalg.least_change import least_change
from warmcone.warm.cancellation import quartile
from warmcone.warm.workspace import Workspace


@pytest.mark.parametrize("seed", range(5))
def test_the_tiny_multipliers_of_barely_active_cones_are_mended(seed):
    """Each point is pulled against its disc, some by next to nothing."""
    rng, count = np.random.default_rng(seed), 12
    angles, pulls = rng.uniform(0, 6, count), np.logspace(0, -7, count)
    points = np.c_[np.cos(angles), np.sin(angles)]
    A = sp.kron(sp.eye(count), [[0, 0], [-1, 0], [0, -1]], "csc")
    q, b = -(pulls[:, None] * points).ravel(), np.tile([1.0, 0, 0], count)
    problem = Problem(q=q, A=A, b=b, cones={"q": [3] * count})
    exact = (pulls[:, None] * np.c_[np.ones(count), -points]).ravel()
    x, y = points.ravel(), exact + 1e-11 * rng.normal(size=3 * count)
    workspace = Workspace(problem)
    assert not workspace.will_do(x, y, 1e-8)
    x, y = workspace.mend(x, y, 1e-8)
    assert manual.kkt_error(problem, x, y) <= 1e-8
    assert y == pytest.approx(exact, rel=1e-3, abs=1e-10)


@pytest.mark.parametrize("width", [40, 4000])
def test_the_least_change_is_found_beside_a_dense_row(width, rng):
    M = sp.vstack([sp.eye(width // 2, width), np.ones((1, width))], "csr")
    r = rng.normal(size=M.shape[0])
    rest = np.full(width // 2, (r[-1] - r[:-1].sum()) / (width // 2))
    found = least_change(M, np.full(len(r), 1e-10))(r)
    assert found == pytest.approx(np.r_[r[:-1], rest], abs=1e-4)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 100])
def test_the_quartile_passes_over_zeros(count, rng):
    sizes = rng.integers(1, 30, count).astype(float)
    expected = np.sort(sizes)[count // 4] if count else 0.0
    assert quartile(rng.permutation(np.r_[sizes, np.zeros(5)])) == expected
