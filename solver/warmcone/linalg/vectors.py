"""Kernels on dense vectors."""

from warmcone.arrays import Floats, Ints
from warmcone.compiled import dense_kernel, kernel


@kernel
def fill(out: Floats, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@kernel
def copy(out: Floats, source: Floats) -> None:
    """Fills `out` from the start of `source`."""
    for i in range(len(out)):
        out[i] = source[i]


@kernel
def copy_ints(out: Ints, source: Ints) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@kernel
def add(out: Floats, factor: float, source: Floats) -> None:
    """out += factor · source, over the length of `source`."""
    for i in range(len(source)):
        out[i] += factor * source[i]


@dense_kernel
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def norm(a: Floats) -> float:
    """Euclidean. Most callers pass two or three entries, so this one is not vectorised."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * a[i]
    return float(total**0.5)


@kernel
def larger(a: float, b: float) -> float:
    """One instruction, unlike Numba's `max`. A NaN in `b` is passed over."""
    return b if b > a else a


@kernel
def largest(a: Floats) -> float:
    """The largest magnitude."""
    found = 0.0
    for i in range(len(a)):
        found = larger(found, abs(a[i]))
    return found
