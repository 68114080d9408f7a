"""Reads the Conic Benchmark Format.

x is the scalar variables, then each PSD variable's lower triangle by columns.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from warmcone.formats.text import Lines
from warmcone.model.assembly import constraints
from warmcone.model.problem import Problem
from warmcone.model.triangles import place, triangle

_KINDS = {"F": "f", "L+": "l", "L-": "n", "L=": "z", "Q": "q", "QR": "r", "EXP": "e", "EXP*": "E"}
_POWERS = {"POW": "p", "POW*": "P"}
# What the indices before each section's value mean. i is a row, j a variable, I a PSD constraint
# and J a PSD variable; the last two come with a row and a column of their matrix at the end.
_COORDINATES = {
    "OBJFCOORD": "J",
    "OBJACOORD": "j",
    "FCOORD": "iJ",
    "ACOORD": "ij",
    "BCOORD": "i",
    "HCOORD": "Ij",
    "DCOORD": "I",
}
_STRUCTURE = ("VER", "OBJSENSE", "VAR", "CON", "PSDVAR", "PSDCON", "INT", "POWCONES", "POW*CONES")
OBJECTIVE = CONSTANT = -1  # as a row, and as a column


def parse_sequence(text: str) -> Iterator[Problem]:
    """The first problem, and one more for each CHANGE."""
    lines = Lines(text, "#")
    model = _Model(lines)
    for line in lines:
        keyword = line.partition("#")[0].strip().upper()
        if keyword == "CHANGE":
            yield model.problem()
        else:
            model.read_section(keyword)
    yield model.problem()


class _Model:
    def __init__(self, lines: Lines) -> None:
        self._lines, self._seen, self._sense = lines, set[str](), "min"
        self._cones: dict[str, list[tuple[str, int, float]]] = {"j": [], "i": []}
        self._orders: dict[str, list[int]] = {"J": [], "I": []}
        self._powers: dict[str, list[list[float]]] = {name: [] for name in _POWERS}
        self._integers: list[int] = []
        self._entries: dict[tuple[int, int], float] = {}
        self._fresh = set[tuple[int, int]]()  # those that this problem of the sequence has set

    def read_section(self, keyword: str) -> None:
        lines = self._lines
        if keyword not in (*_STRUCTURE, *_COORDINATES, "OBJBCOORD"):
            raise lines.fault(f"expected a keyword, found {keyword!r:.40}")
        if "VER" not in self._seen | {keyword}:
            raise lines.fault("the file must begin with VER")
        if keyword in _STRUCTURE and (keyword in self._seen or self._entries):
            raise lines.fault(f"{keyword} may come only once, and before any coordinates")
        self._seen.add(keyword)
        words = self._words(2 if keyword in ("VAR", "CON") or "POW" in keyword else 1, keyword)
        if keyword == "VER":
            lines.whole(words[0], "the version", 1, 4)
        elif keyword == "OBJSENSE":
            self._sense = words[0].lower()
            if self._sense not in ("min", "max"):
                raise lines.fault("expected MIN or MAX")
        elif keyword in ("VAR", "CON"):
            self._read_cones(keyword, *(lines.size(word, "a count") for word in words))
        elif "POW" in keyword:
            self._read_powers(keyword, *(lines.size(word, "a count") for word in words))
        elif keyword == "OBJBCOORD":
            self._entries[OBJECTIVE, CONSTANT] = lines.real(words[0])
        else:
            self._read_list(keyword, lines.size(words[0], "the count"))

    def problem(self) -> Problem:
        if not {"VER", "OBJSENSE"} <= self._seen:
            raise self._lines.fault("the file has no VER, or no OBJSENSE")
        height, width = self._firsts("I")[-1], self._firsts("J")[-1]
        rows, columns = np.array(list(self._entries), np.int64).reshape(-1, 2).T
        places = rows % (height + 1), columns % (width + 1)
        values = np.array(list(self._entries.values()))
        table = sp.csr_matrix((values, places), (height + 1, width + 1))
        objective = table[-1].toarray().ravel() * (-1 if self._sense == "max" else 1)
        packing = [
            np.ones(self._firsts("J")[0]),
            *(triangle(order)[2] for order in self._orders["J"]),
        ]
        cones = [
            *self._cones["i"],
            *(("s", order, 0.0) for order in self._orders["I"]),
            *self._cones["j"],
            *(("s", order, 0.0) for order in self._orders["J"]),
        ]
        fields = constraints(
            sp.vstack([table[:-1, :-1], sp.diags(np.concatenate(packing))]),
            np.r_[table[:-1, -1].toarray().ravel(), np.zeros(width)],
            [kind for kind, _, _ in cones],
            [exponent or size for _, size, exponent in cones],
        )
        self._fresh.clear()
        fields["integers"] = self._integers
        return Problem(q=objective[:-1], offset=objective[-1], sense=self._sense, **fields)

    def _read_cones(self, keyword: str, total: int, count: int) -> None:
        lines, cones = self._lines, self._cones["j" if keyword == "VAR" else "i"]
        for _ in range(count):
            name, size = self._words(2, keyword)
            cones.append(self._cone(name.upper(), lines.size(size, "the cone's size")))
        if (found := sum(size for _, size, _ in cones)) != total:
            raise lines.fault(f"the cones of {keyword} add up to {found}, not {total}")

    def _cone(self, name: str, size: int) -> tuple[str, int, float]:
        """Its kind, its size and any exponent."""
        lines, (number, _, power) = self._lines, name[1:].partition(":")
        if name.startswith("@") and power in _POWERS:
            listed = self._powers[power]
            if not listed:
                raise lines.fault(f"{name:.40} needs {power}CONES before it")
            weights = listed[lines.whole(number, "the power cone", 0, len(listed) - 1)]
            if (len(weights), size) != (2, 3):
                raise lines.unsupported("power cones other than of three rows and two weights")
            return _POWERS[power], size, weights[0] / sum(weights)
        if name.startswith(("SVECPSD", "GMEAN", "ONENORM", "INFNORM")):
            raise lines.unsupported(f"{name:.40} cones")
        if name not in _KINDS:
            raise lines.fault(f"unknown cone {name!r:.40}")
        if (name == "QR" and size < 2) or (name.startswith("EXP") and size != 3):
            raise lines.fault(f"{name} cannot have the size {size}")
        return _KINDS[name], size, 0.0

    def _read_powers(self, keyword: str, count: int, total: int) -> None:
        lines, listed = self._lines, self._powers[keyword.removesuffix("CONES")]
        for _ in range(count):
            length = lines.size(self._words(1, keyword)[0], "the number of weights", 1)
            listed.append([lines.real(self._words(1, keyword)[0]) for _ in range(length)])
            if not min(listed[-1]) > 0:
                raise lines.fault("a power cone's weights must be positive")
        if (found := sum(map(len, listed))) != total:
            raise lines.fault(f"{keyword} has {found} weights, not {total}")

    def _read_list(self, keyword: str, count: int) -> None:
        lines = self._lines
        if keyword == "INT":
            words, last = (
                (self._words(1, keyword)[0] for _ in range(count)),
                self._firsts("J")[0] - 1,
            )
            if count and "VAR" not in self._seen:
                raise lines.fault("INT needs VAR before it")
            self._integers = [lines.whole(word, "an index", 0, last) for word in words]
        elif keyword in ("PSDVAR", "PSDCON"):
            side = "J" if keyword == "PSDVAR" else "I"
            words = (self._words(1, keyword)[0] for _ in range(count))
            self._orders[side] = [lines.size(word, "the order", 1) for word in words]
            lines.require_room(self._firsts(side)[-1], "entries")
        elif keyword in _COORDINATES:
            self._read_coordinates(keyword, count)

    def _read_coordinates(self, keyword: str, count: int) -> None:
        lines, letters = self._lines, _COORDINATES[keyword]
        firsts = {side: self._firsts(side) for side in "IJ"}
        length = len(letters) + 1 + 2 * (letters != letters.lower())
        for _ in range(count):
            words = self._words(length, keyword)
            value, at = lines.real(words[-1]), {"I": OBJECTIVE, "J": CONSTANT}
            for letter, word in zip(letters, words, strict=False):
                side = letter.upper()
                if letter != side:
                    at[side] = lines.whole(word, "an index", 0, firsts[side][0] - 1)
                    continue
                block = lines.whole(word, "the matrix", 0, len(self._orders[side]) - 1)
                order = self._orders[side][block]
                i, j = (lines.whole(index, "an index", 0, order - 1) for index in words[-3:-1])
                at[side] = firsts[side][block] + int(place(order, i, j))
                value *= 1 if i == j else 2 if side == "J" else 2**0.5
            key = at["I"], at["J"]
            if key in self._fresh:
                raise lines.fault("this entry was given before")
            self._fresh.add(key)
            self._entries[key] = value

    def _firsts(self, side: str) -> list[int]:
        """Where each matrix starts among the rows (I) or the variables (J), and where all end."""
        firsts = [sum(size for _, size, _ in self._cones[side.lower()])]
        for order in self._orders[side]:
            firsts.append(firsts[-1] + order * (order + 1) // 2)
        return firsts

    def _words(self, count: int, keyword: str) -> list[str]:
        words = self._lines.next(f"the end of {keyword}").partition("#")[0].split()
        if len(words) != count:
            raise self._lines.fault(f"{keyword} needs {count} fields here, found {len(words)}")
        return words
