"""Small problems with closed forms, on which a status could be untrue or an answer be missed."""

import cvxpy as cp
import numpy as np
import pytest

from warmcone import Problem, ProblemError, Solver, Unsupported, read, solve


def converted(objective, rules, **settings):
    return Solver(Problem.from_cvxpy(cp.Problem(objective, rules)), **settings)


def tick(solver, **values):
    solver.update(parameters=values)
    result = solver.solve()
    assert result.status == "optimal", result.attempts
    return result.variables


def lp(q, rows, b):
    A, b = np.r_[rows, -np.eye(len(q))], np.r_[b, np.zeros(len(q))]
    return Problem(q=q, A=A, b=b, cones={"l": len(b)})


def cart(origin, **settings):
    state = cp.Parameter(2, name="state", value=[origin, 0])
    p, v, u = cp.Variable(21), cp.Variable(21), cp.Variable(20, name="u")
    rules = [p[0] == state[0], v[0] == state[1], cp.abs(u) <= 1, p[1:] <= origin + 1.05]
    rules += [cp.diff(p) == 0.1 * v[1:], cp.diff(v) == 0.1 * u]
    goal = cp.Parameter(name="goal", value=origin + 1)
    cost = cp.sum_squares(p - goal) + 0.1 * cp.sum_squares(u)
    return converted(cp.Minimize(cost), rules, **settings)


@pytest.mark.parametrize("origin", [5.4e6, -1.8e9])
def test_a_cart_far_away_gets_the_controls_that_it_gets_at_home(origin):
    far, near, position, speed = cart(origin), cart(0), 0.0, 0.0
    for _ in range(40):
        push = tick(near, state=[position, speed])["u"][0]
        found = tick(far, state=[origin + position, speed])["u"][0]
        assert found == pytest.approx(push, abs=1e-12 * abs(origin))
        speed += 0.1 * push
        position += 0.1 * speed


@pytest.mark.parametrize("spare", [-5, -0.01, 0.01])
def test_a_job_fits_its_window_in_unix_time_or_does_not(spare):
    now, due, t = 1.8e9, cp.Parameter(name="due", value=1.8e9 + 100), cp.Variable(2, name="t")
    model = cp.Minimize(t[1]), [t[0] >= now, t[1] - t[0] >= 60, t[1] <= due]
    warm = converted(*model)
    warm.solve()
    for solver in (warm, converted(*model)):
        solver.update(parameters={"due": now + 60 + spare})
        assert solver.solve().status == ("optimal" if spare > 0 else "primal_infeasible")


def test_the_least_violation_is_found_in_unix_time():
    now, t = 1.8e9, cp.Variable(2, name="t")
    due = (t[1] <= now + 55).set_label("due")
    solver = converted(cp.Maximize(t[1]), [t[0] >= now, t[1] - t[0] >= 60, due], soft=["due"])
    for _ in range(2):
        assert solver.solve().violations == {"due": pytest.approx(5, abs=1e-4)}


@pytest.mark.parametrize("entry", [1e-11, 1e-18, 1e-40])
def test_a_negligible_entry_changes_nothing(entry):
    solver = Solver(lp([-1, -2, -1, -2], [[1, 1, entry, 0], [0, 0, 1, 1]], [1, 1]))
    for b in ([1, 1], [2, 1], [2, 3]):
        solver.update(b={"index": [0, 1], "value": b})
        result = solver.solve()
        assert result.status == "optimal" and result.objective == pytest.approx(-2 * sum(b))


@pytest.mark.parametrize(("cap", "beside"), [(1, 1e7), (1e-9, 1), (1e-3, 1e9)])
def test_a_small_cap_is_followed_beside_a_large_quantity(cap, beside):
    A, b = [[1, 0], [0, 1], [1, 1]], [beside, cap, 10 * beside]
    solver = Solver(Problem(P=np.diag([1 / beside, 1]), q=[-2, -2], A=A, b=b, cones={"l": 3}))
    for share in (1, 0.9, 1.1):
        solver.update(b={"index": [1], "value": [share * cap]})
        result = solver.solve()
        assert result.status == "optimal" and result.x[1] == pytest.approx(share * cap, rel=1e-9)


@pytest.mark.parametrize(("size", "origin"), [(1e7, 0), (1, 1e7)])
def test_a_small_ball_is_followed_beside_a_large_one_or_far_away(size, origin):
    x, other, radius = cp.Variable(2, name="x"), cp.Variable(2), cp.Parameter(name="r", value=1)
    cost = cp.sum_squares(x - origin - np.array([3, 4])) + cp.sum(other)
    solver = converted(cp.Minimize(cost), [cp.norm(x - origin) <= radius, cp.norm(other) <= size])
    for r in (1, 1.1, 0.9):
        assert tick(solver, r=r)["x"] - origin == pytest.approx([0.6 * r, 0.8 * r], abs=1e-5)


# Each cost, and the power of its weight to which each share is in proportion.
ATOMS = {
    "inv_pos": (cp.inv_pos, 0.5),
    "log": (lambda x: -cp.log(x), 1),
    "sqrt": (lambda x: -cp.sqrt(x), 2),
    "cube root": (lambda x: -cp.power(x, 1 / 3), 1.5),
    "power cone": (lambda x: -cp.power(x, 0.3, approx=False), 1 / 0.7),
    "cube": (lambda x: cp.power(x, 3), -0.5),
}


