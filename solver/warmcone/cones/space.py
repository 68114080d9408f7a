"""Vectors of three numbers, as tuples."""

from math import sqrt

from warmcone.arrays import Floats
from warmcone.compiled import kernel

Vector = tuple[float, float, float]
ONES = (1.0, 1.0, 1.0)


@kernel
def get(values: Floats, first: int) -> Vector:
    return float(values[first]), float(values[first + 1]), float(values[first + 2])


@kernel
def put(values: Floats, first: int, v: Vector) -> None:
    values[first], values[first + 1], values[first + 2] = v


@kernel
def inner(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@kernel
def length(v: Vector) -> float:
    return sqrt(inner(v, v))


@kernel
def times(factor: float, v: Vector) -> Vector:
    return factor * v[0], factor * v[1], factor * v[2]


@kernel
def plus(u: Vector, factor: float, v: Vector) -> Vector:
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]


@kernel
def inverse(sizes: Vector) -> Vector:
    """Weights for these sizes. That for zero is huge, but finite."""
    return 1 / max(sizes[0], 1e-300), 1 / max(sizes[1], 1e-300), 1 / max(sizes[2], 1e-300)


@kernel
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
