"""Models that few write, with answers in closed form."""

import cvxpy as cp
import numpy as np
import pytest

from warmcone import Problem, ProblemError, Solver, Unsupported
from warmcone.cvxpy import Warmcone


@pytest.fixture(params=[{"solver": Warmcone()}, {"method": "warmcone"}], ids=["plug-in", "method"])
def way(request):
    return request.param


def test_a_callback_is_followed_or_refused(way):
    x, p = cp.Variable(), cp.Parameter(value=1.0)
    model = cp.Problem(cp.Maximize(x), [x <= cp.CallbackParam(lambda: p.value**2)])
    for p.value in (2.0, 3.0):
        assert model.solve(**way) == pytest.approx(p.value**2)
    with pytest.raises(Unsupported, match="callback"):
        Problem.from_cvxpy(model)


def test_a_complex_dual_is_whole_or_refused(way):
    c, x = cp.Parameter(2, value=[3.0, 5.0]), cp.Variable(2, name="x")
    rule = np.array([[1, 1j]]) @ x == 1 + 1j
    (model := cp.Problem(cp.Minimize(cp.sum_squares(x - c)), [rule])).solve(**way)
    assert rule.dual_value == pytest.approx([4 + 8j])
    assert Solver(Problem.from_cvxpy(model)).solve().variables["x"] == pytest.approx([1, 1])
    rule.set_label("phase")
    with pytest.raises(Unsupported, match="phase: has a complex dual"):
        Problem.from_cvxpy(model)


def test_a_perspective(way):
    x, s, p = cp.Variable(), cp.Variable(nonneg=True), cp.Parameter(value=3.0)
    model = cp.Problem(cp.Minimize(cp.perspective(cp.square(x) + 1, s)), [x == p])
    assert model.solve(**way) == pytest.approx(6)
    assert Solver(Problem.from_cvxpy(model)).solve().objective == pytest.approx(6)


def test_only_the_boolean_entries_of_a_parameter_are_bounded():
    cap, x = cp.Parameter(2, name="cap", boolean=[(0,)], value=[1, -2]), cp.Variable(2)
    solver = Solver(Problem.from_cvxpy(cp.Problem(cp.Maximize(cp.sum(x)), [x <= cap])))
    solver.update(parameters={"cap": [0, 7]})
    assert solver.solve().objective == pytest.approx(7)
    with pytest.raises(ProblemError, match="at most 1"):
        solver.update(parameters={"cap": [2, 7]})


CAPS = {
    "linear": (lambda x: x <= 1, 1),
    "equal": (lambda x: x == 1, 1),
    "cone": (lambda x: cp.SOC(cp.Constant(1), x), 8**0.5 - 1),
    "semidefinite": (lambda x: cp.diag(1 - x) >> 0, 1),
}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:.*not DPP")
@pytest.mark.parametrize("kind", CAPS)
def test_soft_takes_labels_in_a_model_that_is_not_dpp(way, kind):
    x, p, (cap, violation) = cp.Variable(2, bounds=[-9, 9]), cp.Parameter(value=1.0), CAPS[kind]
    rules = [cp.norm(x) <= 50, cp.diag(x + 5) >> 0, x[0] == x[1], cap(x).set_label("cap")]
    model = cp.Problem(cp.Minimize(cp.sum(x)), [*rules, (x >= 2 * p * p).set_label("floor")])
    soft = ["cap"]
    assert model.solve(**way, soft=soft) == pytest.approx(4, abs=1e-4)
    assert model.solver_stats.extra_stats.violations == {"cap": pytest.approx(violation, abs=1e-4)}
    soft[0] = "floor"
    assert model.solve(**way, soft=soft) < 2.001
    with pytest.raises(ProblemError, match=r"it has .*'cap'"):
        model.solve(**way, soft=["cup"])


@pytest.mark.parametrize("tol", [1e-8, 1e-5])
def test_bounds_hold_exactly_so_that_the_value_is_a_number(way, tol):
    rng, c, x = np.random.default_rng(1), cp.Parameter(5), cp.Variable(5)
    gain = c @ x - cp.sum(cp.power(0.4 - x, 1.5)) - cp.lambda_max(cp.diag(x)) * (tol > 1e-8)
    model = cp.Problem(cp.Maximize(gain), [cp.sum(x) == 1, x >= 0, x <= 0.4])
    for c.value in np.round(3 * rng.normal(size=(150 if tol == 1e-8 else 30, 5)), 1):
        model.solve(**way, tol=tol)
        assert x.value.min() >= 0 and x.value.max() <= 0.4 and np.isfinite(model.objective.value)


def test_a_power_of_zero_raises_no_error_about_numbers_of_our_own():
    c, x = cp.Parameter(5, name="c", value=np.ones(5)), cp.Variable(5, name="x")
    gain = c @ x - cp.sum(cp.power(cp.diff(x), 1.5))
    solver = Solver(Problem.from_cvxpy(cp.Problem(cp.Maximize(gain), [cp.sum(x) == 1, x >= 0])))
    for value in 3 * np.random.default_rng(0).normal(size=(30, 5)):
        solver.update(parameters={"c": value})
        found = solver.solve().variables["x"]
        if (np.cumsum(value - value.mean())[:-1] > 0).all():  # then no step up pays
            assert found == pytest.approx(0.2)
