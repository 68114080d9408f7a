"""The active-set solver's memory, and the step that both of its phases take.

The step minimises over the working set with two proximal terms, ε/2 ‖x − centre‖² and
−δ/2 ‖y − y_old‖². They make the system nonsingular whatever the Hessian and however dependent the
rows, and they vanish as the centres move to the answer.
"""

from math import exp2, floor, inf, log2

import numpy as np

from warmcone.arrays import Flags, Floats, Indices, Ints, zero_indices, zero_ints
from warmcone.compiled import Record, kernel
from warmcone.compiled.lanes import (
    LANES,
    flags_are,
    greater,
    highest,
    lesser,
    load,
    padded,
    spread,
    store,
    where,
)
from warmcone.core import kkt
from warmcone.core.kkt import Kkt
from warmcone.core.meter import ENTRY, STEP_NODE, charge, is_late, is_used_up
from warmcone.linalg import rows
from warmcone.linalg.slices import times
from warmcone.linalg.sparse import row_dot
from warmcone.linalg.vectors import add, copy, larger, largest
from warmcone.qp.path import Path, new_path
from warmcone.qp.program import OFF, SOFT, Program

# ε and δ, relative to the balance of y and x. A smaller δ stalls the SQP more often from afar.
PROXIMAL = 1e-8
# They use the nearest power of four to that balance. A change costs a factorisation, so they follow
# it down late; but up at once, since a δ that is too soft sends warm solves to the fallback.
BALANCE_FALL, BALANCE_RISE = 0.25, 2.0
# A row changes sides only if it is wrong by more than this share of the tolerance.
PIVOT_SLACK = 0.5
# Below this, ties at a degenerate vertex would be broken by rounding. Only a strict program asks
# so.
LEAST_SLACK = 1e-12
# Refinement has reached rounding level when a step leaves more than this share of the error.
STALLED = 0.5
# An answer whose refinement stalls below this error is as good as doubles allow.
GOOD_ENOUGH = 1e-11
# So many wrong rows cost less one at a time than in blocks.
FEW_ROWS = 10.0
NO_LIMIT = 2**62


class ActiveSet(Record):
    program: Program
    system: Kkt
    path: Path
    rows: Indices  # those that are not off, after `list_rows`
    residual: Floats  # Gx − h
    centre: Floats
    start_x: Floats
    start_y: Floats
    start_working: Flags
    break_at: Floats  # the line search's heap
    break_row: Ints
    step_work: float  # beside the factor's own
    count: int = 0  # of `rows`
    balance: float = inf
    epsilon: float = 0.0
    delta: float = 0.0
    slack: float = 0.0  # how far a row may be on the wrong side after this step, relatively
    few_rows: float = FEW_ROWS
    steps: int = 0  # a running count
    step_limit: int = NO_LIMIT  # it gives up when `steps` gets here, or the meter is used up


def new_active_set(program: Program, system: Kkt) -> ActiveSet:
    """`system` is that of the program's P and G."""
    height = len(program.h)
    variables = len(program.x)
    usual = program.rows_in_use
    sweep, nodes = ENTRY * (len(program.P.value) + program.G.start[usual]), variables + usual
    return ActiveSet(
        step_work=2 * sweep + STEP_NODE * nodes,
        program=program,
        system=system,
        path=new_path(system, usual),
        rows=zero_indices(height),
        residual=padded(height),
        centre=padded(variables),
        start_x=np.zeros(variables),
        start_y=padded(height),
        start_working=padded(height, 0, np.int8),
        break_at=np.zeros(height),
        break_row=zero_ints(height),
    )


@kernel
def soften(solver: ActiveSet, softness: float) -> None:
    """Sets ε and δ, for a factor that leaves nothing out."""
    wanted = solver.program.y_size / solver.program.x_size
    if not BALANCE_FALL < wanted / solver.balance < BALANCE_RISE:
        solver.balance = exp2(2.0 * floor(0.5 * log2(wanted) + 0.5))
    balance = solver.balance
    solver.epsilon = PROXIMAL * softness * balance
    solver.delta = PROXIMAL * softness / balance
    kkt.neglect(solver.system, 0.0, 0.0)


@kernel
def pivot_slack(program: Program) -> float:
    """By how much a row has to be wrong to change sides."""
    return larger(
        PIVOT_SLACK * larger(program.tolerance, program.tie), 0.0 if program.strict else LEAST_SLACK
    )


@kernel
def must_stop(solver: ActiveSet) -> bool:
    meter = solver.system.meter
    return solver.steps >= solver.step_limit or is_used_up(meter) or is_late(meter)


@kernel
def list_rows(solver: ActiveSet) -> None:
    program, count = solver.program, 0
    for row in range(program.rows_in_use):
        solver.rows[count] = row
        count += program.kind[row] != OFF
    solver.count = count


@kernel
def measure_rows(solver: ActiveSet) -> None:
    program, products = solver.program, solver.system.products
    rows.multiply(products, solver.residual, program.x)
    add(solver.residual, -1.0, program.h[: products.usual])
    for row in range(products.usual, program.rows_in_use):
        if program.kind[row] != OFF:
            solver.residual[row] = row_dot(program.G, row, program.x) - program.h[row]


@kernel
def prepare_step(solver: ActiveSet) -> None:
    """Sets up the step's system."""
    program, system = solver.program, solver.system
    damping, epsilon = program.damping, solver.epsilon
    for i in range(0, len(program.x), LANES):
        x, Px = load(program.x, i), times(system.products.hessian, i, program.x)
        proximal = damping * (x - load(program.anchor, i)) + epsilon * (x - load(solver.centre, i))
        store(system.rhs, i, -(Px + load(program.q, i) + proximal))
    kkt.begin(system, epsilon + damping, program.rows_in_use)
    stiffness = 1 / solver.delta
    for row in range(0, program.rows_in_use, LANES):
        working, soft = flags_are(program.working, row, 1), flags_are(program.kind, row, SOFT)
        y, weight = load(program.y, row), where(soft, load(program.weight, row), stiffness)
        offset = load(solver.residual, row) - where(soft, y / weight, 0.0)
        store(system.weight, row, where(working, weight, 0.0))
        store(system.offset, row, where(working, offset, 0.0))
        store(system.y, row, where(working, y, 0.0))


@kernel
def working_error(solver: ActiveSet) -> float:
    """After `prepare_step`: the relative error in the working set's own equations."""
    program, system = solver.program, solver.system
    gradient = system.dx
    balance = program.y_size / program.x_size
    worst = spread(0.0)
    copy(gradient, system.rhs)
    rows.push(system.products, gradient, system.y, system.height, program.G)
    for row in range(0, system.height, LANES):
        stiffness = lesser(load(system.weight, row), balance)
        worst = greater(worst, abs(load(system.offset, row)) * stiffness)
    return larger(highest(worst), largest(gradient)) / program.y_size


@kernel
def solve_step(solver: ActiveSet, roughly: bool) -> bool:
    """Whether it did so with the right matrix. The system then has every row's change."""
    program, system = solver.program, solver.system
    solver.steps += 1
    charge(system.meter, solver.step_work)
    exact = kkt.solve(system, roughly)
    for row in range(system.products.usual, program.rows_in_use):
        if program.kind[row] != OFF and not program.working[row]:
            system.change[row] = row_dot(program.G, row, system.dx)
    return exact
