"""LDLᵀ of a dense block without pivoting: the last columns of a sparse factor."""

from warmcone.arrays import Floats
from warmcone.compiled import Record, dense_kernel, inlined, kernel
from warmcone.linalg.vectors import add, dot


class DenseLdl(Record):
    """The lower triangle by rows, `order` entries apart. Factored in place."""

    value: Floats
    least: Floats  # see `safe_pivot`
    inverse: Floats  # of D
    work: Floats
    order: int = 0


@inlined
def safe_pivot(pivot: float, least: float) -> float:
    """A true pivot has the sign of `least` and is no smaller; rounding may lose that."""
    if pivot / least >= 1:
        return pivot
    return -pivot if -pivot / least > 1 else least


@kernel
def factor(block: DenseLdl) -> None:
    """Row by row. Four rows at a time share each pass over the finished rows above them."""
    value, order = block.value, block.order
    done = 0
    while done < order:
        count = 4 if done + 4 <= order else 1
        shared = done if count == 4 else 0
        for column in range(1, shared):
            _reduce_four(
                value[done * order :], order, value[column * order : column * order + column]
            )
        for i in range(done, done + count):
            _finish_row(block, i, shared)
        done += count


@dense_kernel
def _reduce_four(rows: Floats, order: int, above: Floats) -> None:
    first, second, third, fourth = rows, rows[order:], rows[2 * order :], rows[3 * order :]
    a = b = c = d = 0.0
    column = len(above)
    for k in range(column):
        a += first[k] * above[k]
        b += second[k] * above[k]
        c += third[k] * above[k]
        d += fourth[k] * above[k]
    first[column] -= a
    second[column] -= b
    third[column] -= c
    fourth[column] -= d


@kernel
def _finish_row(block: DenseLdl, i: int, reduced: int) -> None:
    """The row holds L·D in its first `reduced` columns on entry, and L on return."""
    order = block.order
    row = block.value[i * order :]
    for column in range(reduced, i):
        row[column] -= dot(row[:column], block.value[column * order :])
    pivot = safe_pivot(row[i] - _divide(row[:i], block.inverse), block.least[i])
    block.inverse[i] = 1 / pivot


@dense_kernel
def _divide(row: Floats, inverse: Floats) -> float:
    total = 0.0
    for k in range(len(row)):
        scaled = row[k] * inverse[k]
        total += scaled * row[k]
        row[k] = scaled
    return total


@kernel
def solve(block: DenseLdl) -> None:
    """In place, on `work`."""
    value, order, x = block.value, block.order, block.work
    for i in range(order):
        x[i] -= dot(value[i * order : i * order + i], x)
    for i in range(order):
        x[i] *= block.inverse[i]
    for i in range(order - 1, 0, -1):
        add(x, -x[i], value[i * order : i * order + i])
