"""The bound on which a tree prunes is never above the truth, however rough its point."""

import numpy as np
import pytest

import warmcone
from enumeration import KINDS, draw
from warmcone.proof.bounds import lower_bound, new_bounds, refutes
from warmcone.warm.workspace import Workspace


def boxed(problem):
    """With the box of its rows that have a single entry."""
    A, (lower, upper) = problem.A.toarray(), np.outer([-1, 1], np.full(problem.n, np.inf))
    for row in range(problem.cones.z, problem.cones.linear):
        if np.count_nonzero(A[row]) == 1:
            (column,) = A[row].nonzero()[0]
            end = problem.b[row] / A[row, column]
            if A[row, column] > 0:
                upper[column] = min(upper[column], end)
            else:
                lower[column] = max(lower[column], end)
    return new_bounds(Workspace(problem).data, lower.clip(-50), upper.clip(max=50))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "s"])
def test_it_is_tight_at_the_answer_and_valid_anywhere(kind):
    tight = 0
    for rng in map(np.random.default_rng, range(12)):
        problem = draw(rng, kind).problem.relaxed()
        result, own = warmcone.solve(problem), boxed(problem)
        if result.status != "optimal":
            continue
        least = result.x @ (0.5 * problem.P @ result.x + problem.q)
        tight += lower_bound(own, result.x, result.y) > least - 1e-4
        for noise in (1e-6, 1e-2, 1):
            x, y = (v + noise * rng.normal(size=len(v)) for v in (result.x, result.y))
            assert lower_bound(own, x, y) <= least + 1e-9 and not refutes(own, x, y)
    assert tight >= 6


def test_an_open_side_needs_a_cost_or_an_exact_multiplier():
    """The least t with t ≥ 2 + x, for x in [0, 1] and t ≥ −3, is 2."""
    problem = warmcone.Problem(None, [1, 0], [[-1, 1]], [-2], {"l": 1})
    lower, upper = np.array([-3.0, 0]), np.array([np.inf, 1])
    own, x = new_bounds(Workspace(problem).data, lower, upper), np.array([2.0, 0])
    assert lower_bound(own, x, np.array([1.0])) == pytest.approx(2)
    assert 1.99 < lower_bound(own, x, np.array([1.001])) <= 2
    lower[0] = -np.inf
    assert lower_bound(own, x, np.array([1.001])) == -np.inf


def test_a_box_is_refuted_only_by_a_clear_margin():
    for b, is_empty in ((-2.001, True), (-2.0, False), (-2 - 1e-15, False)):
        problem = warmcone.Problem(None, [0, 0], [[-1, -1]], [b], {"l": 1})
        own = new_bounds(Workspace(problem).data, np.zeros(2), np.ones(2))
        assert refutes(own, np.zeros(2), np.ones(1)) == is_empty
