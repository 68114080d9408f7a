"""Why a problem has no answer, in its own names."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from warmcone.arrays import Ints
from warmcone.model.names import Named, places_of
from warmcone.model.problem import Problem

MOST_BOUNDS = 20  # that are printed


class Bound(NamedTuple):
    variable: str
    entry: tuple[int, ...]  # empty for a scalar
    relation: str  # "<=", ">=" or "=="
    value: float

    def __str__(self) -> str:
        entry = f"[{', '.join(map(str, self.entry))}]" if self.entry else ""
        return f"{_printable(self.variable)}{entry} {self.relation} {self.value:.12g}"


@dataclass(frozen=True)
class Conflict:
    """Rows that cannot hold together; or for an unbounded problem, the columns of its ray."""

    rows: list[int] = field(default_factory=list)  # of a cone, all of them
    names: list[str] = field(default_factory=list)  # the constraints that have any of those rows
    # For each of `names` or `variables`, which of its entries: numbers, or in a matrix, tuples.
    indices: dict[str, list[Any]] = field(default_factory=dict)
    irreducible: bool = False  # whether it is known that the rest hold without any one row or cone
    columns: list[int] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    # The rows without a name that bound one entry of a named variable.
    bounds: list[Bound] = field(default_factory=list)

    @classmethod
    def of_rows(cls, problem: Problem, rows: Ints, irreducible: bool) -> Conflict:
        indices = _entries(problem.names.constraints, rows, problem.m)
        return cls(
            rows.tolist(), list(indices), indices, irreducible, bounds=_bounds(problem, rows)
        )

    @classmethod
    def of_columns(cls, problem: Problem, columns: Ints) -> Conflict:
        indices = _entries(problem.names.variables, columns, problem.n)
        return cls(indices=indices, columns=columns.tolist(), variables=list(indices))

    def __str__(self) -> str:
        if self.columns:
            title, what, places = "The objective improves for ever along", "column", self.columns
        else:
            title, what, places = "These cannot hold together", "row", self.rows
            title += "" if self.irreducible else ", though some may be spare"
        lines = [
            f"  {_printable(name)}  {_listed(entries)}".rstrip()
            for name, entries in self.indices.items()
        ]
        lines += [f"  {bound}" for bound in self.bounds[:MOST_BOUNDS]]
        lines += [f"  … ({len(self.bounds)} bounds in all)"] * (len(self.bounds) > MOST_BOUNDS)
        count = f"{len(places)} {what}{'s' * (len(places) > 1)}"
        return "\n".join([f"{title}:", *lines, f"  ({count}: {_listed(places)})"])


def _bounds(problem: Problem, rows: Ints) -> list[Bound]:
    unnamed = np.zeros(problem.m, bool)
    unnamed[rows[rows < problem.cones.linear]] = True
    for part in problem.names.constraints.values():
        unnamed[part if isinstance(part, int) else part.source] = False
    A = problem.A.tocsr()
    A.eliminate_zeros()
    rows = np.flatnonzero(unnamed & (np.diff(A.indptr) == 1))
    columns, weights = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    owners = _owners(problem.names.variables, columns, problem.n)
    found = []
    for row, column, weight in zip(rows.tolist(), columns.tolist(), weights.tolist(), strict=True):
        if column in owners:
            name, entry, factor = owners[column]
            relation = "==" if row < problem.cones.z else "<=" if weight * factor > 0 else ">="
            found.append(
                Bound(name, entry, relation, float(factor * problem.b[row] / weight) + 0.0)
            )
    return found


def _owners(named: Named, columns: Ints, n: int) -> dict[int, tuple[str, tuple[int, ...], float]]:
    """For each of these columns, the first entry of a variable that is a multiple of it."""
    wanted, found = np.zeros(n, bool), dict[int, tuple[str, tuple[int, ...], float]]()
    wanted[columns] = True
    for name, part in named.items():
        if isinstance(part, int):
            if wanted[part]:
                found.setdefault(part, (name, (), 1.0))
            continue
        sources, entries = places_of(part)
        weights = np.ones(len(sources)) if part.weight is None else part.weight.ravel()
        _, which, terms = np.unique(entries, return_inverse=True, return_counts=True)
        for at in np.flatnonzero(wanted[sources] & (terms[which] == 1) & (weights != 0)):
            entry = tuple(map(int, np.unravel_index(entries[at], part.shape)))
            found.setdefault(int(sources[at]), (name, entry, float(weights[at])))
    return found


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)


def _entries(named: Named, places: Ints, length: int) -> dict[str, list[Any]]:
    chosen, found = np.zeros(length, bool), dict[str, list[Any]]()
    chosen[places] = True
    for name, part in named.items():
        if isinstance(part, int):
            found |= {name: []} if chosen[part] else {}
            continue
        sources, entries = places_of(part)
        if len(own := np.unique(entries[chosen[sources]])):
            axes = [axis.tolist() for axis in np.unravel_index(own, part.shape or (1,))]
            found[name] = list(zip(*axes, strict=True)) if len(axes) > 1 else axes[0]
            found[name] *= bool(part.shape)
    return found


def _listed(entries: list[Any], most: int = 8) -> str:
    """With runs of numbers joined, and cut short."""
    spans: list[list[Any]] = []
    for entry in entries:
        if spans and isinstance(entry, int) and entry == spans[-1][-1] + 1:
            spans[-1][1:] = [entry]
        else:
            spans.append([entry])
    shown = ", ".join("–".join(map(str, span)) for span in spans[:most])
    return shown + (f", … ({len(entries)} in all)" if len(spans) > most else "")
