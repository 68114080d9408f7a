from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.families import planted
from benchmarks.loops import LOOPS
from benchmarks.models.ordinary import quadcopter
from benchmarks.models.scripts import record
from benchmarks.models.series import Series
from benchmarks.race import changes
from planting import assert_solved, ours, plant, plant_anything, rescaled
from warmcone import Problem, Solver, solve
from warmcone.model.cones import KEPT


@pytest.mark.parametrize("seed", range(150))
def test_it_converges_from_zero_on_any_mix_of_cones(seed):
    rng = np.random.default_rng(seed)
    problem, x, _ = plant_anything(rng)
    result = solve(ours(problem), method="sqp")
    assert_solved(problem, result)
    assert result.method == "sqp" and not result.warm_started
    assert result.objective == pytest.approx(problem.objective(x), rel=1e-6, abs=1e-6)
    other_units = rescaled(rng, problem, 2)
    assert_solved(other_units, solve(ours(other_units), method="sqp"))


def test_the_rate_is_quadratic(rng):
    problem, x, y = plant(rng, n=30, z=4, l=4, q=(4, 5, 3, 6, 4, 3))
    start = {"x": x + 0.03 * rng.normal(size=len(x)), "y": y}
    errors = [abs(start["x"] - x).max()]
    while errors[-1] > 1e-13:
        result = solve(ours(problem), **start, method="sqp", tol=1e-15, max_iterations=len(errors))
        errors.append(abs(result.x - x).max())
        assert len(errors) <= 5
    assert len(errors) >= 4, "too few steps to show a rate"
    for before, after in pairwise(errors):
        assert after <= 5 * before**2 + 1e-13


def test_the_papers_planted_instance_takes_about_its_iterations(rng):
    problem, best = planted(rng, 200, 60, 10)
    result = solve(ours(problem), method="sqp")
    assert result.x == pytest.approx(best, abs=1e-6)
    assert result.iterations <= 10  # Table 1 has a mean of 7.43


@pytest.mark.parametrize("count", ["corrected_steps", "outer_steps", "apex_rounds"])
def test_each_safeguard_is_reached_and_leads_to_the_answer(count):
    reached = 0
    for seed in range(300):
        problem, x, _ = plant(np.random.default_rng(seed), n=10, l=2, q=(3, 4, 6, 5), rank=0)
        result = solve(ours(problem), method="sqp")
        if result.stats[count]:
            reached += 1
            assert_solved(problem, result)
            assert result.objective == pytest.approx(problem.objective(x), abs=1e-5)
    assert reached


def test_the_inner_loop_cuts_until_a_step_is_accepted():
    """With no multiplier there is no curvature, so only hyperplanes can bend the step."""
    cost = np.array([3.0, -1, 2, 0.5])
    ball = Problem(q=cost, A=-np.eye(5, 4, -1), b=np.eye(5)[0], cones={"q": [5]})
    solver = Solver(ball, "sqp")
    result = solver.solve(x=[-1, 0, 0, 0])
    assert result.x == pytest.approx(-cost / np.linalg.norm(cost), abs=1e-7)
    assert result.stats["outer_solves"] > result.stats["outer_steps"] >= 1
    assert 1 <= solver.state.hyperplane_counts[0] <= KEPT


def test_it_recovers_from_a_stale_answer_that_the_new_data_make_infeasible(rng):
    problem, x, _ = plant(rng)
    solver = Solver(ours(problem), "sqp")
    solver.solve()
    shift = 20 * rng.normal(size=len(x))
    moved = replace(problem, b=problem.b + problem.A @ shift, q=problem.q - problem.P @ shift)
    solver.update(q=moved.q, b=moved.b)
    result = solver.solve()
    assert result.warm_started and result.x == pytest.approx(x + shift, abs=1e-6)


def test_it_converges_where_every_polyhedral_model_at_the_start_is_unbounded():
    """The cost lies inside the dual cone, but outside that of the axes' hyperplanes."""
    cone = Problem(q=[1, 0.57, 0.57, 0.57], A=-np.eye(4), b=[1, 2, 3, 4], cones={"q": [4]})
    assert solve(cone, method="sqp").x == pytest.approx([-1, -2, -3, -4], abs=1e-7)


def test_infeasible_and_unbounded_problems_end_with_a_certificate():
    disc = {"A": [[-1, -1], [0, 0], [-1, 0], [0, -1]], "cones": {"l": 1, "q": [3]}}
    result = solve(Problem(q=[1, 0], b=[-1.5, 1, 0, 0], **disc), method="sqp")
    assert result.status == "primal_infeasible"
    assert np.array(disc["A"]).T @ result.y == pytest.approx([0, 0], abs=1e-8)
    result = solve(Problem(q=[1, 2, 0], A=-np.eye(3), b=[0, 0, 0], cones={"q": [3]}), method="sqp")
    assert result.status == "dual_infeasible"
    assert result.x[0] >= np.linalg.norm(result.x[1:]) - 1e-8 and result.x @ [1, 2, 0] < 0


@pytest.mark.parametrize("name", LOOPS)
def test_it_solves_each_loop_alone_in_a_few_iterations(name, rng):
    sequence = LOOPS[name](rng, 12)
    solver, totals = Solver(ours(sequence[0])), Counter()
    solver.solve()
    solver.configure(method="sqp")
    for old, new in pairwise(sequence):
        solver.update(**changes(old, new))
        result = solver.solve()
        assert_solved(new, result)
        totals.update(iterations=result.iterations)
    assert totals["iterations"] <= 8 * 11


@pytest.mark.parametrize("seed", range(12))
def test_both_qp_back_ends_lead_to_the_planted_answer(seed):
    problem, x, _ = plant(np.random.default_rng(seed))
    own, highs = (solve(ours(problem), method="sqp", qp_backend=b) for b in ("active_set", "highs"))
    for result in (own, highs):
        assert_solved(problem, result)
        assert result.x == pytest.approx(x, abs=1e-6)
    assert own.stats["factorisations"] > 0 == highs.stats["factorisations"]


def test_a_long_horizon_that_decays_takes_one_step_a_tick(rng):
    """Its far end is 1e-14 of its near end, and has to be right to `tol` of itself."""
    loop = record(quadcopter(Series(rng), horizon=200), 24)
    solver = Solver(ours(loop[0]))
    solver.solve()
    for problem in loop[1:]:
        solver.update(q=problem.q, b=problem.b)
        result = solver.solve()
        assert [(each.method, each.status) for each in result.attempts] == [("sqp", "optimal")]
        assert result.iterations <= 2
