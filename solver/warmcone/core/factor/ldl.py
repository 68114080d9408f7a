"""Up-looking sparse LDLᵀ of a quasi-definite matrix, in a fixed order and by blocks.

Neighbours in the order mostly share their pattern, so nodes are taken in groups of four. A block's
zeros cost less than the indices and the short loops that would pass over them.

The symbolic work covers every node that may ever take part. A factorisation stores no block that
comes out as zero, so it costs about what the rows in use cost. It renews only the rows of groups
whose entries have changed, and of their ancestors in the elimination tree.

Variables that stiff rows hold in place have huge pivots, and take from the later ones no more than
the proximal terms put there. Such *slight* groups keep their blocks, but not their products.
"""

import numpy as np

from warmcone.arrays import (
    Flags,
    Floats,
    Indices,
    narrowed,
    offsets,
    owners,
    zero_flags,
    zero_indices,
)
from warmcone.compiled import Record, inlined, kernel
from warmcone.compiled.lanes import LANES, aligned_zeros, load, some, store, where
from warmcone.core.factor import blocks
from warmcone.core.factor.blocks import BLOCK, load_block, store_block, zero_block
from warmcone.core.meter import (
    BLOCK_PRODUCT,
    FACTORED_BLOCK,
    PIVOT_BLOCK,
    SOLVED_BLOCK,
    Meter,
    charge,
    is_late,
)
from warmcone.linalg.vectors import fill
from warmcone.symbolic.fill import Analysis, parents

# A factorisation looks at the clock after this many blocks.
BETWEEN_LOOKS = 512


class Ldl(Record):
    """Mark what is `outdated`, call `withdraw`, write those groups' entries, and then `factor`."""

    meter: Meter
    start: Indices  # of each group's entries
    target: Indices  # of each entry, in `work`
    entries: Floats  # the upper triangle
    least: Floats  # the signed bound on each pivot, for whole groups; zero if the node is absent
    reach_start: Indices
    reach: Indices  # the earlier groups that have a block in each group's rows, ascending
    parent: Indices  # of each group; past the last group for a root
    outdated: Flags
    slight: Flags  # whether each group has so far taken next to nothing from the later ones
    column_start: Indices  # of each group's blocks, the first of which is its corner
    column_end: Indices
    block_group: Indices  # of each block's rows
    value: Floats
    inverse: Floats  # of D
    work: Floats  # the rows of one group, as blocks
    present: Indices  # the groups of the last factorisation
    reached: Flags  # the groups that the last `solve_sparse` left nonzero
    products: float  # of blocks in the last factorisation, or before that in the fullest one
    stored: float  # blocks, likewise
    count: int = 0  # of `present`
    # What a group may take from a positive pivot, and from a negative one, and still be slight.
    on_positive: float = 0.0
    on_negative: float = 0.0
    intact: int = 0  # if not, every group is outdated


def new_ldl(analysis: Analysis, meter: Meter) -> Ldl:
    upper, reach = analysis.upper, analysis.reach
    groups = len(reach.start) - 1
    size, starts = LANES * groups, offsets(np.bincount(reach.members, minlength=groups) + 1)
    return Ldl(
        meter=meter,
        start=np.append(upper.start[:-1:LANES], upper.start[-1]),
        target=narrowed(LANES * upper.members.astype(np.int64) + owners(upper.start) % LANES),
        entries=np.zeros(len(upper.members)),
        least=np.zeros(size),
        reach_start=reach.start,
        reach=reach.members,
        parent=parents(reach),
        outdated=zero_flags(groups + 1),
        slight=zero_flags(groups),
        column_start=narrowed(starts),
        column_end=zero_indices(groups),
        block_group=zero_indices(starts[-1]),
        value=aligned_zeros(BLOCK * starts[-1]),
        inverse=np.zeros(size),
        work=aligned_zeros(BLOCK * groups),
        present=zero_indices(groups),
        reached=zero_flags(groups),
        products=analysis.products,
        stored=starts[-1],
    )


@kernel
def withdraw(ldl: Ldl) -> None:
    """Marks the ancestors of the outdated groups too, and takes the rows of all these out of L."""
    outdated, ends = ldl.outdated, ldl.column_end
    if not ldl.intact:
        for group in range(len(ends)):
            outdated[group] = 1
            ends[group] = ldl.column_start[group] + 1
        return
    for group in range(len(ends)):
        outdated[ldl.parent[group]] |= outdated[group]
    for group in range(len(ends)):
        first = ldl.column_start[group] + 1
        end = first if outdated[group] else ends[group]
        while end > first and outdated[ldl.block_group[end - 1]]:
            end -= 1
        ends[group] = end


@kernel
def factor(ldl: Ldl) -> bool:
    """False if the deadline has come first. Another call then goes on with the same entries.

    Entries in the rows and columns of absent nodes must be zero.
    """
    work = ldl.work
    kept = _work_held(ldl) if ldl.intact else 0.0
    ldl.count = unwatched = 0
    is_whole = True
    fill(work, 0.0)  # a NaN times a block's zeros may have landed outside the pattern
    for group in range(len(ldl.column_end)):
        if unwatched > BETWEEN_LOOKS:
            unwatched = 0
            if is_late(ldl.meter):
                is_whole = False
                break
        outdated = ldl.outdated[group]
        ldl.outdated[group] = 0
        if not some(load(ldl.least, LANES * group) != 0):
            continue
        ldl.present[ldl.count] = group
        ldl.count += 1
        if outdated:
            for at in range(ldl.start[group], ldl.start[group + 1]):
                work[ldl.target[at]] = ldl.entries[at]
            for at in range(ldl.reach_start[group], ldl.reach_start[group + 1]):
                _reduce(ldl, group, ldl.reach[at])
            _pivot(ldl, group)
            unwatched += 1 + ldl.reach_start[group + 1] - ldl.reach_start[group]
    charge(ldl.meter, _work_held(ldl) - kept)
    ldl.intact = 1
    return is_whole


