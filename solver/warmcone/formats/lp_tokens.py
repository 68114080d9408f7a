"""The words of an LP file. A statement may run over several lines."""

import re
from collections.abc import Container, Iterator

from warmcone.cached import cached_property
from warmcone.errors import ProblemError
from warmcone.formats.text import Lines

SECTION, NUMBER, NAME, LABEL, RELATION = "section", "number", "name", "label", "relation"

# A name may hold an index in brackets, as Gurobi's do.
_NAME = r"[^\s\d+\-*^<>=:\[\]/.](?:[^\s+\-*^<>=:\[\]]|\[[^\s\[\]]{0,255}\])*+"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(
    rf"(?P<label>(?:{_NAME}|\d\w{{0,255}}+)\s*+:)|(?P<number>{_NUMBER})"
    rf"|(?P<name>{_NAME})|(?P<relation>[<>]=?|=[<>]?)|(?P<mark>->|\S)"
)
# Two writers put any character in a name, and spaces around all else. Each says so in a comment.
GUROBI, SCIP = "LP format - for model browsing", "SCIP STATISTICS"
_SIGNED = re.compile(rf"[+-]?(?:{_NUMBER}|inf|infinity)", re.IGNORECASE)
_MARKS = re.compile(r"[-+*\[\]]|[<>]=?|=[<>]?|->|\^2?|\]?/2?")
_INNER_SIGN = re.compile(r"\S[+-]\S")
_CONSTANT = re.compile(rf"\\\*\s*constant term\s*=\s*([+-]?{_NUMBER})\s*\*\\")
# By what each is called here: of those that are refused, by what it holds.
_SECTIONS = {
    "min": "min|minimi[sz]e|minimum",
    "max": "max|maximi[sz]e|maximum",
    "constraints": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints|user\s+cuts",
    "bounds": "bounds?",
    "general constraints": r"general\s+constraints?|gen\s?cons|pwlobj|pwl",
    "integers": "gen|generals?|int|integers?",
    "binaries": "bin|binary|binaries",
    "semi-continuous variables": "semis?|semi-continuous",
    "special ordered sets": "sos",
    "end": "end",
}
LISTS = ("integers", "binaries")  # the sections that hold nothing but names
# Short ones are also names, such as `gen`. So a keyword has its line alone, or starts at the margin
# and is not followed as a name would be.
_KEYWORD = re.compile(
    "(?:" + "|".join(f"({words})" for words in _SECTIONS.values()) + r")(?=\s|:|$)", re.IGNORECASE
)
_AS_NAME = re.compile(r"\s*(?:[:<>=+\-*^]|free\b)", re.IGNORECASE)


