"""Maps the pattern of A onto itself, one stage along, from a few pairs that are known to match.

A *node* is a variable or, after the variables, a row. Its *image* is the node that plays the same
part one stage later. If two nodes match, so do their neighbours in A, so a pair grows along a whole
horizon, whatever the order and the strides of its blocks. A node that all stages share, such as a
weight in a rolling regression, turns out to be its own image. The last stage has none.
"""

import numpy as np

from warmcone.arrays import Flags, Indices, Ints, narrowed, owners, zero_flags, zero_indices
from warmcone.compiled import Record, inlined, kernel
from warmcone.linalg.data import Data
from warmcone.linalg.sparse import Sparse

NONE = -1
VARIABLE, EQUALITY, INEQUALITY, HEAD, TAIL = range(5)
# Where two nodes have unlike neighbours, this many are searched for an entry of the same value.
SEARCHED = 16
# Two stages' entries may have been computed in different ways.
SAME_VALUE = 1e-12


class Matching(Record):
    rows: Sparse
    columns: Sparse
    starts: Ints  # the first node of each cone, and the node after the last
    kind: Flags
    cone: Indices  # of each node in a cone
    image: Indices
    taken: Flags  # whether a node is an image
    closed: Flags  # whether it is known to have none
    found: Indices  # the nodes that the latest pair led to, in that order
    count: int = 0  # of `found`
    clashed: int = 0  # whether that pair would move a shared node, or join the two ends


def new_matching(data: Data, columns: Sparse) -> Matching:
    n, nodes = len(data.q), len(data.q) + len(data.b)
    starts = n + data.starts
    kind, cone = np.full(nodes, TAIL, np.int8), np.full(nodes, NONE, np.int32)
    kind[: starts[0]], kind[: n + data.equalities], kind[:n] = INEQUALITY, EQUALITY, VARIABLE
    kind[starts[:-1]], cone[starts[0] :] = HEAD, narrowed(owners(starts))
    return Matching(
        rows=data.A,
        columns=columns,
        starts=starts,
        kind=kind,
        cone=cone,
        image=zero_indices(nodes),
        taken=zero_flags(nodes),
        closed=zero_flags(nodes),
        found=zero_indices(nodes),
    )


@kernel
def clear(matching: Matching) -> None:
    for node in range(len(matching.image)):
        matching.image[node], matching.taken[node], matching.closed[node] = NONE, 0, 0


@kernel
def grow(matching: Matching, node: int, image: int, trusted: bool) -> None:
    """Adds a pair and all that follows from it. Unless `trusted`, nothing if that clashes."""
    free = 0 <= image < len(matching.image) and matching.image[node] == NONE
    if not (free and alike(matching, node, image) and _fits(matching, node, image)):
        return
    if _degree(matching, node) == _degree(matching, image) and not _all_fit(matching, node, image):
        return
    matching.count = matching.clashed = exact = rough = 0
    _pair(matching, node, image)
    while rough < matching.count:  # the sure matches come first, so that the ends cannot mislead
        if exact < matching.count:
            _match_in_order(matching, matching.found[exact])
            exact += 1
        else:
            _match_by_value(matching, matching.found[rough])
            rough += 1
    if matching.clashed and not trusted:
        _undo(matching)
    else:
        _close_the_ends(matching)


@kernel
def extend(matching: Matching) -> None:
    """For parts that A does not join, such as scenarios: tries the offset of the nodes nearby."""
    nodes, offset = len(matching.image), 0
    for turn in range(2 * nodes):
        node = turn if turn < nodes else 2 * nodes - 1 - turn
        if matching.image[node] == NONE and offset and not matching.closed[node]:
            grow(matching, node, node + offset, False)
        if matching.image[node] != NONE and matching.image[node] != node:
            offset = matching.image[node] - node


@kernel
def alike(matching: Matching, node: int, other: int) -> bool:
    if matching.kind[node] != matching.kind[other]:
        return False
    ours, theirs = _degree(matching, node), _degree(matching, other)
    if ours < theirs:
        return theirs <= 2 * ours and _is_part_of(matching, node, other)
    return ours == theirs or (ours <= 2 * theirs and _is_part_of(matching, other, node))


@kernel
def _is_part_of(matching: Matching, short: int, long: int) -> bool:
    """As in a condensed horizon, where each stage has the entries of the one before, and more."""
    matrix, own, _ = _side(matching, short)
    at = matrix.start[own]
    end = matrix.start[own + 1]
    other = own + long - short
    for there in range(matrix.start[other], matrix.start[other + 1]):
        at += at < end and _same(matrix.value[at], matrix.value[there])
    return bool(at == end)


@inlined
def _same(value: float, other: float) -> bool:
    return abs(value - other) <= SAME_VALUE * abs(value)


