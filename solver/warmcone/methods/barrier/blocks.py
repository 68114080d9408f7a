"""The barrier method on PSD cones. It is compiled only for problems with them.

Nesterov and Todd's scaling of a block is a matrix G for which G S Gᵀ = G⁻ᵀ Y G⁻¹ is a diagonal Λ.
The block's combinations are the entries of G S Gᵀ, each with a weight of one.
"""

from math import sqrt

from warmcone.arrays import Floats
from warmcone.compiled import hook, inlined, kernel
from warmcone.cones.nesterov_todd import centred
from warmcone.core import kkt
from warmcone.core.cone_rows import block_row, write_combination
from warmcone.linalg.data import block_count
from warmcone.linalg.symmetric import (
    ROOT_HALF,
    cholesky,
    decompose,
    least_eigenvalue,
    multiply,
    order_of,
    pack,
    row_of,
    transform,
    transpose,
    unpack,
)
from warmcone.linalg.vectors import add, copy, dot, fill, larger, largest
from warmcone.methods.barrier import actions
from warmcone.methods.barrier.system import Barrier


@hook
def act(barrier: Barrier, action: int, first: float, second: float) -> int:
    """Does one of the `actions` for each block."""
    data = barrier.rows.data
    for block in range(block_count(data)):
        cone = len(data.heads) - 1 + block
        row, end = data.starts[cone], data.starts[cone + 1]
        if action == actions.WEIGH:
            _weigh(barrier, row, end)
        elif action == actions.CORRECT:
            _correct(barrier, row, end, first, second)
        elif action == actions.STEP:
            _step(barrier, row, end)
        elif action == actions.CENTRE:
            _centre(barrier, row, end, first, second)
        else:
            dual = action == actions.MEASURE_Y or action == actions.SHIFT_Y
            vector, order = (barrier.point.y if dual else barrier.s)[row:end], order_of(end - row)
            if action == actions.SHIFT_S or action == actions.SHIFT_Y:
                for i in range(order):
                    vector[_diagonal(i, order)] += first
            else:
                unpack(_spare(barrier, 0), vector, order)
                least = least_eigenvalue(_spare(barrier, 0), _spare(barrier, 1), order)
                barrier.found = larger(barrier.found, -least)
    return 0


@inlined
def _diagonal(i: int, order: int) -> int:
    """The place of that entry in a packed block."""
    return i * order - i * (i - 1) // 2


@inlined
def _spare(barrier: Barrier, which: int) -> Floats:
    """One of four, each with room for a block and for its eigenvalues."""
    size = len(barrier.spare) // 4
    return barrier.spare[which * size : (which + 1) * size]


@inlined
def _scaling(barrier: Barrier, row: int, order: int) -> tuple[Floats, Floats]:
    """G and Λ."""
    kept = barrier.scalings[2 * (row - barrier.rows.data.heads[len(barrier.size)]) :]
    return kept[: order * order], kept[order * order : order * (order + 1)]


@kernel
def _centre(barrier: Barrier, row: int, end: int, mu: float, balance: float) -> None:
    """Each eigenvalue of S − Y is treated as an inequality's."""
    s, y, order = barrier.s[row:end], barrier.point.y[row:end], order_of(end - row)
    matrix, values, vectors = _spare(barrier, 0), _spare(barrier, 1), _spare(barrier, 2)
    add(s, -1 / balance, y)
    unpack(matrix, s, order)
    decompose(matrix, values, vectors, order)
    transpose(vectors, order)
    for side in range(2):
        fill(matrix, 0.0)
        for i in range(order):
            slack = centred(values[i], mu / balance)
            matrix[i * order + i] = mu / slack if side else slack
        transform(matrix, vectors, _spare(barrier, 3), order)
        pack(y if side else s, matrix, order)


