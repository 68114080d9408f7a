"""Which rows belong to which cone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from warmcone.arrays import Floats, Ints, offsets, owners
from warmcone.cached import cached_property
from warmcone.errors import ProblemError, Unsupported
from warmcone.model.inputs import describe, is_absent, read_indices, read_vector

NAMES = {"z": "zero", "l": "nonnegative", "q": "second-order", "s": "positive semidefinite"}
NAMES |= {"ep": "exponential", "p": "power"}
# Keys that SCS and ECOS use.
_FOREIGN = {
    "ed": "dual exponential cones are not supported",
    "e": "is ECOS's, whose rows are in another order; use ep, or Problem.from_ecos",
}
# A point inside an exponential cone, and one inside any power cone.
_INWARD = (-1.0, 1.0, 1.0), (1.0, 1.0, 0.0)
# How many of the newest hyperplanes of a second-order cone outlive a solve.
KEPT = 3
# From here up, the b of an inequality row means that the row has no bound.
NO_BOUND = 1e19


@dataclass(frozen=True)
class Cones:
    """In row order: equalities, inequalities, sizes of second-order cones, orders of PSD cones,
    the number of exponential cones, and the exponents of power cones.
    """

    z: int = 0
    l: int = 0  # noqa: E741 - the name that SCS, ECOS and SeDuMi use
    q: tuple[int, ...] = ()
    s: tuple[int, ...] = ()
    ep: int = 0
    p: tuple[float, ...] = ()

    @classmethod
    def read(cls, value: Any) -> Cones:
        if isinstance(value, Cones):
            value = value.to_dict()
        if is_absent(value):
            return cls()
        if not isinstance(value, Mapping):
            raise ProblemError("cones", "expected a mapping with any of z, l, q, s, ep and p")
        for key, sizes in value.items():
            if key not in NAMES and key not in _FOREIGN:
                raise ProblemError(
                    "cones", f"unknown field {key!r:.40}; expected z, l, q, s, ep or p"
                )
            if key in _FOREIGN and np.any(np.array(sizes, dtype=object)):
                raise Unsupported(f"cones.{key}", _FOREIGN[key])
        first = _count(value, "z"), _count(value, "l"), _sizes(value, "q"), _sizes(value, "s")
        return cls(*first, _count(value, "ep"), _exponents(value.get("p")))

    @property
    def triples(self) -> int:
        """The number of exponential and power cones, which have the last rows, three each."""
        return self.ep + len(self.p)

    @cached_property
    def exponents(self) -> Floats:
        """Of those, with zero for an exponential cone."""
        return np.concatenate([np.zeros(self.ep), self.p])

    @property
    def linear(self) -> int:
        """The number of rows before the first second-order cone."""
        return self.z + self.l

    @property
    def are_linear(self) -> bool:
        """Whether it has only equalities and inequalities."""
        return self.linear == self.rows

    @cached_property
    def rows(self) -> int:
        blocks = sum(order * (order + 1) // 2 for order in self.s)
        return self.linear + sum(self.q) + blocks + 3 * self.triples

    @cached_property
    def heads(self) -> Ints:
        """The first row of each second-order cone, and the row after the last."""
        return self.linear + offsets(np.array(self.q, np.int64))

    @cached_property
    def blocks(self) -> Ints:
        """The first row of each PSD cone, and the row after the last."""
        orders = np.array(self.s, np.int64)
        return self.heads[-1] + offsets(orders * (orders + 1) // 2)

    @cached_property
    def starts(self) -> Ints:
        """The same for all cones together."""
        if not (self.s or self.triples):
            return self.heads
        return np.r_[self.heads, self.blocks[1:], self.blocks[-1] + 3 : self.rows + 1 : 3]

    @property
    def rules(self) -> int:
        """A rule is a linear row or a whole cone."""
        return self.linear + len(self.starts) - 1

    @cached_property
    def first_rows(self) -> Ints:
        """Of each rule."""
        return np.r_[: self.linear, self.starts[:-1]]

    @cached_property
    def rule_of_row(self) -> Ints:
        return owners(np.r_[self.first_rows, self.rows])

    def summed(self, values: Floats) -> Floats:
        """Over each rule's rows."""
        return np.bincount(self.rule_of_row, values, self.rules).astype(np.float64, copy=False)

    def inward(self) -> Floats:
        """A point inside each cone, and a one for each linear row."""
        point = np.zeros(self.rows)
        point[self.first_rows] = 1
        for order, first in zip(self.s, self.blocks, strict=False):
            point[first + offsets(np.arange(order, 1, -1))] = 1
        point[self.blocks[-1] :] = np.repeat(_INWARD, (self.ep, len(self.p)), axis=0).ravel()
        return point

    def chosen(self, rules: Ints) -> Cones:
        """The cones of these rules alone."""
        counts = [self.z, self.l, len(self.q), len(self.s), self.ep, len(self.p)]
        kept = np.split(np.isin(np.arange(self.rules), rules), np.cumsum(counts)[:-1])
        q, s = tuple(compress(self.q, kept[2])), tuple(compress(self.s, kept[3]))
        p = tuple(compress(self.p, kept[5]))
        return Cones(int(kept[0].sum()), int(kept[1].sum()), q, s, int(kept[4].sum()), p)

    def kinds(self) -> set[str]:
        return {key for key in NAMES if getattr(self, key)}

    def to_dict(self) -> dict[str, Any]:
        later = {key: part for key, part in (("ep", self.ep), ("p", list(self.p))) if part}
        return {"z": self.z, "l": self.l, "q": list(self.q), "s": list(self.s)} | later


def _listed(cones: Mapping[str, Any], key: str) -> list[int]:
    value = cones.get(key)
    if type(value) is int:
        value = [value]
    return [] if is_absent(value) else list(read_indices(f"cones.{key}", value).tolist())


def _count(cones: Mapping[str, Any], key: str) -> int:
    counts = _listed(cones, key)
    if len(counts) > 1:
        raise ProblemError(f"cones.{key}", "expected one count, got a list")
    return sum(counts)


def _sizes(cones: Mapping[str, Any], key: str) -> tuple[int, ...]:
    """A cone of size zero has no rows; SeDuMi and its relatives write one for "none"."""
    return tuple(size for size in _listed(cones, key) if size)


def _exponents(value: Any) -> tuple[float, ...]:
    """As for sizes, a lone zero stands for none."""
    found = np.zeros(0) if is_absent(value) else read_vector("cones.p", value)
    if len(found) < 2 and not found.any():
        return ()
    if (wrong := ~((found > 0) & (found < 1))).any():
        at = int(wrong.argmax())
        if -1 < found[at] < 0:
            raise Unsupported(
                "cones.p", f"entry {at} is negative; dual power cones are not supported"
            )
        raise ProblemError(
            "cones.p", f"entry {at} is {describe(found[at])}; expected between 0 and 1"
        )
    return tuple(found.tolist())


def checked_bounds(b: Floats, cones: Cones) -> Floats:
    good = abs(b) < NO_BOUND
    if np.count_nonzero(good) < len(b):
        inequalities = slice(cones.z, cones.linear)
        good[inequalities] = b[inequalities] > -NO_BOUND
        if not good.all():
            at = int(good.argmin())
            hint = "; only an inequality row can be without a bound" if b[at] > 0 else ""
            hint = f"; it must be above {-NO_BOUND:g}" if b[at] < 0 else hint
            raise ProblemError("b", f"entry {at} is {describe(b[at])}{hint}")
    return b
