"""Warmcone's own JSON: the keyword arguments of `Problem`."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson

from warmcone.arrays import Floats
from warmcone.errors import ProblemError
from warmcone.model.conventions import osqp
from warmcone.model.inputs import is_absent, require_keys
from warmcone.model.names import named_to_dict
from warmcone.model.parameters import json_numbers
from warmcone.model.parametric import overridden
from warmcone.model.problem import Problem
from warmcone.model.result import Status

# JSON has no infinity. This is read back as "no bound".
UNBOUNDED = 1e20
_INFINITE = b"\xf0\x7f"  # the bytes of infinity that are not zero, which few other numbers have
_FIELDS = ("P", "q", "A", "b", "cones", "offset", "sense", "integers")
NAME_FIELDS = ("parameters", "variables", "constraints", "osqp")
# These are for people, and are not kept.
REMARKS = ("name", "description", "comment")


def loads(text: bytes) -> Any:
    """From UTF-8. It also takes `Infinity` and `NaN`, as Python writes them. Raises ValueError."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        try:
            return json.loads(text.decode())
        except RecursionError:
            raise ValueError("it is nested too deeply") from None


def dumps(value: Any) -> bytes:
    """Takes NumPy arrays. A number that is not finite becomes null."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def with_infinities_as_text(value: Any) -> Any:
    """A parsed body, with each infinity in a form that `dumps` keeps."""
    if isinstance(value, dict):
        return {key: with_infinities_as_text(part) for key, part in value.items()}
    if isinstance(value, np.ndarray):
        return json_numbers(value) if value.dtype.kind == "f" else value
    if isinstance(value, list):
        return [with_infinities_as_text(part) for part in value]
    return str(value) if isinstance(value, float) and abs(value) == np.inf else value


def listed(matrix: Any) -> dict[str, Any]:
    """A SciPy matrix by its entries, unchecked."""
    entries = matrix.tocoo()
    return {"shape": matrix.shape, "row": entries.row, "col": entries.col, "data": entries.data}


def finite(bounds: Floats) -> Floats:
    """For b and s, whose entries may be infinite."""
    if _INFINITE not in bounds.tobytes():
        return bounds
    return np.where(bounds == np.inf, UNBOUNDED, bounds)


def without_point(shown: dict[str, Any], status: str) -> dict[str, Any]:
    """In place, for a result: beside a certificate of infeasibility, x and s are null."""
    if status == Status.PRIMAL_INFEASIBLE:
        shown.update((key, None) for key in ("x", "s") if key in shown)
    return shown


def to_dict(problem: Problem) -> dict[str, Any]:
    (P, A), names = problem.matrices, names_to_dict(problem)
    if maps := problem.names.maps:
        for name in overridden(problem.numbers, maps, problem.names.values):
            names["parameters"][name]["overridden"] = True
    if len(problem.integers):
        names["integers"] = problem.integers
    return {
        "P": P.to_dict(),
        "q": problem.q,
        "A": A.to_dict(),
        "b": finite(problem.b),
        "cones": problem.cones.to_dict(),
        "offset": problem.offset,
        "sense": problem.sense,
    } | names


def names_to_dict(problem: Problem) -> dict[str, Any]:
    """Those of the `NAME_FIELDS` that it has."""
    variables, constraints, maps, values, intervals = problem.names
    parts = (
        maps and maps.to_dict(values, (problem.n, problem.m)),
        named_to_dict(variables),
        named_to_dict(constraints),
        intervals and intervals.to_dict(),
    )
    return {name: part for name, part in zip(NAME_FIELDS, parts, strict=True) if part}


def from_dict(fields: Mapping[str, Any]) -> Problem:
    """In our form, or with `l` and `u` in OSQP's."""
    require_keys("problem", fields, (), (*_FIELDS, *NAME_FIELDS, "l", "u", *REMARKS))
    given = {key: item for key, item in fields.items() if key not in REMARKS}
    lower, upper = given.pop("l", None), given.pop("u", None)
    if not (is_absent(lower) and is_absent(upper)):
        for key in ("b", "cones", "osqp"):
            if not is_absent(given.get(key)):
                raise ProblemError(key, "cannot be given together with l or u")
        given |= osqp(given.get("P"), given.get("q"), given.get("A"), lower, upper)
    return Problem(**given)


def parse(value: Any) -> tuple[Problem, dict[str, Any]]:
    """A file's problem, alone or under "problem", and the settings that stand beside it."""
    fields = value.get("problem", value) if isinstance(value, dict) else value
    if not isinstance(fields, dict):
        raise ProblemError("file", "expected a JSON object")
    settings = value.get("settings") or fields.get("settings") or {}
    if not isinstance(settings, dict):
        raise ProblemError("settings", "expected a JSON object")
    problem = from_dict({key: item for key, item in fields.items() if key != "settings"})
    return problem, {key: item for key, item in settings.items() if item is not None}
