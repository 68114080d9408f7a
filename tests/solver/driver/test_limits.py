"""Solves that a limit cuts short: what they return, and how the next goes on.

No test here asserts a time. A limit only decides where a solve stops, and what is asserted holds
wherever that is.
"""

import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.loops import drone, masses
from planting import assert_solved, cart, ours, plant, plant_anything, plant_triples, storage
from warmcone import Problem, Solver, solve
from warmcone.core.factor import assembly
from warmcone.driver import run
from warmcone.errands import Watch
from warmcone.methods import clarabel_call
from warmcone.warm import candidates, workspace

AT_ONCE = 1e-9


def scattered(rng, n):
    """A sparse QP whose factor fills in."""
    where = np.repeat(np.arange(2 * n), 4), rng.integers(n, size=8 * n)
    A = sp.csc_matrix((rng.normal(size=8 * n), where), shape=(2 * n, n))
    return Problem(sp.eye(n), rng.normal(size=n), A, np.full(2 * n, 0.1), {"l": 2 * n})


def until_done(solver, most=20_000):
    results = [solver.solve()]
    while results[-1].status in ("time_limit", "iteration_limit") and len(results) < most:
        results.append(solver.solve())
    return results


def test_a_solve_does_not_wait_for_its_ordering_which_is_made_once(rng, monkeypatch):
    let_go, calls, analyse = threading.Event(), [], assembly.analyse

    def held(*arguments):
        calls.append(let_go.wait(30))
        return analyse(*arguments)

    monkeypatch.setattr(assembly, "analyse", held)
    solver = Solver(scattered(rng, 500), time_limit=0.01)
    for _ in range(3):
        result = solver.solve()
        assert (result.status, result.method, result.attempts) == ("time_limit", "none", [])
        assert not result.warm_started and not result.x.any()
    let_go.set()
    solver.configure(time_limit=None)
    assert solver.solve().status == "optimal" and calls == [True]


def test_solves_that_are_each_shorter_than_a_factorisation_add_up_to_one(rng):
    problem = scattered(rng, 900)
    whole, parts = solve(problem), until_done(Solver(problem, time_limit=AT_ONCE))
    assert parts[-1].status == "optimal" and parts[-1].x == pytest.approx(whole.x, abs=1e-7)
    assert len(parts) > 1


@pytest.mark.parametrize("method", ["ipm", "schur", "admm"])
def test_a_step_that_cannot_be_stopped_is_not_begun_unless_it_fits(rng, monkeypatch, method):
    monkeypatch.setattr(clarabel_call, "call", None)
    dense = Problem(sp.eye(600), np.ones(600), rng.random((600, 600)), np.ones(600), {"l": 600})
    result = solve(dense, method=method, time_limit=0.005)
    assert (result.status, result.method, result.iterations) == ("time_limit", "none", 0)


def test_the_alm_does_without_a_dense_factor_that_cannot_fit(rng, monkeypatch):
    monkeypatch.setattr("warmcone.methods.newton.dense_factor.DENSE_RATE", 1.0)
    problem = plant(rng, n=40, l=30)[0]
    result = solve(ours(problem), method="alm", time_limit=60)
    assert_solved(problem, result)
    assert (
        result.stats["factorisations"]
        == 0
        < solve(ours(problem), method="alm").stats["factorisations"]
    )


@pytest.mark.parametrize("method", ["sqp", "barrier", "alm"])
def test_single_iterations_add_up_to_an_answer(rng, method):
    problem = plant(rng, n=30, l=20)[0]
    results = until_done(Solver(ours(problem), method, max_iterations=1), 300)
    assert_solved(problem, results[-1])
    assert len(results) > 2 and not results[0].warm_started and results[-1].warm_started


@pytest.mark.parametrize("make", [lambda rng: masses(rng, 100), lambda _: storage(range(100), 200)])
def test_a_loop_that_starts_cold_catches_up_with_its_moving_data(rng, make):
    first, *later = make(rng)
    solver = Solver(ours(first), time_limit=AT_ONCE)
    assert solver.solve().status == "time_limit"
    answers = 0
    for problem in later:
        solver.update(q=problem.q, b=problem.b)
        for result in until_done(solver, 5):
            if result.status == "optimal":
                assert_solved(problem, result)
                answers += 1
    assert answers > 10


@pytest.mark.parametrize("seed", range(40))
def test_wherever_solves_are_cut_no_answer_is_wrong_and_nothing_is_left_stale(seed, monkeypatch):
    monkeypatch.setattr(run, "LEAST_CATCH_UP", 0.0)
    rng = np.random.default_rng(seed)
    problem = ours(plant_anything(rng)[0]) if seed % 4 else plant_triples(rng)[0]
    solver = Solver(problem)
    for step in range(25):
        if rng.random() < 0.5:
            problem = problem.updated(q=solver.problem.q * rng.uniform(0.9, 1.1))
            solver.update(q=problem.q)
        solver.configure(time_limit=None if step % 12 == 11 else 10 ** rng.uniform(-5, -3))
        result = solver.solve()
        if result.status != "time_limit" or not solver.settings.time_limit:
            whole = solve(problem)
            assert result.status == whole.status
            assert result.objective == pytest.approx(whole.objective, rel=1e-6, abs=1e-6)


