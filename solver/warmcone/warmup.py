"""Compiles, or loads, every kernel before anyone waits for a solve."""

import os
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from warmcone.compiled.cache import cache_folder
from warmcone.compiled.jit import ENTRIES, load
from warmcone.driver.single import solve
from warmcone.driver.solver import Solver
from warmcone.model.problem import Problem

# The solver imports these only when it needs them.
_IMPORTED_LATE = ("warmcone.formats.long_json", "warmcone.qp.highs", "warmcone.driver.handover")
# The entries of these packages share most of their kernels, so one process compiles them all.
_ON_THE_FACTOR = ("warmcone.methods.sqp", "warmcone.methods.newton", "warmcone.qp")


def is_compiled() -> bool:
    """Whether an earlier run left the kernels on disk, so that `warm_up` only loads them."""
    folder = cache_folder()
    return folder is not None and (folder / "complete").exists()


def writable_folder() -> Path | None:
    """Where kernels that are compiled now will be kept."""
    folder = cache_folder()
    return folder if folder and os.access(folder, os.W_OK) else None


def warm_up() -> None:
    """Processes that call it at the same time share the work, and load each other's."""
    for module in _IMPORTED_LATE:
        import_module(module)
    folder = writable_folder()
    if folder and not is_compiled() and sys.platform != "win32":
        shares = _shares()
        for wait in (False, True):
            for name, entries in shares.items():
                _alone(partial(load, *entries), folder / f"{name}.lock", wait)
    load(*ENTRIES)
    if folder:
        (folder / "complete").touch()
    _rehearse()


def _shares() -> dict[str, list[Any]]:
    """The entries by their package, with the largest share first."""
    shares: dict[str, list[Any]] = {"factor": []}
    for entry in ENTRIES:
        package = entry.py_func.__module__.rpartition(".")[0]
        shares.setdefault("factor" if package in _ON_THE_FACTOR else package, []).append(entry)
    return shares


def _alone(work: Callable[[], None], lock: Path, wait: bool) -> None:
    """Without `wait`, it does nothing if another process is at this work."""
    import fcntl

    with lock.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return
        work()


def _rehearse() -> None:
    """Libraries do some work of their own on a first call."""
    disc = Problem(q=[1, 1], A=[[0, 0], [-1, 0], [0, -1]], b=[1, 0, 0], cones={"q": [3]})
    solve(disc, method="ipm")
    solver = Solver(disc)
    solver.solve()
    solver.update(b=[2, 0, 0])
    solver.solve()
