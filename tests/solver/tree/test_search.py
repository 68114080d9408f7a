import os
import pickle
import signal
import threading

import cvxpy as cp
import numpy as np
import pytest

import warmcone
from switching import HORIZON, best_cost, demands, heater, market_split
from warmcone import Problem, ProblemError, Solver, Unsupported
from warmcone.driver import handover, tree_run
from warmcone.driver.tick import Ticker
from warmcone.driver.verdict import withhold
from warmcone.tree import highs, nodes


def ticks(solver, numbers):
    for number in numbers:
        solver.update(parameters={"demand": demands(number)})
        yield solver.solve()


@pytest.fixture
def loop():
    solver = Solver(Problem.from_cvxpy(heater()))
    list(ticks(solver, range(4)))
    return solver


def test_a_loop_is_optimal_and_warm(loop):
    for number, result in zip((4, 5), ticks(loop, (4, 5)), strict=True):
        assert (result.status, result.method, result.warm_started) == ("optimal", "tree", True)
        assert result.objective == pytest.approx(best_cost(demands(number)), rel=1e-4)
        assert result.bound <= result.objective and result.gap <= 1e-4 and result.integers_fixed
        assert result.stats["nodes"] == result.iterations > 1
        on, heat = result.variables["on"], result.variables["heat"]
        assert set(on) == {0, 1} and not heat[on == 0].any()


def test_a_problem_without_integers_has_no_bound():
    result = warmcone.solve(Problem.from_cvxpy(heater()).relaxed())
    assert (result.bound, result.gap, result.integers_fixed) == (None, None, False)


@pytest.mark.parametrize("big", [1e3, 1e7, 1e9, 1e12])
@pytest.mark.parametrize("P", [None, [[0, 0], [0, 1e-9]]])
def test_a_load_never_runs_on_a_switch_that_is_nearly_off(big, P):
    """A load of at least 1 needs the switch, which costs 5. Nothing else bounds the load."""
    A, b = [[-big, 1], [0, -1], [1, 0], [-1, 0]], [0, -1, 1, 0]
    result = warmcone.solve(Problem(P, [5, 1], A, b, {"l": 4}, integers=[0]))
    assert result.status == "optimal" and result.x.tolist() == [1, pytest.approx(1)]
    # If it only pays 2 for the first unit, and loses beyond that, the switch stays off.
    A, b = [[-big, 1], [0, -1], [1, 0], [-1, 0]], [0, 0, 1, 0]
    result = warmcone.solve(Problem([[0, 0], [0, 2]], [5, -4], A, b, {"l": 4}, integers=[0]))
    assert (result.status, result.x.tolist(), result.objective) == ("optimal", [0, 0], 0)


def test_the_gap_counts_the_constant_and_the_bound_has_the_models_sense():
    split = market_split(rows=2, count=12)
    fields = {"P": split.P, "q": split.q, "A": split.A, "b": split.b, "cones": split.cones}
    fields |= {"integers": split.integers, "sense": "max"}
    exact = warmcone.solve(Problem(**fields, offset=1), gap=0)
    rough = warmcone.solve(Problem(**fields, offset=1e9))
    assert exact.bound == exact.objective and rough.stats["nodes"] < exact.stats["nodes"] / 5
    assert rough.objective <= exact.objective + 1 - 1e9 <= rough.bound


def test_an_objective_of_zero_is_proven():
    A = np.r_[[[1, 2, 3, 4]], np.eye(4), -np.eye(4)]
    for P in (None, np.diag([0, 0, 0, 1.0])):
        problem = Problem(
            P, np.zeros(4), A, [5] + [1] * 4 + [0] * 4, {"z": 1, "l": 8}, integers=range(4)
        )
        result = warmcone.solve(problem)
        assert (result.status, result.objective, result.gap) == ("optimal", 0, 0)
        assert result.x @ [1, 2, 3, 4] == 5


