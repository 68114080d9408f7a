"""A node of the tree, and the pool of those that wait."""

from math import inf

import numpy as np

from warmcone import memory
from warmcone.arrays import Floats, Indices
from warmcone.compiled import Record, inlined, kernel
from warmcone.linalg.vectors import copy
from warmcone.warm.start import Start, forget_planes

# The waiting nodes may take this many bytes, and this share of the limit on a solve's memory.
MOST_BYTES, MOST_SHARE = 256 << 20, 0.25
# A pool of this size is kept from tick to tick.
FIRST_BYTES, FEWEST_SLOTS = 1 << 20, 4
# Once this share of the largest pool is in use, the search goes depth first, which needs few more.
BEST_FIRST_SHARE = 0.75
# A node's facts: its bound; its depth; and of the branch that made it, the place in the
# pseudo-costs, or −1, and how far the variable had to move.
BOUND, DEPTH, BRANCH, DISTANCE = range(4)
FACTS = 4


class Node(Record):
    """Until it is solved, its bound and its point are its parent's."""

    packed: Floats  # all of the rest
    facts: Floats
    lower: Floats
    upper: Floats
    x: Floats
    y: Floats
    places: Floats  # as in a warm state


def new_node(like: Start) -> Node:
    n = len(like.x)
    ends = np.cumsum([FACTS, n, n, n, len(like.y), len(like.places)])
    packed = np.zeros(ends[-1])
    facts, lower, upper, x, y, places = np.split(packed, ends[:-1])
    return Node(packed=packed, facts=facts, lower=lower, upper=upper, x=x, y=y, places=places)


@kernel
def read_start(node: Node, start: Start) -> None:
    copy(node.x, start.x)
    copy(node.y, start.y)
    for at in range(len(node.places)):
        node.places[at] = start.places[at]


@kernel
def write_start(node: Node, start: Start) -> None:
    copy(start.x, node.x)
    copy(start.y, node.y)
    for at in range(len(node.places)):
        start.places[at] = int(node.places[at])
    forget_planes(start)


class Pool(Record):
    """The first `count` of `order` are a heap of the slots in use, and the others are free."""

    slots: Floats
    order: Indices
    keys: Floats  # in the same order; the least is taken first
    room: int  # for how many the search may go on as it does
    count: int = 0
    is_depth_first: int = 0

    def lowest(self) -> float:
        """Of the waiting nodes' bounds."""
        return float(self._table()[self.order[: self.count], BOUND].min(initial=inf))

    def roomier(self) -> "Pool | None":
        """A pool with the same nodes in which the search can go on, if the limit allows one."""
        if self.is_depth_first:
            return None
        table, size, count = self._table(), len(self.order), self.count
        most = _most_slots(table.shape[1])
        if size < most:  # its pages take no memory until they are written
            pool = _pool(table.shape[1], most)
            pool.slots[: table.size] = self.slots
            pool.order[:size], pool.keys[:size] = self.order, self.keys
            pool.count = count
            return pool
        keys = -table[self.order[:count], DEPTH]
        by_key = keys.argsort(kind="stable")
        self.order[:count], self.keys[:count] = self.order[by_key], keys[by_key]
        self.room, self.is_depth_first = size, 1
        return self

    def _table(self) -> Floats:
        return self.slots.reshape(len(self.order), -1)


def new_pool(node: Node) -> Pool:
    width = len(node.packed)
    return _pool(width, min(max(FIRST_BYTES // (8 * width), FEWEST_SLOTS), _most_slots(width)))


def _most_slots(width: int) -> int:
    return max(int(min(MOST_BYTES, MOST_SHARE * memory.limit())) // (8 * width), FEWEST_SLOTS)


def _pool(width: int, size: int) -> Pool:
    order, room = np.arange(size, dtype=np.int32), int(BEST_FIRST_SHARE * size)
    return Pool(slots=np.empty(size * width), order=order, keys=np.empty(size), room=room)


@inlined
def _slot(pool: Pool, node: Node, slot: int) -> Floats:
    return pool.slots[slot * len(node.packed) : (slot + 1) * len(node.packed)]


@kernel
def put(pool: Pool, node: Node) -> None:
    key = -node.facts[DEPTH] if pool.is_depth_first else node.facts[BOUND]
    at, slot = pool.count, pool.order[pool.count]
    copy(_slot(pool, node, slot), node.packed)
    while at > 0 and pool.keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        pool.order[at], pool.keys[at] = pool.order[parent], pool.keys[parent]
        at = parent
    pool.order[at], pool.keys[at] = slot, key
    pool.count += 1


@kernel
def take(pool: Pool, node: Node) -> None:
    """The next one, into `node`."""
    first, count, at = pool.order[0], pool.count - 1, 0
    copy(node.packed, _slot(pool, node, first))
    slot, key = pool.order[count], pool.keys[count]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and pool.keys[child + 1] < pool.keys[child]
        if pool.keys[child] >= key:
            break
        pool.order[at], pool.keys[at] = pool.order[child], pool.keys[child]
        at = child
    pool.order[at], pool.keys[at] = slot, key
    pool.order[count] = first
    pool.count = count
