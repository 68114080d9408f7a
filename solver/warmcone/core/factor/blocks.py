"""The steps of an LDLᵀ on blocks of four by four, which are stored by columns.

A *corner* is a block on the diagonal of L. Only its entries below the diagonal have a meaning.
"""

from math import copysign
from typing import TypeAlias

from warmcone.arrays import Floats
from warmcone.compiled import inlined
from warmcone.compiled.lanes import LANES, Lanes, joined, load, spread, store, total
from warmcone.linalg.vectors import larger

BLOCK = LANES * LANES
Block: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def load_block(span: Floats) -> Block:
    return load(span, 0), load(span, LANES), load(span, 2 * LANES), load(span, 3 * LANES)


@inlined
def store_block(span: Floats, block: Block) -> None:
    store(span, 0, block[0])
    store(span, LANES, block[1])
    store(span, 2 * LANES, block[2])
    store(span, 3 * LANES, block[3])


@inlined
def zero_block() -> Block:
    return spread(0.0), spread(0.0), spread(0.0), spread(0.0)


@inlined
def less_product(block: Block, left: Block, right: Floats) -> Block:
    """block − left · rightᵀ."""
    block = _less_outer(_less_outer(block, left[0], right), left[1], right[LANES:])
    block = _less_outer(block, left[2], right[2 * LANES :])
    return _less_outer(block, left[3], right[3 * LANES :])


@inlined
def _less_outer(block: Block, column: Lanes, row: Floats) -> Block:
    a, b, c, d = block
    a, b = a - row[0] * column, b - row[1] * column
    return a, b, c - row[2] * column, d - row[3] * column


@inlined
def diagonal_terms(left: Block, right: Floats) -> Lanes:
    """The sums of the magnitudes in the diagonal of left · rightᵀ."""
    (a, b, c, d), (e, f, g, h) = left, load_block(right)
    return (abs(a * e) + abs(b * f)) + (abs(c * g) + abs(d * h))


@inlined
def substituted(block: Block, corner: Floats) -> Block:
    """block · corner⁻ᵀ."""
    a, b, c, d = block
    b = b - corner[1] * a
    c = c - corner[2] * a - corner[LANES + 2] * b
    d = d - corner[3] * a - corner[LANES + 3] * b
    return a, b, c, d - corner[2 * LANES + 3] * c


@inlined
def scaled(block: Block, factors: Floats) -> Block:
    """Column by column."""
    a, b = block[0] * factors[0], block[1] * factors[1]
    return a, b, block[2] * factors[2], block[3] * factors[3]


@inlined
def factor_corner(block: Floats, least: Floats, corner: Floats, inverse: Floats) -> None:
    """Writes the corner and the inverse of D, from a block's lower triangle.

    Entry by entry, since each pivot waits for the one before, and lanes would lengthen that wait.
    """
    a1, a2, a3 = block[1], block[2], block[3]
    first = _inverse_pivot(block[0], least[0])
    e1, e2, e3 = a1 * first, a2 * first, a3 * first
    second = _inverse_pivot(block[LANES + 1] - e1 * a1, least[1])
    b2, b3 = block[LANES + 2] - e1 * a2, block[LANES + 3] - e1 * a3
    f2, f3 = b2 * second, b3 * second
    third = _inverse_pivot(block[2 * LANES + 2] - e2 * a2 - f2 * b2, least[2])
    c3 = block[2 * LANES + 3] - e2 * a3 - f2 * b3
    g3 = c3 * third
    inverse[3] = _inverse_pivot(block[3 * LANES + 3] - e3 * a3 - f3 * b3 - g3 * c3, least[3])
    inverse[0], inverse[1], inverse[2] = first, second, third
    corner[1], corner[2], corner[3] = e1, e2, e3
    corner[LANES + 2], corner[LANES + 3], corner[2 * LANES + 3] = f2, f3, g3


@inlined
def _inverse_pivot(pivot: float, least: float) -> float:
    """A true pivot has the sign of `least` and is no smaller; rounding may lose that.

    A `least` of zero marks an absent node.
    """
    if least == 0:
        return 0.0
    return copysign(1.0, least) / larger(abs(least), abs(pivot))


@inlined
def forward(known: Lanes, corner: Floats) -> Lanes:
    """corner⁻¹ · known."""
    first = known[0]
    second = known[1] - corner[1] * first
    third = known[2] - corner[2] * first - corner[LANES + 2] * second
    fourth = known[3] - corner[3] * first - corner[LANES + 3] * second
    return joined(first, second, third, fourth - corner[2 * LANES + 3] * third)


@inlined
def gathered(sums: Block, block: Floats, x: Lanes) -> Block:
    """Adds the terms of blockᵀ · x, for `backward` to total."""
    a, b, c, d = load_block(block)
    return sums[0] + a * x, sums[1] + b * x, sums[2] + c * x, sums[3] + d * x


@inlined
def backward(known: Lanes, sums: Block, corner: Floats) -> Lanes:
    """corner⁻ᵀ · (known − the totals of `sums`)."""
    fourth = known[3] - total(sums[3])
    third = known[2] - total(sums[2]) - corner[2 * LANES + 3] * fourth
    second = known[1] - total(sums[1]) - corner[LANES + 3] * fourth - corner[LANES + 2] * third
    first = known[0] - total(sums[0]) - corner[3] * fourth - corner[2] * third - corner[1] * second
    return joined(first, second, third, fourth)
