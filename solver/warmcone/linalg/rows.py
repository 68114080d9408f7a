"""Products with the matrices of a Newton system, whose values change between them.

P and the *usual* rows of G, which come first, are copied into slices when they are next needed.
Mostly only the *loose* entries of G have changed: those outside its steady rows and columns.
"""

import numpy as np

from warmcone.arrays import Floats, Indices, narrowed, owners
from warmcone.compiled import Record, inlined, kernel
from warmcone.compiled.lanes import LANES, Lanes, joined, load, store
from warmcone.linalg.slices import Slices, by_rows, new_slices, put, refresh, times
from warmcone.linalg.sparse import Sparse, add_row, row_dot

# What has changed.
NOTHING, LOOSE, ALL = range(3)


class Rows(Record):
    P: Sparse
    G: Sparse
    hessian: Slices
    across: Slices
    down: Slices  # transposed
    loose: Indices  # in the usual rows
    usual: int
    first_loose: int  # no earlier row has a loose entry
    changed: int = ALL  # since the slices were written


def new_rows(P: Sparse, G: Sparse, usual: int, steady: tuple[int, int]) -> Rows:
    usual = min(usual + -usual % LANES, len(G.start) - 1)
    rows, columns = owners(G.start[: usual + 1]), G.index[: G.start[usual]]
    loose = narrowed(np.flatnonzero((rows >= steady[0]) | (columns >= steady[1])))
    return Rows(
        P=P,
        G=G,
        hessian=by_rows(P),
        across=new_slices(rows, columns, usual),
        down=new_slices(columns, rows, len(P.start) - 1),
        loose=loose,
        usual=usual,
        first_loose=rows[loose[0]] if len(loose) else usual,
    )


@kernel
def follow(rows: Rows) -> None:
    """Brings the slices up to date."""
    if rows.changed == ALL:
        refresh(rows.hessian, rows.P.value)
        for slices in (rows.across, rows.down):
            refresh(slices, rows.G.value)
    elif rows.changed == LOOSE:
        take(rows, rows.G.value)
    rows.changed = NOTHING


@kernel
def take(rows: Rows, values: Floats) -> None:
    """Gives the slices these in place of G's loose entries."""
    for place in range(len(rows.loose)):
        at = rows.loose[place]
        put(rows.across, at, values[at])
        put(rows.down, at, values[at])


@kernel
def multiply(rows: Rows, out: Floats, x: Floats) -> None:
    """out = Gx on the usual rows."""
    follow(rows)
    for row in range(0, rows.usual, LANES):
        store(out, row, times(rows.across, row, x))


@inlined
def times_at(rows: Rows, row: int, x: Floats) -> Lanes:
    """Of Gx, the entries from a row that begins a slice. The slices must be up to date."""
    if row < rows.usual:
        return times(rows.across, row, x)
    first, second = _one(rows, row, x), _one(rows, row + 1, x)
    return joined(first, second, _one(rows, row + 2, x), _one(rows, row + 3, x))


@kernel
def _one(rows: Rows, row: int, x: Floats) -> float:
    return row_dot(rows.G, row, x) if row < len(rows.G.start) - 1 else 0.0


@kernel
def push(rows: Rows, out: Floats, forces: Floats, height: int, G: Sparse) -> None:
    """out −= Gᵀ forces, which are zero from `height` on. `G` has the rows after the usual ones."""
    follow(rows)
    for i in range(0, len(out), LANES):
        store(out, i, load(out, i) - times(rows.down, i, forces))
    for row in range(rows.usual, height):
        if forces[row] != 0:
            add_row(out, -forces[row], G, row)