class Tokens:
    """`kind` and `text` are those of the next one. Both are empty at the end of the file."""

    def __init__(self, text: str, variables: Container[str]) -> None:
        """`variables` are those that the reader has met so far."""
        self._variables = variables
        self.lines, self._text = Lines(text, ""), text
        self.writer = ""  # GUROBI or SCIP, if a comment at the top names one
        self.constant = 0.0  # of the objective, which GLPK states in a comment
        self._joined: list[tuple[int, str, list[str]]] = []  # lines, words like a-b, their names
        self._alone: set[str] = set()  # the names that stand in no such word
        self._has_spaced_sign = False
        self._stream = self._scan()
        self.kind, self.text, self.begins_line = "", "", True
        self.take()

    def take(self) -> str:
        text = self.text
        self.kind, self.text, self.begins_line = next(self._stream, ("", "", True))
        return text

    def expect(self, kind: str, what: str) -> str:
        if self.kind != kind:
            raise self.unexpected(what)
        return self.take()

    def at_label(self) -> bool:
        return self.kind == LABEL

    def label(self) -> str:
        return self.take()[:-1].rstrip() if self.at_label() else ""

    def finish(self) -> None:
        if self.kind:
            raise self.unexpected("nothing after End")
        for line, word, names in self._joined if self._has_spaced_sign else ():
            if self._alone.isdisjoint(names):
                cause = f"{word!r:.40} may be one name or a sum, and its parts occur nowhere else"
                raise ProblemError(f"line {line}", f"{cause}; rename it, or put spaces in it")

    def unexpected(self, what: str) -> ProblemError:
        if not self.kind:
            return self.lines.fault(f"the file ends before {what}")
        return self.lines.fault(f"expected {what}, found {self.text!r:.40}")

    def _scan(self) -> Iterator[tuple[str, str, bool]]:
        section, last = "", ""
        for whole in self.lines:
            line, first = self._without_comment(whole, section), True
            if (found := _KEYWORD.match(line)) and not self._is_listed(found[0], section, whole):
                name, rest = list(_SECTIONS)[(found.lastindex or 1) - 1], line[found.end() :]
                if _opens(name, section, rest, whole[0].isspace()):
                    if section == "" and rest.strip().lower().startswith("multi-objectives"):
                        raise self.lines.unsupported("several objectives")
                    section, line = name, rest.removeprefix(":")
                    yield SECTION, name, True
            words = self._words(line, section, last) if self.writer else self._pieces(line)
            for kind, last in words:
                yield kind, (last.strip("=") or "=") if kind == RELATION else last, first
                first = False

    def _is_listed(self, word: str, section: str, line: str) -> bool:
        """Whether a keyword stands in a list of integers as a variable's name, as `gen` may."""
        if section not in LISTS or word not in self._variables:
            return False
        if not line[0].isspace():
            cause = "may be the variable or a section; rename it, or indent the variable"
            raise self.lines.fault(f"{word!r} {cause}")
        return True

    def _without_comment(self, whole: str, section: str) -> str:
        line, mark, comment = whole.partition("\\")
        if self.writer == GUROBI and mark:  # whose names may hold one
            line = re.split(r"(?<!\S)\\", whole)[0]
        if not section:
            self.writer = next((each for each in (GUROBI, SCIP) if each in comment), self.writer)
        elif section in ("min", "max") and (stated := _CONSTANT.search(mark + comment)):
            self.constant += float(stated[1])
        return line.strip()

    def _pieces(self, line: str) -> list[tuple[str, str]]:
        """By the format's own rules, under which a sign ends a name."""
        pieces = [(token.lastgroup or "", token.group()) for token in _TOKEN.finditer(line)]
        self._has_spaced_sign |= " + " in line or " - " in line
        if not _INNER_SIGN.search(line):
            self._alone.update(text for kind, text in pieces if kind == NAME)
            return pieces
        for word in line.split():
            tokens = list(_TOKEN.finditer(word))
            names = [token.group() for token in tokens if token.lastgroup == NAME]
            if tokens[0].lastgroup == NAME and _is_like_a_name(tokens):
                self._joined.append((self.lines.number, word, names))
            else:
                self._alone.update(names)
        return pieces

    def _words(self, line: str, section: str, last: str) -> Iterator[tuple[str, str]]:
        """By the writer's. SCIP gives each name a coefficient, so any other word was edited in."""
        for word in re.sub(r"\s+:", ":", line).split():
            follows_number = bool(_SIGNED.fullmatch(last))
            is_placed = (
                self.writer == GUROBI
                or follows_number
                or last == "*"
                or section in ("bounds", *LISTS)
            )
            if word.endswith(":"):
                yield LABEL, word
            elif is_placed and self._is_name(word):
                yield NAME, word
            else:
                yield from (
                    (token.lastgroup or "", token.group()) for token in _TOKEN.finditer(word)
                )
            last = word

    def _is_name(self, word: str) -> bool:
        if _SIGNED.fullmatch(word) or _MARKS.fullmatch(word):
            return False
        if self.writer == SCIP and word.endswith("^2"):
            return False
        return word[0] not in "+-" or word[1:] not in self._all_words  # or else it has a sign

    @cached_property
    def _all_words(self) -> set[str]:
        return set(self._text.split())


def _is_like_a_name(tokens: list[re.Match[str]]) -> bool:
    """Whether the word has a sign inside it, and no other mark."""
    marks = {token.group() for token in tokens if token.lastgroup not in (NAME, NUMBER)}
    return bool(marks) and marks <= {"+", "-"} and tokens[-1].group() not in marks


def _opens(name: str, section: str, rest: str, indented: bool) -> bool:
    """Whether a keyword at the start of a line is one, and not a variable."""
    if name in ("min", "max") or not section:
        return not section
    if section in ("min", "max") and name not in ("constraints", "bounds", "end"):
        return not (rest or indented)
    if name == "constraints" and section in ("min", "max") and rest in ("", ":"):
        return True
    return not rest or not (indented or _AS_NAME.match(rest))
