"""A model as MPS and LP files state it: rows and columns with bounds, and quadratic parts."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints
from warmcone.errors import Unsupported
from warmcone.formats.quadratic_rows import as_cone
from warmcone.model.assembly import bounded_rows, constraints, sides_of
from warmcone.model.problem import Problem

Entries = dict[tuple[int, int], float]


@dataclass
class Table:
    """The objective is cost · x + xᵀ curvature x + offset, in the file's own sense."""

    sense: str = "min"
    columns: dict[str, int] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)  # those that have a name
    lower: dict[int, float] = field(default_factory=dict)  # 0 where there is none
    upper: dict[int, float] = field(default_factory=dict)
    offset: float = 0.0
    curvature: Entries = field(default_factory=dict)
    # A row's name and its xᵀQx, by the row's index.
    quadratic: dict[int, tuple[str, Entries]] = field(default_factory=dict)
    cones: list[tuple[str, list[int]]] = field(default_factory=list)  # a kind, and its columns
    integers: set[int] = field(default_factory=set)

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def problem(self, cost: Floats, rows: sp.csr_matrix, low: Floats, high: Floats) -> Problem:
        """With low ≤ rows · x ≤ high, to which a row's quadratic part is added."""
        width, sign = len(self.columns), 1 - 2 * (self.sense == "max")
        lower, upper = np.zeros(width), np.full(width, inf)
        lower[list(self.lower)] = list(self.lower.values())
        upper[list(self.upper)] = list(self.upper.values())
        linear = ~np.isin(np.arange(len(low)), list(self.quadratic))
        matrix = sp.vstack([rows[linear], sp.eye(width)], "csr")
        ends = np.r_[low[linear], lower], np.r_[high[linear], upper]
        fields, choice = bounded_rows(matrix, *ends, sides_of(*ends))
        named = self._linear_rows(np.flatnonzero(linear), choice.tocsc())
        if self.quadratic or self.cones:
            signs = _signs(matrix, *ends)
            A, b, z = sp.csr_matrix(fields["A"]), fields["b"], fields["cones"]["z"]
            parts, end = [("z", -A[:z], b[:z]), ("l", -A[z:], b[z:])], len(b)
            for row, (name, entries) in self.quadratic.items():
                if low[row] > -inf and high[row] < inf:
                    cause = "a quadratic equality or range is not convex"
                    raise Unsupported(f"row {name!r:.40}", cause)
                side, bound = (1, high[row]) if high[row] < inf else (-1, -low[row])
                if bound < inf:
                    scaled = {place: side * value for place, value in entries.items()}
                    parts.append(as_cone(name, scaled, side * rows[row], bound, signs))
                    first, end = end, end + len(parts[-1][2])
                    if self.rows.get(name) == row:
                        named[name] = np.arange(first, end)
            for kind, members in self.cones:
                chosen = dict.fromkeys(enumerate(members), 1.0)
                parts.append((kind, sparse(chosen, (len(members), width)), np.zeros(len(members))))
            kinds, matrices, constants = zip(*parts, strict=True)
            sizes = [len(constant) for constant in constants]
            fields = constraints(sp.vstack(matrices), np.concatenate(constants), list(kinds), sizes)
        half = sparse(self.curvature, (width, width))
        return Problem(
            P=sign * (half + half.T),
            q=sign * cost,
            offset=sign * self.offset,
            sense=self.sense,
            variables=self.columns,
            constraints=named,
            integers=sorted(self.integers),
            **fields,
        )

    def _linear_rows(self, kept: Ints, choice: sp.csc_matrix) -> dict[str, Any]:
        """A range has two rows of ours, and its dual is the upper bound's less the lower's."""
        named, place = dict[str, Any](), {row: at for at, row in enumerate(kept.tolist())}
        starts, ours = choice.indptr.tolist(), choice.indices.tolist()
        for name, row in self.rows.items():
            own = ours[starts[place[row]] : starts[place[row] + 1]] if row in place else []
            if own:
                ranged = {"shape": (), "index": own, "entry": [0, 0], "weight": [1, -1]}
                named[name] = own[0] if len(own) == 1 else ranged
        return named


def sparse(entries: Entries, shape: tuple[int, int]) -> sp.csr_matrix:
    places = np.array(list(entries), np.int64).reshape(-1, 2).T
    return sp.csr_matrix((np.array(list(entries.values())), tuple(places)), shape)


def _signs(matrix: sp.csr_matrix, low: Floats, high: Floats) -> Floats:
    """1 or −1 for each variable that a bound, or a row of its own, keeps on one side of zero."""
    signs, alone = np.zeros(matrix.shape[1]), np.diff(matrix.indptr) == 1
    for side, holds in ((-1, high <= 0), (1, low >= 0)):
        at = matrix.indptr[:-1][alone & holds]
        at = at[matrix.data[at] != 0]
        signs[matrix.indices[at]] = side * np.sign(matrix.data[at])
    return signs
