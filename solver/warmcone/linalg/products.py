"""The matrices as the check and the gauge multiply by them."""

import numpy as np

from warmcone.arrays import Flags, owners
from warmcone.compiled import Record, kernel
from warmcone.compiled.lanes import LANES, padded
from warmcone.linalg.data import Data
from warmcone.linalg.slices import Slices, by_rows, new_slices, refresh


class Products(Record):
    data: Data
    P: Slices
    A: Slices
    transposed: Slices  # each slice of Aᵀ as two: without the bounds, and the bounds alone
    bound: Flags  # whether each row is a linear one on one variable
    revision: int = -1


def new_products(data: Data) -> Products:
    A, n, m, linear = data.A, len(data.q), len(data.b), data.heads[0]
    bound, rows = padded(m, 0, np.int8), owners(A.start)
    bound[:linear] = np.diff(A.start[: linear + 1]) == 1
    lines = A.index + (A.index & -LANES) + LANES * bound[rows]
    return Products(
        data=data,
        P=by_rows(data.P),
        A=new_slices(rows, A.index, m),
        transposed=new_slices(lines, rows, 2 * (n + -n % LANES)),
        bound=bound,
    )


@kernel
def follow(products: Products) -> None:
    """Brings them up to date."""
    data = products.data
    if products.revision != data.revision:
        refresh(products.P, data.P.value)
        for slices in (products.A, products.transposed):
            refresh(slices, data.A.value)
        products.revision = data.revision
