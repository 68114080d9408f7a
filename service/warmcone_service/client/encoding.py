"""The library's values as request bodies, and answers as the library's values."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from warmcone import (
    Attempt,
    Conflict,
    Derivative,
    Gradient,
    PolishReport,
    Problem,
    Result,
    Settings,
    Status,
)
from warmcone.hosting import (
    CERTIFIED,
    Bound,
    Floats,
    KktErrors,
    is_absent,
    is_answer,
    is_plan,
    json,
    json_numbers,
    read_matrix,
    read_numbers,
    read_soft,
    read_vector,
    require_finite,
)


class Outline(NamedTuple):
    """What reading a result needs of its problem. Of a job that is looked up, none is known."""

    sense: str = "min"
    n: int = 1
    m: int = 1

    @classmethod
    def of(cls, problem: Problem) -> "Outline":
        return cls(problem.sense, problem.n, problem.m)


def options(x: Any, y: Any, settings: dict[str, Any], select: Any = None) -> dict[str, Any]:
    """JSON would turn a NaN into null, so what it cannot carry is refused here."""
    if x is None and y is None and not settings:
        return {} if select is None else {"select": select}
    checked = Settings().updated(settings)
    settings = settings | ({"soft": checked.soft} if "soft" in settings else {})
    given = {name: v for name, v in (("x", x), ("y", y)) if not is_absent(v)}
    start = {name: require_finite(name, read_vector(name, v)) for name, v in given.items()}
    body = {name: part for name, part in (("settings", settings), ("start", start)) if part}
    return body if select is None else body | {"select": select}


def result(shown: dict[str, Any], outline: Outline, soft: Any = None, select: Any = None) -> Result:
    """`soft` tells which keys of the violations were rows, since JSON's keys are all text."""
    sense = outline.sense
    if violations := shown.get("violations"):
        keys = {str(key): key for key, _ in read_soft(soft) or ()}
        violations = {keys.get(key, key): value for key, value in violations.items()}
    x, y = _vector(shown, "x", outline.n, select), _vector(shown, "y", outline.m, select)
    if len(s := _vector(shown, "s", outline.m, select)):
        s[s == json.UNBOUNDED] = inf
    is_solved = is_answer(shown["status"], shown["kkt_error"])
    is_usable = is_plan(shown["status"], shown["kkt_error"], shown.get("feasible"), violations)
    objective, report = shown["objective"], shown.get("polish")
    if objective is None:
        objective = inf if (shown["status"] == Status.DUAL_INFEASIBLE) == (sense == "max") else -inf
    if report:
        errors: dict[str, Any] = {
            key: KktErrors(**_infinite(report[key])) for key in ("before", "after")
        }
        report = PolishReport(**(_infinite(report) | errors))
    found = Result(
        Status(shown["status"]),
        x,
        y,
        s,
        objective,
        inf if shown["kkt_error"] is None else shown["kkt_error"],
        shown["method"],
        shown["iterations"],
        [
            Attempt(a["method"], Status(a["status"]), a["iterations"], a["time"])
            for a in shown["attempts"]
        ],
        shown["warm_started"],
        shown["solve_time"],
        shown["stats"],
        report,
        _arrays(shown, "variables") if is_usable else None,
        _arrays(shown, "duals") if is_solved else None,
        shown.get("feasible"),
        violations,
    )
    if "bound" in shown:
        unknown = objective if found.status in CERTIFIED else -inf if sense == "min" else inf
        found.bound = unknown if shown["bound"] is None else shown["bound"]
        found.gap = inf if shown["gap"] is None else shown["gap"]
    return found


def plain(fields: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """As JSON can carry them. The server checks them, and a NaN reaches it as null."""
    known = problem.names.parameters

    def carried(name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: carried(key, part) for key, part in value.items()}
        if sp.issparse(value) and name in known and known[name].pattern is not None:
            return known[name].entries_of(value)
        if sp.issparse(value) and name in ("P", "A") and name not in known:
            return json.listed(value)
        if isinstance(value, str) or value is None:
            return value
        numbers = read_numbers(name, value)
        if np.isnan(numbers).any():
            return numbers.tolist()
        return json_numbers(numbers)

    return {name: carried(name, value) for name, value in fields.items() if value is not None}


def derivative(shown: dict[str, Any]) -> Derivative:
    x, y = (np.array(shown[name], float) for name in "xy")
    named = _arrays(shown, "variables"), _arrays(shown, "duals")
    return Derivative(x, y, *named, shown["smooth"], shown.get("integers_fixed", False))


def gradient(shown: dict[str, Any], problem: Problem) -> Gradient:
    P, A = (read_matrix(name, shown[name], tuple(shown[name]["shape"])).to_scipy() for name in "PA")
    known = problem.names.parameters
    parameters = {
        name: known[name].shown(np.ravel(value))
        for name, value in _arrays(shown, "parameters").items()
    }
    q, b = (np.array(shown[name], float) for name in "qb")
    return Gradient(P, q, A, b, parameters, shown["smooth"], shown.get("integers_fixed", False))


def conflict(shown: dict[str, Any]) -> Conflict:
    indices = {
        name: [tuple(entry) if isinstance(entry, list) else entry for entry in entries]
        for name, entries in shown["indices"].items()
    }
    bounds = [Bound(**each | {"entry": tuple(each["entry"])}) for each in shown["bounds"]]
    found = Conflict(**{name: shown[name] for name in vars(Conflict())})
    return replace(found, indices=indices, bounds=bounds)


def _vector(shown: dict[str, Any], name: str, length: int, select: Any) -> Floats:
    """Null stands for as many NaNs as were asked for."""
    if (entries := shown.get(name, [])) is not None:
        return np.array(entries, float)
    chosen = (select or {}).get(name, True)
    return np.full(length if chosen is True else np.size(chosen), np.nan)


def _arrays(shown: dict[str, Any], key: str) -> dict[str, Any]:
    return {name: np.array(value, float)[()] for name, value in (shown.get(key) or {}).items()}


def _infinite(values: dict[str, Any]) -> dict[str, Any]:
    return {name: inf if value is None else value for name, value in values.items()}
