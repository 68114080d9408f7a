"""The SQP's steps where a cone's apex or a bound is in the way."""

import numpy as np
import pytest

from benchmarks.loops import trot
from planting import follow
from warmcone import Problem, Solver


def test_a_lifted_foot_stays_pinned_from_tick_to_tick(rng):
    results = list(follow(trot(rng, 60), method="sqp"))[1:]
    assert np.mean([result.stats["apex_rounds"] for result in results]) < 0.8


@pytest.mark.parametrize("radius", [1.0, 3e4])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_that_grazes_a_disc_costs_few_iterations(radius, sign):
    """An inverter gives all the real power that the sun allows, and the rest as reactive power."""
    A = [[sign, 0], [0, 0], [-1, 0], [0, -1]]
    problem = Problem(
        q=[-sign, -0.005], A=A, b=[0.9 * radius, radius, 0, 0], cones={"l": 1, "q": [3]}
    )
    solver = Solver(problem, "sqp")
    solver.solve()
    for sun in (0.999, 0.95, 1.0, 0.99):
        solver.update(b=[sun * radius, radius, 0, 0])
        result, real = solver.solve(), min(sun, 1 / np.hypot(1, 0.005))
        assert result.x / radius == pytest.approx([sign * real, (1 - real**2) ** 0.5], abs=1e-5)
        assert result.iterations <= (5 if sun == 1 else 3)


def test_a_step_past_an_apex_is_not_taken_for_the_apex():
    """The least ‖x‖ + ½‖x − c‖² is at c, shortened by one."""
    A = -np.eye(3)
    solver = Solver(Problem(np.diag([0, 1, 1]), [1, -3, 0], A, np.zeros(3), {"q": [3]}), "sqp")
    solver.solve()
    solver.update(q=[1, 3, -4])
    result = solver.solve()
    assert result.x == pytest.approx([4, -2.4, 3.2], abs=1e-7)
    assert result.stats["apex_rounds"] == 0
