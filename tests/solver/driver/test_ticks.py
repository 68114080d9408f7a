"""Warm solves in a row: what a tick reuses, and what it does when the data jump."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.loops import drone, feeder, tracking
from planting import assert_solved, follow, ours, plant, plant_anything, start_of_landing
from warmcone import Problem, Solver, solve
from warmcone.driver.hosted import HostedSolver


def test_a_factor_serves_more_than_one_step(rng):
    results = list(follow(tracking(rng, 12)))[1:]
    steps, factors = (sum(r.stats[k] for r in results) for k in ("newton_steps", "factorisations"))
    assert factors <= steps - len(results)


def test_at_a_vertex_a_row_that_comes_in_costs_two_steps():
    results = list(follow(start_of_landing(0, 40)))
    pivoted = [r.stats["newton_steps"] for r in results if r.stats.get("pivots")]
    others = [r.stats["newton_steps"] for r in results if not r.stats.get("pivots")]
    assert len(pivoted) >= 5 and np.median(pivoted) <= np.median(others) + 2


def test_a_power_flow_that_drifts_seldom_needs_the_barrier():
    loops = (feeder(np.random.default_rng(seed), 100) for seed in (55, 57))
    firsts = [result.attempts[0] for loop in loops for result in follow(loop)]
    assert sum(first.method == "sqp" and first.status != "optimal" for first in firsts) <= 2
    assert sum(first.method == "barrier" for first in firsts) <= 2  # one on each, to measure it


def test_a_jump_to_infeasible_data_is_proven_and_keeps_the_state(rng):
    first, second = drone(rng, 2)
    solver = Solver(ours(first))
    solver.solve()
    solver.update(b={"index": [3], "value": [-50]})  # far above the speed limit
    assert solver.solve().status == "primal_infeasible"
    solver.update(q=second.q, b=second.b)
    result = solver.solve()
    assert_solved(second, result)
    assert [attempt.method for attempt in result.attempts] == ["sqp"]


@pytest.mark.parametrize("seed", range(30))
def test_the_barrier_and_the_sqp_leave_each_other_nothing_stale(seed):
    rng = np.random.default_rng(seed)
    problem, _, _ = plant(rng, q=(1, 2, 3, 9, 4))
    solver = Solver(ours(problem))
    for method in ("sqp", "barrier", "sqp", "sqp", "barrier", "sqp"):
        problem = replace(problem, q=problem.q + 0.05 * rng.normal(size=len(problem.q)))
        solver.update(q=problem.q)
        solver.configure(method=method)
        assert_solved(problem, solver.solve())


def test_the_barrier_solves_nearly_any_mix_of_cones():
    solved = 0
    for seed in range(100):
        problem, x, _ = plant_anything(np.random.default_rng(seed))
        result = solve(ours(problem), method="barrier")
        if result.status == "optimal":
            solved += 1
            assert_solved(problem, result)
            assert result.objective == pytest.approx(problem.objective(x), rel=1e-6, abs=1e-6)
    assert solved >= 97


def test_a_result_is_not_changed_by_later_ticks(rng):
    kept = [(result, deepcopy(result)) for result in follow(drone(rng, 4))]
    for result, copy in kept:
        assert all(np.array_equal(getattr(result, name), getattr(copy, name)) for name in "xys")


@pytest.mark.parametrize("settings", [{}, {"method": "alm"}, {"polish": True, "tol": 1e-4}])
def test_an_optimal_s_is_zero_on_the_equalities_and_the_slack_elsewhere(rng, settings):
    problem, _, _ = plant(rng, z=3)
    solver = Solver(ours(problem), **settings)
    for q in (problem.q, 1.01 * problem.q):
        solver.update(q=q)
        result = solver.solve()
        assert result.status == "optimal" and not result.s[:3].any()
        assert result.s[3:] == pytest.approx((problem.b - problem.A @ result.x)[3:], abs=1e-12)


def test_a_brief_solve_leaves_all_but_the_usual_tick_to_another_thread(rng):
    first, second = drone(rng, 2)
    solver = HostedSolver(ours(first))
    before = solver.solve()
    solver.update(q=second.q, A=1.1 * first.A, b={"index": [3], "value": [-50]})
    assert solver.solve_briefly(10)().status == "primal_infeasible"
    solver.update(q=first.q, A=first.A, b=first.b)
    again = solver.solve()
    assert again.iterations == 0 and again.x == pytest.approx(before.x, abs=1e-12)
    solver.update(q=second.q, b=second.b)
    assert_solved(second, solver.solve_briefly(10))
    solver.update(q=first.q, b=first.b)
    rest = solver.solve_briefly(1e-9)()
    assert_solved(first, rest)
    assert [(each.method, each.status) for each in rest.attempts] == [("sqp", "optimal")]
    solver.update(A={"row": [0], "col": [9], "value": [1]})  # another pattern
    assert callable(solver.solve_briefly(10))


def test_an_infeasible_problem_with_a_ray_is_not_called_unbounded(rng):
    for _ in range(40):
        A, gap = np.zeros((3, 4)), 10 ** rng.uniform(-3, 0)
        A[0, :3], A[2, 3] = rng.normal(size=3), -1
        A[1] = -A[0]
        solver = Solver(Problem(q=[0, 0, 0, -1], A=A, b=[1, -1 - gap, 0], cones={"l": 3}))
        assert solver.solve().status == "primal_infeasible"
        solver.update(b=[1, -1 + gap, 0])
        assert solver.solve().status == "dual_infeasible"
