"""Reads MPS and QPS, free or in fixed columns.

HiGHS's reader is not used, because it reports success after it has skipped an entry of an unknown
row, dropped a repeated one or made up a column for a bound; and it names no line.
"""

from collections import defaultdict
from collections.abc import Callable
from math import inf

import numpy as np
import scipy.sparse as sp

from warmcone.assembly import intervals
from warmcone.errors import ProblemError, Unsupported
from warmcone.formats.text import Lines
from warmcone.problem import Problem

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_QUADRATIC = ("QUADOBJ", "QSECTION", "QMATRIX")
_SECTIONS = (
    "NAME",
    "OBJSENSE",
    "OBJNAME",
    "ROWS",
    "COLUMNS",
    "RHS",
    "RANGES",
    "BOUNDS",
    *_QUADRATIC,
)
_REFUSED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones in MPS files",
    "SOS": "special ordered sets",
    "INDICATORS": "indicator constraints",
}


def parse(text: str) -> Problem:
    """Names with spaces need fixed columns. If both ways fail, the one that got further counts."""
    faults = []
    for split in (str.split, _fixed_fields):
        lines = Lines(text, "*#$")
        try:
            return _Model(lines, split).read()
        except Unsupported:
            raise
        except ProblemError as error:
            faults.append((lines.number, error))
    raise max(faults, key=lambda fault: fault[0])[1]


def _fixed_fields(line: str) -> list[str]:
    edges = [0, *(edge for field in _FIXED_FIELDS for edge in field)]
    if any(line[end:start].strip() for end, start in zip(edges[::2], edges[1::2], strict=False)):
        return line.split()  # it does not keep to the columns
    return [word for start, end in _FIXED_FIELDS if (word := line[start:end].strip())]


