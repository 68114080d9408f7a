"""The updates of a batch of scenarios, each named by its index if it is at fault."""

from collections.abc import Iterable, Mapping
from typing import Any

from warmcone.errors import ProblemError
from warmcone.model.inputs import require_keys

_KEYS = ("P", "q", "A", "b", "parameters", "l", "u")

Update = Mapping[str, Any]


def read_updates(updates: Any) -> list[Update]:
    if isinstance(updates, Mapping | str) or not isinstance(updates, Iterable):
        raise ProblemError("updates", "expected a list, with an update for each scenario")
    for number, update in enumerate(listed := list(updates)):
        if type(update) is not dict and not isinstance(update, Mapping):
            raise ProblemError(f"updates.{number}", "expected a mapping, such as {'b': ...}")
        require_keys(f"updates.{number}", update, (), _KEYS)
    return listed
