"""A last step, for an answer whose smallest entries matter.

Every step is as long as the rounding of the largest entries, and its proximal terms and its own
rounding leave a share of that in all equations. Where a long horizon decays, that is too much for
the far end. So this step is itself refined before it is added to x and y.
"""

from warmcone.compiled import kernel
from warmcone.compiled.lanes import LANES, flags_are, load, store, where
from warmcone.linalg import rows
from warmcone.linalg.slices import times
from warmcone.linalg.vectors import add, copy, fill
from warmcone.qp import newton
from warmcone.qp.newton import ActiveSet
from warmcone.qp.program import SOFT


@kernel
def settle(solver: ActiveSet) -> None:
    """After a solve, on its working set and with its factor."""
    program, system, first = solver.program, solver.system, solver.centre
    copy(solver.centre, program.x)
    newton.measure_rows(solver)
    newton.prepare_step(solver)
    rows.push(system.products, system.rhs, system.y, system.height, program.G)
    fill(system.y, 0.0)
    newton.solve_step(solver, False)
    copy(first, system.dx)
    for i in range(0, len(first), LANES):
        bent = times(system.products.hessian, i, first) + program.damping * load(first, i)
        store(system.rhs, i, load(system.rhs, i) - bent)
    for row in range(0, system.height, LANES):
        dy, weight = load(system.dy, row), load(system.weight, row)
        given = where(flags_are(program.kind, row, SOFT), dy / weight, 0.0)
        offset = load(system.offset, row) + load(system.change, row) - given
        store(system.offset, row, where(weight != 0, offset, 0.0))
        store(system.y, row, dy)
    newton.solve_step(solver, False)
    add(first, 1.0, system.dx)
    add(program.x, 1.0, first)
    for row in range(0, system.height, LANES):
        dy = load(system.y, row) + load(system.dy, row)
        store(program.y, row, load(program.y, row) + dy)
