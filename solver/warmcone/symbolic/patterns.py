"""Sparsity patterns by runs: run i is `members` from `start[i]` to `start[i + 1]`."""

from typing import NamedTuple

import numpy as np

from warmcone.arrays import Indices, zero_indices
from warmcone.compiled import entry, kernel


class Pattern(NamedTuple):
    start: Indices
    members: Indices


def transposed(pattern: Pattern, width: int) -> tuple[Pattern, Indices]:
    """With ascending runs. Also, for each new entry, its old place."""
    start = zero_indices(width + 2)
    members, places = np.empty((2, len(pattern.members)), np.int32)
    _transpose(*pattern, start, members, places)
    return Pattern(start[:-1], members), places


def ascending(pattern: Pattern, width: int) -> Pattern:
    return transposed(transposed(pattern, width)[0], len(pattern.start) - 1)[0]


def upper_triangle(pairs: Indices, size: int) -> tuple[Pattern, Indices]:
    """The columns that hold these pairs or their mirrors, each once, and the place of each pair."""
    start, seen = zero_indices(size + 2), np.full(size, -1, np.int32)
    members, places = np.empty_like(pairs)
    _merge_pairs(pairs[0], pairs[1], start, members, places, seen)
    return Pattern(start[:-1], members[: start[-2]].copy()), places


@kernel
def _accumulate(start: Indices) -> None:
    """Run i is counted at i + 2. Filling it through `start[i + 1]` then leaves its end there."""
    for i in range(2, len(start)):
        start[i] += start[i - 1]


@entry
def _transpose(
    old_start: Indices, old: Indices, start: Indices, members: Indices, places: Indices
) -> None:
    for at in range(len(old)):
        start[old[at] + 2] += 1
    _accumulate(start)
    for run in range(len(old_start) - 1):
        for at in range(old_start[run], old_start[run + 1]):
            place = start[old[at] + 1]
            members[place] = run
            places[place] = at
            start[old[at] + 1] = place + 1


@entry
def _merge_pairs(
    first: Indices,
    second: Indices,
    start: Indices,
    members: Indices,
    places: Indices,
    seen: Indices,
) -> None:
    """Sorts the pairs' numbers into `members` by column, and then writes the rows over them."""
    for pair in range(len(first)):
        start[max(first[pair], second[pair]) + 2] += 1
    _accumulate(start)
    for pair in range(len(first)):
        column = max(first[pair], second[pair])
        members[start[column + 1]] = pair
        start[column + 1] += 1
    count = begin = 0
    for column in range(len(seen)):
        end = start[column + 1]
        for at in range(begin, end):
            pair = members[at]
            row = min(first[pair], second[pair])
            if seen[row] < start[column]:
                members[count] = row
                seen[row] = count
                count = count + 1
            places[pair] = seen[row]
        start[column + 1] = count
        begin = end
