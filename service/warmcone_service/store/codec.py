"""Format 1: a stored problem as the fields of one Redis hash. `docs/storage.md` lists them.

Arrays are raw and little-endian, and all else is JSON or decimal text.
"""

import logging
import struct
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from warmcone import Cones, Problem, Result, Settings, Status, WarmState
from warmcone.formats import json
from warmcone.state import active_set
from warmcone.tick import Borrowed
from warmcone.updates import NEW_A, NEW_B, NEW_Q
from warmcone_service.errors import Conflict

log = logging.getLogger(__name__)

FORMAT = 1
Fields = dict[str, bytes]

_DOUBLE, _INDEX, _BYTE = np.dtype("<f8"), np.dtype("<i4"), np.dtype("u1")
_LONG = np.dtype("<i8")  # every eighth byte of these is quicker to take than a conversion
_STATE: dict[str, np.dtype[Any]] = {
    "state.x": _DOUBLE,
    "state.y": _DOUBLE,
    "state.activity": _BYTE,
    "state.hyperplane_counts": _BYTE,
    "state.hyperplanes": _DOUBLE,
    "state.penalty": _DOUBLE,
}
STATE_FIELDS = tuple(_STATE)
VECTOR_FIELDS = ("result.x", "result.y", "result.s", "state.x", "state.y")
DATA_FIELDS = (
    *("cones", "offset", "sense", "q", "b"),
    *(f"{name}.{part}" for name in "PA" for part in ("indptr", "indices", "data")),
)


def require_known_format(id: str, found: bytes) -> None:
    if found != b"%d" % FORMAT:
        raise Conflict(
            f"id: {id!r} is stored in format {found.decode(errors='replace'):.20}, and "
            f"this release reads format {FORMAT}; it was left as it is"
        )


def encode_problem(problem: Problem, old: Problem | None) -> Fields:
    """Only the parts that it does not share with `old`."""
    fields: Fields = {}
    if old is None:
        fields["cones"] = json.dumps(problem.cones.to_dict())
        fields["offset"] = _raw(problem.offset, _DOUBLE)
        fields["sense"] = problem.sense.encode()
    if old is None or problem.q is not old.q:
        fields["q"] = _raw(problem.q, _DOUBLE)
    if old is None or problem.b is not old.b:
        fields["b"] = _raw(problem.b, _DOUBLE)
    before = old.matrices if old else (None, None)
    for name, matrix, was in zip("PA", problem.matrices, before, strict=True):
        if matrix is not was:
            fields[f"{name}.data"] = _raw(matrix.data, _DOUBLE)
        if was is None or not matrix.same_pattern(was):
            fields[f"{name}.indptr"] = _raw(matrix.indptr, _INDEX)
            fields[f"{name}.indices"] = _raw(matrix.indices, _INDEX)
    return fields


def has_pattern(fields: Fields) -> bool:
    return "A.indptr" in fields or "P.indptr" in fields


def decode_problem(fields: Mapping[str, bytes]) -> Problem:
    data: dict[str, Any] = {name: np.frombuffer(fields[name], _DOUBLE) for name in "qb"}
    for name, height in (("P", len(data["q"])), ("A", len(data["b"]))):
        data[name] = {
            "shape": (height, len(data["q"])),
            "indptr": np.frombuffer(fields[f"{name}.indptr"], _INDEX),
            "indices": np.frombuffer(fields[f"{name}.indices"], _INDEX),
            "data": np.frombuffer(fields[f"{name}.data"], _DOUBLE),
        }
    offset = float(np.frombuffer(fields["offset"], _DOUBLE)[0])
    sense = fields.get("sense", b"min").decode()
    return Problem(**data, cones=json.loads(fields["cones"]), offset=offset, sense=sense)


def encode_settings(settings: Settings) -> Fields:
    return {"settings": json.dumps(asdict(settings))}


def decode_settings(fields: Mapping[str, bytes]) -> dict[str, Any]:
    return dict(json.loads(fields["settings"]))


def encode_state(state: WarmState) -> Fields:
    return {
        "state.x": _raw(state.x, _DOUBLE),
        "state.y": _raw(state.y, _DOUBLE),
        "state.activity": _raw(state.activity, _LONG)[::8],
        "state.hyperplane_counts": _raw(state.hyperplane_counts, _LONG)[::8],
        "state.hyperplanes": _raw(state.hyperplanes, _DOUBLE),
        "state.penalty": struct.pack("<d", state.penalty),
    }


def decode_state(id: str, fields: Mapping[str, bytes], problem: Problem) -> WarmState | None:
    """None if there is none, or if it is damaged: a cold solve makes a new one."""
    if not fields.keys() & _STATE.keys():
        return None
    try:
        parts: list[Any] = [np.frombuffer(fields[name], kind) for name, kind in _STATE.items()]
        return WarmState(*parts).checked(problem)
    except (KeyError, ValueError) as error:
        log.warning("The warm state of %r is unreadable: %r", id, error)
        return None


def decode_active_set(fields: Mapping[str, bytes]) -> dict[str, Any] | None:
    cones, activity = Cones.read(json.loads(fields["cones"])), fields.get("state.activity")
    if activity is None or len(activity) != cones.l + len(cones.q) or activity.strip(b"\0\1\2"):
        return None
    return active_set(cones, np.frombuffer(activity, _BYTE).astype(np.int64))


def encode_result(result: Result, summary: dict[str, Any]) -> Fields:
    """An optimal x and y are those of the state, and are not stored twice."""
    shared = result.status == Status.OPTIMAL
    return {
        "result": json.dumps(summary),
        "result.x": b"" if shared else _raw(result.x, _DOUBLE),
        "result.y": b"" if shared else _raw(result.y, _DOUBLE),
        "result.s": _raw(result.s, _DOUBLE),
    }


def encode_tick(tick: Borrowed, summary: dict[str, Any]) -> tuple[Any, ...]:
    """Names and values in turn: what the functions above give for an optimal tick, with no copy."""
    _, memory, changed, hyperplanes, penalty = tick
    q, A, b, x, y, s, activity, counts, _ = memory
    return (
        *(b"result", json.dumps(summary), b"result.x", b"", b"result.y", b"", b"result.s", s),
        *(b"state.x", x, b"state.y", y, b"state.penalty", struct.pack("<d", penalty)),
        *(b"state.activity", activity),
        *(b"state.hyperplane_counts", counts, b"state.hyperplanes", hyperplanes),
        *((b"q", q) if changed & NEW_Q else ()),
        *((b"A.data", A) if changed & NEW_A else ()),
        *((b"b", b) if changed & NEW_B else ()),
    )


def decode_result(fields: Mapping[str, bytes]) -> dict[str, Any]:
    """As the API gives it. The vectors are there if their fields are."""
    result = dict(json.loads(fields["result"]))
    if "result.s" in fields:
        owner = "state" if result["status"] == Status.OPTIMAL else "result"
        for name in "xy":
            raw = fields.get(f"{owner}.{name}")
            if raw is not None and len(raw) % _DOUBLE.itemsize == 0:
                result[name] = np.frombuffer(raw, _DOUBLE)
        result["s"] = json.finite(np.frombuffer(fields["result.s"], _DOUBLE))
    return result


def _raw(values: Any, kind: np.dtype[Any]) -> bytes:
    ready = type(values) is np.ndarray and values.dtype is kind
    return (values if ready else np.asarray(values, kind)).tobytes()