@kernel
def _work_held(ldl: Ldl) -> float:
    """What it took to make the blocks that L now has. Brings its counts up to date."""
    squares = stored = 0
    for group in range(len(ldl.column_end)):
        height = ldl.column_end[group] - ldl.column_start[group]
        squares, stored = squares + height * height, stored + height
    ldl.products = 0.5 * squares
    ldl.stored = stored
    return BLOCK_PRODUCT * ldl.products + FACTORED_BLOCK * stored


@inlined
def _reduce(ldl: Ldl, group: int, column: int) -> None:
    """Gives an earlier group its block in this group's rows, and takes its part out of them."""
    work, value = ldl.work, ldl.value
    a, b, c, d = block = load_block(work[BLOCK * column :])
    if not some((abs(a) + abs(b)) + (abs(c) + abs(d)) != 0):
        return
    store_block(work[BLOCK * column :], zero_block())
    corner, new = ldl.column_start[column], ldl.column_end[column]
    block = blocks.substituted(block, value[BLOCK * corner :])
    store_block(value[BLOCK * new :], blocks.scaled(block, ldl.inverse[LANES * column :]))
    ldl.block_group[new] = group
    ldl.column_end[column] = new + 1
    if ldl.slight[column]:
        allowed = where(load(ldl.least, LANES * group) > 0, ldl.on_positive, ldl.on_negative)
        if not some(blocks.diagonal_terms(block, value[BLOCK * new :]) > allowed):
            return
        ldl.slight[column] = 0
    for at in range(corner + 1, new + 1):
        later = work[BLOCK * ldl.block_group[at] :]
        store_block(later, blocks.less_product(load_block(later), block, value[BLOCK * at :]))


@inlined
def _pivot(ldl: Ldl, group: int) -> None:
    own = ldl.work[BLOCK * group :]
    first = LANES * group
    corner = ldl.column_start[group]
    blocks.factor_corner(own, ldl.least[first:], ldl.value[BLOCK * corner :], ldl.inverse[first:])
    store_block(own, zero_block())
    ldl.slight[group] = ldl.on_negative > 0


@kernel
def cost_in_solves(ldl: Ldl) -> float:
    """Of the last factorisation. A product of blocks takes about as long as a block in a solve."""
    return ldl.products / ldl.stored


@kernel
def solve(ldl: Ldl, x: Floats) -> None:
    """In place. `x` is at least as long as `least`, and zero at absent nodes."""
    charge(ldl.meter, SOLVED_BLOCK * ldl.stored)
    for place in range(ldl.count):
        _forward(ldl, x, ldl.present[place])
    for place in range(ldl.count - 1, -1, -1):
        _backward(ldl, x, ldl.present[place])


@kernel
def solve_sparse(ldl: Ldl, x: Floats, tiny: float) -> None:
    """The same for an `x` that is mostly zero. Groups stay so unless `reached` above `tiny`."""
    reached, blocks_used = ldl.reached, 0
    for group in range(len(reached)):
        reached[group] = some(abs(load(x, LANES * group)) > tiny)
        if reached[group]:
            _forward(ldl, x, group)
        else:
            store(x, LANES * group, 0.0)
    for group in range(len(reached) - 1, -1, -1):
        if not reached[group]:
            continue
        if some(load(ldl.least, LANES * group) != 0):
            _backward(ldl, x, group)
            blocks_used += ldl.column_end[group] - ldl.column_start[group]
        reached[group] = some(abs(load(x, LANES * group)) > tiny)
        if reached[group]:
            for at in range(ldl.reach_start[group], ldl.reach_start[group + 1]):
                reached[ldl.reach[at]] = 1
    charge(ldl.meter, PIVOT_BLOCK * blocks_used)


@inlined
def _forward(ldl: Ldl, x: Floats, group: int) -> None:
    value, corner = ldl.value, ldl.column_start[group]
    own = blocks.forward(load(x, LANES * group), value[BLOCK * corner :])
    store(x, LANES * group, own * load(ldl.inverse, LANES * group))
    for at in range(corner + 1, ldl.column_end[group]):
        (a, b, c, d), first = load_block(value[BLOCK * at :]), LANES * ldl.block_group[at]
        later = load(x, first) - a * own[0] - b * own[1]
        store(x, first, later - c * own[2] - d * own[3])


@inlined
def _backward(ldl: Ldl, x: Floats, group: int) -> None:
    value = ldl.value
    corner = ldl.column_start[group]
    sums = zero_block()
    for at in range(ldl.column_end[group] - 1, corner, -1):
        sums = blocks.gathered(sums, value[BLOCK * at :], load(x, LANES * ldl.block_group[at]))
    store(x, LANES * group, blocks.backward(load(x, LANES * group), sums, value[BLOCK * corner :]))
