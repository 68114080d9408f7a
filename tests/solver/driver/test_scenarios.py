"""What-ifs, against single solves."""

import numpy as np
import pytest

import warmcone
from bodies import CART, CLIP, changing_bounds
from planting import plant_triples
from warmcone import Problem, ProblemError, Solver


def mixed_updates(rng, count):
    """Of every kind: usual ones, a new P, a new pattern, an infeasible one, and none."""
    kinds = [
        lambda: {"parameters": {"state": [0, rng.uniform(-1, 1.2)]}},
        lambda: {"b": {"index": [1], "value": [rng.uniform(0, 1)]}, "q": rng.normal(size=92)},
        lambda: {"A": {"row": [1], "col": [1], "value": [rng.uniform(1, 2)]}},
        lambda: {"P": {"row": [0], "col": [0], "value": [rng.uniform(1, 2)]}},
        lambda: {"A": {"row": [150], "col": [3], "value": [0.1]}},
        lambda: {"parameters": {"state": [0, 2]}},
        dict,
    ]
    return [
        kinds[kind]() for kind in rng.choice(7, count, p=[0.4, 0.2, 0.2, 0.05, 0.05, 0.05, 0.05])
    ]


@pytest.mark.parametrize(
    "settings", [{}, {"soft": "wall"}, {"method": "barrier"}, {"polish": True}], ids=str
)
def test_each_result_is_that_of_its_update_alone_on_any_number_of_threads(settings, rng):
    solver, updates = Solver(Problem(**CART), **settings), mixed_updates(rng, 45)
    solver.update(parameters={"state": [0, 0.5]})
    solver.solve()
    problem, state = solver.problem, solver.state
    results = solver.scenarios(updates, threads=1)
    for update, result in zip(updates, results, strict=True):
        alone = warmcone.solve(problem.updated(**update), **settings)
        assert result.status == alone.status
        if result.variables:
            assert result.objective == pytest.approx(alone.objective, rel=1e-6)
            assert result.s == pytest.approx(
                problem.updated(**update).b - problem.updated(**update).A @ result.x, abs=1e-7
            )
    for threads in (2, 5):
        for one, other in zip(results, solver.scenarios(updates, threads), strict=True):
            assert (
                np.array_equal(one.x, other.x, equal_nan=True)
                and one.iterations == other.iterations
            )
    assert solver.problem is problem and all(map(np.array_equal, solver.state, state))
    assert solver.solve().x == pytest.approx(state.x, abs=1e-4)


def test_the_loop_goes_on_to_the_last_digit_as_if_there_had_been_none(rng):
    asked, plain = Solver(Problem(**CART)), Solver(Problem(**CART))
    for speed in np.linspace(0, 1.3, 12):
        for solver in (asked, plain):
            solver.update(parameters={"state": [0, speed]})
        assert np.array_equal(asked.solve().x, plain.solve().x)
        asked.scenarios(mixed_updates(rng, 12))


@pytest.mark.parametrize("others", [{}, {"psd": (3,)}], ids=str)
def test_with_other_cones_they_are_warm_too(others, rng):
    problem = plant_triples(rng, **others)[0]
    solver, updates = (
        Solver(problem),
        [{"q": problem.q + 1e-3 * rng.normal(size=problem.n)} for _ in range(12)],
    )
    cold = solver.scenarios(updates)
    solver.solve()
    for first, second in zip(cold, solver.scenarios(updates), strict=True):
        assert not first.warm_started and second.warm_started and second.status == "optimal"
        assert second.objective == pytest.approx(first.objective, rel=1e-7)


def test_osqps_bounds_may_move_rows(rng):
    P, q, A, ticks = changing_bounds(rng)
    solver = Solver(Problem.from_osqp(P, q, A, *ticks[0][:2]))
    solver.solve()
    results = solver.scenarios({"l": low, "u": high} for low, high, _ in ticks)
    assert np.array([result.x for result in results]) == pytest.approx(
        np.array([x for *_, x in ticks]), abs=1e-6
    )


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        ({"parameters": {"cap": [-1, 0, 0]}}, "updates.2.parameters.cap"),
        ({"r": 1}, "updates.2"),
        (3, "updates.2"),
    ],
)
def test_a_bad_update_is_refused_with_its_index(bad, field):
    solver = Solver(Problem(**CLIP))
    solver.solve()
    with pytest.raises(ProblemError) as raised:
        solver.scenarios([{}, {"q": [1, 1, 1]}, bad])
    assert raised.value.field == field and solver.scenarios([]) == []
    assert solver.solve().x == pytest.approx([1, 2, 3])


def test_no_update_leaves_a_trace_in_the_next():
    """x = min(−q, b), entry by entry."""
    names = {"first": {"b": 0}, "second": {"b": 1}}
    solver = Solver(Problem(np.eye(2), [-9, -9], np.eye(2), [1, 2], {"l": 2}, parameters=names))
    solver.solve()
    cases = [
        ({"parameters": {"first": 3}}, [3, 2]),
        ({"parameters": {"first": 4}}, [4, 2]),
        ({"parameters": {"second": 5}}, [1, 5]),
        ({"parameters": None}, [1, 2]),
        ({"b": [6, 7]}, [6, 7]),
        ({"b": {"index": [0], "value": [8]}}, [8, 2]),
        ({"b": [3, 3]}, [3, 3]),
        ({"b": None}, [1, 2]),
        ({"q": [0, 0]}, [0, 0]),
        ({}, [1, 2]),
    ]
    results = solver.scenarios([update for update, _ in cases], threads=1)
    assert np.array([each.x for each in results]) == pytest.approx(np.array([x for _, x in cases]))
