"""The hot-started active-set QP solver.

It first exchanges rows between Newton steps. If that fails, the proximal method of multipliers
takes over, whose every step lowers a strictly convex function and so cannot cycle.
"""

from math import inf

from warmcone.compiled import entry, kernel
from warmcone.compiled.lanes import LANES, flags_are, load, store, store_flags
from warmcone.core.meter import is_late
from warmcone.linalg.sparse import add_row
from warmcone.linalg.vectors import add, copy, dot, fill, larger, largest
from warmcone.qp import newton
from warmcone.qp.exchange import ABOVE_CEILING, FAILED_IN_BLOCKS, FOUND, exchange
from warmcone.qp.line_search import search
from warmcone.qp.newton import FEW_ROWS, GOOD_ENOUGH, STALLED, ActiveSet
from warmcone.qp.program import EQUALITY, GAVE_UP, INEQUALITY, INFEASIBLE, OUT_OF_REACH, SOLVED

# The second phase starts softer than the first by SOFTEST, stiffens after each round (faster if no
# row moved), and goes on to HARDEST only if it stalls.
SOFTEST, HARDEST, STIFFEN, STIFFEN_SETTLED = 1e5, 1e-2, 30.0, 1e3
# Once blocks of rows have failed, this many times more rows count as few. That fades again.
CAUTION, FORGETTING = 3.0, 0.98
MOST_ROUNDS = 60
RAY_TOLERANCE = 1e-9


@entry
def solve(solver: ActiveSet) -> int:
    """Solves the program from its hot start. At the deadline, it stays where it has got to."""
    _save_start(solver)
    solver.few_rows = larger(FEW_ROWS, FORGETTING * solver.few_rows)
    for singly in range(2):
        ended = exchange(solver, singly > 0 or solver.program.goes_on != 0)
        solver.program.goes_on = 0
        if ended == FOUND:
            return SOLVED
        if ended == ABOVE_CEILING:
            return INFEASIBLE
        if is_late(solver.system.meter):
            return GAVE_UP
        _restore_start(solver)
        if ended != FAILED_IN_BLOCKS or newton.must_stop(solver):
            break
        solver.few_rows = min(CAUTION * solver.few_rows, solver.program.rows_in_use)
    status = _descend(solver)
    if status != SOLVED and not is_late(solver.system.meter):
        _restore_start(solver)
    return status


@kernel
def _descend(solver: ActiveSet) -> int:
    """Each round minimises the augmented Lagrangian, moves the centres, and stiffens it."""
    program = solver.program
    newton.list_rows(solver)
    softness, last_error = SOFTEST, inf
    for rounds in range(MOST_ROUNDS):
        newton.soften(solver, softness)
        copy(solver.centre, program.x)
        newton.measure_rows(solver)
        _choose_working_set(solver)
        newton.prepare_step(solver)
        error = newton.working_error(solver)
        is_stalled = softness <= 1 and error > STALLED * last_error
        accurate = error <= program.tolerance or STALLED * last_error < error <= GOOD_ENOUGH
        if rounds > 0 and accurate and _complementary(solver):
            return SOLVED
        last_error, steps = error, 0
        while True:
            if newton.must_stop(solver):
                return GAVE_UP
            newton.solve_step(solver, False)
            if search(solver, newton.pivot_slack(program)) == 0:
                break
            steps += 1
            if steps > 100 + 10 * solver.count:
                return GAVE_UP
            newton.prepare_step(solver)
        _update_multipliers(solver)
        if not largest(program.x) + dot(program.y, program.y) < inf:
            return GAVE_UP
        if _proves_infeasible(solver):
            return INFEASIBLE
        if largest(program.x) > program.reach:
            return OUT_OF_REACH
        least = HARDEST if is_stalled else min(softness, 1.0)
        softness = larger(least, softness / (STIFFEN if steps else STIFFEN_SETTLED))
    return GAVE_UP


@kernel
def _update_multipliers(solver: ActiveSet) -> None:
    program, system = solver.program, solver.system
    for at in range(solver.count):
        if not program.working[solver.rows[at]]:
            program.y[solver.rows[at]] = 0.0
    add(program.y, 1.0, system.dy[: system.height])


@kernel
def _choose_working_set(solver: ActiveSet) -> None:
    """The rows on which the augmented Lagrangian is curved at x; ties stay where they are."""
    program = solver.program
    slack = newton.pivot_slack(program) * program.x_size
    for at in range(solver.count):
        row = solver.rows[at]
        if program.kind[row] == INEQUALITY:
            level = solver.residual[row] + solver.delta * program.y[row]
            working = level > (-slack if program.working[row] else slack)
            program.pivots += working != program.working[row]
            program.working[row] = working


@kernel
def _complementary(solver: ActiveSet) -> bool:
    for at in range(solver.count):
        row = solver.rows[at]
        if not solver.program.working[row] and solver.program.y[row] != 0:
            return False
    return True


@kernel
def _proves_infeasible(solver: ActiveSet) -> bool:
    """On an infeasible program, the multipliers' steps tend to a Farkas certificate."""
    program, system = solver.program, solver.system
    fill(program.farkas, 0.0)
    fill(system.rhs, 0.0)
    bound, size = 0.0, 0.0
    for at in range(solver.count):
        row = solver.rows[at]
        step = system.dy[row]
        if program.kind[row] == EQUALITY or (program.kind[row] == INEQUALITY and step > 0):
            program.farkas[row] = step
            add_row(system.rhs, step, program.G, row)
            bound, size = bound + step * program.h[row], larger(size, abs(step))
    if bound >= -RAY_TOLERANCE * size * program.x_size:
        return False
    return largest(system.rhs) <= RAY_TOLERANCE * min(size, -bound / program.x_size)


@kernel
def _save_start(solver: ActiveSet) -> None:
    program = solver.program
    copy(solver.start_x, program.x)
    for row in range(0, program.rows_in_use, LANES):
        store(solver.start_y, row, load(program.y, row))
        store_flags(solver.start_working, row, flags_are(program.working, row, 1))


@kernel
def _restore_start(solver: ActiveSet) -> None:
    program = solver.program
    copy(program.x, solver.start_x)
    for row in range(program.rows_in_use):
        program.y[row], program.working[row] = solver.start_y[row], solver.start_working[row]