def test_without_a_whole_point_there_is_no_x_and_no_certificate():
    odd = Problem(
        np.eye(2), [0, 0], [[2, 2], [-1, 0], [0, -1]], [7, 0, 0], {"z": 1, "l": 2}, integers=[0, 1]
    )
    solver = Solver(odd)
    result = solver.solve()
    assert (result.status, result.bound, result.variables) == ("primal_infeasible", np.inf, None)
    assert np.isnan(result.x).all() and np.isnan(result.y).all()
    with pytest.raises(Unsupported, match="hold together if the integers may be fractions"):
        solver.conflict()
    solver.update(b=[-1, 0, 0])
    assert solver.solve().status == "primal_infeasible" and solver.conflict().rows == [0, 1, 2]
    solver.update(b=[8, 0, 0])
    assert solver.solve().x.tolist() == [2, 2]


def test_an_endless_tree_is_given_up_and_not_called_infeasible():
    odd = Problem(np.eye(2), [0, 0], [[2, -2]], [1], {"z": 1}, integers=[0, 1])
    result = warmcone.solve(odd)
    assert (result.status, result.feasible) == ("inaccurate", False)


def test_a_ray_counts_only_if_a_whole_point_may_exist():
    A, cones = [[0, 2, 2], [0, -1, 0], [0, 0, -1]], {"z": 1, "l": 2}
    result = warmcone.solve(Problem(None, [-1, 0, 0], A, [8, 0, 0], cones, integers=[0, 1, 2]))
    assert result.status == "dual_infeasible" and result.x.tolist() == [1, 0, 0]
    result = warmcone.solve(Problem(None, [-1, 0, 0], A, [7, 0, 0], cones, integers=[0, 1, 2]))
    assert result.status == "primal_infeasible"


def test_a_node_that_no_method_solves_keeps_its_parents_bound(monkeypatch):
    problem, solve = Problem.from_cvxpy(heater()), Ticker.solve
    root = warmcone.solve(problem.relaxed()).objective

    def failing(ticker, run):
        is_child = ticker.workspace.outline.m > problem.m and run.has_start
        result = solve(ticker, run)
        if is_child:
            withhold(result, in_time=True)
            result.kkt_error = np.inf
        return result

    monkeypatch.setattr(Ticker, "solve", failing)
    monkeypatch.setattr(tree_run, "MOST_FAILURES", 3)
    result = warmcone.solve(problem, method="ipm")
    assert result.status == "inaccurate" and result.stats["unsolved_nodes"] > 3
    assert root - 1e-6 <= result.bound < best_cost(demands(0)) - 0.1


def test_at_a_limit_the_best_plan_comes_by_name_and_is_the_next_start():
    solver = Solver(market_split(), max_iterations=300)
    first = solver.solve()
    assert (first.status, first.feasible, first.stats["nodes"]) == ("iteration_limit", True, 300)
    assert set(first.variables["chosen"]) == {0, 1} and first.duals is None
    assert first.gap == pytest.approx(1 - first.bound / first.objective) and first.gap > 0.5
    solver.configure(max_iterations=2)
    second = solver.solve()
    assert second.warm_started and second.objective <= first.objective
    solver.configure(max_iterations=None, time_limit=0.05)
    assert solver.solve().status == "time_limit"


def test_a_warm_loop_has_a_plan_within_a_few_nodes(loop):
    loop.configure(max_iterations=4)
    assert all(result.feasible for result in ticks(loop, range(4, 12)))


def test_a_limit_before_any_plan_gives_none():
    A = np.r_[[[7, 11, 13, 17]], -np.eye(4)]
    problem = Problem(
        np.eye(4), np.zeros(4), A, [100, 0, 0, 0, 0], {"z": 1, "l": 4}, integers=range(4)
    )
    result = warmcone.solve(problem, max_iterations=1)
    assert (result.status, result.feasible, result.variables) == ("iteration_limit", False, None)
    assert result.gap == np.inf and result.bound <= warmcone.solve(problem).objective


def test_with_little_memory_the_search_goes_depth_first_and_then_stops(monkeypatch):
    problem = market_split(rows=3, count=14)
    roomy = warmcone.solve(problem)
    width = 8 * len(Solver(problem)._ticker.integers.tree.root.packed)
    monkeypatch.setattr(nodes, "MOST_BYTES", 60 * width)
    tight = warmcone.solve(problem)
    assert tight.status == "optimal" and tight.objective == pytest.approx(roomy.objective)
    assert tight.stats["nodes"] != roomy.stats["nodes"]
    monkeypatch.setattr(nodes, "MOST_BYTES", 4 * width)
    result = warmcone.solve(problem)
    assert result.status == "iteration_limit" and result.bound <= roomy.objective


