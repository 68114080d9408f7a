"""What one solve hands to the next."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from warmcone.arrays import Floats, Ints, frozen, offsets
from warmcone.errors import ProblemError
from warmcone.model.cones import KEPT, Cones
from warmcone.model.inputs import is_absent, read_indices, read_vector, require_finite, require_keys
from warmcone.model.problem import Problem

# Where a slack lies. An active inequality is on the BOUNDARY.
INTERIOR, BOUNDARY, APEX = range(3)
PLACES = ("interior", "boundary", "apex")
DICT_KEYS = ("x", "multipliers", "active_set", "hyperplanes", "penalty")
_LABELS = ("id", "version")  # which the service adds
_NO_COSTS = frozen(np.zeros(0))


def active_set(cones: Cones, activity: Ints) -> dict[str, Any]:
    """The active inequality rows, and each second-order cone's place by name."""
    return {
        "rows": (cones.z + np.flatnonzero(activity[: cones.l])).tolist(),
        "cones": [PLACES[place] for place in activity[cones.l :].tolist()],
    }


class WarmState(NamedTuple):
    """A value in the caller's units. It is all that a new `Solver` needs in order to be warm."""

    x: Floats
    y: Floats
    activity: Ints  # the place of each inequality row, then of each second-order cone
    hyperplane_counts: Ints  # the size of each cone's set Y_j, without the axes ±eᵢ
    hyperplanes: Floats  # their unit directions, cone after cone, newest first
    penalty: float  # ρ, for the equilibrated data
    # For each integer, how fast pushing it down, and up, has lately raised the bound; 0 if unknown.
    pseudocosts: Floats = _NO_COSTS

    def checked(self, problem: Problem) -> WarmState:
        """A copy, if this state fits the problem's sizes."""
        cones = problem.cones
        sizes = np.array(cones.q, np.int64)
        counts = read_indices(
            "state.hyperplane_counts", self.hyperplane_counts, KEPT + 1, len(sizes)
        )
        if counts[sizes <= 2].any():
            raise ProblemError("state.hyperplanes", "a cone of size 1 or 2 has none")
        x, y, hyperplanes, penalty = (
            require_finite(
                f"state.{name}", read_vector(f"state.{name}", getattr(self, name), length)
            )
            for name, length in (
                ("x", problem.n),
                ("y", problem.m),
                ("hyperplanes", int(counts @ (sizes - 1))),
                ("penalty", 1),
            )
        )
        starts = offsets(np.repeat(sizes - 1, counts))
        squares = np.diff(np.r_[0, np.cumsum(hyperplanes**2)][starts])
        if (abs(squares - 1) > 1e-6).any():
            raise ProblemError("state.hyperplanes", "a direction is not a unit vector")
        activity = read_indices("state.activity", self.activity, len(PLACES), cones.l + len(sizes))
        costs = _read_pseudocosts(self.pseudocosts, len(problem.integers))
        return WarmState(x, y, activity, counts, hyperplanes, max(float(penalty[0]), 0.0), costs)

    def to_dict(self, problem: Problem) -> dict[str, Any]:
        """Plain lists and numbers, as `GET /v1/problems/{id}/state` gives them."""
        cones = problem.cones
        lengths = self.hyperplane_counts * (np.array(cones.q, np.int64) - 1)
        sets = np.split(self.hyperplanes, offsets(lengths)[1:])[:-1]
        return {
            "x": self.x.tolist(),
            "multipliers": self.y.tolist(),
            "active_set": active_set(cones, self.activity),
            "hyperplanes": [
                flat.reshape(count, size - 1).tolist()
                for flat, count, size in zip(sets, self.hyperplane_counts, cones.q, strict=True)
            ],
            "penalty": self.penalty,
        } | ({"pseudocosts": self.pseudocosts.tolist()} if len(self.pseudocosts) else {})

    @classmethod
    def from_dict(cls, problem: Problem, value: Mapping[str, Any]) -> WarmState:
        """The reverse of `to_dict`. It also takes the whole body of that route."""
        require_keys("state", value, DICT_KEYS, ("pseudocosts", *_LABELS))
        if not (
            isinstance(active := value["active_set"], Mapping)
            and isinstance(active.get("cones", []), Sequence)
            and _is_nested(value["hyperplanes"], 3)
        ):
            raise ProblemError("state", "expected what `to_dict` gives")
        require_keys("state.active_set", value["active_set"], ("rows", "cones"))
        cones, places = problem.cones, value["active_set"]["cones"]
        rows = np.zeros(cones.linear, np.int64)
        rows[read_indices("state.active_set.rows", value["active_set"]["rows"], cones.linear)] = (
            BOUNDARY
        )
        if any(place not in PLACES for place in places):
            raise ProblemError("state.active_set.cones", f"each must be one of {', '.join(PLACES)}")
        state = cls(
            x=value["x"],
            y=value["multipliers"],
            activity=np.r_[rows[cones.z :], [PLACES.index(place) for place in places]],
            hyperplane_counts=np.array([len(planes) for planes in value["hyperplanes"]]),
            hyperplanes=np.array(
                [v for planes in value["hyperplanes"] for unit in planes for v in unit]
            ),
            penalty=value["penalty"],
            pseudocosts=value.get("pseudocosts", _NO_COSTS),
        )
        return state.checked(problem)


def read_state(problem: Problem, value: Any) -> WarmState | None:
    """From a `WarmState` or its dict. None, `{}` and a dict of nulls all stand for none."""
    if isinstance(value, WarmState):
        return value.checked(problem)
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise ProblemError("state", f"expected a WarmState or a dict, got {type(value).__name__}")
    parts = (part for key, part in value.items() if key not in _LABELS)
    return None if all(map(is_absent, parts)) else WarmState.from_dict(problem, value)


def _read_pseudocosts(value: Any, integers: int) -> Floats:
    """Without any, all are unknown."""
    field = "state.pseudocosts"
    if is_absent(value) or not len(read_vector(field, value)):
        return np.zeros(2 * integers)
    return require_finite(field, read_vector(field, value, 2 * integers)).clip(0)


def _is_nested(value: Any, depth: int) -> bool:
    if not depth:
        return isinstance(value, int | float | np.number)
    return isinstance(value, list | tuple | np.ndarray) and all(
        _is_nested(item, depth - 1) for item in value
    )
