"""The barrier method on every cone, from a start, and where the active set is unclear."""

from functools import cache

import numpy as np
import pytest

from benchmarks.models import allocation, energy, guidance
from benchmarks.models.scripts import assign, rehearse
from benchmarks.models.series import Series
from warmcone import Problem, Solver, solve
from warmcone.cones import nesterov_todd
from warmcone.linalg import symmetric


@cache
def rehearsed(script, count, seed=0, **sizes):
    loop = rehearse(script(Series(np.random.default_rng(seed)), **sizes), count)
    assign(loop.model, loop.ticks[0])
    return loop, Problem.from_cvxpy(loop.model)


def ticks(script, count, method, **sizes):
    """Each result after the first, with its problem. All must have Clarabel's objective."""
    loop, problem = rehearsed(script, count, **sizes)
    solver, found = Solver(problem, method), []
    for tick, best in zip(loop.ticks, loop.objectives, strict=True):
        solver.update(parameters=tick)
        found.append((result := solver.solve(), solver.problem))
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=1e-4, abs=1e-6)
    return found[1:]


@pytest.mark.parametrize(
    ("script", "sizes"), [(guidance.kothare, {}), (allocation.evar, {"window": 100, "assets": 6})]
)
def test_a_start_spares_iterations_on_psd_and_exponential_cones(script, sizes):
    warm = ticks(script, 10, "barrier", **sizes)
    cold = [solve(problem, method="barrier") for _, problem in warm]
    assert all(result.warm_started for result, _ in warm)
    assert sum(r.iterations for r, _ in warm) < 0.75 * sum(r.iterations for r in cold)


def test_auto_follows_small_lmis_with_it_alone():
    for result, _ in ticks(guidance.kothare, 10, "auto"):
        assert [attempt.method for attempt in result.attempts] == ["barrier"]
        assert result.warm_started


def test_trades_of_nothing_under_a_power_pass_the_check_without_a_finish():
    results = ticks(allocation.factor, 5, "barrier", assets=60, factors=4)
    assert all(abs(result.variables["trades"]).min() < 1e-9 for result, _ in results)


def test_auto_hands_such_trades_to_the_sqp_while_it_can_still_settle_them():
    lasts = [
        result.attempts for result, _ in ticks(allocation.factor, 6, "auto", assets=150, factors=8)
    ]
    assert all(attempts[-1].method == "sqp" for attempts in lasts)
    assert max(each.iterations for attempts in lasts for each in attempts) < 30


def test_a_face_of_equally_good_plans_does_not_jam_it():
    for result, _ in ticks(energy.acn, 12, "auto", seed=1, horizon=72):
        assert sum(each.iterations for each in result.attempts) < 55


@pytest.mark.parametrize("leeway", [0.0, 1e-10, 3e-10])
def test_a_step_may_leave_a_cone_by_its_leeway(leeway):
    v, outwards = np.array([1.0, 1 - 1e-10, 0.0]), np.array([0.0, 1e-9, 0.0])
    speed = nesterov_todd.speed(v, outwards, nesterov_todd.root(v), leeway, 0.0)
    assert 1 / speed == pytest.approx((1e-10 + leeway) / 1e-9, rel=1e-4)


def test_on_linear_rows_it_goes_on_to_rounding():
    for result, _ in ticks(energy.dcopf, 4, "barrier", buses=30, horizon=3):
        assert result.kkt_error < 1e-11


def test_multipliers_do_not_grow_from_tick_to_tick_where_there_is_no_interior():
    results = ticks(energy.emhass, 45, "barrier")
    cold = max(abs(solve(problem, method="barrier").y).max() for _, problem in results[::8])
    assert max(abs(result.y).max() for result, _ in results) < 1e5 * cold


@pytest.mark.parametrize("values", [[2.0], [-1, 3], [0, 0, 1e-9, 1, 1], [-5, -1, 0, 2, 2, 7e3]])
def test_planted_eigenvalues_are_found_with_their_vectors(values, rng):
    order = len(values)
    turn = np.linalg.qr(rng.normal(size=(order, order)))[0]
    matrix = turn * values @ turn.T
    found, vectors = np.zeros(2 * order), np.zeros((order, order))
    symmetric.decompose(matrix.ravel().copy(), found, vectors.ravel(), order)
    assert np.sort(found[:order]) == pytest.approx(values, abs=1e-14 * max(values))
    assert vectors.T * found[:order] @ vectors == pytest.approx(matrix, abs=1e-14 * max(values))
