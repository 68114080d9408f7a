"""The usual tick is one compiled call. It must come to just what the full tick does."""

import numpy as np
import pytest

from benchmarks.loops import drone, tracking
from planting import follow, storage
from warmcone import Problem, Solver
from warmcone.driver import short_tick


@pytest.fixture
def finished(monkeypatch):
    """For each tick that began as a short one, whether it also ended as one."""
    seen, plain = [], short_tick.ShortTick.run

    def run(self, *arguments):
        result = plain(self, *arguments)
        seen.append(result is not None)
        return result

    monkeypatch.setattr(short_tick.ShortTick, "run", run)
    return seen


def facts(result):
    tries = [(each.method, each.status, each.iterations) for each in result.attempts]
    point = result.x.tolist(), result.y.tolist(), result.s.tolist()
    figures = result.objective, result.kkt_error, result.feasible, result.stats
    return result.status, result.method, result.warm_started, tries, point, figures


def with_jumps(rng):
    problems = drone(rng, 90)
    return problems[:12] + problems[60:72] + problems[30:40]


@pytest.mark.parametrize(
    "make", [with_jumps, lambda rng: tracking(rng, 12), lambda _: storage(range(20))]
)
def test_it_changes_no_result_by_a_bit(rng, finished, monkeypatch, make):
    problems = list(make(rng))
    short = list(map(facts, follow(problems)))
    assert sum(finished) >= len(problems) / 2
    monkeypatch.setattr(short_tick, "suits", lambda settings: False)
    assert short == list(map(facts, follow(problems)))


def nearest(**settings):
    """The most of 5 − ½x² + x·wanted, with x within ±1."""
    wanted = {"q": {"index": [0], "weight": -1.0}, "value": [0.5]}
    box = [[1.0], [-1.0]], [1.0, 1.0], {"l": 2}
    problem = Problem([[1.0]], [0.0], *box, offset=-5.0, sense="max", parameters={"wanted": wanted})
    solver = Solver(problem, **settings)
    solver.solve()
    return solver


def test_it_states_the_objective_with_the_callers_sign_and_constant(finished):
    solver = nearest()
    solver.update(parameters={"wanted": [3.0]})
    result = solver.solve()
    assert finished == [True] and result.x == pytest.approx([1.0])
    assert result.objective == pytest.approx(5 - 0.5 + 3)
    assert result.y == pytest.approx([2.0, 0.0])


def test_a_try_that_fails_is_not_made_twice(finished):
    solver = nearest()
    solver.update(b=[-2.0, 1.0])
    result = solver.solve()
    assert finished == [False] and result.status == "primal_infeasible"
    assert [each.method for each in result.attempts].count("sqp") == 1
    solver.update(b=[1.0, 1.0])
    assert solver.solve().x == pytest.approx([0.5]) and finished == [False]


def test_it_yields_to_whatever_the_caller_asks_for(finished):
    solver, heard = nearest(), []

    def tick(wanted, **keywords):
        solver.update(parameters={"wanted": [wanted]})
        result = solver.solve(**keywords)
        assert result.x == pytest.approx([wanted])
        return result

    tick(0.1, callback=heard.append)
    tick(0.2, x=np.zeros(1))
    solver.state = None
    assert not tick(0.3).warm_started
    solver.configure(polish=True)
    assert tick(0.4).polish and tick(0.5).polish
    solver.configure(polish=False, method="barrier")
    assert tick(0.6).method == tick(0.7).method == "barrier"
    assert heard and not finished
