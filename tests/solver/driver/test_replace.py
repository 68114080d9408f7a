"""`replace` takes any sizes, and keeps what still fits of the warm state."""

import cvxpy as cp
import numpy as np
import pytest

import warmcone
from planting import ours, plant
from warmcone import Problem, ProblemError, Solver, Unsupported


def plant_file(folder, caps, demand=9):
    bounds = "".join(f" {low} <= x{k} <= {high}\n" for k, (low, high) in enumerate(caps))
    text = f"max\n 3 x0 + 2 x1 + x2\nst\n need: x0 + x1 + x2 <= {demand}\nbounds\n{bounds}end\n"
    (folder / "plant.lp").write_text(text)
    return warmcone.read(folder / "plant.lp")


def test_a_files_bounds_may_meet_part_and_turn_infinite(tmp_path):
    solver = Solver(plant_file(tmp_path, [(0, 5), (0, 3), (0, "inf")]), soft=["need"])
    solver.solve()
    for caps, x in (
        ([(0, 0), (0, 3), (0, "inf")], [0, 3, 6]),
        ([(0, 4), (0, 0), (0, "inf")], [4, 0, 5]),
        ([(2, 2), (3, 3), (0, 1)], [2, 3, 1]),
        ([(0, 5), ("-inf", 3), (0, 7)], [5, 3, 1]),
    ):
        solver.replace(plant_file(tmp_path, caps))
        result = solver.solve()
        assert result.x == pytest.approx(x) and result.warm_started


def test_the_force_on_a_bound_goes_to_the_equality_that_it_becomes(tmp_path):
    solver = Solver(plant_file(tmp_path, [(0, 5), (0, 3), (0, 7)]))
    solver.solve()
    for caps in ([(5, 5), (0, 3), (0, 7)], [(0, 5), (3, 3), (0, "inf")]):
        solver.replace(problem := plant_file(tmp_path, caps))
        assert problem.q + problem.A.T @ solver.state.y == pytest.approx(0, abs=1e-9)


def horizon(steps):
    p, u = cp.Variable((steps + 1, 2), name="p"), cp.Variable((steps, 2), name="u")
    rules = [p[0] == 0, cp.diff(p) == 0.1 * u, cp.SOC(np.ones(steps), u, axis=1)]
    cost = cp.sum_squares(p - np.ones((steps + 1, 2))) + cp.sum_squares(u)
    rules = [rule.set_label(f"rule {k}") for k, rule in enumerate(rules)]
    return Problem.from_cvxpy(cp.Problem(cp.Minimize(cost), rules))


@pytest.mark.parametrize("steps", [12, 30])
def test_another_horizon_starts_from_the_stages_that_it_shares(steps):
    solver = Solver(horizon(20))
    before, shared = solver.solve().variables["u"], min(steps, 20)
    solver.replace(problem := horizon(steps))
    assert problem.names.variables["u"].of(solver.state.x)[:shared] == pytest.approx(
        before[:shared]
    )
    result, right = solver.solve(), warmcone.solve(problem, method="ipm")
    assert result.warm_started and result.objective == pytest.approx(right.objective)


def test_any_problem_can_follow_any_other(rng):
    box = {"P": np.eye(3), "q": [-1, -2, -3]}
    others = [
        Problem(**box),
        Problem(**box, A=-np.eye(3), b=[0, 0, 0], cones={"s": [2]}),
        Problem(**box, A=-np.eye(3), b=[0, 0, 0], cones={"ep": 1}),
        Problem(**box, A=-np.eye(3), b=[0, 0, 0], cones={"q": [3]}),
        Problem(**box, A=np.eye(3), b=[0, np.inf, 1], cones={"z": 1, "l": 2}),
        Problem.from_osqp(np.eye(3), box["q"], np.eye(3), [0, 0, 0], [0, 1, np.inf]),
        ours(plant(rng)[0]),
        horizon(3),
    ]
    solver = Solver(others[0])
    for at in rng.integers(len(others), size=40):
        is_alike = solver.problem.n == others[at].n and solver.state is not None
        solver.replace(others[at])
        result = solver.solve()
        assert result.objective == pytest.approx(warmcone.solve(others[at]).objective, abs=1e-7)
        assert result.status == "optimal" and (is_alike or not result.warm_started)


def test_a_problem_that_the_settings_do_not_suit_changes_nothing():
    solver = Solver(first := Problem([[1]], [-2], [[1]], [1], {"l": 1}), method="sqp")
    with pytest.raises(Unsupported, match="sqp"):
        solver.replace(Problem(q=[1], A=[[-1]], b=[0], cones={"s": [1]}))
    with pytest.raises(ProblemError, match="expected a warmcone"):
        solver.replace({"q": [1]})
    assert solver.problem.cones == first.cones and solver.solve().x == pytest.approx([1])
