"""The sets Y_j of hyperplanes that approximate each second-order cone from outside.

A generating point matters only through the direction u of its tail: its hyperplane is
(1, −u)ᵀs ≥ 0. Each cone has a fixed number of slots, so the sets never grow past them.
"""

import numpy as np

from warmcone.arrays import Flags, Floats, Ints, offsets, zero_flags, zero_ints
from warmcone.compiled import Record, kernel
from warmcone.linalg.vectors import copy, larger
from warmcone.model.cones import KEPT

SLOTS = 8
# Directions this close are one hyperplane.
SAME_DIRECTION = 1e-10


class Hyperplanes(Record):
    first_slot: Ints  # cone j has the slots from `first_slot[j]` to `first_slot[j + 1]`
    start: Ints  # slot k has the entries of `directions` from `start[k]` to `start[k + 1]`
    directions: Floats
    stamp: Ints  # when each slot was last wanted; zero while it is empty
    needed: Flags  # whether a QP has used each cone's set since `unpack`
    clock: int = 0


def slot_counts(sizes: Ints) -> Ints:
    """The axes describe a cone of size 1 or 2 exactly."""
    return np.where(sizes > 2, SLOTS, 0)


def new_hyperplanes(sizes: Ints, counts: Ints) -> Hyperplanes:
    """With so many slots for the cones of these sizes."""
    start = offsets(np.repeat(sizes - 1, counts))
    return Hyperplanes(
        first_slot=offsets(counts),
        start=start,
        directions=np.zeros(start[-1]),
        stamp=zero_ints(len(start) - 1),
        needed=zero_flags(len(sizes)),
    )


@kernel
def direction_in(planes: Hyperplanes, slot: int) -> Floats:
    return planes.directions[planes.start[slot] : planes.start[slot + 1]]


@kernel
def touch(planes: Hyperplanes, slot: int) -> None:
    """Makes this the last hyperplane of its cone to be replaced."""
    planes.clock += 1
    planes.stamp[slot] = planes.clock


@kernel
def insert(planes: Hyperplanes, cone: int, unit: Floats) -> int:
    """Puts a direction in place of the least recently wanted. Its slot, or -1 if it is not new."""
    oldest = -1
    for slot in range(planes.first_slot[cone], planes.first_slot[cone + 1]):
        if planes.stamp[slot] and _same(direction_in(planes, slot), unit):
            touch(planes, slot)
            return -1
        if oldest < 0 or planes.stamp[slot] < planes.stamp[oldest]:
            oldest = slot
    if oldest >= 0:
        copy(direction_in(planes, oldest), unit)
        touch(planes, oldest)
    return oldest


@kernel
def _same(a: Floats, b: Floats) -> bool:
    gap, i = 0.0, 0
    while i < len(a) and gap <= SAME_DIRECTION:
        gap, i = larger(gap, abs(a[i] - b[i])), i + 1
    return gap <= SAME_DIRECTION


@kernel
def unpack(planes: Hyperplanes, counts: Flags, packed: Floats) -> None:
    """Replaces every set: cone j gets the next `counts[j]` directions, which come newest first."""
    at = 0
    for cone in range(len(counts)):
        first, planes.needed[cone] = planes.first_slot[cone], 0
        for slot in range(first, planes.first_slot[cone + 1]):
            planes.stamp[slot] = 0
            if slot - first < counts[cone]:
                copy(direction_in(planes, slot), packed[at:])
                planes.stamp[slot] = KEPT - (slot - first)
                at += len(direction_in(planes, slot))
    planes.clock = KEPT


@kernel
def pack(planes: Hyperplanes, counts: Flags, packed: Floats) -> int:
    """The reverse of `unpack`, pruned to the newest. Returns the length used.

    A set that was not needed holds only the tangents of converging steps, so one stands for all.
    """
    at = 0
    for cone in range(len(counts)):
        counts[cone], below = 0, planes.clock + 1
        while counts[cone] < (KEPT if planes.needed[cone] else 1):
            newest, stamp = -1, 0
            for slot in range(planes.first_slot[cone], planes.first_slot[cone + 1]):
                if stamp < planes.stamp[slot] < below:
                    newest, stamp = slot, planes.stamp[slot]
            if newest < 0:
                break
            unit = direction_in(planes, newest)
            copy(packed[at : at + len(unit)], unit)
            at, below = at + len(unit), stamp
            counts[cone] += 1
    return at
