"""Compiles, or loads, every kernel before anyone waits for a solve."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from warmcone.compiled.cache import cache_folder
from warmcone.compiled.jit import load
from warmcone.driver import narrowing, short_tick
from warmcone.driver.single import solve
from warmcone.driver.solver import Solver
from warmcone.methods.barrier import method as barrier
from warmcone.methods.newton.system import ALWAYS_DENSE
from warmcone.methods.sqp import method as sqp
from warmcone.model.problem import Problem
from warmcone.warm import gauge
from warmcone.warm.workspace import Workspace


def is_compiled() -> bool:
    """Whether an earlier run left the kernels on disk, so that `warm_up` only loads them."""
    folder = cache_folder()
    return folder is not None and (folder / "complete").exists()


def warm_up() -> None:
    """Processes that call it at the same time share the work, and load each other's."""
    folder, halves = cache_folder(), (_load_loops, _solve_without_them)
    if folder and not is_compiled() and os.access(folder, os.W_OK) and sys.platform != "win32":
        for wait in (False, True):
            for half in halves:
                _alone(half, folder / f"{half.__name__}.lock", wait)
        _alone(_solve_with_them, folder / "lock", True)
    else:
        for part in (*halves, _solve_with_them):
            part()
    if folder and os.access(folder, os.W_OK):
        (folder / "complete").touch()


def _alone(work: Callable[[], None], lock: Path, wait: bool) -> None:
    """Without `wait`, it does nothing if another process is at this work."""
    import fcntl

    with lock.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return
        work()


def _load_loops() -> None:
    load(sqp.advance, barrier.advance)


def _solve_without_them() -> None:
    Workspace.prepare()
    narrowing.load_kernels()
    short_tick.load_kernels()
    load(gauge.steepest)
    _tick("alm")
    solve(Problem(q=[1], A=[[-1]], b=[0], cones={"s": [1]}))
    solve(Problem(q=[1], A=[[0]], b=[-1], cones={"l": 1}), method="ipm")


def _solve_with_them() -> None:
    _tick("sqp")
    _tick("barrier")


def _tick(method: str) -> None:
    """Kernels take records, whose types never vary, so any one problem compiles them for all."""
    size = 2 * ALWAYS_DENSE
    A, b = -sp.eye(size + 1, size, k=-1), np.eye(size + 1)[0]
    ball = Problem(
        P=sp.diags(np.arange(size, dtype=float)),
        q=np.ones(size),
        A=A,
        b=b,
        cones={"q": [size + 1]},
        parameters={"radius": {"b": [0]}},
    )
    solver = Solver(ball, method)
    solver.solve()
    solver.update(q=ball.q, b=b.tolist())
    solver.update(b={"index": [0], "value": [1]}, A={"row": [1], "col": [0], "value": [-1]})
    solver.update(parameters={"radius": [2]})
    solver.solve()
