"""Finds the shift from one tick: where its data and its answer stood in the tick before.

A few nodes that changed are looked up among the old values, each with the nodes beside it. The
structure then grows the best of those pairs into a whole map, kept if it explains the tick.
"""

import numpy as np

from warmcone.arrays import Floats, Indices, zero_indices
from warmcone.compiled import Record, inlined, kernel
from warmcone.linalg.data import Data
from warmcone.linalg.sparse import Sparse
from warmcone.linalg.vectors import larger
from warmcone.warm import matching
from warmcone.warm.matching import NONE, Matching, new_matching
from warmcone.warm.shift import LEAST_MOVE, Shift, gain, source_of

# So many nodes are looked up, with this many on each side, and so many of them may lead a map.
SEEDS, SIDE, LEADS = 8, 8, 3
# The least gain of a seed with the nodes beside it, and of a whole map.
LEAST_SEED, LEAST_MAP = 1.5, 3.0
# A map must gain this share of the values that changed. With the second, no other is looked for.
USEFUL, CONVINCING = 0.1, 0.6
# One map replaces another only if it gains this many times more. A finer one may gain less.
BETTER, AS_GOOD = 1.1, 0.9
# The most stages that the tick which shows the shift may have moved by.
MOST_DIVISOR = 8


class Search(Record):
    shift: Shift
    matching: Matching
    old: Floats  # the answers: x, and then s − y; all zero if there is no new one yet
    new: Floats
    seeds: Indices  # best first
    offsets: Indices
    scores: Floats
    count: int = 0  # of the seeds
    size: float = 0.0  # of the answers
    in_data: float = 0.0  # the data's part of the last total gain


def new_search(shift: Shift, data: Data, columns: Sparse) -> Search:
    old, new = np.zeros((2, len(shift.image)))
    return Search(
        shift=shift,
        matching=new_matching(data, columns),
        old=old,
        new=new,
        seeds=zero_indices(SEEDS),
        offsets=zero_indices(SEEDS),
        scores=np.zeros(SEEDS),
    )


@kernel
def improve(search: Search, stages: int) -> bool:
    """True if it found a better map than the shift's, with which this tick moved by `stages`."""
    shift, image = search.shift, search.matching.image
    telling = shift.changes
    for node in range(len(image)):
        telling += _differs(search, node)
    best = _total_gain(search, shift.image, stages) if shift.known else 0.0
    if best >= CONVINCING * telling:
        return False
    _find_seeds(search, telling - shift.changes)
    least = larger(LEAST_MAP, USEFUL * max(shift.changes, telling - shift.changes))
    leads, winner = 0, NONE
    for lead in range(search.count):
        node = search.seeds[lead]
        explained = shift.known and source_of(shift.image, node, stages) == _target(search, lead, 1)
        if explained or (leads and image[node] == _target(search, lead, 1)):
            continue
        _build(search, lead, 1)
        found = _total_gain(search, image, 1)
        # Where answers tie, one from an unmoved start stays put, and so speaks against any map.
        is_first = not shift.known and search.in_data > larger(LEAST_MAP, USEFUL * shift.changes)
        if is_first or found > larger(BETTER * best, least):
            best, winner, stages = found, lead, 1
            _adopt(search, 1)
        leads += 1
        if leads == LEADS or best >= CONVINCING * telling:
            break
    if winner != NONE:
        _refine(search, winner, best)
    return winner != NONE


@kernel
def _refine(search: Search, lead: int, best: float) -> None:
    """If the tick moved by several stages, finds the map of one."""
    for divisor in range(MOST_DIVISOR, 1, -1):
        if _divides(search.shift.image, divisor):
            _build(search, lead, divisor)
            if _total_gain(search, search.matching.image, divisor) > AS_GOOD * best:
                _adopt(search, divisor)
                return


