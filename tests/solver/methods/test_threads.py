"""A method that iterates in Python lets the process's other threads run."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import pytest

from planting import ours, plant
from warmcone import gil, solve


@pytest.fixture
def pauses(monkeypatch):
    """Each pause, on a clock that goes on by a little over a third of a turn at each reading."""
    taken, clock = [], count(0.0, 0.34 * gil.TURN)
    time = SimpleNamespace(sleep=taken.append, monotonic=lambda: next(clock))
    monkeypatch.setattr(gil, "time", time)
    monkeypatch.setattr(gil, "_turn_ends", 0.0)
    return taken


@pytest.mark.parametrize("method", ["admm", "alm", "nal", "smoothing"])
def test_every_step_of_the_innermost_loop_gives_way(method, rng, pauses):
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(solve, ours(plant(rng)[0]), method=method).result()
    steps = result.iterations + sum(result.stats.get(n, 0) for n in ("newton_steps", "cg_steps"))
    assert result.status == "optimal" and len(pauses) >= steps // 3 > 0


@pytest.mark.parametrize(("running", "expected"), [(1, 0), (2, 10)])
def test_it_pauses_once_a_turn_and_only_for_another_thread(running, expected, pauses, monkeypatch):
    monkeypatch.setattr(gil, "threading", SimpleNamespace(active_count=lambda: running))
    for _ in range(31):
        gil.give_way()
    assert pauses == [gil.PAUSE] * expected
