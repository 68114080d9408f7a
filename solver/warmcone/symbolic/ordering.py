"""A fill-reducing order, by Amestoy, Davis and Duff's approximate minimum degree.

QDLDL gives the same kind of order only together with a factor, which takes several times as long.

Eliminating a variable turns it into an *element*: the clique of its neighbours, kept as one list.
Variables with the same neighbours are merged, and `weight` counts those that each stands for.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from warmcone.arrays import Indices, Ints, offsets, zero_indices, zero_ints
from warmcone.compiled import Record, entry, kernel
from warmcone.symbolic.patterns import Pattern

# What a node is. Dense ones stay out of the graph, and come last. They still count in a degree.
VARIABLE, MERGED, ELEMENT, ABSORBED, DENSE = range(5)
NONE = -1
# A column this many times shorter than its parent's would only thin out the parent's blocks.
SLIGHT = 3
_COUNTS = "length", "degree", "crowd", "outside", "mark", "pivots"


class _Graph(Record):
    """A node's list is in `lists`, which is passed beside this since it may have to grow."""

    kind: Ints
    first: Ints
    length: Ints
    weight: Ints
    degree: Ints  # of a variable, a bound on its neighbours' weight; of an element, its members'
    crowd: Ints  # at least so many dense nodes are in its column
    outside: Ints  # the weight of an element's members that are not in the newest element
    parent: Ints  # what a node was merged into, or absorbed by
    mark: Ints
    head: Ints  # of the variables of each degree, with their crowd
    similar: Ints  # the head of the variables whose lists have each checksum
    after: Ints
    before: Ints
    pivots: Ints
    eliminated: int = 0  # how many pivots
    left: int = 0  # the weight of all variables
    least: int = 0  # no degree is lower
    used: int = 0  # of `lists`
    stamp: int = 0


def elimination_places(upper: Pattern) -> Indices:
    """Each node's place in the order, given the columns of an upper triangle with its diagonal."""
    size = len(upper.start) - 1
    degree = degrees(upper)
    dense = are_dense(degree)
    first = offsets(degree)
    blank: dict[str, Any] = {
        **{name: zero_ints(size) for name in _COUNTS},
        **{name: np.full(size, NONE) for name in ("parent", "head", "similar", "after", "before")},
    }
    graph = _Graph(kind=dense * DENSE, first=first, weight=1 - dense, used=first[-1], **blank)
    lists, places = zero_indices(2 * first[-1] + size), zero_indices(size)
    _connect(graph, lists, *upper)
    while not _eliminate_all(graph, lists):
        lists = np.concatenate([lists, lists])
    _number(graph, places)
    last = np.flatnonzero(dense)
    places[last[degree[last].argsort(kind="stable")]] = np.arange(size - len(last), size)
    return places


def are_dense(degree: Ints) -> NDArray[np.bool_]:
    size = len(degree)
    return degree > min(10 * size**0.5, max(0.5 * size, 16))


def degrees(upper: Pattern) -> Ints:
    return np.bincount(upper.members, minlength=len(upper.start) - 1) + np.diff(upper.start) - 2


@entry
def _connect(graph: _Graph, lists: Indices, start: Indices, rows: Indices) -> None:
    for column in range(len(graph.kind)):
        for at in range(start[column], start[column + 1]):
            if rows[at] != column and graph.kind[rows[at]] == graph.kind[column] == VARIABLE:
                _append(graph, lists, column, rows[at])
                _append(graph, lists, rows[at], column)
            graph.crowd[column] += graph.kind[rows[at]] == DENSE
            graph.crowd[rows[at]] += graph.kind[column] == DENSE
    for node in range(len(graph.kind)):
        if graph.kind[node] == VARIABLE:
            _file(graph, node, graph.length[node])
            graph.left += 1


