"""How a problem's data follow from its parameters: each target is a constant plus some terms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from warmcone.arrays import Floats, Ints, offsets, owners, runs, zero_ints
from warmcone.model.parameters import Parameter, json_numbers

PARTS = ("P", "q", "A", "b", "offset")


class Terms(NamedTuple):
    """Term k adds weight[k] · parameters[entry[k]] + constant[k] at `key[k]` of its part.

    In a matrix the key is column · height + row.
    """

    part: Ints
    key: Ints
    entry: Ints
    weight: Floats
    constant: Floats


class Maps:
    """The targets are sorted by part and key. Nothing in it ever changes."""

    def __init__(self, parameters: dict[str, Parameter], terms: Iterable[Terms]) -> None:
        self.parameters = parameters
        nothing = Terms(zero_ints(0), zero_ints(0), zero_ints(0), np.zeros(0), np.zeros(0))
        listed = Terms(*map(np.concatenate, zip(nothing, *terms, strict=True)))
        order = np.lexsort((listed.entry, listed.key, listed.part))
        part, key, self.entry, self.weight, constant = Terms._make(each[order] for each in listed)
        firsts = np.flatnonzero(np.diff(key, prepend=-1) | np.diff(part, prepend=-1))
        self.starts, self.keys = np.r_[firsts, len(key)], key[firsts]  # of each target
        self.ends = part[firsts].searchsorted(np.arange(len(PARTS) + 1))  # of each part's targets
        target, count = owners(self.starts), max(len(firsts), 1)
        self.base = np.bincount(target, constant, len(firsts)).astype(np.float64)
        self.limits = offsets(np.array([each.size for each in parameters.values()], np.int64))
        pairs = np.sort(self._owner() * count + target, kind="stable")
        owner, self.affected = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], count)
        self.first = owner.searchsorted(np.arange(len(parameters) + 1))  # of each in `affected`

    def targets_of(self, parameters: Iterable[Parameter]) -> Ints:
        chosen = np.zeros(len(self.keys), bool)
        for each in parameters:
            chosen[self.affected[self.first[each.number] : self.first[each.number + 1]]] = True
        return np.flatnonzero(chosen)

    def evaluate(self, values: Floats, targets: Ints) -> Floats:
        """The compiled code in `warm/parameters.py` gives the same, to the last bit."""
        counts = self.starts[targets + 1] - self.starts[targets]
        terms = runs(self.starts[targets], counts)
        with np.errstate(all="ignore"):
            products = self.weight[terms] * values[self.entry[terms]]
            return np.bincount(owners(offsets(counts)), products, len(targets)) + self.base[targets]

    def keys_in(self, part: str) -> Ints:
        at = PARTS.index(part)
        return self.keys[self.ends[at] : self.ends[at + 1]]

    def same_as(self, other: Maps) -> bool:
        """The same parameters, in the same places. Their values are not part of it."""
        shapes = [[(k, v.shape) for k, v in maps.parameters.items()] for maps in (self, other)]
        arrays = ("ends", "keys", "starts", "entry", "weight", "base")
        return shapes[0] == shapes[1] and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays
        )

    def to_dict(self, values: Floats, sizes: tuple[int, int]) -> dict[str, dict[str, Any]]:
        """For a problem of so many variables and rows."""
        stated = [each.to_dict(values[each.place]) for each in self.parameters.values()]
        target, constant = owners(self.starts), np.zeros(len(self.entry))
        constant[self.starts[:-1]] = self.base
        group = self._owner() * len(PARTS) + self.ends.searchsorted(target, "right") - 1
        order = np.argsort(group, kind="stable")
        for terms in np.split(order, np.flatnonzero(np.diff(group[order], prepend=-1)))[1:]:
            number, at = divmod(int(group[terms[0]]), len(PARTS))
            part, height = PARTS[at], sizes[PARTS[at] == "A"]
            if part == "P":
                terms = terms[np.greater_equal(*np.divmod(self.keys[target[terms]], height))]
            keys = self.keys[target[terms]]
            listed: dict[str, Any] = {} if part == "offset" else {"index": keys}
            if part in "PA":
                listed = {"row": keys % height, "col": keys // height}
            listed |= {
                "entry": self.entry[terms] - self.limits[number],
                "weight": self.weight[terms],
            }
            stated[number][part] = listed | (
                {"constant": json_numbers(constant[terms])} if constant[terms].any() else {}
            )
        return dict(zip(self.parameters, stated, strict=True))

    def _owner(self) -> Ints:
        """The parameter of each term."""
        return self.limits.searchsorted(self.entry, "right") - 1
