"""`warmcone solve`, `polish`, `convert` and `compile`."""

import argparse
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import wait
from functools import partial
from importlib import import_module
from itertools import islice
from math import inf
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import warmcone
from warmcone import Conflict, Problem, ProblemError, Progress, Result, Status, Unsupported
from warmcone.hosting import CERTIFIED, SEARCHES, as_utf8, json, read_with_settings
from warmcone_service.client.exchange import begun
from warmcone_service.errors import StartupError
from warmcone_service.messages import views

Value = TypeVar("Value")

MOST_SHOWN = 50  # variables
CONFLICT_SECONDS = 10.0
EXIT_CODES = {
    "optimal": 0,
    "relaxed": 7,
    "primal_infeasible": 3,
    "dual_infeasible": 4,
    "inaccurate": 5,
    "numerical_error": 5,
    "time_limit": 6,
    "iteration_limit": 6,
}


def convert(wanted: argparse.Namespace) -> int:
    problem, settings = _read(wanted.source)
    warmcone.write(problem, wanted.target)
    _mention(settings, f"not written to {wanted.target}")
    return 0


def solve(wanted: argparse.Namespace) -> int:
    """Polishes instead if there is an answer."""
    warmcone.set_memory_limit(wanted.max_solve_megabytes)
    problem, stated = _read(wanted.file)
    problem = problem.updated(parameters=dict(map(_assignment, wanted.parameter)))
    start = _read_answer(wanted.answer) if wanted.answer else {}
    if start:
        _mention(stated, "not used for polishing")
    settings = ({} if start else stated) | {
        name: value
        for name in ("method", "tol", "time_limit", "polish", "gap")
        if (value := getattr(wanted, name, None)) is not None
    }
    if getattr(wanted, "soft", None):
        settings["soft"] = [_weighted(text, problem) for text in wanted.soft]
    warmcone.Settings().updated(settings)
    line = _ProgressLine()
    try:
        if wanted.url:
            result = _remotely(wanted, problem, start | settings, line.show)
        else:
            run: Callable[..., Result] = warmcone.polish if start else warmcone.solve
            result = _locally(partial(run, problem, callback=line.show, **start, **settings))
    finally:
        line.clear()
    conflict = _conflict(problem, result, settings.get("time_limit") or CONFLICT_SECONDS)
    if wanted.json:
        shown = views.summary(result) | views.vectors(result, views.selection(problem, None))
        print(json.dumps(shown | ({"conflict": vars(conflict)} if conflict else {})).decode())
    else:
        _describe(result)
        print(end=f"\n{conflict}\n" if conflict else "")
    return EXIT_CODES[result.status]


def compile_kernels(wanted: argparse.Namespace) -> int:
    from warmcone.hosting import warmup

    import_module("warmcone_service.store.changes")  # which has the service's own kernel
    if not (folder := warmup.writable_folder()) and not warmup.is_compiled():
        raise StartupError("WARMCONE_CACHE_DIR: the kernels' folder cannot be written")
    compile_once()
    print(f"The kernels are compiled{f', in {folder}' if folder else ''}.")
    return 0


def compile_once() -> None:
    from warmcone.hosting import warmup

    if not warmup.is_compiled():
        print("Compiling the solver's kernels, once; about a minute.", file=sys.stderr)
    warmup.warm_up()


def _conflict(problem: Problem, result: Result, seconds: float) -> Conflict | None:
    if result.status not in CERTIFIED:
        return None
    from warmcone.hosting import explain

    y, x = (result.y, None) if result.status == Status.PRIMAL_INFEASIBLE else (None, result.x)
    try:
        return _locally(partial(explain, problem, y, x, seconds))
    except Unsupported as refusal:
        print(f"warmcone: {refusal}", file=sys.stderr)
        return None


def _weighted(text: str, problem: Problem) -> tuple[str, float]:
    if text in problem.names.constraints or "=" not in text:
        return text, 1.0
    return _assignment(text, "--soft", "wall=10")


def _read(name: str) -> tuple[Problem, dict[str, Any]]:
    try:
        problems, settings = read_with_settings(name)
        return problems[0], settings
    except ProblemError as error:
        raise ProblemError(name, str(error)) from None


