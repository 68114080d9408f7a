"""Warm-started solves of repeated second-order cone programs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from warmcone.cones.layout import Cones
from warmcone.errors import ProblemError, Unsupported
from warmcone.formats.files import read, read_sequence, write
from warmcone.problem import Problem
from warmcone.result import Attempt, PolishReport, Progress, Result, Status
from warmcone.settings import Settings
from warmcone.state import WarmState

if TYPE_CHECKING:
    from warmcone.solver import Solver, polish, solve

__version__ = "0.1.0"
__all__ = [
    "Attempt",
    "Cones",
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
    "solve",
    "write",
]
_COMPILED = {"Solver": "warmcone.solver", "solve": "warmcone.solver", "polish": "warmcone.solver"}


def __getattr__(name: str) -> Any:
    """Numba is loaded only by those who solve."""
    if name in _COMPILED:
        return getattr(import_module(_COMPILED[name]), name)
    raise AttributeError(f"module 'warmcone' has no attribute {name!r}")
