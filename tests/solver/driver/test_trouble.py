"""Infeasible ticks: conflicts, soft constraints, and runs of them."""

import copy

import numpy as np
import pytest

import oracle
from planting import cart, ours, plant, rescaled, storage
from warmcone import Problem, ProblemError, Settings, Solver, polish, solve


def contradicted(rng, **sizes):
    """A planted problem, with b moved against some of its multipliers until none is feasible."""
    while True:
        planted = plant(rng, **sizes)[0]
        problem = ours(planted)
        b = problem.b - 3 * problem.cones.inward() * rng.random(problem.m)
        if solve(problem := problem.updated(b=b)).status == "primal_infeasible":
            return problem


def at_speed(solver, speed):
    solver.update(parameters={"speed": speed})
    return solver.solve()


@pytest.mark.parametrize("metre", [1, 1e3, 1e-4])
def test_a_conflict_has_names_and_entries(metre):
    solver = Solver(cart(metre=metre))
    result = at_speed(solver, 2)
    assert (result.status, result.feasible, result.variables) == ("primal_infeasible", False, None)
    conflict = solver.conflict()
    assert conflict.names == ["start", "motion", "motor", "wall"] and conflict.irreducible
    assert conflict.indices["start"] == [0, 1] and (1, 0) in conflict.indices["motion"]
    assert len(conflict.indices["wall"]) == 1 and "wall" in str(conflict)


@pytest.mark.parametrize("seed", range(12))
def test_a_conflict_is_irreducible_by_another_solvers_verdict(seed):
    rng = np.random.default_rng(seed)
    problem = contradicted(rng, n=5, z=seed % 2, l=5, q=(3, 4, 2, 3), psd=(2,) * (seed % 3 == 0))
    solver = Solver(problem)
    solver.solve()
    conflict, rule = solver.conflict(), problem.cones.rule_of_row
    chosen = np.unique(rule[conflict.rows])
    assert conflict.irreducible and conflict.rows == np.flatnonzero(np.isin(rule, chosen)).tolist()
    assert oracle.least_widening(problem, chosen) > 1e-5
    for at in range(len(chosen)):
        assert oracle.least_widening(problem, np.delete(chosen, at)) < 1e-6


def test_out_of_time_it_gives_the_certificates_rows_and_says_so():
    solver = Solver(cart())
    at_speed(solver, 2)
    rushed = solver.conflict(time_limit=1e-9)
    assert not rushed.irreducible and "may be spare" in str(rushed)
    assert len(rushed.rows) >= len(solver.conflict().rows) and "wall" in rushed.names


def test_a_ray_is_named_and_other_results_have_no_conflict():
    names = {"held": 0, "free": [1, 2]}
    solver = Solver(Problem(np.diag([1, 0, 1]), [1, -1, 0], variables=names))
    assert solver.solve().status == "dual_infeasible"
    ray = solver.conflict()
    assert (ray.variables, ray.indices, ray.columns) == (["free"], {"free": [0]}, [1])
    solver = Solver(cart())
    at_speed(solver, 2)
    solver.update(parameters={"speed": 0.5})
    for _ in range(2):
        with pytest.raises(ProblemError, match="conflict: needs a solve of the present data"):
            solver.conflict()
        solver.solve()


@pytest.mark.parametrize("metre", [1, 1e3, 1e-4])
@pytest.mark.parametrize("weight", [1, 1e6])
def test_a_soft_wall_gives_way_least_and_leaves_feasible_ticks_alone(metre, weight):
    soft, hard = Solver(cart(metre=metre), soft={"wall": weight}), Solver(cart(metre=metre))
    for speed in (0.5, 2, 2, 1, 1.1, 2):
        result, plain = at_speed(soft, speed), at_speed(hard, speed)
        if speed < 2:
            assert result.status == "optimal" and result.violations is None and result.feasible
            assert result.variables["u"] == pytest.approx(plain.variables["u"], abs=1e-9)
            continue
        assert result.status == "relaxed" and result.kkt_error <= 1e-8 and not result.feasible
        assert result.variables["u"][:25] == pytest.approx(-1, abs=1e-6)
        assert result.violations == pytest.approx({"wall": 1.1 * metre})
        assert "wall" in soft.conflict().names


