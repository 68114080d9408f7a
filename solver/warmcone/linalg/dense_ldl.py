"""LDLᵀ of a dense block without pivoting: the last columns of a sparse factor."""

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, inlined, kernel
from warmcone.compiled.lanes import LANES, Lanes, aligned_zeros, load, spread, store, total
from warmcone.linalg.vectors import fill


class DenseLdl(Record):
    """The lower triangle in panels of four rows, each stored by columns. Factored in place."""

    value: Floats
    least: Floats  # see `safe_pivot`
    inverse: Floats  # of D
    undivided: Floats  # the panel of L·D that is being worked on
    work: Floats
    order: int = 0


def new_dense_ldl(largest_order: int) -> DenseLdl:
    size = -(-largest_order // LANES) * LANES
    least, inverse, work = np.zeros((3, size))
    both = aligned_zeros(LANES * size + size * (size + LANES) // 2)
    undivided, value = both[: LANES * size], both[LANES * size :]
    return DenseLdl(value=value, least=least, inverse=inverse, undivided=undivided, work=work)


@inlined
def safe_pivot(pivot: float, least: float) -> float:
    """A true pivot has the sign of `least` and is no smaller; rounding may lose that."""
    if pivot / least >= 1:
        return pivot
    return -pivot if -pivot / least > 1 else least


@inlined
def row_of(block: DenseLdl, row: int) -> Floats:
    """Its entries are `LANES` apart."""
    first = row & -LANES
    return block.value[(first * (first + LANES) >> 1) + row - first :]


@kernel
def factor(block: DenseLdl) -> None:
    """Panel by panel, and within one four columns at a time, which stay in registers."""
    for row in range(block.order, (block.order + LANES - 1) & -LANES):  # pad with the identity
        entries, block.least[row] = row_of(block, row), 1.0
        for column in range(row + 1):
            entries[LANES * column] = column == row
    for first in range(0, block.order, LANES):
        panel = row_of(block, first)
        for column in range(1, LANES):  # above the diagonal, or old values would dwindle there
            for row in range(column):
                panel[LANES * (first + column) + row] = 0.0
        for column in range(0, first, LANES):
            above = row_of(block, column)
            a, b, c, d = _reduced(block, panel, above, column)
            corner = above[LANES * column :]
            b = b - spread(corner[1]) * a
            c = c - spread(corner[2]) * a - spread(corner[LANES + 2]) * b
            d = d - spread(corner[3]) * a - spread(corner[LANES + 3]) * b
            d = d - spread(corner[2 * LANES + 3]) * c
            _divide(block, panel, column, a)
            _divide(block, panel, column + 1, b)
            _divide(block, panel, column + 2, c)
            _divide(block, panel, column + 3, d)
        a, b, c, d = _reduced(block, panel, panel, first)
        found = _pivot(block, panel, first, a)
        b, c, d = b - spread(found[1]) * a, c - spread(found[2]) * a, d - spread(found[3]) * a
        found = _pivot(block, panel, first + 1, b)
        c, d = c - spread(found[2]) * b, d - spread(found[3]) * b
        found = _pivot(block, panel, first + 2, c)
        _pivot(block, panel, first + 3, d - spread(found[3]) * c)


@inlined
def _reduced(
    block: DenseLdl, panel: Floats, above: Floats, column: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four columns of the panel, less what the columns before them take."""
    end = LANES * column
    a, b = load(panel, end), load(panel, end + LANES)
    c, d = load(panel, end + 2 * LANES), load(panel, end + 3 * LANES)
    e = f = g = h = spread(0.0)  # a second set, so that no sum waits for itself
    for at in range(0, end, 2 * LANES):
        u, v = load(block.undivided, at), load(block.undivided, at + LANES)
        a, b = a - spread(above[at]) * u, b - spread(above[at + 1]) * u
        c, d = c - spread(above[at + 2]) * u, d - spread(above[at + 3]) * u
        e, f = e - spread(above[at + 4]) * v, f - spread(above[at + 5]) * v
        g, h = g - spread(above[at + 6]) * v, h - spread(above[at + 7]) * v
    return a + e, b + f, c + g, d + h


@inlined
def _divide(block: DenseLdl, panel: Floats, column: int, lanes: Lanes) -> Lanes:
    found = lanes * spread(block.inverse[column])
    store(block.undivided, LANES * column, lanes)
    store(panel, LANES * column, found)
    return found


@inlined
def _pivot(block: DenseLdl, panel: Floats, column: int, lanes: Lanes) -> Lanes:
    """The lanes above the diagonal hold nothing of meaning, and are never read."""
    block.inverse[column] = 1 / safe_pivot(lanes[column & (LANES - 1)], block.least[column])
    return _divide(block, panel, column, lanes)


@kernel
def solve(block: DenseLdl) -> None:
    """In place, on `work`."""
    x, size = block.work, (block.order + LANES - 1) & -LANES
    fill(x[block.order : size], 0.0)
    for first in range(0, size, LANES):
        panel, even, odd = row_of(block, first), load(x, first), spread(0.0)
        for k in range(0, first, 2):
            even = even - spread(x[k]) * load(panel, LANES * k)
            odd = odd - spread(x[k + 1]) * load(panel, LANES * (k + 1))
        store(x, first, even + odd)
        for k in range(first, first + LANES - 1):
            for row in range(k + 1, first + LANES):
                x[row] -= panel[LANES * k + row - first] * x[k]
    for first in range(size - LANES, -1, -LANES):
        a = b = c = d = spread(0.0)
        for later in range(size - LANES, first, -LANES):
            below, known = row_of(block, later)[LANES * first :], load(x, later)
            a, b = a + load(below, 0) * known, b + load(below, LANES) * known
            c, d = c + load(below, 2 * LANES) * known, d + load(below, 3 * LANES) * known
        corner = row_of(block, first)[LANES * first :]
        own = load(x, first) * load(block.inverse, first)
        x[first + 3] = fourth = own[3] - total(d)
        x[first + 2] = third = own[2] - total(c) - corner[2 * LANES + 3] * fourth
        second = own[1] - total(b) - corner[LANES + 3] * fourth - corner[LANES + 2] * third
        x[first + 1] = second
        x[first] = own[0] - total(a) - corner[3] * fourth - corner[2] * third - corner[1] * second
