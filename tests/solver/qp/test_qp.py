"""The two QP back ends, against planted answers and against each other."""

import numpy as np
import pytest

from planting import by_rows, plant, storage
from warmcone.core.kkt import new_kkt
from warmcone.qp import active_set
from warmcone.qp.highs import Highs
from warmcone.qp.newton import new_active_set, soften
from warmcone.qp.program import (
    EQUALITY,
    INEQUALITY,
    INFEASIBLE,
    OFF,
    OUT_OF_REACH,
    SOFT,
    SOLVED,
    new_program,
    set_row,
)


def own_solver(program):
    return new_active_set(program, new_kkt(program.P, program.G))


def own(program):
    solver = own_solver(program)
    return lambda: active_set.solve(solver)


def highs(program):
    return Highs(program).solve


def build(backend, P, q, G, h, equalities=0):
    program = new_program(by_rows(P), by_rows(G), np.array(h, float))
    program.q[:] = q
    for row in range(len(h)):
        set_row(program, row, EQUALITY if row < equalities else INEQUALITY, 0.0)
    return program, backend(program)


def planted(backend, problem):
    return build(backend, problem.P, problem.q, problem.A, problem.b, problem.cones.z)


both = pytest.mark.parametrize("backend", [own, highs])


@pytest.mark.parametrize("seed", range(15))
def test_the_back_ends_agree_with_each_other_and_with_the_plant(seed):
    problem, x, _ = plant(np.random.default_rng(seed), n=15, z=3, l=14, q=())
    found = []
    for backend in (own, highs):
        program, solve = planted(backend, problem)
        assert solve() == SOLVED
        assert program.x == pytest.approx(x, abs=1e-7)
        found.append(problem.A.T @ program.y)
    assert found[0] == pytest.approx(found[1], abs=1e-6)


@both
@pytest.mark.parametrize("rank", [0, 4])
@pytest.mark.parametrize("seed", range(10))
def test_semidefinite_hessians_and_dependent_rows(backend, rank, seed):
    rng = np.random.default_rng(seed)
    problem, x, _ = plant(rng, n=10, z=3, l=25, q=(), rank=rank, degenerate=True)
    program, solve = planted(backend, problem)
    assert solve() == SOLVED
    assert problem.objective(program.x) == pytest.approx(problem.objective(x), abs=1e-6)
    assert (problem.A @ program.x - problem.b).max() < 1e-7


@both
def test_beales_cycling_example_ends(backend):
    rows = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0], *-np.eye(4)]
    cost = [-0.75, 150, -0.02, 6]
    program, solve = build(backend, np.zeros((4, 4)), cost, rows, [0, 0, 1, 0, 0, 0, 0])
    assert solve() == SOLVED
    assert program.x == pytest.approx([0.04, 0, 1, 0], abs=1e-7)


@both
def test_a_relaxed_bound_does_not_leave_the_stale_point(backend):
    program, solve = build(backend, np.eye(2), [-10, -10], [[1, 1]], [1])
    assert solve() == SOLVED and program.x == pytest.approx([0.5, 0.5])
    program.h[0] = 2
    assert solve() == SOLVED and program.x == pytest.approx([1, 1])
    set_row(program, 0, OFF, 0.0)
    assert solve() == SOLVED and program.x == pytest.approx([10, 10])


@both
def test_the_working_set_is_kept_between_solves(backend, rng):
    problem, _, _ = plant(rng, n=40, z=5, l=30, q=())
    program, solve = planted(backend, problem)
    assert solve() == SOLVED
    cold, working = program.pivots, program.working.copy()
    program.q[:] += 1e-3 * rng.normal(size=40)
    assert solve() == SOLVED
    assert (program.working == working).all()
    assert cold >= 10 and program.pivots - cold <= cold // 4


def test_pivots_along_an_lp_need_few_factorisations():
    first, second = storage([0, 3])
    program = new_program(by_rows(first.P), by_rows(first.A), first.b.copy())
    for row in range(len(first.b)):
        set_row(program, row, EQUALITY if row < first.cones.z else INEQUALITY, 0.0)
    solver = own_solver(program)
    for problem in (first, second):
        program.q[:], program.h[:] = problem.q, problem.b
        program.pivots = solver.system.factorisations = 0
        assert active_set.solve(solver) == SOLVED
    other, solve = planted(highs, second)
    assert solve() == SOLVED
    assert second.objective(program.x) == pytest.approx(second.objective(other.x), abs=1e-7)
    assert program.pivots >= 5 * solver.system.factorisations > 0


@both
def test_soft_rows_and_damping_enter_the_objective(backend):
    program, solve = build(backend, [[1]], [0], [[1], [1]], [6, 100])
    set_row(program, 0, SOFT, 0.0)
    program.weight[0], program.damping, program.anchor[0] = 2, 1, 4
    assert solve() == SOLVED
    assert program.x == pytest.approx([(2 * 6 + 4) / 4]) and program.y[0] == pytest.approx(-4)


@both
def test_an_infeasible_program_gives_a_farkas_vector(backend):
    G, h = np.array([[1, 1], [-1, 0], [0, -1.0]]), np.array([1, -1, -1.0])
    program, solve = build(backend, np.eye(2), [0, 0], G, h)
    assert solve() == INFEASIBLE
    assert program.farkas / program.farkas[0] == pytest.approx([1, 1, 1])
    assert program.farkas[0] > 0


@both
def test_an_unbounded_program_stops_at_its_reach(backend):
    program, solve = build(backend, np.diag([1, 0]), [0, -1], [[1, -1]], [1])
    program.reach = 1e3
    assert solve() == OUT_OF_REACH
    assert program.x.tolist() == [0, 0]


def test_delta_lags_behind_the_balance_only_on_the_stiff_side():
    def deltas(*balances):
        program = new_program(by_rows([[1]]), by_rows([[1]]), np.ones(1))
        solver = own_solver(program)
        for program.y_size in balances:
            soften(solver, 1.0)
            yield solver.delta

    there_and_back = np.geomspace(1, 1e3, 50).tolist() + np.geomspace(1e3, 1, 50).tolist()
    for balance, delta in zip(there_and_back, deltas(*there_and_back), strict=True):
        (fresh,) = deltas(balance)
        assert fresh / 4 <= delta <= fresh
    assert len(set(deltas(2.1, 1.9, 2.1, 1.9))) == 1