@pytest.mark.parametrize("seed", range(24))
def test_relaxed_is_the_least_violation_and_then_the_best_objective(seed):
    rng = np.random.default_rng(seed)
    sizes = {"q": (3, 4, 3) if seed % 2 else (), "psd": (2,) * (seed % 6 == 1)}
    problem = contradicted(rng, n=7, z=2, l=14, **sizes)
    cones = problem.cones
    weights = rng.uniform(0.5, 2, cones.rules) * (np.arange(cones.rules) % 5 != 1)
    soft = {int(cones.first_rows[rule]): weights[rule] for rule in np.flatnonzero(weights)}
    result = solve(problem, soft=soft)
    if oracle.least_widening(problem, np.flatnonzero(weights == 0)) > 1e-6:
        assert result.status == "primal_infeasible"
        return
    least, best = oracle.relaxed(problem, weights)
    assert result.status == "relaxed", result.attempts
    assert sum(soft[row] * v for row, v in result.violations.items()) == pytest.approx(least)
    # On a curved boundary the objective moves with the root of the violation's tolerance.
    assert result.objective == pytest.approx(best, rel=1e-2 if cones.q else 1e-4, abs=1e-3)


def test_the_objective_decides_among_equal_violations_whatever_its_scale():
    """x₀ ≤ 0 and x₀ ≥ 1 are as violated anywhere between, and x₁ is the objective's alone."""
    problem = Problem(np.eye(2), [-0.25, -3], [[1, 0], [-1, 0]], [0, -1], {"l": 2})
    solver = Solver(problem, soft=[0, 1])
    for scale in (1, 1e6, 1e-7, 1):
        solver.update(P=scale * np.eye(2), q=scale * problem.q)
        result = solver.solve()
        assert result.x == pytest.approx([0.25, 3], abs=1e-6)
        assert result.violations == pytest.approx({0: 0.25, 1: 0.75}, abs=1e-6)
    assert solve(problem, soft={0: 2, 1: 1}).violations == pytest.approx({1: 1})


def test_hard_rules_that_conflict_and_objectives_without_end_say_so():
    solver = Solver(cart(), soft="start")
    solver.update(b={"index": [62], "value": [-2]})  # the first force is both ≤ −2 and ≥ −1
    for _ in range(3):
        assert solver.solve().status == "primal_infeasible"
        assert solver.conflict().names == ["motor"]
    falling = Problem(q=[0, -1], A=[[1, 0], [-1, 0]], b=[0, -1], cones={"l": 2})
    assert solve(falling, soft=[0]).status == "dual_infeasible"
    steep = Problem(q=[0, -1e9], A=[[1, 1], [-1, 0], [0, -1]], b=[0, -1, 0], cones={"l": 3})
    assert solve(steep, soft=[0]).x == pytest.approx([1, 0], abs=1e-7)


@pytest.mark.parametrize("soft", [None, "all"])
def test_a_run_of_infeasible_ticks_on_a_moving_horizon_is_warm(soft):
    """A store that cannot meet a peak of demand, which comes nearer with each tick."""
    ticks, results = storage(range(40)), []
    solver = Solver(ours(ticks[0]), soft=soft and range(51, 240, 4))
    for tick, problem in enumerate(ticks):
        problem.b[46 - tick] -= 6.5 + np.sin(tick) * 0.1
        solver.update(q=problem.q, b=problem.b)
        results.append(solver.solve())
    assert {result.status for result in results} == {"relaxed" if soft else "primal_infeasible"}
    cold = [any(a.method == "ipm" and a.iterations for a in r.attempts) for r in results]
    assert sum(cold[3:]) <= 1 and all(result.warm_started for result in results[3:])
    solver.update(b=storage([40])[0].b)
    assert solver.solve().status == "optimal"


