"""A DPP model as a `Problem` with names."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints
from warmcone.cvxpy.insides import Canonical, Leaf, describe, is_derived, value_of
from warmcone.errors import ProblemError, Unsupported
from warmcone.model.problem import Problem

Namer = Callable[[Any], str | None]


def convert(model: Any, name_of: Namer | None = None) -> Problem:
    """`name_of` names the variables, the parameters and the constraints, in place of the model.

    A caller that gives it also reads all parameters from the model before each solve.
    """
    canonical = _canonical(model)
    for parameter in () if name_of else filter(is_derived, model.parameters()):
        cause = "is worked out by a callback, which a converted problem cannot call. Make it a"
        remedy = 'Parameter and set it with the others, or solve with method="warmcone"'
        raise Unsupported(f"parameters.{parameter.name():.60}", f"{cause} {remedy}")
    name_of = name_of or _own_name
    parameters, variables, constraints = (
        _by_name(field, getattr(model, field), name_of)
        for field in ("parameters", "variables", "constraints")
    )
    fields, declared = _data(canonical, parameters)
    return Problem(
        **fields,
        cones=canonical.cones,
        integers=canonical.integers,
        sense="max" if isinstance(model.objective, cp.Maximize) else "min",
        parameters=declared,
        variables={name: _variable(canonical, each) for name, each in variables.items()},
        constraints=dict(_constraints(canonical, constraints)),
    )


def _canonical(model: Any) -> Canonical:
    if not isinstance(model, cp.Problem):
        raise ProblemError("model", f"expected a cvxpy.Problem, got {type(model).__name__}")
    if not model.variables():
        raise ProblemError("model", "has no variables")
    for leaf in (*model.variables(), *model.parameters()):
        if leaf.is_complex():
            raise Unsupported("model", f"{leaf.name()!r:.60} is complex")
    for parameter in model.parameters():
        if value_of(parameter) is None:
            raise ProblemError(f"parameters.{parameter.name():.60}", "has no value; give it one")
    try:
        return Canonical(model)
    except cp.error.DCPError as error:
        raise Unsupported("model", f"is not convex by CVXPY's rules. {error!s:.500}") from None
    except cp.error.DPPError:
        culprit = next((c for c in model.constraints if not c.is_dcp(dpp=True)), model.objective)
        cause = f"is not DPP: its data are not affine in its parameters, in {culprit!s:.200}"
        raise Unsupported("model", cause) from None
    except cp.SolverError as error:
        raise Unsupported("model", f"needs other cones than ours. {error!s:.300}") from None


def _own_name(item: Any) -> str | None:
    return item.label if isinstance(item, cp.Constraint) else item.name()


def _by_name(field: str, items: Any, name_of: Namer) -> dict[str, Any]:
    distinct = {item.id: item for item in (items() if callable(items) else items)}.values()
    pairs = [(name, item) for item in distinct if (name := name_of(item))]
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise ProblemError(field, f"{count} of them are named {name!r:.60}")
    return dict(pairs)


def _data(
    canonical: Canonical, parameters: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The data where no parameter has a part, and the parameters with their terms."""
    n, m = canonical.n, canonical.cones.rows
    leaves = [describe(parameter) for parameter in parameters.values()]
    declared = [_declaration(*pair) for pair in zip(parameters.values(), leaves, strict=True)]
    owner, entry = _owners(canonical, list(parameters.values()), leaves)
    fields: dict[str, Any] = {}
    for part, rows, columns, source, weight in _terms(canonical):
        height = {"P": n, "q": n, "A": m, "b": m, "offset": 1}[part]
        keys, fixed = columns * height + rows, source == len(owner) - 1
        listed = {"row": rows[fixed], "col": columns[fixed], "data": weight[fixed]}
        base = np.bincount(rows[fixed], weight[fixed], height)
        fields[part] = listed | {"shape": (height, n)} if part in "PA" else base
        varying = np.flatnonzero(owner[source] >= 0)
        constant = _constants(keys[fixed], weight[fixed], keys[varying])
        order = np.argsort(owner[source[varying]], kind="stable")
        for own in np.split(
            order, np.flatnonzero(np.diff(owner[source[varying[order]]], prepend=-1))
        )[1:]:
            at = varying[own]
            place = {"row": rows[at], "col": columns[at]} if part in "PA" else {"index": rows[at]}
            terms = {"entry": entry[source[at]], "weight": weight[at], "constant": constant[own]}
            declared[owner[source[at[0]]]][part] = terms if part == "offset" else place | terms
    return fields, dict(zip(parameters, declared, strict=True))


def _declaration(parameter: Any, leaf: Leaf) -> dict[str, Any]:
    lower, upper = (
        bound if leaf.pattern is None or not np.ndim(bound) else np.ravel(bound)[leaf.pattern]
        for bound in (leaf.lower, leaf.upper)
    )
    stated = {"kind": leaf.kind, "pattern": leaf.pattern, "lower": lower, "upper": upper}
    return stated | {"shape": parameter.shape, "value": value_of(parameter)}


