"""Each recipe of the manual does what it says, and stays warm."""

import re
from pathlib import Path

import numpy as np
import pytest

import warmcone

PAGE = (Path(__file__).parent.parent / "docs" / "recipes.md").read_text()


@pytest.fixture
def cook(monkeypatch):
    """Runs one recipe, with some of its text replaced. Gives its names, and every result."""
    results, solve = [], warmcone.Solver.solve

    def recorded(solver, *arguments, **keywords):
        results.append(solve(solver, *arguments, **keywords))
        return results[-1]

    def run(heading, old="", new=""):
        preface, *sections = PAGE.split("\n## ")
        (section,) = (each for each in sections if each.startswith(heading))
        code = "\n".join(re.findall(r"```python\n(.*?)```", preface + section, re.DOTALL))
        assert old in code
        exec(code.replace(old, new), names := {})
        return names, results

    monkeypatch.setattr(warmcone.Solver, "solve", recorded)
    return run


def are_warm(results):
    return all(each.status == "optimal" and each.warm_started for each in results[1:])


def test_each_car_gets_its_energy_while_it_is_there(cook):
    names, results = cook("Things that come and go")
    charged, there = names["charged"], np.zeros((16, 4), bool)
    for came, (slot, left, energy) in names["arrivals"].items():
        assert charged[came:left, slot].sum() == pytest.approx(energy)
        there[came:left, slot] = True
    assert not charged[~there].any() and charged.sum(1).max() <= 15 + 1e-9
    assert are_warm(results)


def test_a_driver_who_asks_for_too_much_gets_what_is_possible(cook):
    names, results = cook("Things that come and go", "(0, 6, 20)", "(0, 2, 20)")
    assert names["charged"][:2, 0] == pytest.approx([7, 7])
    assert [each.status for each in results[:3]] == ["relaxed", "relaxed", "optimal"]


def test_the_vehicle_docks_on_time_with_the_least_effort(cook):
    names, results = cook("A shrinking horizon")
    effects = [0.01 * np.arange(29, -1, -1), np.full(30, 0.1)]  # of each push, on the last state
    assert names["pushes"] == pytest.approx(np.linalg.pinv(effects) @ [-1, 0], abs=1e-7)
    assert names["vehicle"] == pytest.approx([0, 0], abs=1e-9) and are_warm(results)


def test_a_disturbed_vehicle_still_has_a_plan_to_the_end(cook):
    names, results = cook("A shrinking horizon", "pushes[-1]])", "pushes[-1] + 0.01])")
    assert results[-1].status == "relaxed" and abs(names["vehicle"]).max() < 0.01


def test_the_pendulum_settles_where_the_nonlinear_model_does(cook):
    names, results = cook("A nonlinear plant")
    angle, speed = names["pendulum"]
    assert angle == pytest.approx(2, abs=1e-3) and abs(speed) < 1e-6
    assert names["plan"]["torque"][0] == pytest.approx(np.sin(angle), abs=1e-6)
    assert are_warm(results)


def test_both_ways_of_polishing_reach_the_lassos_optimality_conditions(cook):
    names, results = cook("Polishing")
    X, y = names["X"], names["y"]

    def error(w):
        """On the weights that are not zero, the gradient is the same multiple of sum(w)'s."""
        gradient = X.T @ (X @ w - y) / np.linalg.norm(X @ w - y) + 0.8 * np.sign(w)
        return np.ptp(gradient[abs(names["sharp"]) > 1e-12])

    assert error(names["rough"]) > 1e-6
    assert max(error(names["sharp"]), error(names["w"].value)) < 1e-11
    assert results[0].warm_started and names["result"].iterations <= 2
