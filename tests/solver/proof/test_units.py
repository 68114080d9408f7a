"""The verdict on a tick is the same in any units, and beside numbers that play no part."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.conic import Cones, cone_violation
from benchmarks.conic import Problem as Plain
from benchmarks.peers import ClarabelPeer
from planting import follow, ours, rescaled, storage
from warmcone import Problem, Solver, solve

N = 6


def after(problem, **change):
    solver = Solver(problem)
    solver.solve()
    solver.update(**change)
    return solver.solve()


@pytest.mark.parametrize("large", [1e7, 1e10, 1e12])
def test_one_large_cost_does_not_hide_the_others(large):
    A, b = np.r_[[np.ones(3)], -np.eye(3)], [1, 0, 0, 0]
    problem = Problem(q=[0.1, 0.2, large], A=A, b=b, cones={"z": 1, "l": 3})
    result = after(problem, q=[0.2, 0.1, large])
    assert result.status == "optimal" and result.x == pytest.approx([0, 1, 0], abs=1e-7)
    assert result.objective == pytest.approx(0.1) and result.y[1:].min() > -1e-8


@pytest.mark.parametrize("no_limit", [1e6, 1e9, 1e15])
def test_loose_bounds_hide_neither_a_new_demand_nor_an_impossible_one(no_limit):
    A = np.r_[[[1, 0, -1, 1], [0, 1, 1, -1]], np.eye(4), -np.eye(4)]
    b = [3, 3, 10, 10, no_limit, no_limit, 0, 0, 0, 0]
    problem = Problem(q=[1, 2, 0, 0], A=A, b=b, cones={"z": 2, "l": 8})
    result = after(problem, b={"index": [0, 1], "value": [5, 1]})
    assert result.status == "optimal" and A[:2] @ result.x == pytest.approx([5, 1])
    assert after(problem, b={"index": [0], "value": [18]}).status == "primal_infeasible"


@pytest.mark.parametrize("unit", [1e-9, 1e-15, 1e9])
def test_a_row_in_any_unit_is_kept(unit):
    problem = Problem(P=np.eye(2), q=[-3, -3], A=[[unit, unit]], b=[10 * unit], cones={"l": 1})
    result = after(problem, b=[2 * unit])
    assert result.status == "optimal" and result.x == pytest.approx([1, 1])


@pytest.mark.parametrize("method", ["auto", "ipm", "sqp", "barrier", "alm", "admm", "smoothing"])
@pytest.mark.parametrize("unit", [1e-8, 1e-16, 1e12])
def test_an_objective_in_any_unit_is_minimised(unit, method):
    risks, A = 2.0 ** np.arange(5), np.r_[[np.ones(5)], -np.eye(5)]
    problem = Problem(np.diag(unit * risks), np.zeros(5), A, np.eye(6)[0], {"z": 1, "l": 5})
    result = solve(problem, method=method)
    assert result.status == "optimal"
    assert result.x == pytest.approx(1 / risks / (1 / risks).sum(), abs=1e-6)


def test_variables_that_share_no_row_are_each_solved_in_their_own_unit():
    unit = np.array([1e-6, 1, 1e6])
    problem = Problem(
        q=1 / unit, A=np.r_[np.eye(3), -np.eye(3)], b=np.r_[unit, 0, 0, 0], cones={"l": 6}
    )
    for flipped in np.eye(3):
        result = after(problem, q=(1 - 2 * flipped) / unit)
        assert result.status == "optimal" and result.x / unit == pytest.approx(flipped, abs=1e-6)


def test_what_only_looks_unbounded_or_infeasible_in_its_units_is_solved():
    far = Problem(q=[0, 1], A=[[1, -1e-9], [-1, 0], [0, -1]], b=[-1, 0, 0], cones={"l": 3})
    assert solve(far).objective == pytest.approx(1e9)
    flat = Problem(P=np.diag([1, 1e-12]), q=[0, -1], A=[[0, -1]], b=[0], cones={"l": 1})
    assert solve(flat).objective == pytest.approx(-5e11)


@pytest.mark.parametrize("start", [0, 1e-17, 1e-12, 1e-7])
def test_a_loop_that_has_come_to_rest_is_still_optimal(start):
    """With no state at all, only the bounds say what is small."""
    store = storage([0], horizon=12)[0]
    A = sp.vstack([store.A[:12], sp.eye(24), -sp.eye(24)])
    problem = Problem(
        sp.eye(24), np.zeros(24), A, np.r_[np.zeros(12), np.ones(48)], {"z": 12, "l": 48}
    )
    moved, still = ({"index": [0], "value": [level]} for level in (0.5, start))
    for result in (solve(problem.updated(b=still)), after(problem.updated(b=moved), b=still)):
        assert result.status == "optimal" and abs(result.x).max() <= (
            start + 1e-11 if start else 1e-8
        )


@pytest.mark.parametrize("noise", [-1e-16, 1e-12])
def test_the_rounding_of_an_empty_store_does_not_make_it_infeasible_but_a_deficit_does(noise):
    """The first two rows say that a sale is at most the level, and that the level is ≥ 0."""
    A, b = [[1, 0], [0, 0], [1, 1], [-1, 0], [0, -1]], [0.5, 0.5, 1, 0, 0]
    problem = Problem(q=[-2, -1], A=A, b=b, cones={"l": 5})
    empty = {"index": [0, 1], "value": [noise, noise]}
    for result in (solve(problem.updated(b=empty)), after(problem, b=empty)):
        assert result.status == "optimal" and result.x == pytest.approx([0, 1], abs=1e-7)
    assert after(problem, b={"index": [0], "value": [-1e-11]}).status == "primal_infeasible"


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_two_parts_that_share_no_row_may_be_in_unlike_units(unit):
    A = sp.block_diag([[[1, 1], [1, -1], [-1, 0], [0, -1]]] * 2)
    q, b = np.array([-2, -1]), np.array([2, 3, 0, 0])
    problem = Problem(q=np.r_[q, q / unit], A=A, b=np.r_[b, unit * b], cones={"l": 8})
    for row, scale, x in ((1, 1, [1.5, 0.5, 2, 0]), (5, unit, [2, 0, 1.5, 0.5])):
        result = after(problem, b={"index": [row], "value": [scale]})
        assert result.status == "optimal"
        assert result.x / [1, 1, unit, unit] == pytest.approx(x, abs=1e-5)


def test_large_units_ask_for_no_more_digits():
    """In joules, a level of zero is met only to about 1e-7."""
    joules = [replace(tick, b=1e10 * tick.b) for tick in storage(range(12))]
    for method in ("sqp", "barrier"):
        plain, large = (
            sum(result.iterations for result in follow(ticks, method=method))
            for ticks in (storage(range(12)), joules)
        )
        assert large <= 1.1 * plain


@pytest.mark.parametrize("price", [1e8, 1e12, 1e17])
def test_a_price_whose_rounding_hides_other_costs_gives_no_wrong_answer(price):
    """Two of three units are shed at that price, whichever of the two plants runs."""
    A, b = np.r_[[[-1, -1, -1], [0, 1, 1]], -np.eye(3)], [-3, 1, 0, 0, 0]
    problem, halved = Problem(q=[price, 1, 1.1], A=A, b=b, cones={"l": 5}), [price, 1, 0.5]
    for result in (solve(problem.updated(q=halved)), after(problem, q=halved)):
        assert result.status == "optimal" or (price > 1e15 and result.status == "inaccurate")
        assert result.status != "optimal" or result.x == pytest.approx([2, 0, 1])


def loop(rng, kind):
    """Ticks that rest, drift and jump. In two of them, a bound and a row contradict each other."""
    sizes = [3, 4] if kind == "socp" else []
    G = rng.normal(size=(5 + sum(sizes), N))
    A = sp.csc_matrix(np.r_[G[:1], np.eye(N), -np.eye(N), G[1:]])
    P = sp.diags(rng.uniform(0.5, 2, N) * (kind == "qp"), format="csc")
    q, centre = rng.normal(size=N), np.zeros(N)
    for tick in range(10):
        q = q + rng.choice([0, 0.01, 0.3]) * rng.normal(size=N)
        centre = centre + rng.choice([0, 0.002, 0.05]) * rng.normal(size=N)
        room = np.r_[0, np.full(2 * N, 2), rng.uniform(0.1, 1, 4), *(np.eye(k)[0] for k in sizes)]
        if not (feasible := tick not in (4, 8)):
            room[2 * N + 2] = -2.1 * abs(G[2]).sum()
        yield Plain(P, q, A, A @ centre + room, Cones(1, 2 * N + 4, sizes)), feasible


def with_variable(p, column, cost, rows, bounds):
    A, z = np.c_[p.A.toarray(), column], p.cones.z
    A, b = sp.csc_matrix(np.r_[A[:z], rows, A[z:]]), np.r_[p.b[:z], bounds, p.b[z:]]
    cones = replace(p.cones, l=p.cones.l + len(bounds))
    return Plain(sp.block_diag([p.P, [[0.0]]], "csc"), np.r_[p.q, cost], A, b, cones)


LAST = -np.eye(1, N + 1, N)
ADDITIONS = {
    "nothing": lambda p, large: p,
    "idle penalty": lambda p, large: with_variable(
        p, -np.eye(len(p.b))[2 * N + 1], large, LAST, [0]
    ),
    "fixed cost": lambda p, large: with_variable(p, 0 * p.b, large, LAST, [-1]),
    "fixed amount": lambda p, large: with_variable(p, 0 * p.b, 1, LAST, [-large]),
    "loose bounds": lambda p, large: with_variable(
        p, 0 * p.b, 0, np.r_[np.eye(N + 1), -np.eye(N + 1)], np.full(2 * N + 2, large)
    ),
}


@pytest.mark.parametrize("decades", [0, 6])
@pytest.mark.parametrize("addition", ADDITIONS)
def test_a_disguised_loop_has_the_plain_ones_answers(addition, decades):
    verdicts = Counter()
    for seed, kind in enumerate(("lp", "qp", "socp") * 3):
        solver, large = None, 10.0 ** (5 + seed // 2)
        for plain, feasible in loop(np.random.default_rng(seed), kind):
            dressed = rescaled(
                np.random.default_rng(seed), ADDITIONS[addition](plain, large), decades
            )
            solver = solver or Solver(ours(dressed))
            solver.update(q=dressed.q, b=dressed.b)
            verdicts[verdict(plain, feasible, dressed, solver.solve())] += 1
    assert verdicts["wrong"] == 0 and verdicts["missed"] <= 1, verdicts


def verdict(plain, feasible, dressed, result):
    if result.status not in ("optimal", "primal_infeasible", "dual_infeasible"):
        return "missed"
    if result.status != ("optimal" if feasible else "primal_infeasible"):
        return "wrong"
    if not feasible:
        return "right"
    # The first row is an equality with no zero, and so shows the columns' units up to one factor.
    columns = dressed.A[0, :N].toarray().ravel() / plain.A[0].toarray().ravel()
    bound = plain.cones.z + dressed.cones.l - plain.cones.l
    x = result.x[:N] * columns * dressed.A[bound, 0] / dressed.b[bound] * plain.b[1] / columns[0]
    s, best = plain.b - plain.A @ x, plain.objective(ClarabelPeer(plain).solve(plain)[0])
    off = max(abs(s[0]), cone_violation(s, plain.cones), abs(plain.objective(x) - best))
    return "right" if off < 1e-5 else "wrong"
