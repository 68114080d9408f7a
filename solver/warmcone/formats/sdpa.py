"""SDPA's sparse format: minimise cᵀx subject to Σ Fᵢxᵢ − F₀ being positive semidefinite."""

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import offsets
from warmcone.errors import Unsupported
from warmcone.formats.text import Lines
from warmcone.model.assembly import constraints
from warmcone.model.problem import Problem
from warmcone.model.triangles import place

Number = TypeVar("Number")
_PUNCTUATION = str.maketrans(",(){}=", "      ")
# SCIP-SDP's sections, which other readers take for comments.
_REFUSED = {"INTEGER": "integer variables in this format", "RANK1": "constraints on a block's rank"}
_EXTENSION = re.compile(r"[\r\n][ \t]*\*[ \t]*(INTEGER|RANK1)[* \t]*(?![^\r\n])", re.IGNORECASE)


def parse(text: str) -> Problem:
    if extension := _EXTENSION.search(text):
        number = len(re.findall(r"\r\n|\r|\n", text[: extension.start(1)])) + 1
        raise Unsupported(f"line {number}", f"{_REFUSED[extension[1].upper()]} are not supported")
    lines = Lines(text.translate(_PUNCTUATION), '"*#')
    (count,) = _numbers(lines, 1, "the number of variables", lambda w: lines.size(w, "m", 1))
    (blocks,) = _numbers(lines, 1, "the number of blocks", lambda w: lines.size(w, "nBlocks", 1))
    sizes = _numbers(lines, blocks, "the blocks' sizes", lambda word: _block_size(lines, word))
    lengths = [-size if size < 0 else size * (size + 1) // 2 for size in sizes]
    lines.require_room(sum(lengths), "rows")
    cost = _numbers(lines, count, "the costs", lines.real)
    firsts, entries = offsets(np.array(lengths)).tolist(), dict[tuple[int, int], float]()
    for line in lines:
        words = line.split()
        if len(words) < 5 or (len(words) > 5 and words[5][0] not in '"*#'):
            raise lines.fault("expected a matrix, a block, a row, a column and a value")
        matrix = lines.whole(words[0], "the matrix", 0, count)
        block = lines.whole(words[1], "the block", 1, blocks) - 1
        i, j = (lines.whole(word, "an index", 1, abs(sizes[block])) - 1 for word in words[2:4])
        if sizes[block] < 0 and i != j:
            raise lines.fault("a diagonal block has an entry off its diagonal")
        row = firsts[block] + (i if sizes[block] < 0 else int(place(sizes[block], i, j)))
        value = lines.real(words[4]) * (1 if i == j else 2**0.5)
        if entries.setdefault((row, matrix), value) != value:
            raise lines.fault("this entry was given before, with another value")
    places = np.array(list(entries), np.int64).reshape(-1, 2).T
    F = sp.csc_matrix((list(entries.values()), tuple(places)), (firsts[-1], count + 1), dtype=float)
    kinds = ["l" if size <= 1 else "s" for size in sizes]
    rows = constraints(F[:, 1:], -F[:, 0].toarray().ravel(), kinds, [abs(size) for size in sizes])
    return Problem(q=cost, **rows)


def _numbers(lines: Lines, count: int, what: str, read: Callable[[str], Number]) -> list[Number]:
    """They may run over several lines. The rest of the last line is a remark."""
    found: list[Number] = []
    while len(found) < count:
        found += [read(word) for word in lines.next(what).split()[: count - len(found)]]
    return found


def _block_size(lines: Lines, word: str) -> int:
    """A negative size is a diagonal block."""
    size = lines.size(word.removeprefix("-"), "a block's size", 1)
    return -size if word.startswith("-") else size
