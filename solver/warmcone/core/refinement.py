"""Iterative refinement, towards the system without its shift and with exact equalities."""

from warmcone.arrays import Floats
from warmcone.compiled import Record, kernel
from warmcone.compiled.lanes import LANES, load, padded, store
from warmcone.core import kkt
from warmcone.core.kkt import Kkt
from warmcone.linalg import rows
from warmcone.linalg.slices import times
from warmcone.linalg.vectors import add, copy, fill


class Refinement(Record):
    """The system's vectors of these names, while it solves for a correction."""

    rhs: Floats
    dx: Floats
    offset: Floats
    dy: Floats
    change: Floats


def new_refinement(system: Kkt) -> Refinement:
    return Refinement(**{k: padded(len(getattr(system, k))) for k in Refinement.__annotations__})


@kernel
def refine(kept: Refinement, system: Kkt, equalities: int) -> None:
    """One step, after `kkt.solve` with no y. The first rows are the equalities."""
    height = system.height
    copy(kept.rhs, system.rhs)
    copy(kept.dx, system.dx)
    copy(kept.offset[:height], system.offset)
    copy(kept.dy[:height], system.dy)
    copy(kept.change[:height], system.change)
    for i in range(0, len(system.rhs), LANES):
        store(system.rhs, i, load(system.rhs, i) - times(system.products.hessian, i, kept.dx))
    rows.push(system.products, system.rhs, system.dy, height, system.G)
    add(system.offset, 1.0, system.change[:equalities])
    fill(system.offset[equalities:height], 0.0)
    kkt.solve(system, False)
    copy(system.rhs, kept.rhs)
    copy(system.offset[:height], kept.offset)
    add(system.dx, 1.0, kept.dx)
    add(system.dy, 1.0, kept.dy[:height])
    add(system.change, 1.0, kept.change[:height])
