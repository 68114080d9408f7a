"""`warmcone replay`: a recording's ticks, solved here, beside what the service saw."""

import argparse
from collections.abc import Iterator, Mapping
from typing import Any

import warmcone
from warmcone import ProblemError, Result, Settings
from warmcone.hosting import HostedSolver, json, read_json, recording
from warmcone_service.commands.files import compile_once
from warmcone_service.messages import views

# The service's solver had been set up and had found the shift, so so many ticks are played twice.
REHEARSED = 10
_SIDE = "{:18}{:10}{:5}{:>6}{:>10}"


def replay(wanted: argparse.Namespace) -> int:
    warmcone.set_memory_limit(wanted.max_solve_megabytes)
    chosen = {name: getattr(wanted, name) for name in ("method", "tol", "time_limit")}
    chosen = {name: value for name, value in chosen.items() if value is not None}
    Settings().updated(chosen)
    try:
        ticks = recording.ticks(value := read_json(wanted.file))
        solver, differing = HostedSolver(json.parse(value)[0]), 0
        compile_once()
        if value.get("state"):
            list(_played(solver, value, ticks[:REHEARSED], chosen))
        heading = _SIDE.format("status", "method", "start", "steps", "ms")
        print(f"{'':9}{'here':{len(heading)}}  | the service\n{'version':9}{heading}  | {heading}")
        for tick, result in zip(ticks, _played(solver, value, ticks, chosen), strict=True):
            differing += result.status != tick["result"].get("status")
            sides = _side(views.summary(result)), _side(tick["result"])
            print(f"{_text(tick.get('version')):9}{sides[0]}  | {sides[1]}")
    except ProblemError as error:
        raise ProblemError(wanted.file, str(error)) from None
    print(f"{len(ticks)} played; {differing or 'none'} with another status")
    return 0


def _played(
    solver: HostedSolver, value: Any, ticks: list[dict[str, Any]], chosen: dict[str, Any]
) -> Iterator[Result]:
    problem, stated = json.parse(value)
    solver.adopt(problem, Settings().updated(stated | chosen))
    solver.state = value.get("state")
    for number, tick in enumerate(ticks):
        try:
            settings = Settings().updated((stated := tick["settings"] or stated) | chosen)
            if whole := recording.whole_problem(tick["changes"]):
                solver.adopt(whole, settings, tick.get("state"))
            elif "state" in tick:
                solver.state = tick["state"]
            solver.update(**recording.update(tick["changes"]))
            solver.configure(**vars(settings))
            yield solver.solve(**tick["start"])
        except ProblemError as error:
            raise error.within(f"ticks.{number}") from None


def _side(shown: Mapping[str, Any]) -> str:
    seconds, start = shown.get("solve_time"), {True: "warm", False: "cold"}
    return _SIDE.format(
        _text(shown.get("status")),
        _text(shown.get("method")),
        start[bool(shown["warm_started"])] if "warm_started" in shown else "",
        _text(shown.get("iterations")),
        f"{1000 * seconds:.3f}" if isinstance(seconds, float) else "",
    )


def _text(value: Any) -> str:
    """A file's text must not steer the terminal."""
    return "" if value is None else text if (text := str(value)).isprintable() else repr(text)
