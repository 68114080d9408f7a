import numpy as np
import pytest

import manual
from planting import ours, plant_anything, plant_triples
from warmcone import Problem
from warmcone.driver.verdict import judge
from warmcone.methods.base import Outcome, Stop
from warmcone.warm.workspace import Workspace


def measure(problem, x, y):
    return Workspace(problem).errors(np.array(x, float), np.array(y, float)).kkt_error


@pytest.mark.parametrize("seed", range(40))
def test_the_check_passes_a_planted_answer_and_agrees_with_the_manual(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        plain, x, y = plant_anything(rng)
        problem = ours(plain)
    else:
        problem, x, y = plant_triples(rng, psd=(2, 3))
    assert measure(problem, x, y) < 1e-12
    for size in (1e-9, 1e-5, 1e-1, 10):
        near = [v * (1 + size * rng.normal(size=len(v))) for v in (x, y)]
        for point in (near, (near[0], y), (x, near[1]), (x, y + size)):
            wanted = manual.kkt_error(problem, *point)
            assert measure(problem, *point) == pytest.approx(wanted, rel=1e-4, abs=1e-14)


def test_only_terms_that_are_all_noise_are_excused():
    """x₁ = x₂ beside x₀ = 1."""
    problem = Problem(q=[0, 0, 0], A=[[1, 0, 0], [0, 1, -1]], b=[1, 0], cones={"z": 2})
    for x, error in (([1, 1e-15, 0], 0), ([1, 1e-13, 0], 1), ([1, 3e-13, 1e-13], 0.5)):
        found = measure(problem, x, [0, 0]), manual.kkt_error(problem, np.array(x), np.zeros(2))
        assert found == pytest.approx((error, error))


def test_a_multiplier_on_a_slack_row_fails_however_small_the_objective_finds_it():
    problem = Problem(q=[-1, 1e12], A=[[1, 0], [0, -1]], b=[1.1, -1], cones={"l": 2})
    assert measure(problem, [1, 1], [1, 1e12]) == pytest.approx(0.1 / 2.1)


def test_one_huge_bound_does_not_loosen_the_other_rows():
    problem = Problem(q=[0], A=[[1], [1]], b=[1, 1e15], cones={"l": 2})
    assert measure(problem, [1.001], [0, 0]) > 1e-4


def test_multipliers_that_cancel_by_luck_are_not_optimal():
    equalities = Workspace(Problem(P=np.eye(2), q=[0, 0], A=[[1, 1]] * 2, b=[2, 2], cones={"z": 2}))
    for x, y, status in (
        ([1, 1], [-1, 0], "optimal"),
        ([2, 0], [1e12, -1e12], "inaccurate"),
    ):
        point = Outcome(np.array(x, float), np.array(y, float), Stop.CONVERGED, 0, {})
        assert judge(equalities, point, "given", 1e-8).status == status


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_a_point_that_is_not_finite_never_passes(bad):
    problem = Problem(P=[[1]], q=[0], A=[[2], [1]], b=[1, np.inf], cones={"l": 2})
    for x, y in (([bad], [0, 0]), ([0], [bad, 0]), ([0], [0, bad])):
        assert measure(problem, x, y) > 0.1


def test_only_a_true_farkas_vector_is_a_certificate():
    infeasible = Workspace(Problem(q=[0], A=[[1], [-1]], b=[0, -1], cones={"l": 2}))
    assert infeasible.refutation(np.array([5.0, 5.0])).tolist() == [1, 1]
    assert infeasible.refutation(np.array([5.0, 5.1])) is None
    far_but_feasible = Workspace(Problem(q=[0], A=[[-1]], b=[-1e12], cones={"l": 1}))
    assert far_but_feasible.refutation(np.array([1.0])) is None


def test_only_a_true_ray_is_a_certificate():
    fields = {"q": [-1, 0], "A": [[-1, 0], [0, -1]], "b": [0, 0], "cones": {"q": [2]}}
    flat, curved = Workspace(Problem(**fields)), Workspace(Problem(P=1e-12 * np.eye(2), **fields))
    assert flat.ray(np.array([2.0, 1.0])).tolist() == [1, 0.5]
    assert flat.ray(np.array([1.0, 1.1])) is None
    assert curved.ray(np.array([2.0, 1.0])) is None


@pytest.mark.parametrize(("dust", "status"), [(0.5e-6, "optimal"), (1.5e-6, "inaccurate")])
def test_a_cleaned_point_also_meets_the_usual_measure(dust, status):
    """Without its multiplier, the gradient is off by dust/200 of its terms, and dust/101 of it."""
    problem = Problem(P=[[1.0]], q=[-100], A=[[1.0]], b=[101], cones={"l": 1})
    found = Outcome(np.array([100 - dust]), np.array([dust]), Stop.CONVERGED, 1, {})
    result = judge(Workspace(problem), found, "ipm", 1e-8)
    assert result.status == status and result.y == [0] and result.kkt_error <= 1e-8
