"""Warm-started solves of repeated second-order cone programs."""

from typing import TYPE_CHECKING, Any

from warmcone.cones.layout import Cones
from warmcone.errors import ProblemError, Unsupported
from warmcone.problem import Problem
from warmcone.result import Attempt, Result, Status
from warmcone.settings import Settings
from warmcone.state import WarmState

if TYPE_CHECKING:
    from warmcone.solver import Solver

__version__ = "0.1.0"
__all__ = [
    "Attempt",
    "Cones",
    "Problem",
    "ProblemError",
    "Result",
    "Settings",
    "Solver",
    "Status",
    "Unsupported",
    "WarmState",
]


def __getattr__(name: str) -> Any:
    """Numba is loaded only by those who solve."""
    if name == "Solver":
        from warmcone.solver import Solver

        return Solver
    raise AttributeError(f"module 'warmcone' has no attribute {name!r}")
