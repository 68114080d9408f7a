"""Formats 1 to 3: a stored problem as the fields of one Redis hash. `docs/storage.md` lists them.

Arrays are raw and little-endian, and all else is JSON or decimal text.
"""

import logging
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from warmcone import Cones, Problem, Settings, Status, WarmState
from warmcone.hosting import (
    Floats,
    Values,
    active_set,
    is_answer,
    is_plan,
    json,
    read_named,
    unknown,
)
from warmcone_service.errors import Conflict
from warmcone_service.store.changes import SUFFIX, applied

log = logging.getLogger(__name__)

FORMAT = b"3"  # that is written
FORMATS = (b"1", b"2", FORMAT)  # that are read
Fields = dict[str, bytes]

_DOUBLE, INDEX, _BYTE = np.dtype("<f8"), np.dtype("<i4"), np.dtype("u1")
_STATE: dict[str, np.dtype[Any]] = {
    "state.x": _DOUBLE,
    "state.y": _DOUBLE,
    "state.activity": _BYTE,
    "state.hyperplane_counts": _BYTE,
    "state.hyperplanes": _DOUBLE,
    "state.penalty": _DOUBLE,
}
COSTS = "state.pseudocosts"  # which only a problem with integers has
STATE_FIELDS = (*_STATE, COSTS)
VARIABLE_FIELDS = ("result.x", "state.x", "variables")
OUTLINE_FIELDS = (
    "cones",
    "settings",
    "P.indptr",
    "A.indptr",
    "variables",
    "integers",
    "record",
    "confirm",
    "ttl",
)
MOST_OUTLINED = 1000  # variables
VALUES = {"P": "P.data", "q": "q", "A": "A.data", "b": "b", "parameters": "values"}
DATA_FIELDS = (
    *("cones", "offset", "sense", "settings", "P.indptr", "P.indices", "A.indptr", "A.indices"),
    *(*json.NAME_FIELDS, "integers", "pending", "select"),
    *(name + suffix for name in VALUES.values() for suffix in ("", SUFFIX)),
)
VECTOR_FIELDS = ("result.x", "result.y", "result.s", "state.x", "state.y", *DATA_FIELDS)


def require_known_format(id: str, found: bytes) -> None:
    if found not in FORMATS:
        raise Conflict(
            f"id: {id!r} is stored in format {found.decode(errors='replace'):.20}, and "
            f"this release reads formats 1 to 3; it was left as it is"
        )


def decode_problem(fields: Mapping[str, bytes]) -> Problem:
    def vector(name: str) -> Floats:
        return applied(fields[VALUES[name]], fields.get(VALUES[name] + SUFFIX, b""))

    P, q, A, b = map(vector, "PqAb")
    data: dict[str, Any] = {"q": q, "b": b, "cones": json.loads(fields["cones"])}
    for name, height, entries in (("P", len(q), P), ("A", len(b), A)):
        data[name] = {
            "shape": (height, len(q)),
            "indptr": np.frombuffer(fields[f"{name}.indptr"], INDEX),
            "indices": np.frombuffer(fields[f"{name}.indices"], INDEX),
            "data": entries,
        }
    offset = float(np.frombuffer(fields["offset"], _DOUBLE)[0])
    data |= {name: json.loads(fields[name]) for name in json.NAME_FIELDS if fields.get(name)}
    data["integers"] = np.frombuffer(fields.get("integers", b""), INDEX)
    problem = Problem(**data, offset=offset, sense=fields.get("sense", b"min").decode())
    if not (maps := problem.names.maps):
        return problem
    marks = np.frombuffer(fields["pending"], _BYTE).repeat(np.diff(maps.first))
    part = maps.ends.searchsorted(maps.affected, "right") - 1
    return problem.with_values(
        vector("parameters"), np.unique(maps.affected[marks >> part & 1 > 0])
    )


def decode_settings(fields: Mapping[str, bytes]) -> Settings:
    return Settings(**json.loads(fields["settings"]))


def encode_state(state: WarmState) -> Fields:
    parts = zip((*_STATE.items(), (COSTS, _DOUBLE)), state, strict=True)
    return {name: np.asarray(part, kind).tobytes() for (name, kind), part in parts}


