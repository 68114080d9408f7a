import cvxpy as cp
import numpy as np
import pytest

import warmcone
import warmcone.cvxpy
from switching import best_cost, demands, heater

WAYS = [{"method": "warmcone"}, {"solver": "WARMCONE"}]


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_a_loop_is_solved_warm(way):
    model = heater()
    for tick in range(3):
        model.param_dict["demand"].value = demands(tick)
        value = model.solve(**way, gap=1e-6)
    assert model.status == "optimal" and value == pytest.approx(best_cost(demands(2)))
    assert set(model.var_dict["on"].value) == {0, 1} and model.solver_stats.extra_stats.warm_started
    assert model.objective.value == pytest.approx(value)


@pytest.mark.parametrize("way", [*WAYS, None], ids=str)
def test_attributes_matrices_and_single_entries_keep_their_meaning(way):
    aim = cp.Parameter(name="aim", value=2.6)
    grid = cp.Variable((2, 3), boolean=True, name="grid")
    part = cp.Variable(3, integer=[(1,)], name="part")
    count = cp.Variable(2, integer=True, bounds=[-1.5, 1.5], name="count")
    signed = cp.Variable(integer=True, nonneg=True, name="signed")
    wanted = np.array([[-3, 0.4, 0.6], [9, 0.7, 0.1]])
    cost = cp.sum_squares(grid - wanted) + cp.sum_squares(part - aim) + cp.square(signed + aim)
    disc = (cp.norm(part) <= 9).set_label("disc")
    model = cp.Problem(cp.Maximize(count[0] - count[1] - cost), [disc])
    if way:
        model.solve(**way, gap=0)
        found = {name: each.value for name, each in model.var_dict.items()}
    else:
        found = warmcone.solve(warmcone.Problem.from_cvxpy(model), gap=0).variables
    assert found["grid"].tolist() == [[0, 0, 1], [1, 1, 0]] and found["count"].tolist() == [1, -1]
    assert found["part"] == pytest.approx([2.6, 3, 2.6]) and found["signed"] == 0


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_booleans_that_cvxpy_adds_are_whole_too(way):
    x, aim = cp.Variable(), cp.Parameter(value=3.4)
    cp.Problem(cp.Minimize(cp.square(x - aim)), [cp.FiniteSet(x, [1, 2.5, 7])]).solve(**way)
    assert x.value == pytest.approx(2.5)


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_the_gap_follows_a_constant_that_changes(way):
    model, constant = heater(), cp.Parameter(value=1e7)
    model = cp.Problem(cp.Minimize(model.objective.expr + constant), model.constraints)
    model.solve(**way)
    constant.value = -1
    assert model.solve(**way) == pytest.approx(best_cost(demands(0)) - 1, rel=1e-4)
    assert model.solver_stats.extra_stats.bound == pytest.approx(model.value, rel=1e-4)


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_no_plan_means_no_values(way):
    total, z = cp.Parameter(value=100), cp.Variable(4, integer=True)
    rules = [z >= 0, np.array([7, 11, 13, 17]) @ z == total]
    model = cp.Problem(cp.Minimize(cp.sum_squares(z)), rules)
    with pytest.raises(cp.SolverError):
        model.solve(**way, max_iterations=1)
    total.value = 16
    assert model.solve(**way) == np.inf and z.value is None and rules[1].dual_value is None