@entry
def _eliminate_all(graph: _Graph, lists: Indices) -> bool:
    """False if it has paused for more room."""
    while graph.left and graph.used + graph.left <= len(lists):
        while graph.head[graph.least] == NONE:
            graph.least += 1
        pivot = graph.pivots[graph.eliminated] = graph.head[graph.least]
        graph.eliminated += 1
        members = _form_element(graph, lists, pivot)
        _weigh_elements(graph, lists, members)
        for at in range(len(members)):
            _prune(graph, lists, members[at], pivot)
        for at in range(len(members)):
            if graph.kind[members[at]] == VARIABLE:
                _merge_similar(graph, lists, graph.before[members[at]])
        _settle(graph, members, pivot)
    return graph.left == 0


@kernel
def _form_element(graph: _Graph, lists: Indices, pivot: int) -> Indices:
    """Of the pivot's variables and of its elements, which it absorbs. Marks the members."""
    own, begin = _list(graph, lists, pivot), graph.used
    _unfile(graph, pivot)
    graph.kind[pivot] = ELEMENT
    graph.stamp += 1
    for at in range(len(own)):
        found = own[at : at + 1]
        if graph.kind[own[at]] == ELEMENT:
            graph.kind[own[at]], graph.parent[own[at]] = ABSORBED, pivot
            found = _list(graph, lists, own[at])
        for place in range(len(found)):
            node = found[place]
            if graph.kind[node] == VARIABLE and graph.mark[node] != graph.stamp:
                graph.mark[node], lists[graph.used] = graph.stamp, node
                graph.used += 1
                _unfile(graph, node)
    graph.first[pivot] = begin
    return lists[begin : graph.used]


@kernel
def _weigh_elements(graph: _Graph, lists: Indices, members: Indices) -> None:
    for at in range(len(members)):
        near = _list(graph, lists, members[at])
        for place in range(len(near)):
            node = near[place]
            if graph.kind[node] == ELEMENT:
                known = graph.mark[node] == graph.stamp
                weight = graph.outside[node] if known else graph.degree[node]
                graph.outside[node] = weight - graph.weight[members[at]]
                graph.mark[node] = graph.stamp


@kernel
def _prune(graph: _Graph, lists: Indices, member: int, pivot: int) -> None:
    """Replaces all that the new element covers by it, and weighs the rest."""
    near, weight, checksum = _list(graph, lists, member), 0, 0
    graph.length[member] = 0
    for at in range(len(near)):
        node, kind = near[at], graph.kind[near[at]]
        if kind == ELEMENT and node != pivot and graph.outside[node] == 0:
            graph.kind[node], graph.parent[node] = ABSORBED, pivot
        elif node != pivot and (
            kind == ELEMENT or (kind == VARIABLE and graph.mark[node] != graph.stamp)
        ):
            weight += graph.outside[node] if kind == ELEMENT else graph.weight[node]
            checksum += node
            _append(graph, lists, member, node)
    if weight == 0:
        _merge(graph, member, pivot)
        return
    _append(graph, lists, member, pivot)
    graph.degree[member] = min(graph.degree[member], weight)
    checksum = checksum % len(graph.kind)
    graph.after[member] = graph.similar[checksum]
    graph.before[member] = checksum
    graph.similar[checksum] = member


@kernel
def _merge_similar(graph: _Graph, lists: Indices, checksum: int) -> None:
    node = graph.similar[checksum]
    graph.similar[checksum] = NONE
    while node != NONE:
        other = graph.after[node] if graph.kind[node] == VARIABLE else NONE
        near = _list(graph, lists, node)
        graph.stamp += 1
        for at in range(0 if other == NONE else len(near)):
            graph.mark[near[at]] = graph.stamp
        while other != NONE:
            theirs, same = _list(graph, lists, other), 0
            while same < len(theirs) and graph.mark[theirs[same]] == graph.stamp:
                same += 1
            if same == len(theirs) == len(near) and graph.kind[other] == VARIABLE:
                _merge(graph, other, node)
            other = graph.after[other]
        node = graph.after[node]