@pytest.mark.parametrize("curved", [True, False])
def test_ctrl_c_ends_a_search_and_the_solver_goes_on(curved):
    solver, seen = Solver(market_split(curved)), []

    def interrupt(progress):
        if progress.method == ("tree" if curved else "highs") and not seen:
            seen.append(progress)
            threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()

    with pytest.raises(KeyboardInterrupt):
        solver.solve(callback=interrupt)
    assert seen[0].kkt_error > 0.1
    for thread in threading.enumerate():
        if thread.name == "warmcone highs":
            thread.join(10)
            assert not thread.is_alive()
    solver.configure(max_iterations=200)
    assert solver.solve().feasible


def test_another_solver_takes_up_the_plan_and_the_pseudocosts(loop):
    state, other = loop.state, Solver(loop.problem)
    assert len(state.pseudocosts) == 2 * HORIZON and state.pseudocosts.any()
    other.state = state.to_dict(loop.problem)
    for copy in (other, pickle.loads(pickle.dumps(loop))):
        assert np.array_equal(copy.state.pseudocosts, state.pseudocosts)
        copy.configure(max_iterations=4)
        (result,) = ticks(copy, [4])
        assert result.warm_started and result.feasible and result.stats["shift"] == 1
    loop.state = None
    assert not loop.solve().warm_started


def test_integers_may_come_and_go_with_replace(loop):
    problem = loop.problem
    loop.replace(problem.relaxed())
    assert loop.solve().bound is None and not len(loop.state.pseudocosts)
    loop.replace(problem)
    result = loop.solve()
    assert result.warm_started and result.objective == pytest.approx(
        best_cost(demands(3)), rel=1e-4
    )


def test_new_matrices_reach_the_tree():
    A, cones = [[3, 1], [-1, 0], [0, -1]], {"l": 3}
    solver = Solver(Problem([[0, 0], [0, 2]], [-10, -2], A, [10, 0, 0], cones, integers=[0]))
    assert solver.solve().x == pytest.approx([3, 1])
    solver.update(A={"row": [0], "col": [0], "value": [4.9]}, P=[[0, 0], [0, 20]])
    assert solver.solve().x == pytest.approx([2, 0.1])


def test_a_given_plan_is_the_first_incumbent():
    problem = Problem.from_cvxpy(heater())
    best = warmcone.solve(problem)
    result = warmcone.solve(problem, x=best.x, max_iterations=2, polish=True)
    assert result.warm_started and result.objective == pytest.approx(best.objective)
    assert result.kkt_error <= 1e-12


def test_duals_and_derivatives_are_those_with_the_integers_fixed(loop):
    result, direction, step = loop.solve(), np.cos(np.arange(HORIZON)), 1e-6
    moved = loop.derivative(parameters={"demand": direction})
    gain = loop.gain("heat", "demand")
    weights = {"heat": np.arange(HORIZON), "on": np.ones(HORIZON)}
    gradient = loop.gradient(variables=weights)
    (other,) = loop.scenarios([{"parameters": {"demand": demands(3) + step * direction}}])
    assert np.array_equal(other.variables["on"], result.variables["on"])
    change = (other.variables["heat"] - result.variables["heat"]) / step
    assert abs(change).max() > 0.1 and moved.integers_fixed and gradient.integers_fixed
    assert moved.variables["heat"] == pytest.approx(change, abs=1e-5)
    assert gain @ direction == pytest.approx(change, abs=1e-5)
    assert gradient.parameters["demand"] @ direction == pytest.approx(
        weights["heat"] @ change, abs=1e-4
    )
    assert not moved.variables["on"].any() and not loop.gain("on", "demand").any()
    misfit = np.cumsum(result.variables["heat"] - demands(3))
    force = result.duals["least"] - result.duals["most"]
    assert force == pytest.approx(2 * np.cumsum(misfit[::-1])[::-1], abs=1e-8)