@kernel
def _weigh(barrier: Barrier, row: int, end: int) -> None:
    """With Y = LLᵀ and LᵀSL = UΛ²Uᵀ, G is Λ^(−1/2) UᵀLᵀ."""
    s, y, order = barrier.s[row:end], barrier.point.y[row:end], order_of(end - row)
    scaling, roots = _scaling(barrier, row, order)
    matrix, values = _spare(barrier, 0), _spare(barrier, 1)
    vectors, lower = _spare(barrier, 2), _spare(barrier, 3)
    unpack(lower, y, order)
    cholesky(lower, order)
    transpose(lower, order)
    unpack(matrix, s, order)
    transform(matrix, lower, values, order)
    transpose(lower, order)
    decompose(matrix, values, vectors, order)
    multiply(scaling, vectors, lower, order)
    for i in range(order):
        roots[i] = sqrt(values[i])
        for at in range(i * order, (i + 1) * order):
            scaling[at] /= sqrt(roots[i])
    floor = barrier.floor * largest(s) * largest(y)
    barrier.found += larger(dot(s, y) - 2 * floor, 0.0)
    _write_rows(barrier, row, end, floor / order)


@kernel
def _write_rows(barrier: Barrier, row: int, end: int, floor: float) -> None:
    """Entry (i, j) of G S Gᵀ is the product of S with that of G's rows i and j."""
    order, own = order_of(end - row), block_row(barrier.rows, row)
    scaling, roots = _scaling(barrier, row, order)
    combination = _spare(barrier, 0)[: end - row]
    fill(barrier.system.weight[row:end], 0.0)
    for i in range(order):
        for j in range(i, order):
            u, v, at = row_of(scaling, i, order), row_of(scaling, j, order), 0
            factor = ROOT_HALF if i == j else 1.0
            for a in range(order):
                for b in range(a, order):
                    combination[at] = factor * (u[a] * v[b] + u[b] * v[a])
                    at += 1
                combination[_diagonal(a, order)] *= ROOT_HALF
            write_combination(barrier.rows, own, row, combination)
            offset = (floor / roots[i] if i == j else 0.0) - dot(combination, barrier.point.s[row:])
            kkt.include(barrier.system, own, 1.0, offset, 0.0)
            own += 1


@kernel
def _scale_steps(barrier: Barrier, row: int, end: int) -> tuple[Floats, Floats]:
    """G dS Gᵀ and G⁻ᵀ dY G⁻¹, in the first two spares."""
    ds, dy, order = _spare(barrier, 0), _spare(barrier, 1), order_of(end - row)
    unpack(ds, barrier.ds[row:end], order)
    transform(ds, _scaling(barrier, row, order)[0], dy, order)
    unpack(dy, barrier.system.dy[block_row(barrier.rows, row) :], order)
    return ds, dy


@kernel
def _correct(barrier: Barrier, row: int, end: int, target: float, share: float) -> None:
    order, pull, packed = order_of(end - row), _spare(barrier, 2), _spare(barrier, 3)
    roots = _scaling(barrier, row, order)[1]
    ds, dy = _scale_steps(barrier, row, end)
    multiply(pull, ds, dy, order)
    for i in range(order):
        for j in range(order):
            wanted = (target if i == j else 0.0) - share * pull[i * order + j]
            pull[i * order + j] = 2 * wanted / (roots[i] + roots[j])
    pack(packed, pull, order)
    add(barrier.system.offset[block_row(barrier.rows, row) :], 1.0, packed[: end - row])


@kernel
def _step(barrier: Barrier, row: int, end: int) -> None:
    order, matrix = order_of(end - row), _spare(barrier, 2)
    scaling, roots = _scaling(barrier, row, order)
    ds, dy = _scale_steps(barrier, row, end)
    copy(matrix, dy)
    transpose(scaling, order)
    transform(matrix, scaling, _spare(barrier, 3), order)
    transpose(scaling, order)
    pack(barrier.dy[row:end], matrix, order)
    barrier.found = _speed(barrier, dy, roots, _speed(barrier, ds, roots, barrier.found))


@kernel
def _speed(barrier: Barrier, step: Floats, roots: Floats, least: float) -> float:
    """One over how far Λ can go along the step, or `least` if that is more."""
    order, trial = len(roots), _spare(barrier, 2)
    copy(trial[: order * order], step)
    for i in range(order):
        trial[i * order + i] += least * roots[i]
    cholesky(trial, order)
    if trial[order * order - 1] > 0:
        return least
    for i in range(order):
        for j in range(order):
            step[i * order + j] /= sqrt(roots[i] * roots[j])
    return larger(least, -least_eigenvalue(step, trial, order))