@kernel
def _divides(image: Indices, divisor: int) -> bool:
    moved = divided = 0
    for node in range(0, len(image), 1 + len(image) // 256):
        if image[node] != NONE and image[node] != node:
            moved, divided = moved + 1, divided + ((image[node] - node) % divisor == 0)
    return divided > AS_GOOD * moved


@kernel
def _adopt(search: Search, stages: int) -> None:
    shift = search.shift
    for node in range(len(shift.image)):
        shift.image[node] = search.matching.image[node]
    shift.known, shift.composed, shift.usual, shift.trust = 1, 0, stages, 0.0


@inlined
def _target(search: Search, seed: int, divisor: int) -> int:
    return int(search.seeds[seed] + search.offsets[seed] // divisor)


@kernel
def _build(search: Search, lead: int, divisor: int) -> None:
    matching.clear(search.matching)
    matching.grow(search.matching, search.seeds[lead], _target(search, lead, divisor), True)
    for seed in range(search.count):
        if search.offsets[seed] % divisor == 0 and 2 * search.scores[seed] > search.scores[lead]:
            matching.grow(
                search.matching, search.seeds[seed], _target(search, seed, divisor), False
            )
    matching.extend(search.matching)


@kernel
def _find_seeds(search: Search, differing: int) -> None:
    """Spread over the changed data, and over the `differing` entries of the answer."""
    shift = search.shift
    search.count = 0
    in_data = min(shift.changes, SEEDS // 2 if differing else SEEDS)
    for seed in range(in_data):
        node = shift.changed[(2 * seed + 1) * shift.changes // (2 * in_data)]
        _look_up(search, node, shift.marks, shift.old_marks)
    wanted, seen, seed = SEEDS - in_data, 0, 0
    for node in range(len(search.new) if differing else 0):
        seen += _differs(search, node)
        due = 2 * wanted * seen > (2 * seed + 1) * differing
        if due and seed < wanted and _differs(search, node) and search.new[node] != 0:
            _look_up(search, node, search.new, search.old)
            seed += 1


@kernel
def _look_up(search: Search, node: int, new: Floats, old: Floats) -> None:
    """Nearest first, so that a tie goes to the shortest shift."""
    nodes, near = len(new), 0.7 * abs(new[node] - old[node])
    best, offset, tries = LEAST_SEED, 0, 64 + nodes // 32
    for turn in range(2, 2 * nodes):
        other = node + (turn >> 1) * (1 - 2 * (turn & 1))
        if not (0 <= other < nodes and abs(new[node] - old[other]) < near):
            continue
        if matching.alike(search.matching, node, other):
            in_answer = in_data = 0.0
            for side in range(-min(SIDE, node, other), min(SIDE + 1, nodes - max(node, other))):
                in_answer += _answer_gain(search, node + side, other + side)
                in_data += _data_gain(search, node + side, other + side)
            score = in_answer + larger(in_data, 0.0)
            if score > best + LEAST_MOVE:
                best, offset = score, other - node
            tries -= 1
            if tries == 0:
                break
    if offset:
        _rank(search, node, offset, best)


@kernel
def _rank(search: Search, node: int, offset: int, score: float) -> None:
    at, seeds, offsets, scores = search.count, search.seeds, search.offsets, search.scores
    while at > 0 and scores[at - 1] < score:
        seeds[at], offsets[at], scores[at] = seeds[at - 1], offsets[at - 1], scores[at - 1]
        at -= 1
    seeds[at], offsets[at], scores[at] = node, offset, score
    search.count += 1


@inlined
def _differs(search: Search, node: int) -> bool:
    return bool(abs(search.new[node] - search.old[node]) > LEAST_MOVE * search.size)


@inlined
def _answer_gain(search: Search, node: int, other: int) -> float:
    new, old = search.new, search.old
    return gain(abs(new[node] - old[node]), abs(new[node] - old[other]), search.size)


@inlined
def _data_gain(search: Search, node: int, other: int) -> float:
    """Data that stay, such as discounted costs, say nothing against a shift."""
    new, old = search.shift.marks, search.shift.old_marks
    if new[node] == old[node]:
        return 0.0
    return gain(abs(new[node] - old[node]), abs(new[node] - old[other]), 0.0)


@kernel
def _total_gain(search: Search, image: Indices, stages: int) -> float:
    """In a condensed horizon the answer moves and the data do not, so they count only in favour."""
    in_answer = in_data = 0.0
    for node in range(len(image)):
        other = source_of(image, node, stages)
        in_answer += _answer_gain(search, node, other)
        in_data += _data_gain(search, node, other)
    search.in_data = in_data
    return in_answer + larger(in_data, 0.0)
