"""What every method owes, and what each is for."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import families, semidefinite
from benchmarks.loops import drone
from planting import assert_solved, ours, plant
from warmcone import Problem, Solver, Unsupported, solve
from warmcone.driver.plans import plans

OURS = ["sqp", "alm", "nal", "admm", "smoothing"]
WITH_PSD = ["alm", "nal", "admm", "barrier", "ipm", "auto"]


@pytest.mark.parametrize("method", [*OURS, "barrier", "auto"])
@pytest.mark.parametrize("seed", range(12))
def test_all_methods_agree_on_planted_problems(method, seed):
    rng = np.random.default_rng(seed)
    problem, x, _ = plant(rng, rank=[None, 0, 5][seed % 3])
    for start in ({}, {"x": 10 * rng.normal(size=12), "y": 10 * rng.normal(size=len(problem.b))}):
        result = solve(ours(problem), **start, method=method)
        assert_solved(problem, result)
        assert result.objective == pytest.approx(problem.objective(x), rel=1e-6, abs=1e-6)
        assert method == "auto" or [attempt.method for attempt in result.attempts] == [method]


@pytest.mark.parametrize("method", WITH_PSD)
@pytest.mark.parametrize("seed", range(6))
def test_they_agree_with_psd_cones_too(method, seed):
    problem, x, _ = plant(
        np.random.default_rng(seed), n=20, psd=(4, 3, 4), rank=[None, 0][seed % 2]
    )
    result = solve(ours(problem), method=method)
    assert_solved(problem, result)
    assert result.objective == pytest.approx(problem.objective(x), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("method", ["sqp", "smoothing"])
def test_a_method_that_cannot_take_a_cone_names_one_that_can(method, rng):
    with pytest.raises(Unsupported, match=f"{method} cannot take positive semidefinite.*nal"):
        Solver(ours(plant(rng, psd=(2,))[0]), method)


@pytest.mark.parametrize("method", OURS)
def test_a_sparse_loop_is_followed_warm_through_any_update(method, rng):
    first, second, third = drone(rng, 3, horizon=10)
    third = replace(third, A=third.A * 1.001)
    solver = Solver(ours(first), method)
    assert_solved(first, solver.solve())
    assert solver.solve().iterations == 0
    for problem in (second, third):
        solver.update(q=problem.q, b=problem.b, A=None if problem is second else problem.A)
        result = solver.solve()
        assert_solved(problem, result)
        assert result.warm_started


@pytest.mark.parametrize("method", [*OURS, "barrier", "ipm"])
def test_progress_is_reported_and_limits_are_kept(method, rng):
    problem, seen = ours(plant(rng)[0]), []
    result = solve(problem, method=method, callback=seen.append)
    assert {progress.method for progress in seen} == {method}
    assert seen[-1].kkt_error < 1e-6 < seen[0].kkt_error and seen[-1].iteration <= result.iterations
    assert solve(problem, method=method, max_iterations=1).status == "iteration_limit"
    assert solve(problem, method=method, time_limit=1e-9).status == "time_limit"

    def stop(progress):
        raise KeyboardInterrupt

    solver = Solver(problem, method)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(callback=stop)
    assert solver.solve().status == "optimal"


@pytest.mark.parametrize("method", ["alm", "nal", "admm", "sqp", "ipm", "auto"])
def test_infeasible_and_unbounded_problems_are_proven_so(method):
    cone = {"A": np.r_[[[1.0, 0, 0]], -np.eye(3)], "cones": {"z": 1, "q": [3]}}
    assert (
        solve(Problem(q=[1, 1, 1], b=[-1, 0, 0, 0], **cone), method=method).status
        == "primal_infeasible"
    )
    cone["A"][0] = [0, 0, 1]
    assert (
        solve(Problem(q=[1, 2, 1], b=[1, 0, 0, 0], **cone), method=method).status
        == "dual_infeasible"
    )


@pytest.mark.parametrize("method", ["alm", "nal", "smoothing"])
def test_cones_on_the_variables_are_solved_from_the_smaller_side(method, rng):
    problem = families.strictly_feasible(rng, 6, [1, 4, 5, 10], quadratic=False)
    stretch, shift = rng.uniform(0.5, 2, 20), rng.normal(size=20)
    A = problem.A.multiply(stretch).tocsc()
    problem = replace(problem, q=problem.q * stretch, A=A, b=problem.b + A @ shift)
    result = solve(ours(problem), method=method)
    assert_solved(problem, result)
    assert result.stats["newton_size"] == 6


def test_admm_keeps_its_factor_and_converges_however_large_P_is(rng):
    problem = families.strictly_feasible(rng, 20, [5] * 10, quadratic=True)
    for scale in (1e-4, 1, 1e4):
        scaled = replace(problem, P=problem.P * scale)
        solver = Solver(ours(scaled), "admm")
        assert_solved(scaled, solver.solve())
    solver.update(q=1.001 * problem.q)
    assert solver.solve().stats["factorisations"] == 0


@pytest.mark.parametrize(("plus", "value"), [(False, 16 / 3), (True, 4)])
def test_nal_finds_the_published_theta_of_hamming_6_4_without_a_factor(plus, value):
    result = solve(ours(semidefinite.theta(semidefinite.hamming(6, {1, 2, 3}), plus)), method="nal")
    assert result.status == "optimal" and -result.objective == pytest.approx(value, abs=1e-6)
    assert result.stats["factorisations"] == 0 < result.stats["cg_steps"]


def test_the_nearest_correlation_matrix_of_highams_example():
    given = families.pack(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    A = np.r_[np.eye(6)[[0, 3, 5]], -np.eye(6)]
    problem = Problem(np.eye(6), -given, A, [1, 1, 1] + [0] * 6, {"z": 3, "s": [3]})
    x = solve(problem, method="nal").x
    assert x[[1, 2, 4]] / np.sqrt(2) == pytest.approx([0.7607, 0.1573, 0.7607], abs=1e-4)


def test_auto_keeps_from_clarabel_what_would_take_it_minutes():
    graph = semidefinite.hamming(7, {5, 6})
    for problem in (families.enclosing_ball(1000, 400), semidefinite.theta(graph)):
        rules = plans(ours(problem))
        assert "ipm" not in [stage.method for stage in (*rules.warm, *rules.cold)]
    ball = families.enclosing_ball(1000, 100)
    result = solve(ours(ball))
    assert result.method == "alm" and result.objective == pytest.approx(397.01877, rel=1e-6)