def _assignment(
    text: str, flag: str = "--parameter", example: str = "state=[1,0]"
) -> tuple[str, Any]:
    name, _, value = text.rpartition("=")
    try:
        return name, json.loads((value if name else "").encode())
    except ValueError:
        cause = f"is {text!r:.60}; expected NAME=VALUE, such as {example}"
        raise ProblemError(flag, cause) from None


def _mention(settings: dict[str, Any], fate: str) -> None:
    if settings:
        print(f"warmcone: the file's settings are {fate}", file=sys.stderr)


def _read_answer(name: str) -> dict[str, Any]:
    """What `solve --json` prints, an HTTP answer, `{x, y}`, or just the list x."""
    try:
        raw = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
        value = json.loads(as_utf8(raw))
    except ValueError as error:
        raise ProblemError(name, f"is not JSON: {error}") from None
    value = value.get("result", value) if isinstance(value, dict) else {"x": value}
    if not isinstance(value, dict) or value.get("x") is None:
        raise ProblemError(name, "expected an object with x, and y if you have it")
    return {"x": value["x"], "y": value.get("y")}


def _locally(task: Callable[[], Value]) -> Value:
    """On another thread, so that Ctrl-C need not wait for a factorisation or the compiler."""

    def work() -> Value:
        compile_once()
        return task()

    outcome = begun(work)
    try:
        while not wait([outcome], 0.1).done:  # a signal may reach another thread, and not wake us
            continue
        return outcome.result()
    except KeyboardInterrupt:
        print(file=sys.stderr, flush=True)
        os._exit(130)


def _remotely(
    wanted: argparse.Namespace,
    problem: Problem,
    arguments: dict[str, Any],
    show: Callable[[Progress], None],
) -> Result:
    from warmcone_service import Client
    from warmcone_service.client.credentials import key_from_environment

    key = wanted.api_key or key_from_environment()
    url = wanted.url if "://" in wanted.url else f"http://{wanted.url}"
    with Client(url, key, retries=2) as client:
        job = client.submit(problem, kind="polish" if "x" in arguments else "solve", **arguments)
        try:
            return job.wait(callback=show)
        except KeyboardInterrupt:
            job.cancel()
            raise


class _ProgressLine:
    """Only on a terminal."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._shown = 0.0

    def show(self, progress: Progress) -> None:
        if self._live and time.monotonic() > self._shown + 0.1:
            self._shown = time.monotonic()
            method, iteration, error, elapsed = progress
            text = f"{method}: iteration {iteration}, error {error:.1e}, {elapsed:.1f} s"
            if method in SEARCHES:
                gap = f"gap {100 * error:.3g}%" if error < inf else "no gap yet"
                text = f"{method}: node {iteration}, {gap}, {elapsed:.1f} s"
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _describe(result: Result) -> None:
    tried = ", ".join(f"{attempt.method} ({attempt.iterations})" for attempt in result.attempts)
    print(f"status     {result.status}\nobjective  {result.objective:.12g}")
    if result.bound is not None and result.gap is not None:
        print(f"bound      {result.bound:.12g}\ngap        {100 * result.gap:.3g}%")
    before = f", from {result.polish.before.kkt_error:.1e}" if result.polish else ""
    before += ", with the integers fixed" if result.integers_fixed else ""
    print(f"KKT error  {result.kkt_error:.1e}{before}\nmethod     {result.method}")
    print(f"tried      {tried}\ntime       {result.solve_time:.3g} s")
    for note in result.polish.notes if result.polish else ():
        print(note)
    for key, violation in (result.violations or {}).items():
        print(f"gave way   {key!r} by {violation:.6g}")
    if result.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT):
        lack = "is not feasible" if result.bound is None else "is missing: no whole plan was found"
        print(f"the point  {'is feasible' if result.feasible else lack}")
    variables = result.variables or {}
    names = {
        name: name if name.isprintable() else repr(name) for name in islice(variables, MOST_SHOWN)
    }
    width = max(map(len, names.values()), default=0)
    print(end="\n" if names else "")
    for name, shown in names.items():
        start = f"{shown:{width}}  "
        print(start + np.array2string(np.asarray(variables[name]), 100, prefix=start, threshold=60))
    if len(variables) > len(names):
        print(f"and {len(variables) - len(names)} more variables; --json has all")
