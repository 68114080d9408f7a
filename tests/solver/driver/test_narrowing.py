"""Solving only what matters. The expected answers are Clarabel's, on the whole model."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pytest

import manual
from benchmarks.models import allocation, energy
from benchmarks.models.scripts import assign
from benchmarks.models.series import Series
from warmcone import Problem, Solver
from warmcone.driver import focus, narrowing
from warmcone.driver.hosted import HostedSolver


@pytest.fixture
def sizes(monkeypatch):
    """Narrows even small problems, for as long as they go on. Lists what is set up."""
    made, plain = [], narrowing.Workspace
    monkeypatch.setattr(focus, "LARGE", 0)
    monkeypatch.setattr(focus.Focus, "_cost", lambda *_: 0.0)
    monkeypatch.setattr(focus, "IDLE_COST", 1.0)
    monkeypatch.setattr(narrowing, "Workspace", lambda p: made.append((p.n, p.m)) or plain(p))
    return made


def checked(solver, model, **tick):
    """One tick, held to the manual's check on all the data and to Clarabel's objective."""
    assign(model, tick)
    solver.update(parameters=tick)
    result, best = solver.solve(), model.solve(solver=cp.CLARABEL)
    assert result.status == ("optimal" if np.isfinite(best) else "primal_infeasible")
    assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-6)
    if result.status == "optimal":
        assert manual.kkt_error(solver.problem, result.x, result.y) <= 1e-8
    return result


def followed(script, count):
    model, solver, results = next(script), None, []
    for tick in islice(script, count):
        assign(model, tick)
        solver = solver or Solver(Problem.from_cvxpy(model))
        results.append(checked(solver, model, **tick))
    return solver, results


def fleet():
    """Each of twelve units follows a goal within a ball, a mask and a budget."""
    rng = np.random.default_rng(0)
    x = cp.Variable((12, 8), name="x")
    goal = cp.Parameter((12, 8), name="goal", value=rng.uniform(0, 1, (12, 8)))
    cap = cp.Parameter((12, 8), name="cap", value=np.full((12, 8), 50.0))
    budget = cp.Parameter(12, name="budget", value=np.full(12, 100.0))
    radius = cp.Parameter(12, name="radius", value=np.full(12, 20.0))
    rules = [x >= 0, x <= cap, cp.sum(x, axis=1) <= budget, cp.norm(x, axis=1) <= radius]
    model = cp.Problem(cp.Minimize(cp.quad_over_lin(x, 2) - cp.sum(cp.multiply(goal, x))), rules)
    return model, Solver(Problem.from_cvxpy(model))


def test_masked_chargers_are_left_out_with_default_settings(monkeypatch):
    made, plain = [], narrowing.Workspace
    monkeypatch.setattr(narrowing, "Workspace", lambda p: made.append(p.n) or plain(p))
    solver, _ = followed(energy.acn(Series(np.random.default_rng(1)), horizon=24), 5)
    assert made and max(made) < solver.problem.n / 2


def test_cones_that_never_bind_are_left_out_with_their_aliases(sizes):
    script = allocation.beams(Series(np.random.default_rng(0)), antennas=24, users=3)
    _, results = followed(script, 6)
    assert sizes == [(2 * 24 * 3, 3 + 3 * 8)]
    assert all(result.warm_started and result.method == "sqp" for result in results[1:])


def test_a_rule_that_was_left_out_comes_back_when_it_binds(sizes):
    model, solver = fleet()
    goal = checked(solver, model).variables["x"]
    assert sizes[-1] == (96, 192)
    goal[3] *= 40
    assert np.linalg.norm(checked(solver, model, goal=goal).variables["x"][3]) == pytest.approx(20)


@pytest.mark.parametrize("seed", range(6))
def test_any_run_of_masks_budgets_and_jumps_is_answered_for_the_whole_model(seed, sizes):
    rng, (model, solver) = np.random.default_rng(seed), fleet()
    for _ in range(12):
        changes = {
            "goal": rng.normal(size=(12, 8)) * rng.choice([1, 30], (12, 1), p=[0.9, 0.1]),
            "cap": 50.0 * (rng.random((12, 8)) < rng.choice([0, 0.3, 1])),
            "budget": rng.choice([100, 0, 1, -1], 12, p=[0.5, 0.4, 0.09, 0.01]),
            "radius": rng.choice([20, 0.5], 12, p=[0.9, 0.1]),
        }
        checked(solver, model, **{k: v for k, v in changes.items() if rng.random() < 0.4})
    assert len(sizes) > 1


def test_a_budget_of_zero_gets_the_price_that_holds_its_terms_there(sizes):
    model, solver = fleet()
    result = checked(solver, model, budget=np.r_[np.zeros(9), 100, 100, 100])
    assert sizes[0][0] == 3 * 8
    assert not result.variables["x"][:9].any()
    prices = result.y[2 * 96 : 2 * 96 + 9]
    assert prices == pytest.approx(model.param_dict["goal"].value[:9].max(axis=1))


def test_an_alias_that_gets_a_cost_is_a_variable_again(sizes):
    x, t = cp.Variable((10, 9), name="x"), cp.Variable(10, name="t")
    price = cp.Parameter(10, name="price", value=np.zeros(10))
    cost = cp.quad_over_lin(x, 2) - cp.sum(x) + price @ t
    model = cp.Problem(cp.Minimize(cost), [cp.SOC(t, x, axis=1), t <= 30])
    solver = Solver(Problem.from_cvxpy(model))
    checked(solver, model)
    assert sizes[-1] == (90, 0)
    result = checked(solver, model, price=np.ones(10))
    assert result.variables["t"] == pytest.approx(np.full(10, 2.0))


def test_a_repeat_takes_no_step_and_a_slack_limit_has_no_gain(sizes):
    model, solver = fleet()
    checked(solver, model)
    checked(solver, model, goal=0.9 * model.param_dict["goal"].value)
    assert solver.solve().iterations == 0
    assert solver.gain("x", "radius") == pytest.approx(np.zeros((12, 8, 12)), abs=1e-9)


def test_a_time_limit_holds_for_the_reduced_problem(sizes):
    model, solver = fleet()
    checked(solver, model)
    solver.configure(time_limit=1e-9)
    solver.update(parameters={"goal": 2 * model.param_dict["goal"].value})
    assert solver.solve().status == "time_limit"


def test_a_host_counts_the_reduced_problem_and_keeps_it_off_its_event_loop(sizes):
    model, plain = fleet()
    plain.update(parameters={"cap": np.r_[np.zeros((11, 8)), np.full((1, 8), 50.0)]})
    solver = HostedSolver(plain.problem)
    solver.solve()
    small, goal = solver.size, 40 * model.param_dict["goal"].value
    solver.update(parameters={"goal": goal, "cap": np.full((12, 8), 50.0)})
    rest = solver.solve_briefly(10.0)
    assert callable(rest) and rest().status == "optimal"
    assert solver.size > small


def test_a_small_loop_is_not_narrowed(monkeypatch):
    monkeypatch.setattr(focus, "Narrowing", None)
    model, solver = fleet()
    for factor in (0.9, 1.2, 0.7):
        checked(solver, model, goal=factor * model.param_dict["goal"].value)
