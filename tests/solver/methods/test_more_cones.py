"""Exponential and power cones, through the methods, the check and other solvers' forms."""

import clarabel
import cvxpy as cp
import ecos
import numpy as np
import pytest
import scipy.sparse as sp

import oracle
import warmcone
from planting import plant_triples
from warmcone import Problem, ProblemError, Solver, Unsupported

# The most of log z₀ + z₁^(1/3) with z₀ + z₁ ≤ b₀. The variables are those two terms and z.
UTILITY = {
    "q": [-1, -1, 0, 0],
    "A": -np.array(
        [[0, 0, -1, -1], [1, 0, 0, 0], [0] * 4, [0, 0, 1, 0], [0, 0, 0, 1], [0] * 4, [0, 1, 0, 0]]
    ),
    "b": [4, 0, 1, 0, 0, 1, 0],
    "cones": {"l": 1, "ep": 1, "p": [1 / 3]},
}
BEST = [np.log(3), 1, 3, 1]


@pytest.mark.parametrize("method", ["auto", "sqp", "alm", "nal", "barrier", "ipm"])
@pytest.mark.parametrize("seed", range(5))
def test_each_method_that_takes_them_finds_a_planted_answer(method, seed):
    problem, x, _ = plant_triples(np.random.default_rng(seed))
    result = warmcone.solve(problem, method=method)
    assert result.status == "optimal" or (method == "ipm" and result.kkt_error < 1e-6)
    assert result.x == pytest.approx(x, abs=1e-3)


@pytest.mark.parametrize("method", ["admm", "smoothing"])
def test_the_others_say_so(method):
    with pytest.raises(Unsupported, match=f"{method} cannot take exponential cones; use sqp"):
        Solver(Problem(**UTILITY), method)


@pytest.mark.parametrize("seed", range(8))
def test_the_sqp_follows_cones_onto_their_boundary_and_apex_and_off_again(seed):
    rng = np.random.default_rng(seed)
    places = ("interior", "boundary", "apex", "weak", "bare")
    problem = plant_triples(rng, places=places, rank=None if seed % 2 else 30)[0]
    solver = Solver(problem)
    solver.solve()
    for _ in range(10):
        solver.update(q=problem.q + problem.P @ rng.normal(0, 0.2, problem.n))
        result = solver.solve()
        assert (result.status, result.method, result.warm_started) == ("optimal", "sqp", True)
    assert result.objective == pytest.approx(
        warmcone.solve(solver.problem, method="ipm").objective, rel=1e-6
    )


def water_filling(v, unit):
    noise = cp.Parameter(3, name="data")
    ticks = ([1, 1.5, 4], [1, 0.5, 0]), ([2.5, 3.5, 2], [0.5, 0, 1])
    return cp.Maximize(cp.sum(cp.log(unit * noise + v))), ticks


def cubic_costs(v, unit):
    """Each share is in proportion to 1 / √price."""
    cost = cp.Parameter(3, nonneg=True, name="data") @ cp.power(v, 3, approx=False)
    return cp.Minimize(cost), (([1, 4, 4], [0.75, 0.375, 0.375]), ([1, 1, 4], [0.6, 0.6, 0.3]))


def square_roots(v, unit):
    gain = cp.Parameter(3, nonneg=True, name="data") @ cp.power(v, 0.5, approx=False)
    return cp.Maximize(gain), (([1, 1, 2], [0.25, 0.25, 1]), ([2, 1, 1], [1, 0.25, 0.25]))


def entropy(v, unit):
    ticks = (np.log([1, 1, 4]), [0.25, 0.25, 1]), (np.log([1, 2, 3]), [0.25, 0.5, 0.75])
    return cp.Maximize(cp.sum(cp.entr(v)) + cp.Parameter(3, name="data") @ v), ticks


@pytest.mark.parametrize("unit", [1e-9, 1e-6, 1e-3, 1, 1e2, 1e6, 1e9])
@pytest.mark.parametrize("make", [water_filling, cubic_costs, square_roots, entropy])
def test_in_no_unit_is_a_wrong_claim_made(make, unit):
    v = cp.Variable(3, nonneg=True, name="v")
    objective, ticks = make(v, unit)
    objective.parameters()[0].value = np.ones(3)
    model = cp.Problem(objective, [cp.sum(v) == 1.5 * unit])
    solver = Solver(Problem.from_cvxpy(model), max_iterations=50)
    for data, best in ticks:
        solver.update(parameters={"data": data})
        result = solver.solve()
        assert "infeasible" not in result.status
        if result.status == "optimal" or 1e-3 <= unit <= 1e2:
            assert result.variables["v"] / unit == pytest.approx(best, abs=1e-3)


def test_a_loop_with_a_power_cost_comes_to_rest_and_stays_warm():
    x, u, start = cp.Variable(21), cp.Variable(20, name="u"), cp.Parameter(name="start", value=3)
    cost = cp.sum_squares(x) + cp.sum(cp.power(cp.abs(u), 1.5, approx=False))
    rules = [x[0] == start, x[1:] == 0.7 * x[:-1] + u, cp.abs(u) <= 1]
    solver, state = Solver(Problem.from_cvxpy(cp.Problem(cp.Minimize(cost), rules))), 3.0
    for tick in range(120):
        solver.update(parameters={"start": state})
        result = solver.solve()
        assert result.status == "optimal" and result.warm_started == (tick > 0)
        state = 0.7 * state + result.variables["u"][0]
    assert abs(state) < 1e-9


