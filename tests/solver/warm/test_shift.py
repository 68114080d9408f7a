"""The warm state follows a window that moves along time, in whatever order it is written."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.models import energy, layouts, ordinary
from benchmarks.models.scripts import record
from benchmarks.models.series import Series
from planting import assert_solved, follow, ours, plant, storage
from warmcone import Solver

HORIZON = 48


def shifts(sequence, **settings):
    return [result.stats["shift"] for result in follow(sequence, **settings)]


def pivots(sequence, **settings):
    return sum(result.stats["pivots"] for result in follow(sequence, method="sqp", **settings))


def reordered(problem, order):
    """`order` rearranges a table with a row for each stage."""
    columns, equalities, bounds = (
        order(np.arange(width * HORIZON).reshape(HORIZON, width)).ravel() for width in (2, 1, 4)
    )
    rows = np.r_[equalities, HORIZON + bounds]
    A = problem.A[rows][:, columns].tocsc().sorted_indices()
    return replace(problem, q=problem.q[columns], A=A, b=problem.b[rows])


@pytest.mark.parametrize(
    "order",
    [np.asarray, np.transpose, np.flipud, lambda table: np.flipud(table).T],
    ids=["by stage", "by variable", "backwards", "backwards by variable"],
)
def test_any_regular_order_is_shifted_from_the_first_tick(order):
    sequence = [reordered(problem, order) for problem in storage(range(12))]
    assert shifts(sequence) == [1] * 11
    assert 3 * pivots(sequence) < pivots(sequence, shift=False)


@pytest.mark.parametrize(
    "moves", [[3] * 6, [1, 1, 2, 1, 0, 4, 1, 7, 1], [2, 1, 1, 3], [0, 0, 1, 1]], ids=str
)
def test_a_tick_moves_by_as_many_stages_as_its_data(moves):
    assert shifts(storage(np.cumsum([0, *moves]))) == moves


@pytest.mark.parametrize(
    ("model", "size"),
    [
        (layouts.tanks, {"count": 2, "horizon": 16}),
        (layouts.trend, {"window": 60}),
        (layouts.index, {"assets": 15, "window": 50}),
        (layouts.fleet, {"robots": 2, "horizon": 12}),
        (layouts.reservoir, {"horizon": 30}),
        (layouts.car, {"horizon": 25}),
        (layouts.crane, {"horizon": 20}),
        (ordinary.cvar, {"assets": 8, "window": 80}),
        (ordinary.estimator, {"window": 25}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_models_from_cvxpy_are_shifted_within_a_few_ticks(model, size, rng):
    found = shifts(record(model(Series(rng), **size), 14))
    assert np.count_nonzero(found[3:]) >= 9


def test_data_that_drift_in_place_are_not_shifted(rng):
    problem, _, _ = plant(rng, n=30, l=30)
    steps = np.cumsum(0.02 * rng.normal(size=(12, 30)), axis=0)
    assert not any(shifts([replace(problem, q=problem.q + step) for step in steps]))


def test_the_setting_turns_it_off_and_the_answers_stay():
    sequence = storage(range(6))
    for moved, kept in zip(follow(sequence), follow(sequence, shift=False), strict=True):
        assert (moved.stats["shift"], kept.stats["shift"], kept.warm_started) == (1, 0, True)
        assert moved.objective == pytest.approx(kept.objective, rel=2e-8, abs=2e-8)


def test_a_loop_that_jumps_and_turns_back_is_solved_and_then_shifted_again():
    sequence = storage([0, 1, 2, 3, 500, 2, 1, 0, *range(900, 920)])
    assert shifts(sequence)[-12:] == [1] * 12


def test_a_tick_that_failed_does_not_move_the_state():
    first, second, third = storage(range(3))
    solver = Solver(ours(first))
    assert solver.solve().stats["shift"] == 0
    solver.update(q=second.q, b=np.r_[100, second.b[1:]])
    assert solver.solve().status == "primal_infeasible"
    solver.update(q=third.q, b=third.b)
    result = solver.solve()
    assert_solved(third, result)
    assert result.stats["shift"] == 2


def test_a_start_from_the_caller_is_not_shifted():
    first, second = storage(range(2))
    (answer,), solver = follow([first, second]), Solver(ours(first))
    solver.solve()
    solver.update(q=second.q, b=second.b)
    result = solver.solve(answer.x, answer.y)
    assert (result.iterations, result.stats["shift"]) == (0, 0)


def test_a_window_that_moves_on_every_sixth_tick_is_shifted_on_those_alone():
    sequence = record(energy.emhass(Series(np.random.default_rng(0))), 49)
    shifts = [result.stats["shift"] for result in follow(sequence)]
    assert shifts[-18:] == [0, 0, 0, 0, 0, 1] * 3
