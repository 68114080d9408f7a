"""Seeded problems with big Ms, integers without bounds and infeasible ticks, in every cone."""

from collections import Counter

import numpy as np
import pytest

from enumeration import KINDS, draw, faults, in_other_units, next_tick
from warmcone import Problem, Solver
from warmcone.driver.handover import Handover


def play(kind, seeds, **settings):
    """Returns how the ticks ended."""
    endings = Counter()
    for seed in seeds:
        rng, gap = np.random.default_rng(seed), [1e-4, 0.0][seed % 2]
        case = draw(rng, kind)
        solver = Solver(case.problem, gap=gap, **settings)
        for tick in range(3):
            result = solver.solve()
            assert faults(case, result, gap) == [], (seed, tick)
            endings.update([result.status, result.method])
            solver.update(**next_tick(rng, case))
            case = case._replace(problem=solver.problem)
    return endings


@pytest.mark.parametrize("kind", KINDS)
def test_each_tick_agrees_with_trying_every_whole_point(kind):
    endings = play(kind, range(14))
    assert endings["optimal"] >= 25 and endings["primal_infeasible"] >= 1


@pytest.mark.parametrize(
    ("kind", "seeds"), [("linear", [378, 386, 704, 10698]), ("q", [372, 384, 387])]
)
def test_units_change_nothing(kind, seeds, monkeypatch):
    """In the first seeds, bounds shrink towards zero for ever, or HiGHS sees no gain."""
    monkeypatch.setattr(Handover, "patience", 0)
    for seed in (*seeds, *range(8)):
        rng = np.random.default_rng(seed)
        case, solver = draw(rng, kind), Solver(Problem(q=[0]))
        for tick in range(2):
            problem, factor = in_other_units(np.random.default_rng(seed), case.problem)
            solver.replace(problem)
            result = solver.solve()
            result.objective, result.bound = result.objective / factor, result.bound / factor
            assert faults(case, result) == [], (seed, tick)
            case = case._replace(problem=case.problem.updated(**next_tick(rng, case)))


def test_so_does_highs(monkeypatch):
    monkeypatch.setattr(Handover, "patience", 0)
    assert play("linear", range(30))["highs"] >= 10


@pytest.mark.parametrize("method", ["sqp", "barrier", "ipm"])
def test_so_does_a_named_method_at_the_nodes(method):
    assert play("quadratic", [0, 2, 4], method=method)["tree"] == 9