@inlined
def _degree(matching: Matching, node: int) -> int:
    return len(_neighbours(matching, node))


@inlined
def _side(matching: Matching, node: int) -> tuple[Sparse, int, int]:
    """The matrix and the row of it that list a node's neighbours, and the first such node."""
    n = len(matching.columns.start) - 1
    if node < n:
        return matching.columns, node, n
    return matching.rows, node - n, 0


@inlined
def _neighbours(matching: Matching, node: int) -> Indices:
    matrix, at, _ = _side(matching, node)
    return matrix.index[matrix.start[at] : matrix.start[at + 1]]


@inlined
def _fits(matching: Matching, node: int, image: int) -> bool:
    if matching.image[node] != NONE:
        return bool(matching.image[node] == image)
    if matching.taken[image] or matching.closed[node]:
        return False
    if matching.kind[node] != matching.kind[image]:
        return False
    ours = matching.cone[node]
    theirs = matching.cone[image]
    starts = matching.starts
    if ours == theirs:
        return True
    return bool(
        starts[theirs] - starts[ours] == starts[theirs + 1] - starts[ours + 1] == image - node
    )


@kernel
def _all_fit(matching: Matching, node: int, image: int) -> bool:
    ours, theirs = _neighbours(matching, node), _neighbours(matching, image)
    first = _side(matching, node)[2]
    if len(ours) != len(theirs):
        return False
    for at in range(len(ours)):
        if not _fits(matching, first + ours[at], first + theirs[at]):
            matching.clashed |= matching.image[first + ours[at]] == first + ours[at]
            return False
    return True


@kernel
def _pair(matching: Matching, node: int, image: int) -> None:
    """A cone goes to another as a whole. Its rows may also roll within it."""
    first = node
    end = node + 1
    cone = matching.cone[node]
    if cone != matching.cone[image]:
        first, end = matching.starts[cone], matching.starts[cone + 1]
    for own in range(first, end):
        other = own + image - node
        if matching.image[own] == NONE and not matching.taken[other]:
            matching.image[own], matching.taken[other] = other, 1
            if own != other:
                lead = matching.found[0] if matching.count else own
                matching.clashed |= (matching.image[lead] - lead) * (other - own) < 0
                matching.found[matching.count] = own
                matching.count += 1


@kernel
def _match_in_order(matching: Matching, node: int) -> None:
    """A regular layout lists the neighbours of every stage in the same order."""
    image, first = matching.image[node], _side(matching, node)[2]
    if _all_fit(matching, node, image):
        ours, theirs = _neighbours(matching, node), _neighbours(matching, image)
        for at in range(len(ours)):
            if matching.image[first + ours[at]] == NONE:
                _pair(matching, first + ours[at], first + theirs[at])


@kernel
def _match_by_value(matching: Matching, node: int) -> None:
    """For the ends of a horizon, and for sums that lengthen from stage to stage."""
    matrix, own, first = _side(matching, node)
    other, index = own + matching.image[node] - node, matrix.index
    begin = matrix.start[other]
    end = matrix.start[other + 1]
    last = matrix.start[own + 1] - 1
    cursor, offset = begin, 0
    for at in range(matrix.start[own], last + 1):
        neighbour = first + index[at]
        if matching.image[neighbour] != NONE:
            offset = matching.image[neighbour] - neighbour
            while cursor < end and index[cursor] <= index[at] + offset:
                cursor += 1
            continue
        for ahead in range(min(SEARCHED, end - begin)):
            there = cursor + ahead if cursor + ahead < end else cursor + ahead - (end - begin)
            if at < last and offset and index[at + 1] + offset == index[there]:
                break  # that is the next entry's, so a run ends here
            if (
                _same(matrix.value[at], matrix.value[there])
                and index[there] != index[at]
                and _fits(matching, neighbour, first + index[there])
            ):
                cursor, offset = there + 1, index[there] - index[at]
                _pair(matching, neighbour, neighbour + offset)
                break


@kernel
def _close_the_ends(matching: Matching) -> None:
    """What hangs on the nodes found, and got no image, is their last stage."""
    at = 0
    while at < matching.count:
        node = matching.found[at]
        neighbours, first = _neighbours(matching, node), _side(matching, node)[2]
        for place in range(len(neighbours)):
            neighbour = first + neighbours[place]
            if matching.image[neighbour] == NONE and not matching.closed[neighbour]:
                matching.closed[neighbour], matching.found[matching.count] = 1, neighbour
                matching.count += 1
        at += 1


@kernel
def _undo(matching: Matching) -> None:
    for at in range(matching.count):
        node = matching.found[at]
        matching.taken[matching.image[node]] = 0
        matching.image[node], matching.closed[node] = NONE, 1
