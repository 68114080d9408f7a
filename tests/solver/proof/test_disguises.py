"""Loops of every cone, feasible and not, in disguises that are drawn and combined."""

from collections import Counter

import numpy as np
import pytest

import manual
from disguises import verdicts
from warmcone import Solver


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
    ],
)
def test_a_point_that_passes_is_looked_at_from_nearby(seed):
    assert {verdict for verdict, *_ in verdicts(seed, Solver)} == {"right"}
