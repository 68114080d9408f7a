"""Ends a solve early for a caller that only needs to know whether the minimum is above a ceiling.

A Newton step whose multipliers have the right signs is feasible for the dual, whatever rows it
violates, so its value is a bound. Where the rows contradict each other, that value is huge.
"""

from warmcone.compiled import kernel
from warmcone.compiled.lanes import LANES, flags_are, load, some, spread, total, where
from warmcone.linalg.vectors import dot, largest
from warmcone.qp.newton import ActiveSet
from warmcone.qp.program import INEQUALITY, SOFT

# A step in the multipliers of this many times their expected size is taken for a contradiction.
CONTRADICTION = 1e3


@kernel
def is_above(solver: ActiveSet) -> bool:
    """For the step that was just solved for. It is an estimate, which the caller has to check."""
    program, system, by_rows = solver.program, solver.system, spread(0.0)
    for row in range(0, program.rows_in_use, LANES):
        y = load(system.y, row) + load(system.dy, row)
        if some(flags_are(program.kind, row, INEQUALITY) & (y < -solver.slack * program.y_size)):
            return False
        residual = load(solver.residual, row) + load(system.change, row)
        outside = where(flags_are(program.kind, row, SOFT), 0.0, residual)
        by_rows = by_rows + where(y != 0, y * (outside - load(program.h, row)), 0.0)
    value = 0.5 * (dot(program.q, program.x) + dot(program.q, system.dx) + total(by_rows))
    is_wild = largest(system.dy[: system.height]) > CONTRADICTION * program.y_size
    return bool(value > program.ceiling or is_wild)
