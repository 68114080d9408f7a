"""The active-set solver's memory, and the step that both of its phases take.

The step minimises over the working set with two proximal terms, ε/2 ‖x − centre‖² and
−δ/2 ‖y − y_old‖². They make the system nonsingular whatever the Hessian and however dependent the
rows, and they vanish as the centres move to the answer.
"""

import numpy as np

from warmcone.arrays import Floats, Ints, zero_ints
from warmcone.compiled import Record, kernel
from warmcone.linalg import kkt
from warmcone.linalg.kkt import Kkt, new_kkt
from warmcone.linalg.sparse import add_row, row_dot
from warmcone.linalg.vectors import larger, largest
from warmcone.qp.program import OFF, SOFT, Program


class ActiveSet(Record):
    program: Program
    system: Kkt
    rows: Ints  # those that are not off
    residual: Floats  # Gx − h
    change: Floats  # G dx
    centre: Floats
    start_x: Floats
    start_y: Floats
    start_working: Ints
    break_at: Floats  # the line search's heap
    break_row: Ints
    count: int = 0  # of `rows`
    revision: int = -1  # of the program, when it was last factored
    epsilon: float = 0.0
    delta: float = 0.0
    steps: int = 0  # a running count
    step_limit: int = 2**62  # it gives up when `steps` gets here


def new_active_set(program: Program) -> ActiveSet:
    rows, variables = len(program.h), len(program.x)
    residual, change, start_y, break_at = np.zeros((4, rows))
    return ActiveSet(
        program=program,
        system=new_kkt(program.P, program.G),
        rows=zero_ints(rows),
        residual=residual,
        change=change,
        centre=np.zeros(variables),
        start_x=np.zeros(variables),
        start_y=start_y,
        start_working=zero_ints(rows),
        break_at=break_at,
        break_row=zero_ints(rows),
    )


@kernel
def list_rows(solver: ActiveSet) -> None:
    program, count = solver.program, 0
    for row in range(len(program.kind)):
        solver.rows[count] = row
        count += program.kind[row] != OFF
    solver.count = count
    solver.system.stale |= solver.revision != program.revision
    solver.revision = program.revision


@kernel
def measure_rows(solver: ActiveSet) -> None:
    program = solver.program
    for at in range(solver.count):
        row = solver.rows[at]
        solver.residual[row] = row_dot(program.G, row, program.x) - program.h[row]


@kernel
def prepare_step(solver: ActiveSet) -> float:
    """Sets up the step's system. Returns the relative error in the working set's own equations."""
    program, system = solver.program, solver.system
    x, rhs, damping = program.x, system.rhs, program.damping
    for i in range(len(x)):
        proximal = damping * (x[i] - program.anchor[i]) + solver.epsilon * (x[i] - solver.centre[i])
        rhs[i] = -(row_dot(program.P, i, x) + program.q[i] + proximal)
    kkt.begin(system, solver.epsilon + damping)
    stiffness, balance, worst = 1 / solver.delta, program.y_size / program.x_size, 0.0
    for at in range(solver.count):
        row = solver.rows[at]
        if program.working[row]:
            add_row(rhs, -program.y[row], program.G, row)
            weight, offset = stiffness, solver.residual[row]
            if program.kind[row] == SOFT:
                weight = program.weight[row]
                offset -= program.y[row] / weight
            kkt.include(system, row, weight, offset)
            worst = larger(worst, abs(offset) * min(weight, balance))
    return larger(worst, largest(rhs)) / program.y_size


@kernel
def solve_step(solver: ActiveSet) -> None:
    kkt.solve(solver.system)
    solver.steps += 1