def test_a_gradient_in_an_integers_coefficient_counts_its_value():
    """x = 10 − 3z, with z = 3."""
    solver = Solver(Problem(None, [-10, -1], [[3, 1], [0, -1]], [10, 0], {"l": 2}, integers=[0]))
    assert solver.solve().x == pytest.approx([3, 1])
    assert solver.gradient(x=[0, 1]).A.toarray()[0] == pytest.approx([-3, -1])
    assert solver.derivative(A=[[1, 0], [0, 0]]).x == pytest.approx([0, -3])


def test_what_takes_no_integers_says_so(loop):
    with pytest.raises(Unsupported, match="soft: does not take integer"):
        loop.configure(soft=["most"])
    with pytest.raises(Unsupported, match="polishing"):
        warmcone.polish(loop.problem, loop.solve().x)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([2], "out of range"),
        ([0.5], "not a whole"),
        ([True, False], "not a mask"),
        (np.ones(2, bool), "not a mask"),
        ("x", "integers"),
    ],
)
def test_bad_integers_are_refused(given, cause):
    with pytest.raises(ProblemError, match=cause):
        Problem(q=[1, 1], integers=given)


@pytest.mark.parametrize("gap", [-0.1, np.nan, np.inf, "1%", True])
def test_a_bad_gap_is_refused(gap):
    with pytest.raises(ProblemError, match="gap"):
        warmcone.Settings(gap=gap)


class TestHighs:
    @pytest.fixture
    def milp(self, monkeypatch):
        monkeypatch.setattr(handover.Handover, "patience", 0)
        return Problem.from_cvxpy(heater(linear=True))

    def test_the_result_names_who_did_it(self, milp):
        ours, theirs = warmcone.solve(milp, method="sqp"), warmcone.solve(milp)
        assert [each.method for each in theirs.attempts] == ["tree", "highs"]
        assert (ours.method, theirs.method, theirs.status) == ("tree", "highs", "optimal")
        assert (
            theirs.objective == pytest.approx(ours.objective, rel=1e-4) and theirs.kkt_error < 1e-8
        )

    @pytest.mark.parametrize("lie", [{"bound": np.inf}, {"bound": 1e3}, {"x": None, "bound": 0.0}])
    def test_our_tree_goes_on_if_a_checked_plan_belies_it(self, milp, monkeypatch, lie):
        best, solve = warmcone.solve(milp).objective, highs.branch_and_cut
        monkeypatch.setattr(
            handover, "branch_and_cut", lambda *given: solve(*given)._replace(**lie)
        )
        result = warmcone.solve(milp)
        assert (result.status, result.method) == ("optimal", "tree")
        assert result.objective == pytest.approx(best, rel=1e-4)

    @pytest.mark.parametrize("residue", [0.0, 2e-15, 1e-12])
    @pytest.mark.parametrize("kind", ["value", "limit", "big M"])
    def test_what_rounding_left_in_a_parameter_does_not_discredit_it(self, milp, kind, residue):
        made, on = cp.Variable(4, nonneg=True), cp.Variable(4, boolean=True)
        stock = cp.Variable(nonneg=True)
        rule = {"value": stock == residue, "limit": stock <= residue}
        rules = [made <= cp.multiply([5, 4, 3, 6], on), cp.sum(made) + stock >= 10.5]
        rules.append(rule.get(kind, stock <= residue * on[0]))
        cost = np.array([7, 6, 5, 9]) @ on + cp.sum(made) + stock
        result = warmcone.solve(Problem.from_cvxpy(cp.Problem(cp.Minimize(cost), rules)))
        assert (result.status, result.attempts[-1].method) == ("optimal", "highs")
        assert result.objective == pytest.approx(26.5)

    def test_our_tree_gets_fewer_nodes_while_it_does_not_pay(self):
        solver = Solver(market_split(curved=False), max_iterations=130)
        tried = [solver.solve().attempts[0].iterations for _ in range(4)]
        assert tried[0] > 100 > 3 * tried[-1]

    def test_a_deadline_keeps_its_plan(self):
        result = warmcone.solve(market_split(curved=False), time_limit=0.3)
        assert (result.status, result.feasible) == ("time_limit", True)
        assert result.attempts[-1].method == "highs" and result.gap < 1
