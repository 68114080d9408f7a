from importlib import import_module

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.conic import kkt_error
from benchmarks.loops import portfolio
from benchmarks.peers import ClarabelPeer
from planting import assert_solved, ours, plant, plant_anything
from warmcone import Problem, ProblemError, Unsupported, polish, solve


def rough(problem):
    return ClarabelPeer(problem).solve(problem)[:2]


@pytest.mark.parametrize("with_y", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_an_interior_point_answer_reaches_1e_12(seed, with_y):
    problem, best, _ = plant(np.random.default_rng(seed))
    x, y = rough(problem)
    result = polish(ours(problem), x, y if with_y else None)
    assert_solved(problem, result, 1e-12)
    assert result.x == pytest.approx(best, abs=1e-9)
    report = result.polish
    assert report.improved and report.moved == abs(result.x - x).max()
    assert (
        report.after.kkt_error
        == result.kkt_error
        == max(report.after[1:])
        < report.before.kkt_error
    )


def test_psd_answers_are_finished_by_newton_cg(rng):
    problem, x, y = plant(rng, n=20, psd=(4, 5))
    result = polish(ours(problem), x + 1e-5 * rng.normal(size=20), y)
    assert_solved(problem, result, 1e-12)
    assert result.method == "nal"


@pytest.mark.parametrize("seed", range(30))
def test_it_never_returns_a_worse_point_even_on_degenerate_problems(seed):
    problem, _, _ = plant_anything(np.random.default_rng(seed))
    x, y = rough(problem)
    result = polish(ours(problem), x, y)
    assert kkt_error(problem, result.x, result.y) <= max(kkt_error(problem, x, y), 1e-12)


def test_when_it_cannot_improve_it_says_so_and_returns_the_input():
    result = polish(Problem(P=[[1]], q=[-3], A=[[1]], b=[2], cones={"l": 1}), [2], [1], tol=1e-17)
    assert (result.x.tolist(), result.y.tolist(), result.method) == ([2], [1], "given")
    assert (result.status, result.kkt_error, result.polish.improved) == ("optimal", 0, False)
    assert "did not improve" in result.polish.notes[0]


@pytest.mark.parametrize(
    ("rows", "named"), [(slice(None), "The duals had"), (slice(3), "equalities")]
)
def test_duals_of_the_wrong_sign_are_noticed_and_named(rng, rows, named):
    problem, _, _ = plant(rng)
    x, y = rough(problem)
    y[rows] *= -1
    result = polish(ours(problem), x, y)
    assert_solved(problem, result, 1e-12)
    assert named in result.polish.notes[0] and "wrong sign" in result.polish.notes[0]


def test_a_start_of_the_wrong_length_is_refused(rng):
    with pytest.raises(ProblemError, match="y: has 2 entries"):
        polish(ours(plant(rng)[0]), np.zeros(12), [1, 2])


@pytest.mark.parametrize("method", ["auto", "ipm", "alm", "admm"])
def test_the_polish_setting_finishes_any_solve_in_a_few_factorisations(rng, method):
    problem, _, _ = plant(rng)
    result = solve(ours(problem), method=method, polish=True)
    assert_solved(problem, result, 1e-12)
    assert result.attempts[-1].method == result.method == "sqp"
    assert result.stats["factorisations"] <= 3 and result.polish.improved


def test_osqps_form_and_duals_map_both_ways(rng):
    P, q, A = (
        sp.eye(6, format="csc"),
        5 * rng.normal(size=6),
        sp.csc_matrix(rng.normal(size=(7, 6))),
    )
    lower = np.array([1, -1, -np.inf, -0.5, -np.inf, -1, -0.1])
    upper = np.array([1, 1, 0.5, np.inf, np.inf, 1, 0.1])
    peer = import_module("osqp").OSQP()
    peer.setup(P, q, A, lower, upper, verbose=False, eps_abs=1e-7, eps_rel=1e-7)
    theirs = peer.solve(raise_error=True)
    problem = Problem.from_osqp(P, q, A, lower, upper)
    result = polish(problem, theirs.x, problem.duals.to_ours(theirs.y))
    assert result.status == "optimal" and result.polish.before.kkt_error < 1e-5
    assert problem.duals.to_theirs(result.y) == pytest.approx(theirs.y, abs=1e-4)
    assert (theirs.y[1:] < -0.01).any() and (theirs.y[1:] > 0.01).any()


@pytest.mark.parametrize("name", ["ecos", "qoco"])
def test_the_form_and_duals_of_ecos_and_qoco_map_both_ways(rng, name):
    planted, _, _ = plant(rng, n=20, rank=0 if name == "ecos" else None, density=1)
    c, (A, G), (b, h) = planted.q, (planted.A[:3], planted.A[3:]), np.split(planted.b, [3])
    dims = {"l": 8, "q": [3, 4, 5]}
    if name == "ecos":
        found = import_module("ecos").solve(c, G, h, dims, A, b, verbose=False)
    else:
        peer = import_module("qoco").QOCO()
        peer.setup(20, 20, 3, planted.P, c, A, b, G, h, 8, 3, [3, 4, 5], verbose=0)
        answer = peer.solve()
        found = {key: np.array(getattr(answer, key)) for key in "xyz"}
    problem = Problem.from_ecos(c, G, h, dims, A, b, P=planted.P)
    result = polish(problem, found["x"], problem.duals.to_ours(found["y"], found["z"]))
    assert result.status == "optimal" and result.polish.before.kkt_error < 1e-5
    y, z = problem.duals.to_theirs(result.y)
    assert y == pytest.approx(found["y"], abs=1e-2) and z == pytest.approx(found["z"], abs=1e-2)


def test_clarabels_cone_order_and_upper_triangle_map_both_ways(rng):
    cones = [clarabel.PSDTriangleConeT(4), clarabel.NonnegativeConeT(2), clarabel.ZeroConeT(1)]
    P, q, A = (
        sp.eye(13, format="csc"),
        3 * rng.normal(size=13),
        sp.csc_matrix(rng.normal(size=(13, 13))),
    )
    b, settings = rng.normal(size=13), clarabel.DefaultSettings()
    settings.verbose = False
    theirs = clarabel.DefaultSolver(P, q, A, b, cones, settings).solve()
    problem = Problem.from_clarabel(P, q, A, b, cones)
    result = polish(problem, theirs.x, problem.duals.to_ours(theirs.z))
    assert result.polish.before.kkt_error < 1e-6 and result.kkt_error < 1e-11
    assert problem.duals.to_theirs(result.y) == pytest.approx(theirs.z, abs=1e-3)
    with pytest.raises(Unsupported, match="GenPowerConeT"):
        Problem.from_clarabel(P, q, A, b, [clarabel.GenPowerConeT([0.5, 0.5], 1)])


def test_x_alone_is_polished_on_degenerate_portfolios():
    """On about one in ten, the SQP does not find the multipliers by itself."""
    for problem in portfolio(np.random.default_rng(3), 60)[::2]:
        result = polish(ours(problem), rough(problem)[0])
        assert result.status == "optimal" and kkt_error(problem, result.x, result.y) <= 1.5e-12