def decode_state(id: str, fields: Mapping[str, bytes], problem: Problem) -> WarmState | None:
    """None if there is none, or if it is damaged: a cold solve makes a new one."""
    if not fields.keys() & _STATE.keys() or fields.get("state.x") == b"":
        return None
    try:
        parts: list[Any] = [np.frombuffer(fields[name], kind) for name, kind in _STATE.items()]
        parts.append(np.frombuffer(fields.get(COSTS, b""), _DOUBLE))
        return WarmState(*parts).checked(problem)
    except (KeyError, ValueError) as error:
        log.warning("The warm state of %r is unreadable: %r", id, error)
        return None


def decode_active_set(fields: Mapping[str, bytes]) -> dict[str, Any] | None:
    cones, activity = Cones.read(json.loads(fields["cones"])), fields.get("state.activity")
    if activity is None or len(activity) != cones.l + len(cones.q) or activity.strip(b"\0\1\2"):
        return None
    return active_set(cones, np.frombuffer(activity, _BYTE).astype(np.int64))


def decode_status(fields: Mapping[str, bytes]) -> Status:
    return Status(json.loads(fields["result"])["status"])


def decode_outline(fields: Mapping[str, bytes]) -> dict[str, Any]:
    starts = {name: np.frombuffer(fields[f"{name}.indptr"], INDEX) for name in "PA"}
    cones, n = Cones.read(json.loads(fields["cones"])), len(starts["A"]) - 1
    first = dict(islice(json.loads(fields.get("variables") or b"{}").items(), MOST_OUTLINED))
    named = read_named("variables", first, n)
    return {
        "n": n,
        "m": cones.rows,
        "nonzeros": {name: each[-1] for name, each in starts.items()},
        "cones": cones.to_dict(),
        "integers": len(fields.get("integers", b"")) // INDEX.itemsize,
        "settings": vars(decode_settings(fields)),
        "variables": {name: getattr(part, "shape", ()) for name, part in named.items()},
        "record": int(fields.get("record", 0)),
        "confirm": fields.get("confirm") != b"0",
        "ttl": int(fields["ttl"]) / 1000 if "ttl" in fields else None,
    }


def decode_result(fields: Mapping[str, bytes], variable: str | None = None) -> dict[str, Any]:
    """As the API gives it. The vectors are there if their fields are; or just one variable."""
    result = dict(json.loads(fields["result"]))
    owner = "state" if result["status"] == Status.OPTIMAL else "result"
    for name in "xy":
        raw = fields.get(f"{owner}.{name}")
        if raw is not None and len(raw) % _DOUBLE.itemsize == 0:
            result[name] = np.frombuffer(raw, _DOUBLE)
    stated = {key: json.loads(fields[key]) for key in json.NAME_FIELDS if fields.get(key)}
    if variable is not None:
        if variable not in (known := stated.get("variables", {})):
            raise unknown("variable", variable, known)
        result |= _named({"variables": {variable: known[variable]}}, result)
        result.pop("x", None)
    elif "result.s" in fields:
        if (slack := _slack(fields, result.get("x"))) is not None:
            result["s"] = json.finite(slack)
        result |= _named(stated, result)
    return json.without_point(result, result["status"])


def _slack(fields: Mapping[str, bytes], x: Floats | None) -> Floats | None:
    """None if it would have to be worked out from a state that is damaged."""
    if stored := fields["result.s"]:
        size = Cones.read(json.loads(fields["cones"])).rows * _DOUBLE.itemsize
        return np.frombuffer(stored.rjust(size, b"\0"), _DOUBLE)
    problem = decode_problem(fields)
    if x is None or len(x) != problem.n:
        return None
    slack = problem.b - problem.A @ x
    slack[: problem.cones.z] = 0.0
    return slack


def _named(stated: Mapping[str, Any], result: dict[str, Any]) -> dict[str, Any]:
    shown: dict[str, Any] = {}
    ending = result["status"], result["kkt_error"]
    is_usable = is_plan(*ending, result.get("feasible"), result.get("violations"))
    parts = (
        ("variables", "variables", "x", is_usable),
        ("constraints", "duals", "y", is_answer(*ending)),
    )
    for key, name, vector, is_given in parts:
        if key in stated:
            shown[name] = None
            if vector in result and is_given:
                named = read_named(key, stated[key], len(result[vector]))
                shown[name] = dict(Values(named, result[vector]))
    return shown
