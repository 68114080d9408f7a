"""Prometheus metrics, summed over a server's processes. No label holds a user's text."""

import os
import time
from collections.abc import Iterator, Mapping
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from warmcone import Result

_SECONDS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 60)
_registry = CollectorRegistry()
_solves = Counter(
    "warmcone_solves",
    "Solves, by what produced the answer.",
    ["method", "status", "start"],
    registry=_registry,
)
_seconds = Histogram(
    "warmcone_solve_seconds", "Time within the solver.", buckets=_SECONDS, registry=_registry
)
_round_trips = Histogram(
    "warmcone_tick_seconds",
    "From a tick's request to its answer, with the waiting and the write to Redis.",
    buckets=_SECONDS,
    registry=_registry,
)
_fallbacks = Counter(
    "warmcone_fallbacks",
    "Solves that needed a second method, and were not warm.",
    registry=_registry,
)
_reloads = Counter(
    "warmcone_reloads", "Times that a problem was read back from Redis.", registry=_registry
)
_lost = Counter(
    "warmcone_lost_ticks", "Times that answered ticks were found gone.", registry=_registry
)
count_reload, count_lost = _reloads.inc, _lost.inc
_refusals = Counter(
    "warmcone_refusals", "Requests that failed, by HTTP status.", ["status"], registry=_registry
)


def count_solve(result: Result) -> None:
    _solves_of(result.method, result.status, result.warm_started).inc()
    _seconds.observe(result.solve_time)
    if len(result.attempts) > 1 and not result.warm_started:
        _fallbacks.inc()


def count_tick(result: Result, came: float) -> None:
    _round_trips.observe(time.monotonic() - came)
    count_solve(result)


def count_refusal(status: int) -> None:
    _refusals.labels(status).inc()


def render(gauges: "Gauges") -> bytes:
    counted = _registry
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(counted := CollectorRegistry())  # type: ignore[no-untyped-call]
    return generate_latest(counted) + generate_latest(gauges)


class Gauges:
    """What Redis holds at the moment of a scrape. Without arguments, that it did not answer."""

    def __init__(self, health: Mapping[str, int] | None = None, queued: int = 0) -> None:
        self._health, self._queued = health, queued

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield GaugeMetricFamily("warmcone_redis_up", "Whether Redis answered.", bool(self._health))
        if self._health:
            problems = GaugeMetricFamily("warmcone_problems", "Stored problems.", labels=["health"])
            for health, count in self._health.items():
                problems.add_metric([health], count)
            yield problems
            yield GaugeMetricFamily("warmcone_jobs_queued", "Waiting for a worker.", self._queued)


@cache
def _solves_of(method: str, status: str, warm: bool) -> Counter:
    return _solves.labels(method, str(status), "warm" if warm else "cold")
