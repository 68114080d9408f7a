"""What a tick's body asks for."""

from enum import Enum, auto
from typing import Any, NamedTuple

from warmcone import Problem
from warmcone_service.config import Config
from warmcone_service.messages import limits, packed, wire
from warmcone_service.messages.schemas.requests import Update
from warmcone_service.messages.views import SELECTABLE
from warmcone_service.revisions import Expectation

_DATA = frozenset(("P", "q", "A", "b", "parameters", "l", "u"))
_PLAIN = _DATA | {"select", "expected_version", "expected_revision", "after_revision"}


class Creation(Enum):
    """What a request to create a problem may do to an id that is taken."""

    EXIST_OK = auto()
    REPLACE = auto()


class Tick(NamedTuple):
    """The first three are keyword arguments of a solver's `update`, `configure` and `solve`."""

    data: dict[str, Any]
    settings: dict[str, Any]
    start: dict[str, Any]
    select: dict[str, Any] | None = None
    expected: Expectation = Expectation()
    problem: Problem | None = None
    state: dict[str, Any] | None = None
    renews: bool = False  # whether it makes a new instance
    record: int | None = None
    confirm: bool | None = None
    creation: Creation | None = None  # if it stands for creating the problem again
    ttl: float | None = None  # seconds, if it changes; 0 for none
    is_binary: bool = False  # whether it is to be answered in MessagePack

    @property
    def is_usual(self) -> bool:
        """Whether it has nothing that may take long to apply, as a check of P's convexity does."""
        return not (self.problem or self.start or "P" in self.data) and self.state is None


def read_tick(config: Config, text: bytes, binary: bool) -> Tick:
    value = packed.loads(text, config.max_nesting) if binary else wire.read_json(text)
    if type(value) is dict and _is_plain(value):
        limits.check_request(config, value, len(text))
        expected = Expectation(
            value.pop("expected_version", None),
            value.pop("expected_revision", None) or None,
            value.pop("after_revision", None) or None,
        )
        return Tick(value, {}, {}, value.pop("select", None), expected, is_binary=binary)
    body = wire.read_request(config, Update, value, len(text))
    problem = limits.read_problem(config, dict(body.problem)) if body.problem else None
    return Tick(
        {name: getattr(body, name) for name in _DATA & body.model_fields_set},
        *body.options(),
        expected=body.expectation(),
        problem=problem,
        state=body.state,
        renews=bool(problem) if body.replace is None else body.replace,
        record=body.record,
        confirm=body.confirm,
        is_binary=binary,
    )


def _is_plain(value: dict[str, Any]) -> bool:
    """Whether it has nothing for the schema to check."""
    version, select = value.get("expected_version", 0), value.get("select", {})
    chooses = type(select) is dict and SELECTABLE.issuperset(select)
    named = type(value.get("expected_revision", "")) is type(value.get("after_revision", "")) is str
    return _PLAIN.issuperset(value) and chooses and named and type(version) is int and version >= 0
