"""Reads CPLEX's LP format, as CPLEX, Gurobi, Xpress, HiGHS, SCIP, CBC, GLPK and others write it.

HiGHS's reader is not used, because it takes no quadratic constraints and names no line.
"""

import re
from collections import defaultdict
from math import inf

import numpy as np

from warmcone.formats.lp_tokens import GUROBI, LISTS, NAME, NUMBER, RELATION, SECTION, Tokens
from warmcone.formats.table import Entries, Table, sparse
from warmcone.model.problem import Problem

_INFINITY = re.compile("inf(inity)?", re.IGNORECASE)
_REVERSED = {"<": ">", ">": "<", "=": "="}


def parse(text: str) -> Problem:
    table = Table()
    return _Reader(Tokens(text, table.columns), table).read()


class _Sum:
    def __init__(self) -> None:
        self.linear: dict[int, float] = defaultdict(float)
        self.quadratic: Entries = defaultdict(float)
        self.constant = 0.0


class _Reader:
    def __init__(self, tokens: Tokens, table: Table) -> None:
        self._tokens, self._table = tokens, table
        self._binaries: list[int] = []
        self._entries: Entries = {}
        self._ends: list[tuple[float, float]] = []
        self._capped: int | None = None  # the column that the last bound gave only an upper end

    def read(self) -> Problem:
        tokens, table = self._tokens, self._table
        if tokens.kind != SECTION or tokens.text not in ("min", "max"):
            raise tokens.unexpected("Minimize or Maximize")
        table.sense = tokens.take()
        tokens.label()
        objective = self._sum()
        while (section := tokens.expect(SECTION, "a section, or End")) != "end":
            while tokens.kind != SECTION:
                self._statement(section)
        tokens.finish()
        if not table.columns:
            raise tokens.lines.fault("the file has no variables")
        for column in self._binaries:
            table.lower[column] = max(table.lower.get(column, 0.0), 0.0)
            table.upper[column] = min(table.upper.get(column, 1.0), 1.0)
        table.curvature, table.offset = objective.quadratic, objective.constant + tokens.constant
        cost = np.zeros(len(table.columns))
        cost[list(objective.linear)] = list(objective.linear.values())
        low, high = np.reshape(self._ends, (-1, 2)).T
        return table.problem(cost, sparse(self._entries, (len(low), len(cost))), low, high)

    def _statement(self, section: str) -> None:
        if not self._tokens.kind:
            raise self._tokens.unexpected("End")
        if section == "constraints":
            self._constraint()
        elif section == "bounds":
            self._bound()
        elif section in LISTS:
            self._table.integers.add(column := self._column())
            self._binaries += [column] if section == "binaries" else []
        else:
            raise self._tokens.lines.unsupported(section)

    def _constraint(self) -> None:
        tokens, row, ends = self._tokens, len(self._ends), {"<": inf, ">": -inf}
        if label := tokens.label():
            self._table.rows.setdefault(label, row)
        name = label or str(row + 1)
        found = self._sum()
        relation = tokens.expect(RELATION, "<=, >= or =")
        if tokens.writer == GUROBI and found.constant:  # it writes no number on this side
            raise tokens.lines.fault("a variable's name is a number; rename it")
        if not (found.linear or found.quadratic):  # a number came first
            _limit(ends, _REVERSED[relation], found.constant)
            found = self._sum()
            relation = tokens.take() if tokens.kind == RELATION else ""
        if relation:
            _limit(ends, relation, self._number())
        if tokens.text == "->":
            raise tokens.lines.unsupported("indicator constraints")
        if not (tokens.begins_line or tokens.at_label()):
            raise tokens.unexpected("a new line: only a number may follow the relation")
        self._ends.append((ends[">"] - found.constant, ends["<"] - found.constant))
        self._entries |= {(row, column): value for column, value in found.linear.items()}
        if any(found.quadratic.values()):
            self._table.quadratic[row] = name, found.quadratic

    def _bound(self) -> None:
        tokens, table, ends = self._tokens, self._table, dict[str, float]()
        if tokens.kind != NAME or _INFINITY.fullmatch(tokens.text):
            value = self._number()
            _limit(ends, _REVERSED[tokens.expect(RELATION, "<=, >= or =")], value)
        column = self._column()
        if tokens.kind == RELATION:
            _limit(ends, tokens.take(), self._number())
        elif not ends:
            if tokens.text.lower() != "free":
                raise tokens.unexpected("a relation, or Free")
            ends = self._freed(column)
            tokens.take()
        self._capped = column if ends.keys() == {"<"} else None
        for relation, value in ends.items():
            (table.upper if relation == "<" else table.lower)[column] = value

    def _freed(self, column: int) -> dict[str, float]:
        """CBC writes an upper bound and then Free, for a variable that has only that bound."""
        table = self._table
        if table.lower.get(column, -inf) > -inf or (
            table.upper.get(column, inf) < inf and column != self._capped
        ):
            raise self._tokens.lines.fault("this variable is Free, but has a bound further up")
        return {">": -inf}

    def _sum(self) -> _Sum:
        tokens, found, first = self._tokens, _Sum(), True
        while tokens.text in ("+", "-") or (first and tokens.kind not in (SECTION, RELATION)):
            factor, first = self._sign(), False
            if tokens.text == "[":
                self._squares(found.quadratic, factor)
            elif tokens.kind != NUMBER and not _INFINITY.fullmatch(tokens.text):
                self._add_term(found, factor)
            else:
                factor *= self._number()
                if tokens.kind == NAME and not tokens.at_label():
                    self._add_term(found, factor)
                else:
                    found.constant += factor
        return found

    def _add_term(self, found: _Sum, factor: float) -> None:
        tokens = self._tokens
        if tokens.writer == GUROBI and self._table.columns.get(tokens.text) in found.linear:
            raise tokens.lines.fault(f"two variables are named {tokens.text!r:.40}; rename one")
        found.linear[self._column()] += factor

    def _squares(self, out: Entries, factor: float) -> None:
        tokens, terms = self._tokens, list[tuple[int, int, float]]()
        tokens.take()
        while tokens.text != "]":
            if terms and tokens.text not in ("+", "-"):
                raise tokens.unexpected("+, - or ]")
            value = self._sign() * (self._number() if tokens.kind == NUMBER else 1.0)
            first = second = self._column()
            if tokens.text not in ("*", "^"):
                raise tokens.unexpected("* or ^")
            if tokens.take() == "*":
                second = self._column()
            elif self._number() != 2:
                raise tokens.lines.unsupported("powers other than squares")
            terms.append((first, second, value))
        tokens.take()
        if tokens.text == "/":
            tokens.take()
            if self._number() != 2:
                raise tokens.lines.fault("a quadratic part can only be divided by 2")
            factor /= 2
        for first, second, value in terms:
            out[first, second] += factor * value

    def _sign(self) -> float:
        sign = 1.0
        while self._tokens.text in ("+", "-"):
            sign *= -1 if self._tokens.take() == "-" else 1
        return sign

    def _number(self) -> float:
        sign, tokens = self._sign(), self._tokens
        if tokens.kind != NUMBER and not _INFINITY.fullmatch(tokens.text):
            raise tokens.unexpected("a number")
        return sign * float(tokens.take())

    def _column(self) -> int:
        return self._table.column(self._tokens.expect(NAME, "a variable"))


def _limit(ends: dict[str, float], relation: str, value: float) -> None:
    ends |= dict.fromkeys("<>" if relation == "=" else relation, value)
