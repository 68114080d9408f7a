"""Moves the last answer along time, by as many stages as the new data have moved.

The nodes and their images are those of `matching`. A new last stage starts as the old last stage.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats, Indices, zero_indices
from warmcone.compiled import Record, brief_entry, inlined, kernel
from warmcone.linalg.data import Data
from warmcone.linalg.vectors import add, copy, norm
from warmcone.warm.matching import NONE
from warmcone.warm.start import Start

# The number of stages is judged on this many of the rows and costs that changed, or on fewer if
# they have more entries than this beside a few longest rows.
PROBES, PROBED_ENTRIES, LONGEST_ROWS = 24, 160, 4
# It looks this many stages ahead, and as far again as this many usual ticks move.
MOST_STAGES, MISSED = 12, 4
# A mean gain that ends the search at once, and one that ends it after a few worse stages.
CERTAIN, LIKELY, WORSE_STAGES = 0.9, 0.25, 3
# Where the probes cannot tell, the loop is taken to move as it last did.
HABIT = 0.05
# A difference below this share of the values compared says nothing.
LEAST_MOVE = 1e-6
# The trust keeps this share from tick to tick. A move also helps x, which counts as so many rows.
MEMORY, BENEFIT = 0.8, 2.0


class Shift(Record):
    """A node's *mark* sums up its data: a variable's cost, or a row's b plus its entries."""

    data: Data
    image: Indices
    source: Indices  # the image after `composed` stages; the node itself if there is none
    old_marks: Floats  # of the data that the warm state answers
    marks: Floats
    old_slack: Floats
    row_sums: Floats
    changed: Indices  # the nodes whose marks differ
    cursors: Indices  # for each probe: itself and its variables, some stages on
    unmoved: Floats  # each probe's misfit with no shift
    plane_starts: Indices
    changes: int = 0  # the length of `changed`
    known: int = 0  # whether `image` has been found
    composed: int = 0
    usual: int = 1  # the stages of the last tick that moved
    trust: float = 0.0  # below zero, the state has lately been a better start where it was
    revision: int = -1  # of the data in `row_sums`


def new_shift(data: Data) -> Shift:
    nodes, longest = len(data.q) + len(data.b), np.diff(data.A.start).max(initial=0)
    return Shift(
        data=data,
        image=zero_indices(nodes),
        source=zero_indices(nodes),
        old_marks=np.zeros(nodes),
        marks=np.zeros(nodes),
        old_slack=np.zeros(len(data.b)),
        row_sums=np.zeros(len(data.b)),
        changed=zero_indices(nodes),
        cursors=zero_indices(PROBED_ENTRIES + LONGEST_ROWS * (longest + 1)),
        unmoved=np.zeros(PROBES),
        plane_starts=zero_indices(len(data.heads)),
    )


@inlined
def gain(unmoved: float, moved: float, size: float) -> float:
    """From 1, if moving removes a misfit, to −1, if it makes one. It has no units."""
    total = unmoved + moved
    return (unmoved - moved) / total if LEAST_MOVE * size < total < inf else 0.0


@brief_entry
def mark(shift: Shift) -> None:
    data, marks = shift.data, shift.marks
    if shift.revision != data.revision:
        for row in range(len(data.b)):
            total = 0.0
            for at in range(data.A.start[row], data.A.start[row + 1]):
                total += data.A.value[at]
            shift.row_sums[row] = total
        shift.revision = data.revision
    copy(marks[: len(data.q)], data.q)
    copy(marks[len(data.q) :], data.b)
    add(marks[len(data.q) :], 1.0, shift.row_sums)


@kernel
def list_changes(shift: Shift) -> None:
    count = 0
    for node in range(len(shift.marks)):
        shift.changed[count] = node
        count += shift.marks[node] != shift.old_marks[node]
    shift.changes = count


@kernel
def count_stages(shift: Shift, x: Floats) -> int:
    """By how many stages the old x and slacks must move to fit the changed data best."""
    if not shift.changes:
        return 0
    probes = _choose_probes(shift)
    _probe(shift, x, probes, 0)
    best, most = 0, 0.0
    for stages in range(1, MOST_STAGES + MISSED * shift.usual + 1):
        found = _probe(shift, x, probes, stages) + HABIT * (stages == shift.usual)
        if found > most:
            best, most = stages, found
        if most > CERTAIN or (most > LIKELY and stages >= best + WORSE_STAGES):
            break
    shift.usual = best or shift.usual
    return best


