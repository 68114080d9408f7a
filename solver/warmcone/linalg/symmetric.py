"""Kernels on small dense matrices, which are stored by rows.

A symmetric one is *packed* as in a PSD cone: its lower triangle by columns, off-diagonals times √2.
"""

from math import copysign, inf, sqrt

from warmcone.arrays import Floats
from warmcone.compiled import inlined, kernel
from warmcone.compiled.lanes import LANES
from warmcone.linalg.vectors import add, dot, fill, largest, short_dot

ROOT_HALF = 0.5**0.5
# Beside the largest entry, one this small ends a part of a tridiagonal matrix.
DECOUPLED = 1e-16
# Two or three sweeps find an eigenvalue. This many are a guard.
MOST_SWEEPS = 30


@kernel
def order_of(rows: int) -> int:
    """Of a matrix that is packed into so many."""
    return int(sqrt(2.0 * rows))


@inlined
def row_of(matrix: Floats, i: int, order: int) -> Floats:
    return matrix[i * order : (i + 1) * order]


@inlined
def _dot(a: Floats, b: Floats) -> float:
    """On the rows of a small block, the call would take longer than the sum."""
    return short_dot(a, b) if len(a) < 2 * LANES else dot(a, b)


@kernel
def unpack(out: Floats, packed: Floats, order: int) -> None:
    at = 0
    for i in range(order):
        for j in range(i, order):
            out[i * order + j] = out[j * order + i] = packed[at] * (1.0 if i == j else ROOT_HALF)
            at += 1


@kernel
def pack(out: Floats, matrix: Floats, order: int) -> None:
    """Its symmetric part."""
    at = 0
    for i in range(order):
        for j in range(i, order):
            both = matrix[i * order + j] + matrix[j * order + i]
            out[at] = both * (0.5 if i == j else ROOT_HALF)
            at += 1


@kernel
def multiply(out: Floats, a: Floats, b: Floats, order: int) -> None:
    """out = abᵀ."""
    for i in range(order):
        for j in range(order):
            out[i * order + j] = _dot(row_of(a, i, order), b[j * order :])


@kernel
def transpose(matrix: Floats, order: int) -> None:
    for i in range(order):
        for j in range(i):
            lower, upper = i * order + j, j * order + i
            matrix[lower], matrix[upper] = matrix[upper], matrix[lower]


@kernel
def transform(matrix: Floats, by: Floats, spare: Floats, order: int) -> None:
    """In place, by · matrix · byᵀ, for a symmetric matrix."""
    multiply(spare, by, matrix, order)
    multiply(matrix, spare, by, order)


@kernel
def cholesky(matrix: Floats, order: int) -> None:
    """In place, the lower triangular factor. It has a NaN unless the matrix is definite."""
    for i in range(order):
        row = row_of(matrix, i, order)
        for j in range(i):
            row[j] = (row[j] - _dot(row[:j], matrix[j * order :])) / matrix[j * order + j]
        row[i] = sqrt(row[i] - _dot(row[:i], row))
        fill(row[i + 1 :], 0.0)


@kernel
def least_eigenvalue(matrix: Floats, spare: Floats, order: int) -> float:
    """As `decompose`."""
    decompose(matrix, spare, spare[:0], order)
    least = inf
    for i in range(order):
        least = least if least < spare[i] else spare[i]
    return least


@kernel
def decompose(matrix: Floats, values: Floats, vectors: Floats, order: int) -> None:
    """The eigenvalues, and the eigenvectors as rows unless `vectors` is empty.

    It destroys the matrix, and needs room for twice the order in `values`.
    """
    size, beside = largest(matrix[: order * order]) or 1.0, values[order:]
    for at in range(order * order):
        matrix[at] /= size
    if len(vectors):
        fill(vectors[: order * order], 0.0)
        for i in range(order):
            vectors[i * order + i] = 1.0
    for i in range(order):
        below = _reflect(matrix, values[:order], vectors, i) if i + 1 < order else 0.0
        beside[i] = below
    for i in range(order):
        values[i] = matrix[i * order + i]
    _diagonalise(values[:order], beside, vectors)
    for i in range(order):
        values[i] *= size


@kernel
def _reflect(matrix: Floats, spare: Floats, vectors: Floats, i: int) -> float:
    """Householder's reflection that leaves one entry right of the diagonal in row i. Returns it."""
    order, first = len(spare), i + 1
    normal, image = matrix[i * order + first : first * order], spare[first:]
    rest = _dot(normal[1:], normal[1:])
    if not rest > DECOUPLED**2:
        return float(normal[0])
    kept = -copysign(sqrt(rest + normal[0] ** 2), normal[0])
    normal[0] -= kept
    share = 2 / (rest + normal[0] ** 2)
    for j in range(len(normal)):
        image[j] = share * _dot(normal, matrix[(first + j) * order + first :])
    add(image, -0.5 * share * _dot(normal, image), normal)
    for j in range(len(normal)):
        row = matrix[(first + j) * order + first :]
        add(row, -normal[j], image)
        add(row, -image[j], normal)
    if len(vectors):
        fill(spare, 0.0)
        for j in range(len(normal)):
            add(spare, normal[j], row_of(vectors, first + j, order))
        for j in range(len(normal)):
            add(row_of(vectors, first + j, order), -share * normal[j], spare)
    return kept


@kernel
def _diagonalise(diagonal: Floats, beside: Floats, vectors: Floats) -> None:
    for last in range(len(diagonal) - 1, 0, -1):
        for _ in range(MOST_SWEEPS):
            first = last
            while first > 0 and abs(beside[first - 1]) > DECOUPLED:
                first -= 1
            if first == last:
                break
            _sweep(diagonal, beside, vectors, first, last)


@kernel
def _sweep(diagonal: Floats, beside: Floats, vectors: Floats, first: int, last: int) -> None:
    """One implicit QR step with Wilkinson's shift, on that part of a tridiagonal matrix."""
    order = len(diagonal)
    half, square = 0.5 * (diagonal[last - 1] - diagonal[last]), beside[last - 1] ** 2
    shift = diagonal[last] - square / (half + copysign(sqrt(half * half + square), half))
    lead, bulge = diagonal[first] - shift, beside[first]
    for i in range(first, last):
        length = sqrt(lead * lead + bulge * bulge)
        cos, sin = (lead / length, bulge / length) if length > 0 else (1.0, 0.0)
        if i > first:
            beside[i - 1] = length
        turned = sin * (diagonal[i + 1] - diagonal[i]) + 2 * cos * beside[i]
        diagonal[i] += sin * turned
        diagonal[i + 1] -= sin * turned
        lead = beside[i] = cos * turned - beside[i]
        bulge = sin * beside[i + 1]
        beside[i + 1] *= cos
        for at in range(i * order, (i + 1) * order if len(vectors) else 0):
            upper, lower = vectors[at], vectors[at + order]
            vectors[at], vectors[at + order] = cos * upper + sin * lower, cos * lower - sin * upper
