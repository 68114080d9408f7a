"""What is worked out from a stored problem's past: its last conflict, and its recording."""

from typing import Any

import numpy as np

from warmcone import Problem, Status
from warmcone.hosting import data_delta, explain, json, recording
from warmcone_service.errors import NotFound
from warmcone_service.store import codec, past
from warmcone_service.store.codec import Fields
from warmcone_service.store.problems import ProblemStore

_CERTIFICATES = {Status.PRIMAL_INFEASIBLE: "result.y", Status.RELAXED: "certificate"}


def conflict(store: ProblemStore, id: str, seconds: float) -> dict[str, Any]:
    fields = past.last_unanswered(store, id)
    status, problem = codec.decode_status(fields), codec.decode_problem(fields)
    vector = np.frombuffer(fields[_CERTIFICATES.get(status, "result.x")], "<f8").copy()
    y, x = (vector, None) if status in _CERTIFICATES else (None, vector)
    found = explain(problem, y, x, seconds)
    shown = vars(found) | {"bounds": [bound._asdict() for bound in found.bounds]}
    return {"id": id, "version": int(fields["version"]), "status": status} | shown


def recorded(store: ProblemStore, id: str) -> dict[str, Any]:
    """It walks backwards, so that only two problems are held at a time."""
    versions, ticks = past.versions(store, id), list[dict[str, Any]]()
    problem = codec.decode_problem(new := next(versions))
    for old in versions:
        ticks.append(tick := json.loads(new["given"]))
        tick |= {"version": int(new["version"]), "result": json.loads(new["result"]), "changes": {}}
        if not old:  # the creation, which started cold
            new = {name: new[name] for name in new.keys() - set(codec.STATE_FIELDS)}
            break
        if old["settings"] != new["settings"]:
            tick["settings"] = json.loads(new["settings"])
        tick["changes"] = _changes(old, new, before := codec.decode_problem(old), problem)
        new, problem = old, before
    if not ticks:
        cause = "give `record`, or if one tick is too large, raise --max-record-megabytes"
        raise NotFound(f"recording: no tick of {id!r:.210} is kept; {cause}")
    state = codec.decode_state(id, new, problem)
    return {
        "recording": recording.FORMAT,
        "id": id,
        "problem": json.to_dict(problem),
        "settings": json.loads(new["settings"]),
        "state": state and state.to_dict(problem),
        "ticks": ticks[::-1],
    }


def _changes(old: Fields, new: Fields, before: Problem, after: Problem) -> dict[str, Any]:
    layout = ("cones", "sense", "integers", *json.NAME_FIELDS)
    if before.n == after.n and all(old.get(name, b"") == new.get(name, b"") for name in layout):
        return data_delta(before, after)
    return {"problem": json.to_dict(after)}
