"""Loops of every cone, feasible and not, in disguises that are drawn and combined."""

from collections import Counter

import numpy as np
import pytest

import manual
from disguises import verdicts
from warmcone import Problem, Solver, solve
from warmcone.driver import run


@pytest.mark.parametrize("first", [0, 28])
def test_no_verdict_is_wrong_and_nearly_none_is_missed(first):
    counts = Counter()
    for seed in range(first, first + 28):
        for verdict, label, tick, result in verdicts(seed, Solver, ticks=5):
            counts[verdict, result.status] += 1
            assert verdict != "wrong", (seed, label, result.status)
            if result.status == "optimal":
                error = manual.kkt_error(tick.problem(), result.x, result.y)
                assert error <= 1.01 * result.kkt_error + 1e-14 and result.kkt_error <= 1e-8, (
                    seed,
                    label,
                )
            if result.status == "primal_infeasible":
                assert np.isnan(result.x).all() and np.isnan(result.s).all()
    right = {status: count for (verdict, status), count in counts.items() if verdict == "right"}
    assert len(right) == 3 and sum(right.values()) >= 0.99 * counts.total(), counts


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(232, id="a small cost is unbounded beside a paid price"),
        pytest.param(6623, id="only bounds have multipliers, and one is a penalty"),
        pytest.param(3237, id="a PSD cone at an origin that is only fairly far"),
        pytest.param(3139, id="a lopsided PSD cone beside a paid price"),
        pytest.param(1679, id="a lopsided cone hides a paid price"),
        pytest.param(5410, id="a faint link to a bounded variable under a balancing"),
        pytest.param(16183, id="the recentred problem is only nearly solved"),
        pytest.param(6365, id="a paid price under two balancings"),
        pytest.param(21116, id="a huge row of an exponential cone hides a paid price"),
    ],
)
def test_a_point_that_passes_is_looked_at_from_nearby(seed):
    assert {verdict for verdict, *_ in verdicts(seed, Solver)} == {"right"}


class Hurried(Solver):
    """Its first tries at each tick are cut short at times that are drawn."""

    draws = np.random.default_rng(0)

    def solve(self):
        for limit in (*10 ** self.draws.uniform(-4.5, -2.3, 5), None):
            self.configure(time_limit=limit)
            if (result := super().solve()).status != "time_limit":
                break
        return result


def test_no_verdict_is_wrong_wherever_a_limit_has_stopped_the_solves(monkeypatch):
    monkeypatch.setattr(run, "LEAST_CATCH_UP", 0.0)
    for seed in range(28):
        for verdict, label, _, result in verdicts(seed, Hurried, ticks=5):
            assert verdict != "wrong", (seed, label, result.status)


def test_a_point_whose_doubt_there_was_no_time_to_settle_is_not_optimal():
    """It passes the check with x off by 0.5, since its terms are Unix times."""
    time = 1.7e9
    problem = Problem([[1]], [-time], [[1]], [time + 100], {"l": 1})
    assert solve(problem, x=[time + 0.5]).x == pytest.approx([time], abs=1e-6)
    result = solve(problem, x=[time + 0.5], time_limit=1e-9)
    assert (result.status, result.feasible) == ("time_limit", True) and result.kkt_error < 1e-8
