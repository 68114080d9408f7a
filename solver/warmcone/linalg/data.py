"""A problem's numbers in the form that kernels read."""

from __future__ import annotations

from typing import Any

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.compiled import Record, inlined
from warmcone.compiled.lanes import padded
from warmcone.linalg.sparse import Sparse
from warmcone.model.cones import Cones


class Data(Record):
    """P (both triangles) and A by rows. The inequality rows are `equalities` to `heads[0]`.

    q and b are padded.
    """

    P: Sparse
    q: Floats
    A: Sparse
    b: Floats
    equalities: int
    heads: Ints  # the first row of each second-order cone, and the row after the last
    starts: Ints  # the same, followed by all other cones
    exponents: Floats  # of the cones in the last rows, three each; 0 for an exponential one
    revision: int = 0  # rises whenever a value of P or A changes

    def blank_copy(self) -> Data:
        """The same pattern and cones, with values of its own."""
        P, A = (
            Sparse(start=M.start, index=M.index, value=np.zeros(len(M.value)))
            for M in (self.P, self.A)
        )
        q, b = padded(len(self.q)), padded(len(self.b))
        cones = {
            name: getattr(self, name) for name in ("equalities", "heads", "starts", "exponents")
        }
        return Data(P=P, q=q, A=A, b=b, **cones)


@inlined
def first_of_triple(data: Data, cone: int) -> int:
    """The first row of an exponential or power cone."""
    return len(data.b) - 3 * (len(data.exponents) - cone)


@inlined
def block_count(data: Data) -> int:
    """The number of PSD cones, which follow the second-order ones."""
    return len(data.starts) - len(data.heads) - len(data.exponents)


def layout_of(cones: Cones) -> dict[str, Any]:
    """The fields of `Data` that follow from the cones."""
    rows = {"equalities": cones.z, "heads": cones.heads, "starts": cones.starts}
    return rows | {"exponents": cones.exponents}
