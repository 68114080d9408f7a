"""Where the rows of `cone_rows` stand in G, and which entries each has."""

from typing import Any, NamedTuple

import numpy as np

from warmcone.arrays import Indices, Ints, narrowed, offsets, zero_indices, zero_ints
from warmcone.compiled import Record, entry, inlined, kernel
from warmcone.cones.hyperplanes import slot_counts
from warmcone.linalg.data import Data, block_count, first_of_triple
from warmcone.symbolic.patterns import Pattern, ascending

TRIPLE_PLANES = 4
# The axes repeat a cone's head row. They are left out where that multiplies its entries by more.
AXES_GROWTH = 12


class Layout(NamedTuple):
    pattern: Pattern
    first_plane: Ints
    first_axis: Ints
    has_planes: bool


class _Draft(Record):
    """G's pattern, in no order within a row. While `index` is empty, entries are only counted."""

    data: Data
    first_plane: Ints
    first_axis: Ints
    start: Ints
    index: Indices
    seen: Ints  # for each column, the last row that has it
    tangents: int
    block_rows: int


def with_planes(data: Data) -> Layout:
    """With room for an outer approximation of every cone."""
    heads, starts = data.heads, data.A.start
    sizes = np.diff(heads)
    head_entries, entries = np.diff(starts)[heads[:-1]], np.diff(starts[heads])
    has_axes = sizes * head_entries <= AXES_GROWTH * np.maximum(entries, sizes)
    return _layout(data, True, 0, slot_counts(sizes), 2 * (sizes - 1) * has_axes, TRIPLE_PLANES)


def without_planes(data: Data, tangents: bool, blocks: bool) -> Layout:
    """Planes that are not in use would still take up to half the time of a factorisation."""
    none = zero_ints(len(data.heads) - 1)
    block_rows = first_of_triple(data, 0) - data.heads[-1] if blocks else 0
    return _layout(data, tangents, block_rows, none, none, 0)


def _layout(
    data: Data, tangents: bool, block_rows: int, planes: Ints, axes: Ints, triple_planes: int
) -> Layout:
    """`planes` and `axes` are counts for each second-order cone."""
    width = len(data.q) + len(planes)
    usual = len(data.b) + len(planes) + 2 * len(data.exponents) + block_rows
    first_plane = usual + offsets(planes + axes)
    first_axis = first_plane[:-1] + planes
    start = zero_ints(first_plane[-1] + triple_planes * len(data.exponents) + 1)
    fields: dict[str, Any] = {"first_plane": first_plane, "first_axis": first_axis, "start": start}
    fields |= {"tangents": tangents, "block_rows": block_rows}
    for _ in range(2):  # the first pass only counts
        index, seen = zero_indices(start[-1]), np.full(width, -1)
        _write_pattern(_Draft(**fields, data=data, index=index, seen=seen))
    pattern = ascending(Pattern(narrowed(start), index), width)
    return Layout(pattern, first_plane, first_axis, has_planes=triple_planes > 0)


@entry
def _write_pattern(draft: _Draft) -> None:
    data, heads, start = draft.data, draft.data.heads, draft.start
    m, cone = len(data.b), 0
    for row in range(m):
        start[row + 1] = start[row]
        _join(draft, row, row, row + 1)
        cone += cone + 1 < len(heads) and row == heads[cone + 1]
        if heads[cone] < row < heads[len(heads) - 1]:
            _put(draft, row, len(data.q) + cone)
    for cone in range(len(heads) - 1):
        start[m + cone + 1] = start[m + cone]
        if draft.tangents:
            _join(draft, m + cone, heads[cone], heads[cone + 1])
    _join_triples(draft, m + len(heads) - 1, draft.first_plane[0] - draft.block_rows)
    if draft.block_rows:
        _join_blocks(draft, draft.first_plane[0] - draft.block_rows)
    for cone in range(len(heads) - 1):
        for row in range(draft.first_plane[cone], draft.first_axis[cone]):
            start[row + 1] = start[row]
            for at in range(start[m + cone], start[m + cone + 1]):
                _put(draft, row, draft.index[at] if len(draft.index) else 0)
        for row in range(draft.first_axis[cone], draft.first_plane[cone + 1]):
            start[row + 1] = start[row]
            tail = heads[cone] + 1 + (row - draft.first_axis[cone]) // 2
            _join(draft, row, heads[cone], heads[cone] + 1)
            _join(draft, row, tail, tail + 1)
    _join_triples(draft, draft.first_plane[len(heads) - 1], len(start) - 1)


@kernel
def _join_triples(draft: _Draft, first: int, end: int) -> None:
    """Shares these rows out among the cones of three rows."""
    count = len(draft.data.exponents)
    for row in range(first, end):
        own = first_of_triple(draft.data, (row - first) * count // (end - first))
        draft.start[row + 1] = draft.start[row]
        _join(draft, row, own, own + 3)


@kernel
def _join_blocks(draft: _Draft, row: int) -> None:
    """From this row on, each PSD cone has as many as it has in A."""
    starts = draft.data.starts[len(draft.data.heads) - 1 :]
    for block in range(block_count(draft.data)):
        for _ in range(starts[block], starts[block + 1]):
            draft.start[row + 1] = draft.start[row]
            _join(draft, row, starts[block], starts[block + 1])
            row += 1


@kernel
def _join(draft: _Draft, row: int, first: int, end: int) -> None:
    """Gives a row the columns of these rows of A."""
    A = draft.data.A
    for at in range(A.start[first], A.start[end]):
        if draft.seen[A.index[at]] != row:
            draft.seen[A.index[at]] = row
            _put(draft, row, A.index[at])


@inlined
def _put(draft: _Draft, row: int, column: int) -> None:
    if len(draft.index):
        draft.index[draft.start[row + 1]] = column
    draft.start[row + 1] += 1
