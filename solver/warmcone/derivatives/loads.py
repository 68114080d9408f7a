"""A change of the data as a load (f, e) on the optimality conditions at a point (x, y):

    f = −(dP x + dq + dAᵀy),   e = db − dA x.

A term is the place in (f, e) that it adds to, its weight, and its factor's place in (x, y, 1).
"""

from collections.abc import Iterable, Iterator, Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from warmcone.arrays import Floats, Ints, owners, zero_ints
from warmcone.errors import ProblemError
from warmcone.model.inputs import is_absent, read_matrix, read_vector, require_finite
from warmcone.model.maps import PARTS
from warmcone.model.names import Linear, places_of, unknown
from warmcone.model.patches import is_matrix_patch, patch_matrix, patch_vector
from warmcone.model.problem import Problem
from warmcone.model.quadratic import symmetric


class Terms(NamedTuple):
    column: Ints  # which entry of a parameter or a variable each belongs to
    node: Ints
    weight: Floats
    factor: Ints

    def chosen(self, kept: Any) -> "Terms":
        return Terms._make(each[kept] for each in self)


def joined(pieces: Iterable[Terms]) -> Terms:
    nothing = Terms(zero_ints(0), zero_ints(0), np.zeros(0), zero_ints(0))
    return Terms(*map(np.concatenate, zip(nothing, *pieces, strict=True)))


def on_free(problem: Problem, pieces: Iterable[Terms]) -> Terms:
    """Joined, and without those on an integer, which no load moves."""
    terms = joined(pieces)
    return terms.chosen(~np.isin(terms.node, problem.integers)) if len(problem.integers) else terms


def of_entries(problem: Problem, part: str, keys: Ints, column: Ints, weight: Floats) -> Terms:
    """For entries of one part of the data. In a matrix a key is column · height + row."""
    n, m = problem.n, problem.m
    if part in "qb":
        node, sign = (keys, -1) if part == "q" else (n + keys, 1)
        return Terms(column, node, sign * weight, np.full(len(keys), n + m))
    j, i = np.divmod(keys, n if part == "P" else max(m, 1))
    if part == "P":
        return Terms(column, i, -weight, j)
    return joined([Terms(column, j, -weight, n + i), Terms(column, n + i, -weight, j)])


def of_parameters(problem: Problem) -> Iterator[Terms]:
    """The columns are the entries of all parameters, one after another."""
    if maps := problem.names.maps:
        keys = maps.keys[owners(maps.starts)]
        for at, part in enumerate(PARTS[:4]):
            own = slice(*maps.starts[maps.ends[at : at + 2]])
            yield of_entries(problem, part, keys[own], maps.entry[own], maps.weight[own])


def of_variable(problem: Problem, variable: Linear) -> Terms:
    """What reads its entries off dx."""
    node, column = places_of(variable)
    weight = np.ones(len(node)) if variable.weight is None else variable.weight.ravel()
    return Terms(column, node, weight, np.full(len(node), problem.n + problem.m))


def of_direction(problem: Problem, direction: Mapping[str, Any]) -> Iterator[Terms]:
    """P, q, A and b, each whole or as a patch on zeros."""
    for part, value in direction.items():
        if is_absent(value):
            continue
        if part in "qb":
            weight = read_weights(part, value, len(getattr(problem, part)))
            keys = np.arange(len(weight))
        else:
            shape = problem.matrices[part == "A"].shape
            matrix = read_matrix(part, None if is_matrix_patch(value) else value, shape)
            if is_matrix_patch(value):
                matrix = patch_matrix(part, matrix, value, mirror=part == "P")
            matrix = symmetric(matrix) if part == "P" else matrix
            keys, weight = matrix.keys(), matrix.data
        yield of_entries(problem, part, keys, keys, weight)


def read_weights(field: str, value: Any, length: int) -> Floats:
    if is_absent(value):
        return np.zeros(length)
    if isinstance(value, Mapping):
        return require_finite(field, patch_vector(field, np.zeros(length), value))
    return require_finite(field, read_vector(field, value, length))


def read_parameters(problem: Problem, direction: Any) -> Floats:
    """A direction need not keep to a parameter's bounds, nor be definite."""
    known = problem.names.parameters
    values = np.zeros(len(problem.names.values))
    for name, value in by_name("parameters", direction).items():
        if name not in known:
            raise unknown("parameters", name, known)
        free = known[name]._replace(lower=-inf, upper=inf, kind=known[name].kind and "symmetric")
        values[free.place] = require_finite(free.field, free.read(value))
    return values


def by_name(field: str, value: Any) -> Mapping[str, Any]:
    if not (is_absent(value) or isinstance(value, Mapping)):
        raise ProblemError(field, "expected a mapping of names to values")
    return value or {}