def test_the_alm_factors_sparse_data_with_them(rng):
    v, goal = cp.Variable(60, name="v"), rng.normal(size=60)
    model = cp.Problem(
        cp.Minimize(
            cp.sum(cp.exp(v))
            + cp.sum_squares(v - goal)
            + cp.sum(cp.power(cp.abs(v), 1.5, approx=False))
        )
    )
    result = warmcone.solve(Problem.from_cvxpy(model), method="alm")
    assert result.status == "optimal" and result.stats["factorisations"]
    assert result.objective == pytest.approx(model.solve(solver=cp.CLARABEL), rel=1e-6)


def test_polishing_reaches_rounding():
    rough = warmcone.solve(Problem(**UTILITY), method="alm", tol=1e-3)
    assert warmcone.polish(Problem(**UTILITY), rough.x, rough.y).x == pytest.approx(BEST, abs=1e-11)


def test_certificates_conflicts_and_soft_constraints():
    problem = Problem(**UTILITY).updated(b={"index": [0], "value": [-1]})
    solver = Solver(problem)
    assert solver.solve().status == "primal_infeasible"
    assert solver.conflict().rows == list(range(7)) and solver.conflict().irreducible
    floor = Problem(
        q=[0, 1],
        A=[[-1, 0], [0, 1], [-1, 0], [0, 0], [0, -1]],
        b=[-1, 2, 0, 1, 0],
        cones={"l": 2, "ep": 1},
    )
    assert warmcone.solve(floor, soft=[1]).violations == pytest.approx({1: np.e - 2})
    least = oracle.relaxed(floor, np.array([0, 0, 1.0]))[0]
    assert warmcone.solve(floor, soft=[2]).violations == pytest.approx({2: least}, abs=1e-6)
    ray = warmcone.solve(
        Problem(q=[1, 0], A=[[-1, 0], [0, 0], [0, -1]], b=[0, 1, 0], cones={"ep": 1})
    )
    assert ray.status == "dual_infeasible"


def test_clarabels_and_ecoss_forms_and_duals():
    problem, order = Problem(**UTILITY), [4, 5, 6, 0, 1, 2, 3]
    kinds = [clarabel.PowerConeT(1 / 3), clarabel.NonnegativeConeT(1), clarabel.ExponentialConeT()]
    theirs = Problem.from_clarabel(None, problem.q, problem.A[order], problem.b[order], kinds)
    result = warmcone.solve(theirs, polish=True)
    assert result.x == pytest.approx(BEST) and theirs.duals.to_theirs(result.y) == pytest.approx(
        result.y[order]
    )

    G, h, c = (
        sp.csc_matrix([[0.0, 1], [-1, 0], [0, -1], [0, 0]]),
        np.array([2.0, 0, 0, 1]),
        np.array([-1.0, 0]),
    )
    dims = {"l": 1, "q": [], "e": 1}
    expected, converted = ecos.solve(c, G, h, dims, verbose=False), Problem.from_ecos(c, G, h, dims)
    result = warmcone.solve(converted)
    assert result.x == pytest.approx([np.log(2), 2], abs=1e-6)
    assert converted.duals.to_theirs(result.y)[1] == pytest.approx(expected["z"], abs=1e-3)


@pytest.mark.parametrize("suffix", ["json", "cbf"])
def test_a_file_keeps_them(suffix, rng, tmp_path):
    problem, x, _ = plant_triples(rng, psd=(2,), n=30)
    warmcone.write(problem, path := tmp_path / f"a.{suffix}")
    assert warmcone.solve(warmcone.read(path)).x[:30] == pytest.approx(x, abs=1e-3)


@pytest.mark.parametrize(
    ("head", "cone", "fixed", "least"),
    [
        ("", "EXP", (2, 1), 2 * np.exp(0.5)),
        ("", "EXP*", (2, -1), np.exp(-3)),
        ("POWCONES\n1 2\n2\n1\n3\n", "@0:POW", (2, 3), 3**4 / 2**3),
        ("POW*CONES\n1 2\n2\n1\n3\n", "@0:POW*", (3, 2), 2**4 / 4**3 / 4),
    ],
)
def test_cbfs_four_cones(head, cone, fixed, least, tmp_path):
    """The least first entry, with the others fixed."""
    (path := tmp_path / "a.cbf").write_text(
        f"VER\n3\n{head}OBJSENSE\nMIN\nVAR\n1 1\nF 1\nCON\n3 1\n{cone} 3\nOBJACOORD\n1\n0 1\n"
        f"ACOORD\n1\n0 0 1\nBCOORD\n2\n1 {fixed[0]}\n2 {fixed[1]}\n"
    )
    assert warmcone.solve(warmcone.read(path)).objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(
    ("exponents", "kind"),
    [([1], ProblemError), ([0.5, np.nan], ProblemError), ([-0.5], Unsupported)],
)
def test_a_bad_exponent_is_refused(exponents, kind):
    with pytest.raises(kind, match=r"cones\.p: entry"):
        warmcone.Cones.read({"p": exponents})


def test_duals_by_label_are_cvxpys():
    v = cp.Variable((3, 2), name="v")
    rules = [
        cp.ExpCone(*v).set_label("exp"),
        cp.PowCone3D(v[2], v[1], v[0], 0.3).set_label("power"),
    ]
    model = cp.Problem(cp.Minimize(cp.sum_squares(v - np.array([[3, -9], [1, 1], [2, 1]]))), rules)
    model.solve(solver=cp.CLARABEL)
    expected = [np.array(rule.dual_value) for rule in rules]
    model.solve(method="warmcone")
    for rule, dual in zip(rules, expected, strict=True):
        assert np.array(rule.dual_value) == pytest.approx(dual, abs=1e-3) and abs(dual).max() > 0.1