@kernel
def _choose_probes(shift: Shift) -> int:
    """Spreads them over the changed nodes. Each begins with its node, which is not a cursor."""
    A, n, cursors = shift.data.A, len(shift.data.q), shift.cursors
    used, place = 0, 0.0
    for probe in range(min(PROBES, shift.changes)):
        # Golden-ratio steps spread the first few as evenly as all, in step with no stride.
        place = (place + 0.618034) % 1.0
        node = shift.changed[int(place * shift.changes) if shift.changes > PROBES else probe]
        first, end = (0, 0) if node < n else (A.start[node - n], A.start[node - n + 1])
        if used + 2 + end - first > len(cursors):
            return probe
        cursors[used] = cursors[used + 1] = node
        for at in range(first, end):
            cursors[used + 2 + at - first] = A.index[at]
        used += 2 + end - first
    return min(PROBES, shift.changes)


@kernel
def _probe(shift: Shift, x: Floats, probes: int, stages: int) -> float:
    """The probes' mean gain, one stage further on than at the last call."""
    data, cursors, n = shift.data, shift.cursors, len(x)
    used, total, telling = 0, 0.0, 0
    for probe in range(probes):
        node, moved = cursors[used], _advance(shift, used + 1, stages)
        used += 2
        if node < n:
            size = abs(data.q[node])
            misfit = inf if moved == NONE else abs(data.q[node] - shift.old_marks[moved])
        else:
            row, size = node - n, abs(data.b[node - n])
            misfit = data.b[row] - shift.old_slack[row if moved == NONE else moved - n]
            for at in range(data.A.start[row], data.A.start[row + 1]):
                column = _advance(shift, used, stages)
                misfit = inf if column == NONE else misfit - data.A.value[at] * x[column]
                used += 1
            misfit = abs(misfit)
        if stages == 0:
            shift.unmoved[probe] = misfit
        found = gain(shift.unmoved[probe], misfit, size)
        total, telling = total + found, telling + (abs(found) > LEAST_MOVE)
    return total / max(telling, 0.25 * probes)


@inlined
def _advance(shift: Shift, at: int, stages: int) -> int:
    if stages and shift.cursors[at] != NONE:
        shift.cursors[at] = shift.image[shift.cursors[at]]
    return int(shift.cursors[at])


@inlined
def source_of(image: Indices, node: int, stages: int) -> int:
    moved = node
    while stages and moved != NONE:
        moved, stages = image[moved], stages - 1
    return node if moved == NONE else moved


@kernel
def compose(shift: Shift, stages: int) -> None:
    if shift.composed != stages:
        for node in range(len(shift.source)):
            shift.source[node] = source_of(shift.image, node, stages)
        shift.composed = stages


@kernel
def review(shift: Shift, old: Start, new: Start) -> None:
    """Did the inequalities' old places foretell the new ones better with the move or without?"""
    first, better = len(old.x) + shift.data.equalities, 0
    for at in range(shift.data.heads[0] - shift.data.equalities):
        place, moved = new.places[at], old.places[shift.source[first + at] - first]
        better += int(moved == place) - int(old.places[at] == place)
    shift.trust = MEMORY * shift.trust + better + BENEFIT


@kernel
def move(shift: Shift, out: Start, old: Start) -> None:
    data, source, n = shift.data, shift.source, len(old.x)
    for i in range(n):
        out.x[i] = old.x[source[i]]
    for row in range(len(old.y)):
        out.y[row] = old.y[source[n + row] - n]
    first = n + data.equalities
    for at in range(data.heads[0] - data.equalities):
        out.places[at] = old.places[source[first + at] - first]
    _move_cones(shift, out, old)
    out.penalty = old.penalty


@kernel
def _move_cones(shift: Shift, out: Start, old: Start) -> None:
    heads, source, starts = shift.data.heads, shift.source[len(old.x) :], shift.plane_starts
    first, used = heads[0] - shift.data.equalities, 0
    for cone in range(len(heads) - 1):
        starts[cone + 1] = starts[cone] + old.plane_counts[cone] * (
            heads[cone + 1] - heads[cone] - 1
        )
    other = 0
    for cone in range(len(heads) - 1):
        head, length = source[heads[cone]] - len(old.x), heads[cone + 1] - heads[cone] - 1
        while other > 0 and heads[other] > head:
            other -= 1
        while other + 2 < len(heads) and heads[other] < head:
            other += 1
        out.places[first + cone] = old.places[first + other]
        out.plane_counts[cone] = 0
        for plane in range(old.plane_counts[other] if heads[other] == head else 0):
            unit = out.plane_directions[used : used + length]
            was = old.plane_directions[starts[other] + plane * length :]
            for i in range(length):
                rolled = source[heads[cone] + 1 + i] - len(old.x) - head - 1
                unit[i] = was[rolled if 0 <= rolled < length else i]
            size = norm(unit)
            if size > 0:
                for i in range(length):
                    unit[i] /= size
                out.plane_counts[cone] += 1
                used += length
    out.planes_used = used
