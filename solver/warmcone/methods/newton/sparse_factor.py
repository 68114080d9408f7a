"""The Newton matrix on the sparse LDLᵀ: one analysis, and then only the active rows are factored.

A cone on its boundary enters as sparse plus low rank, through the rows of `cone_rows`.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats
from warmcone.cached import cached_property
from warmcone.compiled import Record, entry, kernel
from warmcone.core import kkt, meter
from warmcone.core.cone_rows import (
    ConeRows,
    load_matrix,
    order_cone_rows,
    tangent_row,
    tangent_unit,
    triple_row,
    write_combination,
    write_plane,
    write_radial,
)
from warmcone.core.kkt import Kkt
from warmcone.core.layout import without_planes
from warmcone.errands import Overdue, deadline
from warmcone.linalg.data import Data
from warmcone.linalg.vectors import norm
from warmcone.methods.newton.weights import Weights


class _Memory(Record):
    rows: ConeRows
    diagonal: Floats
    share: Floats


class SparseFactor:
    def __init__(self, data: Data, curved: bool) -> None:
        """Unless `curved`, the weights must be diagonal."""
        layout = without_planes(data, curved, blocks=False)
        self._data, self._rows = data, order_cone_rows(data, layout, is_steady=False)

    @cached_property
    def _memory(self) -> _Memory:
        diagonal, share = np.zeros(len(self._data.b)), np.zeros(len(self._data.heads) - 1)
        return _Memory(rows=self._rows.take(), diagonal=diagonal, share=share)

    def factor(self, weights: Weights, shift: float) -> None:
        """The arithmetic waits for the first `solve`."""
        memory = self._memory
        memory.diagonal[:] = weights.diagonal
        if weights.frame is not None:
            memory.rows.unit[:], memory.share[:] = weights.frame.unit, weights.frame.share
        _choose_rows(memory, shift)
        if weights.triples is not None:
            _add_triples(memory, weights.triples)

    def solve(self, rhs: Floats) -> Floats:
        system = self._memory.rows.system
        system.rhs[: len(rhs)] = rhs
        if not _solve(system, deadline()):
            raise Overdue
        return system.dx[: len(rhs)].copy()


@entry
def _choose_rows(memory: _Memory, shift: float) -> None:
    system = memory.rows.system
    load_matrix(memory.rows)
    kkt.begin(system, shift, 0)
    for cone in range(len(memory.share)):
        _bend(memory, cone)
    for row in range(len(memory.diagonal)):
        if memory.diagonal[row] > 0:
            kkt.include(system, row, memory.diagonal[row], 0.0, 0.0)


@kernel
def _bend(memory: _Memory, cone: int) -> None:
    """On the boundary, the radial variable frees the tail along u, and (1, u) replaces the head."""
    rows, share = memory.rows, memory.share[cone]
    head = rows.data.heads[cone]
    unit = tangent_unit(rows, cone)
    curved = 0 < share < 1
    plane = tangent_row(rows, cone)
    write_radial(rows, cone, unit, 1.0 if curved else 0.0)
    if curved:
        write_plane(rows, cone, plane, unit, -1.0)
        kkt.include(rows.system, plane, 0.5 * memory.diagonal[head] / share, 0.0, 0.0)
        memory.diagonal[head] = 0.0


@entry
def _add_triples(memory: _Memory, vectors: Floats) -> None:
    rows, first = memory.rows, len(memory.diagonal) - len(vectors) // 2
    for at in range(len(vectors) // 3):
        row, u = triple_row(rows, 0) + at, vectors[3 * at : 3 * at + 3]
        if norm(u) > 0:
            write_combination(rows, row, first + 3 * (at // 2), u)
            kkt.include(rows.system, row, 1.0, 0.0, 0.0)


@entry
def _solve(system: Kkt, deadline: float) -> bool:
    meter.restart(system.meter, inf, deadline)
    return kkt.solve(system, False)
