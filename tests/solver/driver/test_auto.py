"""What `auto` tries on a loop, and what it learns."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.loops import feeder, masses
from benchmarks.models import ordinary
from benchmarks.models.scripts import record
from benchmarks.models.series import Series
from planting import assert_solved, follow, ours, plant
from warmcone import Solver, solve
from warmcone.driver import costs, ladder, plans, reforming
from warmcone.driver.account import ALLOWANCE, MOST_CREDIT, Account
from warmcone.driver.run import Entry
from warmcone.methods.base import Stage, Stop


def tried(result):
    return [attempt.method for attempt in result.attempts]


@cache
def trading():
    """All of its data move on every tick."""
    return record(ordinary.trading(Series(np.random.default_rng(0))), 30)


def test_the_sqp_is_soon_left_out_where_all_the_data_move():
    later = list(follow(trading()))[8:]
    assert sum(tried(result)[0] == "barrier" for result in later) >= len(later) - 1
    assert all(result.warm_started for result in later)


def test_the_sqp_comes_back_when_the_loop_calms_down():
    last = trading()[-1]
    calm = [replace(last, q=last.q * (1 + 1e-4 * tick)) for tick in range(150)]
    assert all(tried(result) == ["sqp"] for result in list(follow(trading() + calm))[-20:])


def test_a_large_dense_loop_starts_with_the_alm_and_goes_on_with_the_sqp(rng):
    problem, _, _ = plant(rng, n=520, z=1, l=60, q=(), density=1)
    solver = Solver(ours(problem))
    assert tried(solver.solve()) == ["alm"]
    solver.update(q=problem.q + 0.01)
    result = solver.solve()
    assert_solved(replace(problem, q=problem.q + 0.01), result)
    assert tried(result) == ["sqp"]


def test_a_run_repeats_exactly():
    for first, second in zip(follow(trading()), follow(trading()), strict=True):
        assert tried(first) == tried(second) and np.array_equal(first.x, second.x)


def test_the_barrier_needs_fewer_iterations_from_the_last_answer():
    sequence = feeder(np.random.default_rng(0), 30)
    warm = list(follow(sequence, method="barrier"))
    cold = [solve(ours(problem), method="barrier") for problem in sequence[1:]]
    assert all(r.warm_started for r in warm) and not any(r.warm_started for r in cold)
    assert sum(r.iterations for r in warm) < 0.85 * sum(r.iterations for r in cold)


@pytest.mark.parametrize("callback", [None, lambda progress: None], ids=["", "watched"])
def test_a_far_jump_goes_to_the_barrier_which_the_sqp_finishes(callback):
    here, there = (masses(np.random.default_rng(seed), 2) for seed in (0, 1))
    _, jump, after = follow(here + there, callback)
    assert tried(jump) == ["sqp", "barrier", "sqp"]
    assert [attempt.status == "optimal" for attempt in jump.attempts] == [False, False, True]
    assert (jump.method, jump.iterations) == ("sqp", jump.attempts[2].iterations)
    assert jump.solve_time >= 0.99 * sum(attempt.time for attempt in jump.attempts)
    assert (tried(after), after.warm_started) == (["sqp"], True)


def test_clarabel_answers_when_our_own_methods_do_not(rng, monkeypatch):
    monkeypatch.setattr(costs, "MOST_PATIENCE", 0)
    monkeypatch.setattr(ladder, "BARRIER_ITERATIONS", 1)
    monkeypatch.setattr(plans, "SQP_STEPS", 1)
    problem, x, _ = plant(rng, n=60, l=40)
    result = Solver(ours(problem)).solve(x=x + 10)
    assert_solved(problem, result)
    assert (tried(result), result.warm_started) == (["sqp", "barrier", "sqp", "ipm", "sqp"], False)


def test_a_short_cut_that_always_fails_costs_about_the_allowance():
    account, wasted = Account(MOST_CREDIT), 0.0
    for _ in range(5000):
        taken = account.credit >= 0
        account.settle(2.5 if taken else None)
        wasted += 1.5 * taken
    assert wasted == pytest.approx(MOST_CREDIT + 5000 * ALLOWANCE, rel=0.03)


def entry(method, stop=Stop.CONVERGED, work=1e6, approach=0, **stage):
    return Entry(Stage(method, **stage), stop, 10, work, approach)


@pytest.mark.parametrize(("warm_approach", "least", "most"), [(5, 1, 1), (30, 0, 0.05)])
def test_the_barrier_starts_cold_where_a_start_does_harm(warm_approach, least, most):
    learnt, warm = costs.BarrierCosts(costs.USUAL_TERMS), []
    learnt.learn([entry("barrier", approach=10)], had_start=False)
    for _ in range(200):
        warm.append(learnt.starts_warm)
        approach = warm_approach if warm[-1] else 10
        learnt.learn([entry("barrier", approach=approach, cold=not warm[-1])], had_start=True)
    assert least <= np.mean(warm) <= most


def test_a_large_loop_wastes_little_on_tries_that_fail():
    learnt, wasted = costs.SqpCosts(costs.STRICT_TERMS), 0.0
    learnt.measure_in(1e6)
    for _ in range(20):
        first_try = learnt.first_try
        learnt.learn_from_barrier([entry("barrier", work=12e6)], first_try is not None)
        if first_try:
            wasted += first_try.work
            learnt.learn_from_failure(entry("sqp", work=first_try.work))
    assert 0 < wasted < 0.05 * 20 * 12e6


def test_other_forms_share_one_allowance(rng, monkeypatch):
    problem, _, _ = plant(rng, n=60, l=40)

    def steps():
        result = solve(ours(problem), tol=1e-16)
        assert result.status != "optimal"
        return sum(attempt.iterations for attempt in result.attempts)

    monkeypatch.setattr(reforming, "TO_RESCUE", 0)
    monkeypatch.setattr(reforming, "STEPS", 0)
    without = steps()
    monkeypatch.setattr(reforming, "STEPS", 50)
    assert without < steps() < without + 400