class _Model:
    def __init__(self, lines: Lines, split: Callable[[str], list[str]]) -> None:
        self._lines, self._split = lines, split
        self._sense, self._objective = "min", ""
        self._rows: dict[str, tuple[int, str]] = {}
        self._columns: dict[str, int] = {}
        # For each section, its numbers by place. Of several named sets, the first counts.
        self._values: dict[str, dict[tuple[int, int], float]] = defaultdict(dict)
        self._sets: dict[str, str] = {}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}

    def read(self) -> Problem:
        lines, section = self._lines, ""
        for line in lines:
            words = line.split()
            keyword = "" if line[0].isspace() else words[0].upper()
            if keyword == "ENDATA":
                return self._problem()
            if keyword in _REFUSED:
                raise lines.unsupported(_REFUSED[keyword])
            if keyword in _SECTIONS and (len(words) <= 2 or not section):
                section = keyword
                if section == "QSECTION" and words[1:] not in ([], [self._objective]):
                    raise lines.unsupported(_REFUSED["QCMATRIX"])
                if section in ("OBJSENSE", "OBJNAME") and words[1:]:
                    self._read_line(section, words[1:])
            else:
                self._read_line(section, self._split(line.partition(" $ ")[0]))
        raise lines.fault("the file ends before ENDATA")

    def _read_line(self, section: str, words: list[str]) -> None:
        if section == "OBJSENSE" and len(words) == 1 and words[0][:3].lower() in ("min", "max"):
            self._sense = words[0][:3].lower()
        elif section == "OBJNAME" and len(words) == 1:
            self._objective = words[0]
        elif section == "ROWS" and len(words) == 2 and words[0].upper() in ("N", "E", "L", "G"):
            if words[1] in self._rows:
                raise self._lines.fault(f"row {words[1]!r:.40} was declared before")
            self._rows[words[1]] = len(self._rows), words[0].upper()
            if words[0].upper() == "N":
                self._objective = self._objective or words[1]
        elif section == "COLUMNS" and "'MARKER'" in words:
            raise self._lines.unsupported("integer variables")
        elif section == "COLUMNS" and len(words) in (3, 5):
            self._read_pairs(
                section, self._columns.setdefault(words[0], len(self._columns)), words[1:]
            )
        elif section in ("RHS", "RANGES") and 2 <= len(words) <= 5:
            named = len(words) % 2
            if self._in_first_set(section, words[:named]):
                self._read_pairs(section, 0, words[named:])
        elif section == "BOUNDS" and 2 <= len(words) <= 4:
            self._read_bound(words[0].upper(), words[1:])
        elif section in _QUADRATIC and len(words) in (3, 5):
            self._read_pairs(section, self._column(words[0]), words[1:])
        else:
            raise self._lines.fault(
                f"{' '.join(words)!r:.60} does not fit {section or 'any section'}"
            )

    def _read_pairs(self, section: str, column: int, words: list[str]) -> None:
        for name, word in zip(words[::2], words[1::2], strict=True):
            row = self._column(name) if section in _QUADRATIC else self._row(name)
            key = (
                (max(row, column), min(row, column)) if section in _QUADRATIC[:2] else (row, column)
            )
            value = self._lines.real(word, infinite=section in ("RHS", "RANGES"))
            if self._values[section].setdefault(key, value) != value:
                raise self._lines.fault("this entry was given before, with another value")

    def _read_bound(self, kind: str, words: list[str]) -> None:
        if kind in ("BV", "LI", "UI", "SC", "SI"):
            raise self._lines.unsupported("integer and semi-continuous variables")
        if kind not in ("UP", "LO", "FX", "FR", "MI", "PL"):
            raise self._lines.fault(f"unknown kind of bound {kind!r:.40}")
        has_value = kind in ("UP", "LO", "FX") or len(words) == 3
        if has_value and len(words) < 2:
            raise self._lines.fault(f"{kind} needs a column and a value")
        value = self._lines.real(words.pop(), infinite=True) if has_value else 0.0
        column = self._column(words[-1])
        if not self._in_first_set("BOUNDS", words[:-1]):
            return
        if kind in ("LO", "FX", "FR", "MI"):
            self._lower[column] = value if kind in ("LO", "FX") else -inf
        if kind in ("UP", "FX", "FR", "PL"):
            self._upper[column] = value if kind in ("UP", "FX") else inf
        if kind == "UP" and value < 0:
            self._lower.setdefault(column, -inf)

    def _in_first_set(self, section: str, name: list[str]) -> bool:
        return not name or self._sets.setdefault(section, name[0]) == name[0]

    def _row(self, name: str) -> int:
        if name not in self._rows:
            raise self._lines.fault(f"unknown row {name!r:.40}")
        return self._rows[name][0]

    def _column(self, name: str) -> int:
        if name not in self._columns:
            raise self._lines.fault(f"unknown column {name!r:.40}")
        return self._columns[name]

    def _matrix(self, section: str, shape: tuple[int, int]) -> sp.csr_matrix:
        values = self._values[section]
        places = np.array(list(values), np.int64).reshape(-1, 2).T
        return sp.csr_matrix((np.array(list(values.values())), tuple(places)), shape)

    def _problem(self) -> Problem:
        height, width, sign = len(self._rows), len(self._columns), 1 - 2 * (self._sense == "max")
        if not width:
            raise self._lines.fault("the file has no columns")
        table, kind = self._matrix("COLUMNS", (height, width)), [k for _, k in self._rows.values()]
        rhs = self._matrix("RHS", (height, 1)).toarray().ravel()
        low = np.where(np.isin(kind, ["E", "G"]), rhs, -inf)
        high = np.where(np.isin(kind, ["E", "L"]), rhs, inf)
        for (row, _), reach in self._values["RANGES"].items():
            if kind[row] == "G" or (kind[row] == "E" and reach > 0):
                high[row] = float(rhs[row]) + abs(reach)
            elif kind[row] != "N":
                low[row] = float(rhs[row]) - abs(reach)
        lower, upper = np.zeros(width), np.full(width, inf)
        lower[list(self._lower)] = list(self._lower.values())
        upper[list(self._upper)] = list(self._upper.values())
        rows = intervals(sp.vstack([table, sp.eye(width)]), np.r_[low, lower], np.r_[high, upper])[
            0
        ]
        P = sum(self._matrix(section, (width, width)) for section in _QUADRATIC)
        q, offset = np.zeros(width), 0.0
        if self._objective:
            row = self._row(self._objective)
            q, offset = table[row].toarray().ravel(), -rhs[row]
        return Problem(P=sign * P, q=sign * q, offset=sign * offset, sense=self._sense, **rows)