def test_a_kept_certificate_is_checked_against_each_ticks_data(rng):
    solver = Solver(cart())
    for speed in np.r_[2, 2.1, 1.5, 1.37, 1.36, 1.3, rng.uniform(1, 1.8, 40)]:
        result = at_speed(solver, speed)
        assert result.status == solve(solver.problem).status
        if result.status == "primal_infeasible":
            assert solver.problem.b @ result.y == pytest.approx(-1)
            assert abs(result.y @ solver.problem.A).max() < 1e-6


def test_at_a_time_limit_it_says_whether_the_point_is_feasible(rng):
    problem, x, y = plant(rng, q=())
    problem = rescaled(rng, problem, 0)
    for start, feasible in ((x, True), (x + 100, False)):
        result = solve(ours(problem), start, 0 * y, method="admm", time_limit=1e-9)
        assert result.status == "time_limit"
        s = problem.b - problem.A @ result.x
        assert result.feasible == (max(abs(s[:3]).max(), -s.min()) < 1e-8)
        assert result.feasible <= feasible


def test_in_osqps_form_the_rows_are_osqps():
    problem = Problem.from_osqp([[1]], [0], [[1], [1]], [-np.inf, 2], [1, np.inf])
    solver = Solver(problem, soft=[1])
    assert solver.solve().violations == pytest.approx({1: 1})
    solver.update(l=[-np.inf, 3], u=[1, 3])
    assert solver.solve().violations == pytest.approx({1: 2})
    assert solver.conflict().indices == {"y": [0, 1]}


@pytest.mark.parametrize(
    ("soft", "cause"),
    [
        (["wal"], "soft.wal: is not a name in this problem; it has 'start'"),
        ([999], "has row 999"),
        ([-1], "neither a name nor a row"),
        ([0.5], "neither a name nor a row"),
        (True, "neither a name nor a row"),
        (2.5, "expected names or rows"),
        ({"wall": 0}, "must be a positive number"),
        ({"wall": np.nan}, "must be a positive number"),
    ],
)
def test_a_bad_soft_setting_is_refused_and_changes_nothing(soft, cause):
    solver = Solver(cart(), soft="wall")
    with pytest.raises(ProblemError, match=cause):
        solver.configure(soft=soft)
    assert at_speed(copy.deepcopy(solver), 2).status == "relaxed"


def test_soft_has_one_form_and_must_fit_a_new_problem():
    assert Settings(soft="a") == Settings(soft=[["a", 1]]) == Settings(soft={"a": 1.0})
    assert Settings(soft=[]) == Settings()
    problem = cart()
    with pytest.raises(ProblemError, match=r"soft\.wall"):
        Solver(problem, soft="wall").replace(
            Problem(problem.P, problem.q, problem.A, problem.b, problem.cones)
        )
    with pytest.raises(ProblemError, match="soft"):
        polish(problem, np.zeros(problem.n), soft="wall")


def test_a_conflict_names_the_bounds_that_take_part():
    A = [[0, 0, 1, 0], [-1, -1, -1, 0], [2, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, -1]]
    variables = {"wind": 0, "solar": [[3, 1]], "debt": {"index": 2, "weight": -1}}
    problem = Problem(
        None,
        np.ones(4),
        A,
        [1, -9, 6, 4, 0],
        {"z": 1, "l": 4},
        0,
        "min",
        None,
        variables,
        {"need": 1},
    )
    (solver := Solver(problem)).solve()
    conflict = solver.conflict()
    assert conflict.bounds == [
        ("debt", (), "==", -1),
        ("wind", (), "<=", 3),
        ("solar", (0, 1), "<=", 4),
    ]
    assert "  need\n  debt == -1\n  wind <= 3\n  solar[0, 1] <= 4\n" in str(conflict)