def test_a_loop_that_needs_another_form_has_a_result_however_little_time_is_left():
    """Only x = 0 lies in the first cone, whose head is zero."""
    A = [[0, 0, 0], [-1, 0, 0], [0, -1, 0], [0, 0, 1]]
    solver = Solver(Problem(np.eye(3), [1, 1, -1], A, [0, 0, 0, 0.5], {"q": [3, 1]}))
    solver.solve()
    solver._ticker._auto._reformer.was_needed = True
    solver.configure(time_limit=AT_ONCE)
    solver.update(q=[1, 1, -0.2])
    results = until_done(solver)
    assert results[0].status == "time_limit" and results[-1].x == pytest.approx([0, 0, 0.2])


def test_the_state_stays_the_last_answers_and_is_used_when_its_data_come_back(rng):
    first, far = drone(rng, 40)[::39]
    solver = Solver(ours(first), "sqp")
    answer = solver.solve()
    solver.update(q=far.q, b=far.b)
    solver.configure(max_iterations=1)
    assert solver.solve().status == "iteration_limit"
    assert np.array_equal(solver.state.x, answer.x)
    solver.update(q=first.q, b=first.b)
    again = solver.solve()
    assert again.status == "optimal" and again.x == pytest.approx(answer.x, abs=1e-9)


def test_a_scenario_does_not_start_where_another_was_stopped(rng):
    first, far = drone(rng, 40)[::39]
    solver = Solver(ours(first), "sqp")
    solver.solve()
    solver.configure(max_iterations=1)
    results = solver.scenarios([{"q": far.q, "b": far.b}] * 8, threads=1)
    assert {result.status for result in results} == {"iteration_limit"}


def test_a_feasible_point_has_its_variables_and_no_duals(rng):
    box = {"A": np.r_[np.eye(30), -np.eye(30)], "b": np.ones(60), "cones": {"l": 60}}
    problem = Problem(np.eye(30), 2 * rng.normal(size=30), **box, variables={"u": range(30)})
    results = [solve(problem, method="barrier", max_iterations=k) for k in range(1, 6)]
    assert {result.status for result in results} == {"iteration_limit"}
    assert any(result.feasible for result in results)
    for result in results:
        assert (result.variables is not None) == (abs(result.x).max() <= 1) == result.feasible
        assert result.duals is None


def braking(speed=2.0, **settings):
    return Solver(cart().updated(parameters={"speed": speed}), **settings)


LIMITS = [{"max_iterations": k} for k in (1, 2, 3, 5, 10)]
LIMITS += [{"time_limit": t} for t in np.geomspace(1e-4, 0.03, 25)]


def test_with_soft_constraints_no_limit_makes_a_tick_infeasible():
    usable = 0
    for limit in LIMITS:
        solver = braking(soft=["wall"], **limit)
        for result in (solver.solve() for _ in range(3)):
            assert result.status in ("relaxed", "time_limit", "iteration_limit"), limit
            if result.variables is not None:
                usable += result.status != "relaxed"
                assert abs(result.variables["u"]).max() <= 1 + 1e-7 and not result.feasible
                assert result.violations == {"wall": pytest.approx(result.x[:31].max() - 1)}
    assert usable


@pytest.mark.parametrize(("soft", "status"), [(None, "primal_infeasible"), (["wall"], "relaxed")])
def test_a_loop_that_turns_infeasible_finds_that_out_and_its_way_back(soft, status):
    solver = braking(1.0, soft=soft)
    solver.solve()
    solver.configure(time_limit=AT_ONCE)
    for speed, expected in ((2.0, status), (1.0, "optimal")):
        for step in range(2000):
            solver.update(parameters={"speed": speed + 1e-5 * step})
            if (result := solver.solve()).status != "time_limit":
                break
        assert result.status == expected


def test_a_certificate_that_is_corrected_too_late_serves_a_later_tick(monkeypatch):
    problem, let_go, calls = cart(100).updated(parameters={"speed": 2}), threading.Event(), []
    proof = solve(problem).y

    def held(*_):
        calls.append(let_go.wait(30))
        return proof

    monkeypatch.setattr(candidates, "refutation_near", held)
    own, watch = workspace.Workspace(problem), Watch()
    for _ in range(2):
        with watch.until(time.monotonic() + 0.05):
            assert own.refutation(proof + 1e-7) is None
    let_go.set()
    assert own.set_parameters({"speed": 2.1})
    assert own.refutation(proof + 1e-7) @ own.problem.b == pytest.approx(-1) and calls == [True]


def test_hard_constraints_that_conflict_are_still_found_under_a_limit():
    solver = braking(soft=["start"], time_limit=AT_ONCE)
    solver.update(b={"index": [62, 92], "value": [-2, -2]})  # a force below −2 and above 2
    assert until_done(solver)[-1].status == "primal_infeasible"


def test_the_first_relaxed_tick_is_not_warm_and_the_second_is():
    solver = braking(1.0, soft=["wall"])
    solver.solve()
    results = []
    for speed in (2.0, 2.01):
        solver.update(parameters={"speed": speed})
        results.append(solver.solve())
    assert [(each.status, each.warm_started) for each in results] == [
        ("relaxed", False),
        ("relaxed", True),
    ]