@kernel
def _settle(graph: _Graph, members: Indices, pivot: int) -> None:
    """Drops the merged members, and gives the others their new degrees."""
    count = weight = 0
    for at in range(len(members)):
        if graph.kind[members[at]] == VARIABLE:
            members[count] = members[at]
            count = count + 1
            weight += graph.weight[members[at]]
    graph.length[pivot], graph.degree[pivot] = count, weight
    graph.left -= graph.weight[pivot]
    for at in range(count):
        node = members[at]
        graph.crowd[node] = max(graph.crowd[node], graph.crowd[pivot])
        _file(graph, node, min(graph.degree[node] + weight, graph.left) - graph.weight[node])


@entry
def _number(graph: _Graph, places: Indices) -> None:
    """Each element comes right after those that it absorbed, so that neighbours share columns."""
    _detach_slight(graph)
    below, end, total = graph.degree, graph.outside, 0
    for at in range(graph.eliminated):
        below[graph.pivots[at]] = graph.weight[graph.pivots[at]]
        total += graph.weight[graph.pivots[at]]
    for at in range(graph.eliminated):
        if graph.parent[graph.pivots[at]] != NONE:
            below[graph.parent[graph.pivots[at]]] += below[graph.pivots[at]]
    for at in range(graph.eliminated - 1, -1, -1):
        pivot, parent = graph.pivots[at], graph.parent[graph.pivots[at]]
        last = total if parent == NONE else end[parent]
        if parent == NONE:
            total -= below[pivot]
        else:
            end[parent] -= below[pivot]
        end[pivot] = graph.first[pivot] = last - graph.weight[pivot]
    for node in range(len(places)):
        pivot = node
        while graph.kind[pivot] == MERGED:
            pivot = graph.parent[pivot]
        if graph.kind[pivot] != DENSE:
            places[node] = graph.first[pivot]
            graph.first[pivot] += 1


@kernel
def _detach_slight(graph: _Graph) -> None:
    """As roots, they come before the tree that they were in."""
    longest = graph.outside  # of the columns at or below each element
    for at in range(graph.eliminated):
        longest[graph.pivots[at]] = _first_column(graph, graph.pivots[at])
    for at in range(graph.eliminated):
        pivot, parent = graph.pivots[at], graph.parent[graph.pivots[at]]
        if parent != NONE and SLIGHT * longest[pivot] <= _first_column(graph, parent):
            graph.parent[pivot] = NONE
        elif parent != NONE:
            longest[parent] = max(longest[parent], longest[pivot])


@kernel
def _first_column(graph: _Graph, element: int) -> int:
    return int(graph.degree[element] + graph.crowd[element] + graph.weight[element] - 1)


@kernel
def _list(graph: _Graph, lists: Indices, node: int) -> Indices:
    return lists[graph.first[node] : graph.first[node] + graph.length[node]]


@kernel
def _append(graph: _Graph, lists: Indices, node: int, neighbour: int) -> None:
    lists[graph.first[node] + graph.length[node]] = neighbour
    graph.length[node] += 1


@kernel
def _merge(graph: _Graph, node: int, into: int) -> None:
    graph.weight[into] += graph.weight[node]
    graph.crowd[into] = max(graph.crowd[into], graph.crowd[node])
    graph.kind[node], graph.parent[node] = MERGED, into


@kernel
def _file(graph: _Graph, node: int, degree: int) -> None:
    graph.degree[node], key = degree, degree + graph.crowd[node]
    graph.least = min(graph.least, key)
    graph.after[node] = graph.head[key]
    graph.before[node] = NONE
    if graph.head[key] != NONE:
        graph.before[graph.head[key]] = node
    graph.head[key] = node


@kernel
def _unfile(graph: _Graph, node: int) -> None:
    before, after = graph.before[node], graph.after[node]
    if after != NONE:
        graph.before[after] = before
    if before != NONE:
        graph.after[before] = after
    else:
        graph.head[graph.degree[node] + graph.crowd[node]] = after
