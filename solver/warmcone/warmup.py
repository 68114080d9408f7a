"""Compiles, or loads, every kernel before anyone waits for a solve."""

from warmcone.compiled.cache import cache_folder
from warmcone.problem import Problem
from warmcone.solver import solve


def is_compiled() -> bool:
    """Whether an earlier run left the kernels on disk, so that `warm_up` only loads them."""
    folder = cache_folder()
    return folder is not None and (folder / "complete").exists()


def warm_up() -> None:
    """Kernels take records, whose types never vary, so any one problem compiles them for all."""
    problem = Problem(q=[1, 1], A=[[0, 0], [1, 0], [0, 1]], b=[1, 0, 0], cones={"q": [3]})
    solve(problem, method="sqp")
    if folder := cache_folder():
        (folder / "complete").touch()
