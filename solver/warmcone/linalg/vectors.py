"""Kernels on dense vectors."""

from math import sqrt

from warmcone.arrays import Floats
from warmcone.compiled import inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    greater,
    highest,
    lesser,
    load,
    lowest,
    spread,
    store,
    total,
    where,
)


@kernel
def fill(out: Floats, value: float) -> None:
    whole = len(out) & -LANES
    for i in range(0, whole, LANES):
        store(out, i, spread(value))
    for i in range(whole, len(out)):
        out[i] = value


@kernel
def copy(out: Floats, source: Floats) -> None:
    """Fills `out` from the start of `source`."""
    whole = len(out) & -LANES
    for i in range(0, whole, LANES):
        store(out, i, load(source, i))
    for i in range(whole, len(out)):
        out[i] = source[i]


@kernel
def add(out: Floats, factor: float, source: Floats) -> None:
    """out += factor · source, over the length of `source`."""
    whole = len(source) & -LANES
    for i in range(0, whole, LANES):
        store(out, i, load(out, i) + spread(factor) * load(source, i))
    for i in range(whole, len(source)):
        out[i] += factor * source[i]


@kernel
def product(out: Floats, factor: float, a: Floats, b: Floats) -> None:
    """out = factor · a ∘ b."""
    whole = len(out) & -LANES
    for i in range(0, whole, LANES):
        store(out, i, spread(factor) * load(a, i) * load(b, i))
    for i in range(whole, len(out)):
        out[i] = factor * a[i] * b[i]


@kernel
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    whole, even, odd = len(a) & -(2 * LANES), spread(0.0), spread(0.0)
    for i in range(0, whole, 2 * LANES):
        even, odd = even + load(a, i) * load(b, i), odd + load(a, i + LANES) * load(b, i + LANES)
    found = total(even + odd)
    for i in range(whole, len(a)):
        found += a[i] * b[i]
    return found


@inlined
def short_dot(a: Floats, b: Floats) -> float:
    """For a cone's entries, which are mostly two or three, so this one is not vectorised."""
    found = 0.0
    for i in range(len(a)):
        found += a[i] * b[i]
    return found


@inlined
def norm(a: Floats) -> float:
    """Euclidean."""
    return sqrt(short_dot(a, a))


@inlined
def larger(a: float, b: float) -> float:
    """One instruction, unlike Numba's `max`. A NaN in `b` is passed over."""
    return b if b > a else a


@kernel
def largest(a: Floats) -> float:
    """The largest magnitude."""
    whole, lanes = len(a) & -LANES, spread(0.0)
    for i in range(0, whole, LANES):
        lanes = greater(lanes, abs(load(a, i)))
    found = highest(lanes)
    for i in range(whole, len(a)):
        found = larger(found, abs(a[i]))
    return found


@kernel
def largest_product(a: Floats, b: Floats) -> float:
    """The largest magnitude in a ∘ b. Both are padded, and `a` with zeros."""
    lanes = spread(0.0)
    for i in range(0, len(a), LANES):
        lanes = greater(lanes, abs(load(a, i) * load(b, i)))
    return highest(lanes)


@kernel
def smallest(a: Floats) -> float:
    """The least magnitude that is not zero. If there is none, it is huge."""
    whole, lanes = len(a) & -LANES, spread(1e300)
    for i in range(0, whole, LANES):
        sizes = abs(load(a, i))
        lanes = lesser(lanes, where(sizes > 0, sizes, 1e300))
    found = lowest(lanes)
    for i in range(whole, len(a)):
        found = min(found, abs(a[i]) or found)
    return found
