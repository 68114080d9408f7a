"""Reads MPS and QPS, free or in fixed columns, with quadratic rows and cones.

HiGHS's reader is not used, because it reports success after it has skipped an entry of an unknown
row or dropped a repeated one; and it names no line.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from math import inf

import numpy as np

from warmcone.errors import ProblemError, Unsupported
from warmcone.formats.table import Entries, Table, sparse
from warmcone.formats.text import Lines
from warmcone.model.problem import Problem
from warmcone.model.quadratic import ASYMMETRY

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
# Each states ½ xᵀQx, but for QCMATRIX, which has no half. The first two list a pair of mirror
# entries once, or both alike.
_QUADRATIC = ("QUADOBJ", "QSECTION", "QMATRIX", "QCMATRIX")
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
_REFUSED = {"SOS": "special ordered sets", "INDICATORS": "indicator constraints"}
_CONES = {"QUAD": "q", "RQUAD": "r", "ZERO": "z"}
_COMMENTS = ("*", "#", "$")
# PuLP says it only in a comment.
_SENSE = re.compile(r"\*\s*(?:OBJ)?SENSE\s*:?\s*(min|max)(?:imi[sz]e)?", re.IGNORECASE)
# GLPK begins with this comment, and gives the objective's constant the other sign than all others.
_GLPK = re.compile(r"\*\s*Format:\s+(?:Free|Fixed) MPS")


def parse(text: str) -> Problem:
    """Names with spaces need fixed columns. If both ways fail, the one that got further counts."""
    faults = []
    for split in (str.split, _fixed_fields):
        lines = Lines(text, "")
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
        self._lines, self._split, self._table = lines, split, Table()
        self._objective, self._constant_sign = "", -1.0
        self._rows: dict[str, tuple[int, str]] = {}
        # The numbers of each section, and of each row's quadratic part, by place.
        self._values: dict[tuple[str, str], Entries] = defaultdict(dict)
        self._subject = ""  # the row that a quadratic section is for
        self._sets: dict[str, str] = {}  # of several named sets, the first counts
        self._is_marked = False  # whether the columns that come now are integers
        self._binary: set[int] = set()  # those that have been, and have no bound of their own

    def read(self) -> Problem:
        """Some tools append the quadratic part after a first ENDATA."""
        lines, section = self._lines, ""
        for line in lines:
            words = line.split()
            if not section and (stated := _SENSE.fullmatch(line.strip())):
                self._table.sense = stated[1].lower()
            if not section and _GLPK.fullmatch(line.strip()):
                self._constant_sign = 1.0
            if words[0].startswith(_COMMENTS) and not self._is_data(section, line):
                continue
            keyword = "" if line[0].isspace() else words[0].upper()
            if keyword in _REFUSED:
                raise lines.unsupported(_REFUSED[keyword])
            if keyword == "ROWS" and self._table.columns:
                raise lines.fault("a second problem begins here; a file may hold one")
            fresh = section in ("", "ENDATA")
            if keyword == "ENDATA" or (keyword in _SECTIONS and (len(words) <= 2 or fresh)):
                section = self._open(keyword, words[1:])
            elif keyword == "CSECTION":
                section = self._open_cone(words[1:])
            elif section != "ENDATA" or _ends_in_number(words):
                self._read_line(section, self._split(line.partition(" $ ")[0]))
        if section != "ENDATA":
            raise lines.fault("the file ends before ENDATA")
        return self._problem()

    def _is_data(self, section: str, line: str) -> bool:
        """A name may begin as a comment does, if it is indented and its line fits the section."""
        words = self._split(line.partition(" $ ")[0])
        if not (line[0].isspace() and words):
            return False
        if section == "CSECTION":
            return len(words) == 1 and words[0] in self._table.columns
        if section == "OBJNAME" or not _ends_in_number(words) or len(words) not in (2, 3, 4, 5):
            return section == "OBJNAME" and len(words) == 1
        known = self._table.columns if section in _QUADRATIC else self._rows
        return words[-2] in known or (len(words) % 2 == 1 and words[0] not in _COMMENTS)

    def _open(self, section: str, words: list[str]) -> str:
        self._subject = ""
        if section in ("OBJSENSE", "OBJNAME") and words:
            self._read_line(section, words)
        elif section == "QCMATRIX" or (section == "QSECTION" and words):
            self._subject = "".join(words)
            self._row(self._subject)
        return section

    def _open_cone(self, words: list[str]) -> str:
        kind = "".join(words[-1:]).upper()
        if kind not in _CONES:
            raise self._lines.unsupported(f"cones of the kind {kind!r:.20}")
        self._table.cones.append((_CONES[kind], []))
        return "CSECTION"

    def _read_line(self, section: str, words: list[str]) -> None:
        if section == "OBJSENSE" and len(words) == 1 and words[0][:3].lower() in ("min", "max"):
            self._table.sense = words[0][:3].lower()
        elif section == "OBJNAME" and len(words) == 1:
            self._objective = words[0]
        elif section == "ROWS" and len(words) == 2 and words[0].upper() in ("N", "E", "L", "G"):
            if words[1] in self._rows:
                raise self._lines.fault(f"row {words[1]!r:.40} was declared before")
            self._rows[words[1]] = len(self._rows), words[0].upper()
            if words[0].upper() == "N":
                self._objective = self._objective or words[1]
        elif section == "COLUMNS" and self._is_marker(words):
            self._read_marker(words[-1].strip("'").upper())
        elif section == "COLUMNS" and len(words) in (3, 5):
            column = self._table.column(words[0])
            self._read_pairs(section, column, words[1:])
            if self._is_marked:
                self._table.integers.add(column)
                self._binary.add(column)
        elif section in ("RHS", "RANGES") and 2 <= len(words) <= 5:
            named = len(words) % 2
            if self._in_first_set(section, words[:named]):
                self._read_pairs(section, 0, words[named:])
        elif section == "BOUNDS" and 2 <= len(words) <= 4:
            self._read_bound(words[0].upper(), words[1:])
        elif section in _QUADRATIC and len(words) in (3, 5):
            self._read_pairs(section, self._column(words[0]), words[1:])
        elif section == "CSECTION" and len(words) == 1:
            self._table.cones[-1][1].append(self._column(words[0]))
        else:
            raise self._lines.fault(
                f"{' '.join(words)!r:.60} does not fit {section or 'any section'}"
            )

    def _is_marker(self, words: list[str]) -> bool:
        has_word = any(word.strip("'").upper() == "MARKER" for word in words[-2:-1])
        return has_word and not _ends_in_number(words)

    def _read_marker(self, kind: str) -> None:
        if kind in ("SOSORG", "SOSEND"):
            raise self._lines.unsupported(_REFUSED["SOS"])
        if kind not in ("INTORG", "INTEND"):
            raise self._lines.fault(f"unknown marker {kind!r:.40}; expected 'INTORG' or 'INTEND'")
        self._is_marked = kind == "INTORG"

    def _read_pairs(self, section: str, column: int, words: list[str]) -> None:
        for name, word in zip(words[::2], words[1::2], strict=True):
            row = self._column(name) if section in _QUADRATIC else self._row(name)
            key = (
                (max(row, column), min(row, column)) if section in _QUADRATIC[:2] else (row, column)
            )
            value = self._lines.real(word, infinite=section in ("RHS", "RANGES"))
            if self._values[section, self._subject].setdefault(key, value) != value:
                raise self._lines.fault("this entry was given before, with another value")

    def _read_bound(self, kind: str, words: list[str]) -> None:
        if kind in ("SC", "SI"):
            raise self._lines.unsupported("semi-continuous variables")
        if kind not in ("UP", "LO", "FX", "FR", "MI", "PL", "BV", "LI", "UI"):
            raise self._lines.fault(f"unknown kind of bound {kind!r:.40}")
        has_value = kind in ("UP", "LO", "FX", "LI", "UI") or len(words) == 3
        if kind == "BV" and _ends_in_number(words) and words[-1] not in self._table.columns:
            has_value = True
        if has_value and len(words) < 2:
            raise self._lines.fault(f"{kind} needs a column and a value")
        value = self._lines.real(words.pop(), infinite=True) if has_value else 0.0
        if words == [self._sets.get("BOUNDS")] and words[0] not in self._table.columns:
            raise self._lines.fault(f"{kind} needs a column")
        column, lower, upper = self._table.column(words[-1]), self._table.lower, self._table.upper
        if not self._in_first_set("BOUNDS", words[:-1]):
            return
        self._binary.discard(column)
        if kind in ("BV", "LI", "UI"):
            self._table.integers.add(column)
            kind = {"LI": "LO", "UI": "UP"}.get(kind, kind)
        if kind == "BV":
            lower[column], upper[column] = 0.0, 1.0
        if kind in ("LO", "FX", "FR", "MI"):
            lower[column] = value if kind in ("LO", "FX") else -inf
        if kind in ("UP", "FX", "FR", "PL"):
            upper[column] = value if kind in ("UP", "FX") else inf
        if kind == "UP" and value < 0:
            lower.setdefault(column, -inf)

    def _in_first_set(self, section: str, name: list[str]) -> bool:
        return not name or self._sets.setdefault(section, name[0]) == name[0]

    def _row(self, name: str) -> int:
        if name not in self._rows:
            raise self._lines.fault(f"unknown row {name!r:.40}")
        return self._rows[name][0]

    def _column(self, name: str) -> int:
        if name not in self._table.columns:
            raise self._lines.fault(f"unknown column {name!r:.40}")
        return self._table.columns[name]

    def _problem(self) -> Problem:
        table, kind = self._table, [kind for _, kind in self._rows.values()]
        height, width = len(kind), len(table.columns)
        if not width:
            raise self._lines.fault("the file has no columns")
        if any(len(members) < 1 + (kind == "r") for kind, members in table.cones):
            raise self._lines.fault("a cone has too few members")
        matrix = sparse(self._values["COLUMNS", ""], (height, width))
        rhs = sparse(self._values["RHS", ""], (height, 1)).toarray().ravel()
        low = np.where(np.isin(kind, ["E", "G"]), rhs, -inf)
        high = np.where(np.isin(kind, ["E", "L"]), rhs, inf)
        for (row, _), reach in self._values["RANGES", ""].items():
            if kind[row] == "G" or (kind[row] == "E" and reach > 0):
                high[row] = float(rhs[row]) + abs(reach)
            elif kind[row] != "N":
                low[row] = float(rhs[row]) - abs(reach)
        for (section, name), entries in self._values.items():
            if section in _QUADRATIC:
                self._add_quadratic(section, name, entries)
        cost = np.zeros(width)
        if self._objective:
            row = self._row(self._objective)
            cost, table.offset = matrix[row].toarray().ravel(), self._constant_sign * rhs[row]
        table.upper |= dict.fromkeys(self._binary, 1.0)
        table.rows = {name: row for name, (row, _) in self._rows.items()}
        return table.problem(cost, matrix, low, high)

    def _add_quadratic(self, section: str, name: str, entries: Entries) -> None:
        out, factor = self._table.curvature, 1.0 if section == "QCMATRIX" else 0.5
        if name not in ("", self._objective):
            out = self._table.quadratic.setdefault(self._row(name), (name, {}))[1]
        mirrored = section in _QUADRATIC[:2] or (section == "QMATRIX" and _is_triangle(entries))
        for (i, j), value in entries.items():
            if (
                section == "QMATRIX"
                and not mirrored
                and not _alike(value, entries.get((j, i), 0.0))
            ):
                raise self._lines.fault("QMATRIX is neither symmetric nor one triangle")
            out[i, j] = out.get((i, j), 0.0) + factor * value * (2 if mirrored and i != j else 1)


def _is_triangle(entries: Entries) -> bool:
    return len({i < j for (i, j), value in entries.items() if i != j and value}) < 2


def _alike(value: float, other: float) -> bool:
    return abs(value - other) <= ASYMMETRY * abs(value)


def _ends_in_number(words: list[str]) -> bool:
    return len(words) > 1 and bool(re.fullmatch(r"[+-]?[\d.]+([eEdD][+-]?\d+)?", words[-1]))
