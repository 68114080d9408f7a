"""A gain is NaN exactly where it has no one value."""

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