def _owners(
    canonical: Canonical, parameters: Sequence[Any], leaves: Sequence[Leaf]
) -> tuple[Ints, Ints]:
    """For each column of the tensors, its parameter and its entry there. −1 if there is none."""
    owner, entry = np.full((2, canonical.tensors[1].shape[1]), -1)
    for number, (parameter, leaf) in enumerate(zip(parameters, leaves, strict=True)):
        columns, places = canonical.columns_of(parameter)
        if leaf.pattern is not None:
            kept = np.isin(places, leaf.pattern)
            columns, places = columns[kept], leaf.pattern.searchsorted(places[kept])
        owner[columns], entry[columns] = number, places
    return owner, entry


def _terms(canonical: Canonical) -> Iterator[tuple[str, Ints, Ints, Ints, Floats]]:
    """For each part, its terms' rows, columns, columns of the tensor and weights."""
    n, m = canonical.n, canonical.cones.rows - 2 * len(canonical.booleans)
    curvature, cost, rules = map(_entries, canonical.tensors)
    (columns, rows), (_, source, weight) = np.divmod(curvature[0], n), curvature
    weight = np.where(rows == columns, weight, weight / 2)
    yield "P", np.minimum(rows, columns), np.maximum(rows, columns), source, weight
    for part, chosen in (("q", cost[0] < n), ("offset", cost[0] == n)):
        rows, source, weight = (column[chosen] for column in cost)
        yield part, rows % n, 0 * rows, source, weight
    for part, sign, chosen in (("A", -1, rules[0] < n * m), ("b", 1, rules[0] >= n * m)):
        places, source, weight = (column[chosen] for column in rules)
        rows = places % max(m, 1)
        rows += 2 * len(canonical.booleans) * (rows >= canonical.cones.z)
        theirs = rows, places // max(m, 1) % n, source, sign * weight
        both: list[Any] = list(map(np.append, theirs, _boolean_terms(canonical, part)))
        yield part, both[0], both[1], both[2], both[3]


def _boolean_terms(canonical: Canonical, part: str) -> tuple[Ints, Ints, Ints, Floats]:
    """Of the rows −x ≤ 0 and x ≤ 1, in A or in b."""
    count, constant = len(canonical.booleans), canonical.tensors[1].shape[1] - 1
    rows, sources = canonical.cones.z + np.arange(2 * count), np.full(2 * count, constant)
    if part == "A":
        return rows, np.tile(canonical.booleans, 2), sources, np.repeat([-1.0, 1.0], count)
    return rows, 0 * rows, sources, np.repeat([0.0, 1.0], count)


def _entries(tensor: Any) -> tuple[Ints, Ints, Floats]:
    listed = sp.coo_array((0, 0) if tensor is None else tensor)
    kept = listed.data != 0
    return listed.row[kept].astype(np.int64), listed.col[kept].astype(np.int64), listed.data[kept]


def _constants(fixed: Ints, values: Floats, keys: Ints) -> Floats:
    """For each term at these keys: the fixed value there if it is the first, else zero."""
    distinct, first = np.unique(keys, return_index=True)
    shared, constant = np.isin(fixed, distinct), np.zeros(len(keys))
    constant[first] = np.bincount(distinct.searchsorted(fixed[shared]), values[shared], len(first))
    return constant


def _variable(canonical: Canonical, variable: Any) -> dict[str, Any]:
    (index, places), shape = canonical.entries_of(variable), variable.shape
    if describe(variable).kind and len(index):
        *batch, rows, columns = np.unravel_index(places, shape)
        off = rows != columns
        mirrored = np.ravel_multi_index((*batch, columns, rows), shape)[off]
        index, places = np.r_[index, index[off]], np.r_[places, mirrored]
    if len(index) < variable.size:
        return {"shape": shape, "index": index, "entry": places}
    return {"shape": shape, "index": index[np.argsort(places)]}


def _constraints(canonical: Canonical, named: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each entry of a dual is a multiple of one entry of y, so two trials show which and what."""
    m = canonical.cones.rows
    weights, multiples = (
        canonical.duals(y) if named else {} for y in (np.ones(m), np.arange(1.0, m + 1))
    )
    for name, constraint in named.items():
        if constraint.id in weights:
            if np.iscomplexobj(weights[constraint.id]):
                cause = "has a complex dual; state its real and imaginary parts as two constraints"
                raise Unsupported(f"constraints.{name:.60}", cause)
            weight = np.asarray(weights[constraint.id], float)
            index = np.rint(multiples[constraint.id] / weight).astype(np.int64) - 1
            if isinstance(constraint, cp.SOC) and constraint.num_cones() > 1:
                index = index.reshape(constraint.num_cones(), -1)
            yield name, {"index": index, "weight": None if (weight == 1).all() else weight}
