"""When the event loop stays awake. The clock moves 0.125 ms with each look at it."""

import asyncio
import os
from itertools import count
from types import SimpleNamespace

import pytest

from warmcone_service.loops import polling

STEP = 0.000125


@pytest.fixture
def polls(monkeypatch, tmp_path):
    def run(*expected, longest=0.005, tasks=2, cores=2, quota="max 100000", load=None):
        """Returns the seconds for which it polled."""
        (tmp_path / "load").write_text(f"0.5 0.5 0.5 {tasks}/99 7" if load is None else load)
        (tmp_path / "quota").write_text(quota)
        looks = count()
        monkeypatch.setattr(polling, "time", SimpleNamespace(monotonic=lambda: STEP * next(looks)))
        monkeypatch.setattr(polling, "LOAD", str(tmp_path / "load"))
        monkeypatch.setattr(polling, "QUOTAS", (str(tmp_path / "quota"), str(tmp_path / "absent")))
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores))

        async def turns():
            poller = polling.Poller(longest)
            for seconds in expected:
                poller.expect(seconds)
            for _ in range(200):
                await asyncio.sleep(0)

        asyncio.run(turns())
        return STEP * (next(looks) - len(expected))

    return run


def test_it_polls_until_the_time_is_up(polls):
    for quota in ("max 100000", "-1"):
        assert polls(0.001, quota=quota) == pytest.approx(0.001, abs=2 * STEP)


def test_the_latest_expectation_counts(polls):
    assert polls(0.0005, 0.0025) == pytest.approx(0.0025, abs=2 * STEP)
    assert polls(0.0025, 60.0) < 0.0005


def test_it_stops_when_a_task_waits_for_a_core(polls):
    assert 0 < polls(0.004, tasks=3) < 0.0005


@pytest.mark.parametrize(
    "why",
    [{"longest": 0.003}, {"longest": 0}, {"cores": 1}, {"quota": "50000 100000"}, {"load": ""}],
    ids=str,
)
def test_it_does_not_begin(polls, why):
    assert polls(0.004, **why) == 0
