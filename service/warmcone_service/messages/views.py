"""The library's values as the API shows them. `schemas` describes the same shapes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import scipy.sparse as sp

from warmcone import Derivative, PolishReport, Problem, ProblemError, Result
from warmcone.hosting import entries_in, is_absent, json, read_indices, unknown
from warmcone_service.messages import packed, pieces
from warmcone_service.revisions import Revision

# The vectors to give, each with its entries; and the variables and duals, each with their names.
Selection = Mapping[str, Any]
_NAMED = ("variables", "duals")
SELECTABLE = frozenset(("x", "y", "s", *_NAMED))


def summary(result: Result) -> dict[str, Any]:
    """All but the vectors."""
    shown = {
        "status": result.status,
        "objective": result.objective,
        "kkt_error": result.kkt_error,
        "method": result.method,
        "iterations": result.iterations,
        "attempts": [
            {"method": method, "status": status, "iterations": iterations, "time": seconds}
            for method, status, iterations, seconds in result.attempts
        ],
        "warm_started": result.warm_started,
        "solve_time": result.solve_time,
        "stats": result.stats,
        "feasible": result.feasible,
    }
    if result.bound is not None:
        shown |= {"bound": result.bound, "gap": result.gap, "integers_fixed": result.integers_fixed}
    if result.violations is not None:
        shown["violations"] = {str(key): value for key, value in result.violations.items()}
    if result.polish:
        shown["polish"] = _report(result.polish)
    return shown


def selection(
    problem: Problem, asked: Mapping[str, Any] | None, is_tick: bool = False
) -> Selection:
    """Without a choice: every vector, and all that has a name."""
    known = {"variables": problem.names.variables, "duals": problem.names.constraints}
    if asked is None:
        asked = dict.fromkeys([*"xys", *(key for key in _NAMED if known[key])], True)
    if asked.get("gain") and not is_tick:
        raise ProblemError("select.gain", "is only for a stored problem's ticks")
    chosen: dict[str, Any] = {}
    for key, value in asked.items():
        field = f"select.{key}"
        if is_absent(value) or value is False or key not in SELECTABLE:
            continue
        if key not in known:
            length = problem.n if key == "x" else problem.m
            chosen[key] = slice(None) if value is True else read_indices(field, value, length)
            continue
        chosen[key] = known[key] if value is True else [value] if type(value) is str else value
        if value is not True and type(chosen[key]) is not list:
            raise ProblemError(field, "expected true, or a list of names")
        for name in () if value is True else chosen[key]:
            if type(name) is not str or name not in known[key]:
                raise unknown(field, name, known[key])
        chosen[key] = dict.fromkeys(chosen[key])
    return chosen


def vectors(result: Result | Derivative, select: Selection) -> dict[str, Any]:
    shown: dict[str, Any] = {}
    for key, chosen in select.items():
        found = getattr(result, key)
        if key in _NAMED:
            shown[key] = None if found is None else {name: found[name] for name in chosen}
        else:
            shown[key] = json.finite(found[chosen]) if key == "s" else found[chosen]
    return json.without_point(shown, result.status) if isinstance(result, Result) else shown


def whole(result: Result, select: Selection) -> bytes:
    return b"".join(pieces.in_json(summary(result) | vectors(result, select)))


class Members(NamedTuple):
    """Some of an object's, in JSON or MessagePack."""

    number: int
    pieces: list[bytes]


def members(shown: dict[str, Any], binary: bool, is_long: bool) -> Members:
    if binary:
        return Members(len(shown), list(pieces.packed_members(shown)))
    worded = list(pieces.json_members(shown)) if is_long else [json.dumps(shown)[1:-1]]
    return Members(len(shown), worded)


def tick_answer(
    id: str, revision: Revision, summary: bytes, vectors: Members, notice: str, binary: bool
) -> list[bytes]:
    """`summary` is in JSON already, since it is stored so."""
    if binary:
        outer = revision.shown(id) | ({"notice": notice} if notice else {})
        head = packed.begin_map(outer, 1), packed.dumps("result")
        return [*head, packed.begin_map(json.loads(summary), vectors.number), *vectors.pieces]
    parts = (
        json.dumps(id),
        revision.version,
        revision.epoch,
        summary[:-1],
        b"," * bool(vectors.number),
    )
    end = b'},"notice":%b}' % json.dumps(notice) if notice else b"}}"
    return [b'{"id":%b,"version":%d,"revision":"%b","result":%b%b' % parts, *vectors.pieces, end]


def plain(value: Any) -> Any:
    """A matrix by its entries; a parameter with a pattern as the list of those."""
    if isinstance(value, dict):
        return {name: part.data if sp.issparse(part) else part for name, part in value.items()}
    return json.listed(value) if sp.issparse(value) else value


def entries(problem: Problem, select: Selection) -> int:
    """The numbers in one result."""
    known = {"variables": problem.names.variables, "duals": problem.names.constraints}
    total = 0
    for key, chosen in select.items():
        if key in known:
            total += entries_in({name: known[key][name] for name in chosen})
        else:
            total += (
                len(chosen) if type(chosen) is not slice else problem.n if key == "x" else problem.m
            )
    return total


def history_entry(id: str, version: int, time: float, result: Result) -> bytes:
    """Also the event that tells of the tick."""
    return json.dumps(
        {
            "id": id,
            "version": version,
            "time": time,
            "status": result.status,
            "method": result.method,
            "iterations": result.iterations,
            "attempts": len(result.attempts),
            "warm_started": result.warm_started,
            "objective": result.objective,
            "kkt_error": result.kkt_error,
            "solve_time": result.solve_time,
        }
        | ({} if result.bound is None else {"gap": result.gap})
    )


def _report(report: PolishReport) -> dict[str, Any]:
    return report._asdict() | {"before": report.before._asdict(), "after": report.after._asdict()}
