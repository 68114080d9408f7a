"""Warm-started solves of repeated second-order cone programs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from warmcone.errors import MemoryLimit, ProblemError, Unsupported
from warmcone.formats.files import read, read_sequence, write
from warmcone.memory import set_memory_limit
from warmcone.model.cones import Cones
from warmcone.model.conflict import Conflict
from warmcone.model.derivative import Derivative, Gradient
from warmcone.model.problem import Problem
from warmcone.model.result import Attempt, PolishReport, Progress, Result, Status
from warmcone.model.settings import Settings
from warmcone.model.state import WarmState

if TYPE_CHECKING:
    from warmcone.driver.single import polish, solve
    from warmcone.driver.solver import Solver

__version__ = "0.2.0"
__all__ = [
    "Attempt",
    "Cones",
    "Conflict",
    "Derivative",
    "Gradient",
    "MemoryLimit",
    "PolishReport",
    "Problem",
    "ProblemError",
    "Progress",
    "Result",
    "Settings",
    "Solver",
    "Status",
    "Unsupported",
    "WarmState",
    "polish",
    "read",
    "read_sequence",
    "set_memory_limit",
    "solve",
    "write",
]
_COMPILED = {"Solver": "driver.solver", "solve": "driver.single", "polish": "driver.single"}


def __getattr__(name: str) -> Any:
    """Numba is loaded only by those who solve."""
    if name == "warmup":
        return import_module("warmcone.warmup")
    if name in _COMPILED:
        return getattr(import_module(f"warmcone.{_COMPILED[name]}"), name)
    raise AttributeError(f"module 'warmcone' has no attribute {name!r}")
