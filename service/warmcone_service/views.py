"""The library's values as the API shows them. `schemas` describes the same shapes."""

import time
from typing import Any

from warmcone import Result
from warmcone.formats.json import finite
from warmcone.result import PolishReport


def summary(result: Result) -> dict[str, Any]:
    """All but the vectors."""
    return {
        "status": result.status,
        "objective": result.objective,
        "kkt_error": result.kkt_error,
        "method": result.method,
        "iterations": result.iterations,
        "attempts": [attempt._asdict() for attempt in result.attempts],
        "warm_started": result.warm_started,
        "solve_time": result.solve_time,
        "stats": result.stats,
    } | ({"polish": _report(result.polish)} if result.polish else {})


def _report(report: PolishReport) -> dict[str, Any]:
    return report._asdict() | {"before": report.before._asdict(), "after": report.after._asdict()}


def full(result: Result) -> dict[str, Any]:
    return summary(result) | {"x": result.x, "y": result.y, "s": finite(result.s)}


def history_entry(version: int, result: Result) -> dict[str, Any]:
    return {
        "version": version,
        "time": time.time(),
        "status": result.status,
        "method": result.method,
        "iterations": result.iterations,
        "attempts": len(result.attempts),
        "warm_started": result.warm_started,
        "objective": result.objective,
        "kkt_error": result.kkt_error,
        "solve_time": result.solve_time,
    }
