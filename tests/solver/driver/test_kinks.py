"""A gain is NaN, and `smooth` false, where there is no one value."""

import cvxpy as cp
import numpy as np
import pytest

from warmcone import Problem, Solver

NAN = np.nan


def gain(by, **fields):
    solver = Solver(Problem(**fields))
    assert solver.solve().status == "optimal"
    return solver.gain("x", by)


def test_two_equal_caps_spoil_only_their_own_entries():
    """x₀ is the lesser of two caps, and x₁ follows a third."""
    A = [[1, 0], [1, 0], [0, 1]]
    found = gain("b", P=np.eye(2), q=[-5, -5], A=A, b=[1, 1, 2], cones={"l": 3})
    assert np.isnan(found[0, :2]).all() and found[:, 2] == pytest.approx([0, 1])


def test_a_bound_that_is_met_with_no_force_spoils_only_its_own_entries():
    found = gain("q", P=np.eye(2), q=[-1, -5], A=[[1, 0]], b=[1], cones={"l": 1})
    assert found == pytest.approx(np.array([[NAN, 0], [0, -1]]), nan_ok=True, abs=1e-9)


def test_a_tie_has_no_gain():
    A = np.r_[[[1, 1, 0], [0, 0, 1]], -np.eye(3)]
    found = gain("b", q=[-1, -1, -1], A=A, b=[1, 1, 0, 0, 0], cones={"l": 5})
    assert np.isnan(found[:2, 0]).all() and found[2, :2] == pytest.approx([0, 1], abs=1e-9)
    assert not (abs(gain("q", q=[-1, -1, -1], A=A, b=[1, 1, 0, 0, 0], cones={"l": 5})) > 1).any()


def test_a_cone_that_is_about_to_leave_its_apex_has_no_gain():
    found = gain("q", P=np.eye(4), q=[1, 1, 0, -2], A=-np.eye(3, 4), b=[0, 0, 0], cones={"q": [3]})
    assert np.isnan(found[0, 0]) and found[3] == pytest.approx([0, 0, 0, -1], abs=1e-9)


def rebalance(goal, labelled=False):
    """The third asset is not held, so its bound of zero meets the kink of its trading cost."""
    x, c = cp.Variable(3, name="x"), cp.Parameter(3, name="c", value=goal)
    held = cp.Parameter(3, name="held", value=[0.5, 0.5, 0])
    rules = [(cp.sum(x) == 1).set_label("budget"), (x >= 0).set_label("long" if labelled else None)]
    cost = cp.sum_squares(x - c) + 0.1 * cp.norm1(x - held)
    (solver := Solver(Problem.from_cvxpy(cp.Problem(cp.Minimize(cost), rules)))).solve()
    return solver


def test_a_rebalance_has_a_derivative_although_its_multipliers_are_not_unique():
    solver = rebalance([1, 0.6, -1])
    found = solver.derivative(parameters={"c": [1, 0, 0]})
    assert found.smooth and found.variables["x"] == pytest.approx([0.5, -0.5, 0], abs=1e-7)
    assert found.duals["budget"] == pytest.approx(1)
    assert solver.gain("x", "c")[0] == pytest.approx([0.5, -0.5, 0], abs=1e-7)
    assert not rebalance([1, 0.6, -1], True).derivative(parameters={"c": [1, 0, 0]}).smooth


def test_it_has_none_in_a_direction_that_crosses_a_kink():
    solver = rebalance([1, 0.6, 0.3])  # what is held of the third is kept, but none is bought
    assert solver.derivative(parameters={"c": [1, 0, 0]}).smooth
    assert not solver.derivative(parameters={"held": [0, 0, 1]}).smooth
    assert not solver.gradient(variables={"x": [1, 0, 0]}).smooth
    on_the_edge = rebalance([1, 0.6, 0.35])
    assert not on_the_edge.derivative(parameters={"c": [0, 0, 1]}).smooth
