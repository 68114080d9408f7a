"""`solver=Warmcone()` and `solver="WARMCONE"`, in this process."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as theirs

from warmcone.cvxpy import Warmcone, plugin, register, sessions

SUITES = [
    getattr(theirs, f"StandardTest{kind}", None)
    for kind in ("LPs", "QPs", "SOCPs", "SDPs", "ECPs", "PCPs", "MixedCPs", "InfeasibleProblems")
]
# lp_7 tests the SDPA package itself, and qp_bound_attr looks
# into the data of CVXPY's interface for QP-only solvers.
LEFT_OUT = ("lp_7", "qp_bound_attr")
STANDARD = [
    getattr(suite, name)
    for suite in SUITES
    for name in dir(suite)
    if name.startswith("test_") and not any(word in name for word in LEFT_OUT)
]


@pytest.mark.parametrize("standard", STANDARD, ids=lambda test: test.__name__)
def test_cvxpys_own_solver_tests(standard):
    standard(solver=Warmcone())


def nearest(target):
    x = cp.Variable(np.shape(target), nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [cp.norm(x) <= 1]), x


def is_warm(model, **options):
    model.solve(**{"solver": Warmcone()} | options)
    return model.solver_stats.extra_stats.warm_started


def test_settings_are_followed_wherever_they_are_given():
    problem, _ = nearest([3.0, 4])
    for solver, options, method in [
        (Warmcone(method="alm"), {}, "alm"),
        (Warmcone(method="admm"), {}, "admm"),
        (Warmcone(), {"polish": True}, "sqp"),
        (Warmcone(), {"warm_start": False}, "barrier"),
        (Warmcone(), {"warm_start": False}, "barrier"),
    ]:
        problem.solve(solver=solver, **options)
        assert problem.solver_stats.extra_stats.attempts[0].method == method


def test_the_registered_name_works_and_is_never_the_default():
    register()
    register()
    (model, x), free = nearest([3.0, 4]), cp.Variable(integer=True)
    nearest([1.0])[0].solve(solver=Warmcone(method="admm"))
    model.solve(solver="WARMCONE")
    assert x.value == pytest.approx([0.6, 0.8], abs=1e-4)
    assert model.solver_stats.extra_stats.method != "admm"
    assert cp.installed_solvers().count("WARMCONE") == 1
    whole = cp.Problem(cp.Minimize(free), [free >= 0.5])
    assert whole.solve(solver_path=["WARMCONE", "HIGHS"]) == 1
    for each in (model, whole):
        each.solve()
        assert each.solver_stats.solver_name != "WARMCONE"


def test_a_model_that_is_built_anew_starts_warm():
    for step in range(4):
        model, x = nearest([3.0, 1 + step])
        assert is_warm(model) == (step > 0)
    assert x.value == pytest.approx([0.6, 0.8]) and not is_warm(
        nearest([3.0, 4])[0], warm_start=False
    )


def test_a_model_takes_over_nothing_of_anothers_objective():
    x = cp.Variable(2)
    rules = [x >= -1, x <= 2]
    assert cp.Problem(cp.Minimize(cp.quad_form(x, np.eye(2))), rules).solve(Warmcone()) < 1e-8
    assert cp.Problem(cp.Minimize(cp.sum(x)), rules).solve(Warmcone()) == pytest.approx(-2)


def test_two_loops_of_one_structure_each_keep_their_own_answer():
    first, second = nearest([3.0, 4])[0], nearest([9.0, 1])[0]
    assert [is_warm(model) for model in (first, second, first, second)] == [False, True, True, True]
    for model in (first, second):
        assert is_warm(model) and model.solver_stats.num_iters == 0


def test_the_spare_solvers_are_bounded():
    for size in range(1, sessions.MOST_SPARE + 2):
        is_warm(nearest(np.ones(size))[0])
    assert is_warm(nearest(np.ones(2))[0]) and not is_warm(nearest(np.ones(1))[0])


def test_a_guess_in_the_variables_is_a_start():
    model, x = nearest([3.0, 4])
    x.value = np.array([0.6, 0.8])
    assert is_warm(model) and x.value == pytest.approx([0.6, 0.8])
    plugin.spares.clear()
    assert is_warm(pickle.loads(pickle.dumps(model)))
