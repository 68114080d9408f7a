"""The limits. A request is checked by `check_text` before it is parsed, and `check_request` after.

What a request only leads to is checked when it is known: a problem that patches have grown or whose
names stand for many entries, and the size of a gain.
"""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from warmcone import Cones, Problem, Settings
from warmcone.hosting import Gain, entries_in, is_absent, json, long_json
from warmcone_service.config import Config
from warmcone_service.errors import TooLarge

# A longer body is counted, parsed and applied off the event loop.
SHORT_BODY = 200_000
_TINY = 2000
_LIST_LIMITS = {"q": "max_variables", "integers": "max_variables", "b": "max_rows"} | dict.fromkeys(
    ("P", "A", "data", "row", "col", "indices"), "max_nonzeros"
)


def require(config: Config, limit: str, field: str, found: float, unit: str) -> None:
    if found > (most := getattr(config, limit)):
        flag = limit.replace("_", "-")
        raise TooLarge(f"{field}: has {found:.15g} {unit}, and the limit is {most} (--{flag})")


def check_text(config: Config, body: bytes) -> int:
    """For JSON in UTF-8. Returns the bytes that parsing it will take, unless it is short."""
    if len(body) <= SHORT_BODY:
        if len(body) > _TINY or body.count(b"[") + body.count(b"{") > config.max_nesting:
            require(config, "max_nesting", "body", long_json.depth_of(body), "levels of nesting")
        return 0
    limits = {name: getattr(config, name) for name in _LIST_LIMITS.values()}
    widest = max(limits, key=limits.__getitem__)
    found = long_json.survey(body, min(limits.values()))
    require(config, "max_nesting", "body", found.depth, "levels of nesting")
    for name, entries in found.lists:
        require(config, _LIST_LIMITS.get(name, widest), name[:60], entries, "entries")
    return found.memory


def check_request(
    config: Config, request: Mapping[str, Any], length: int, time_limit: str = "max_solve_seconds"
) -> None:
    """For a parsed body that fits its schema, and had so many bytes."""
    updates = request.get("updates")
    updates = updates if isinstance(updates, list) else []
    if updates:
        require(config, "max_scenarios", "updates", len(updates), "scenarios")
    problem = request.get("problem")
    if length > min(config.max_variables, config.max_rows, config.max_nonzeros):
        for data in (request, problem, *updates):
            if isinstance(data, dict):
                _check_data(config, data)
    if isinstance(problem, dict):
        _check_declarations(config, problem)
    if isinstance(settings := request.get("settings"), dict):
        asked = None if is_absent(settings.get("time_limit")) else settings["time_limit"]
        seconds = Settings(time_limit=asked).time_limit
        require(config, time_limit, "time_limit", seconds or 0, "seconds")


def read_problem(config: Config, fields: Mapping[str, Any]) -> Problem:
    problem = json.from_dict(fields)
    check_problem(config, problem)
    return problem


def check_problem(config: Config, problem: Problem) -> None:
    """Patches may add entries, tick after tick; and names may stand for many."""
    require(config, "max_rows", "b", problem.m, "entries")
    for name, matrix in zip("PA", problem.matrices, strict=True):
        require(config, "max_nonzeros", name, len(matrix.data), "entries")
    variables, constraints, maps, values, _ = problem.names
    for name, named in (("variables", variables), ("constraints", constraints)):
        require(config, "max_nonzeros", name, entries_in(named), "entries")
    terms = max(len(values), len(maps.entry) if maps else 0)
    require(config, "max_nonzeros", "parameters", terms, "entries or terms")


def check_gain(config: Config, problem: Problem, asked: Mapping[str, Any]) -> int:
    """Returns its entries."""
    entries = prod(Gain.read(problem, **asked).shape)
    require(config, "max_nonzeros", "gain", entries, "entries")
    return entries


def _check_data(config: Config, data: Mapping[str, Any]) -> None:
    """For a whole problem or an update."""
    require(config, "max_variables", "q", _count(data.get("q")), "entries")
    for name in "blu":
        require(config, "max_rows", name, _count(data.get(name)), "entries")
    for name in "PA":
        require(config, "max_nonzeros", name, _count(data.get(name)), "entries")


def _check_declarations(config: Config, problem: Mapping[str, Any]) -> None:
    declared = problem.get("parameters")
    parameters = declared.values() if isinstance(declared, dict) else ()
    described = [each for each in parameters if isinstance(each, dict)]
    terms = sum(_count(each.get(part)) for each in described for part in "PqAb")
    require(config, "max_nonzeros", "parameters", terms, "terms")
    cones = Cones.read(None if is_absent(problem.get("cones")) else problem["cones"])
    largest = max((0, *cones.q, *(order * (order + 1) // 2 for order in cones.s)))
    require(config, "max_cone_size", "cones", largest, "rows in one cone")
    require(config, "max_rows", "cones", cones.rows, "rows")


def _count(value: Any) -> int:
    if isinstance(value, dict):
        value = next(
            (value[key] for key in ("data", "value", "index", "row") if key in value), None
        )
    if isinstance(value, np.ndarray):
        return value.size
    if not isinstance(value, list) or not value:
        return 0
    return (
        sum(len(row) for row in value if isinstance(row, list))
        if isinstance(value[0], list)
        else len(value)
    )