@pytest.mark.parametrize("total", [1e-6, 1e4, 1e9])
@pytest.mark.parametrize("atom", ATOMS)
def test_a_budget_of_any_size_is_shared_out(atom, total):
    (cost, power), x = ATOMS[atom], cp.Variable(3, name="x")
    weights = cp.Parameter(3, nonneg=True, name="weights", value=np.ones(3))
    solver = converted(cp.Minimize(weights @ cost(x)), [cp.sum(x) == total])
    for values in np.array([[1, 2, 4], [1, 2.1, 3.8]]):
        shares = tick(solver, weights=values)["x"] / total
        assert shares == pytest.approx(values**power / (values**power).sum(), abs=1e-5)


@pytest.mark.parametrize("total", [1, 1e7])
@pytest.mark.parametrize("atom", ["sqrt", "cube root", "power cone"])
def test_a_cap_of_zero_closes_an_asset_under_a_root_and_it_opens_again(atom, total):
    (cost, power), x, weights = ATOMS[atom], cp.Variable(3, name="x"), np.array([1.0, 2, 3])
    cap = cp.Parameter(3, name="cap", value=np.ones(3))
    solver = converted(cp.Minimize(weights @ cost(x)), [cp.sum(x) == total, x <= cap])
    for is_open in np.array([[1, 1, 1], [1, 0, 1], [0, 0, 1], [1, 1, 1]]):
        wanted = is_open * weights**power
        shares = tick(solver, cap=2 * total * is_open)["x"] / total
        assert shares == pytest.approx(wanted / wanted.sum(), abs=1e-4)


@pytest.mark.parametrize("method", ["ipm", "sqp", "barrier"])
def test_a_named_method_does_not_call_a_point_optimal_that_a_lopsided_cone_hides(method):
    x = cp.Variable(2, name="x")
    cost = cp.Minimize(np.array([1, 4]) @ cp.inv_pos(x))
    result = converted(cost, [cp.sum(x) == 1e6], method=method).solve()
    assert "infeasible" not in result.status
    assert result.status != "optimal" or result.variables["x"][0] == pytest.approx(1e6 / 3, 1e-3)


@pytest.mark.parametrize(("rate", "stages"), [(1.2, 100), (2, 30)])
def test_steady_growth_is_no_ray(rate, stages):
    one = np.eye(stages)
    result = solve(lp(-one[-1], one - rate * np.eye(stages, k=-1), one[0]))
    assert result.status == "optimal" and -result.objective == pytest.approx(rate ** (stages - 1))


def test_rows_that_are_nearly_parallel_are_no_proof():
    """They meet at x₁ = −1e9."""
    problem = Problem(q=[0, -1], A=[[1, -1], [-1, 1 + 1e-9]], b=[-1, 0], cones={"l": 2})
    assert "infeasible" not in solve(problem).status


def test_a_certificate_does_not_outlive_its_data():
    A = [[0, 1, 1], [0, 2, 2], [1, 0, 0], [-1, 0, 0], [0, 0, 0]]
    solver = Solver(Problem(np.eye(3), np.zeros(3), A, np.zeros(5), {"z": 2, "l": 3}))
    for t in np.arange(20) / 5:
        for last, status in ((0, "optimal"), (-1e-3, "primal_infeasible")):
            solver.update(b=[t, 2 * t, t, -t, last])
            assert solver.solve().status == status


def test_a_regulator_stays_optimal_until_its_state_underflows():
    x, u, start = cp.Variable(6), cp.Variable(5, name="u"), cp.Parameter(name="start", value=1)
    cost = cp.sum_squares(x) + cp.sum_squares(u)
    solver = converted(cp.Minimize(cost), [x[0] == start, x[1:] == 0.5 * x[:-1] + u])
    gain = tick(solver)["u"][0]
    for state in 10.0 ** -np.arange(0, 330, 3):
        assert tick(solver, start=state)["u"][0] == pytest.approx(gain * state, abs=1e-13)


@pytest.mark.parametrize("others", [1, 1e8, 1e18])
@pytest.mark.parametrize("block", [[[0, 1e-4], [1e-4, 0]], [[1e-4, 2e-4], [2e-4, 1e-4]]])
def test_large_entries_elsewhere_do_not_excuse_a_saddle(block, others):
    P = others * np.eye(5)
    P[:2, :2] = block
    with pytest.raises(ProblemError, match="not convex"):
        Problem(P, np.zeros(5))


def test_a_small_product_is_not_dropped_from_a_quadratic_row(tmp_path):
    row = "c: [ a ^ 2 + b ^ 2 + d ^ 2 + 0.0002 x * y ] <= 1"
    (path := tmp_path / "saddle.lp").write_text(f"Maximize\n obj: x + y\nSubject To\n {row}\nEnd\n")
    with pytest.raises(Unsupported, match="neither convex"):
        read(path)


def test_a_plant_at_rest_on_its_bounds_raises_no_doubt():
    """Bounds bear the real costs, and the last is rounding, so x is next to nothing."""
    q, A = np.array([200, 3, 50, 7, 20, 1, 9, 1e-15]), np.r_[-np.eye(8)[:7], np.eye(8)]
    solver = Solver(Problem(P=np.eye(8), q=q, A=A, b=[0] * 7 + [1] * 8, cones={"l": 15}))
    solver.solve()
    solver.update(q=1.1 * q)
    result = solver.solve()
    assert [(each.method, each.status) for each in result.attempts] == [("sqp", "optimal")]
    assert result.x == pytest.approx(np.zeros(8), abs=1e-14)
