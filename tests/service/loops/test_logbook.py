"""The operator's log."""

import logging
import re
import time
from types import SimpleNamespace

import pytest

from bodies import DISC, create, ok, tick
from warmcone import Status, __version__
from warmcone_service.loops import logbook
from warmcone_service.processes.local import local_server
from warmcone_service.store import recent
from warmcone_service.store.problems import Listed


def served(tmp_path, redis_url, *options):
    """The lines, without their times, of a loop's whole life."""
    options = "--redis-url", redis_url, "--job-workers", "0", *options
    with (tmp_path / "log").open("wb") as log, local_server(*options, log=log) as server:
        assert ok(server.call("GET", "/healthz"))["version"] == __version__
        create(server, "%s")
        for step in range(200):
            tick(server, "%25s", b={"index": [1], "value": [(-1) ** step]})
            ok(server.call("POST", "/v1/problems/%25s/solve", {"expected_version": 1}), 409)
        ok(server.call("POST", "/v1/problems", {"id": "%s", "problem": DISC, "replace": True}))
        ok(server.call("DELETE", "/v1/problems/%25s"), 204)
        ok(server.call("GET", "/v1/problems/a%0AERROR%20forged"), 404)
    return [line.split(maxsplit=2)[2] for line in (tmp_path / "log").read_text().splitlines()]


def test_it_tells_of_a_loops_life_in_a_few_lines(tmp_path, redis_url, redis):
    lines = served(tmp_path, redis_url)
    assert re.fullmatch(rf"INFO Serving on \S+, version {__version__}", lines[0])
    assert len(lines) < 15 and not any(line.startswith("ERROR") for line in lines)
    assert [line for line in lines if " was " in line and "Loop" in line] == [
        "INFO Loop '%s' was created: 2 variables, 4 rows",
        "INFO Loop '%s' was replaced: 2 variables, 4 rows",
        "INFO Loop '%s' was deleted",
    ]
    assert "WARNING Loop '%s' is failing (primal_infeasible)" in lines
    assert "INFO 199 more requests were refused with 409" in lines


def test_the_level_chooses_the_lines(tmp_path, redis_url, redis):
    lines = served(tmp_path, redis_url, "--log-level", "WARNING")
    assert lines and all(line.startswith("WARNING Loop") for line in lines)


class Store:
    namespace = "plant"

    def __init__(self):
        self.ages = {}

    def survey(self, ids):
        ticks = {
            id: recent.extended(b"", 1, time.time() - self.ages[id], "optimal", True, 0.0)
            for id in ids
            if id in self.ages
        }
        return [Listed(id, None, b"{}", each) for id, each in ticks.items()]


@pytest.fixture
def book(monkeypatch, caplog):
    caplog.set_level(logging.INFO, logbook.log.name)
    clock, own = SimpleNamespace(now=0.0), logbook.Logbook(1000)
    monkeypatch.setattr(logbook, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def after(seconds):
        """The lines so far."""
        clock.now += seconds
        own.catch_up(clock.now)
        own.look_for_silence(clock.now)
        return [own._lines.get()[1] for _ in range(own._lines.qsize())]

    return own, after


def test_a_health_that_flaps_is_summed_up_and_its_last_state_is_always_told(book):
    (own, after), store = book, Store()
    store.ages["a"] = 0
    for status in [Status.OPTIMAL, Status.TIME_LIMIT] * 50 + [Status.RELAXED]:
        own.note_tick((store, "a"), status)
    assert after(1) == ["Loop 'a' of 'plant' is failing (time_limit)"]
    assert after(10) == [
        "Loop 'a' of 'plant' is relaxed, after 99 changes of health since its last line"
    ]
    assert after(10) == []


def test_a_loop_is_silent_only_if_no_server_has_ticked_it(book):
    (own, after), store = book, Store()
    for id in ("stopped", "moved", "expired"):
        own.note_tick((store, id), Status.OPTIMAL)
    store.ages = {"stopped": 100, "moved": 1}
    assert after(100) == ["Loop 'stopped' of 'plant' is silent"]
    assert after(100) == []
    own.note_tick((store, "stopped"), Status.OPTIMAL)
    assert after(0) == ["Loop 'stopped' of 'plant' is healthy"]


def test_a_whole_fleet_that_fails_does_not_flood_it(book):
    (own, after), store = book, Store()
    for id in range(900):
        own.note_tick((store, str(id)), Status.PRIMAL_INFEASIBLE)
    assert len(after(1)) == logbook.MOST_LINES and own._left_out == 900 - logbook.MOST_LINES
