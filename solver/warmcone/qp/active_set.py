"""The hot-started active-set QP solver.

It first exchanges blocks of rows: solve on the working set, drop every negative multiplier, add
every violated row. From a good start that ends in a step or two, but it can cycle, so it goes on
only while the number of wrong rows keeps reaching new lows. Then the proximal method of
multipliers takes over, whose every step lowers a strictly convex function and so cannot cycle.
"""

from math import exp2, floor, inf, log2

from warmcone.compiled import entry, kernel
from warmcone.compiled.system import now
from warmcone.linalg.sparse import add_row
from warmcone.linalg.vectors import add, copy, dot, fill, larger, largest
from warmcone.qp.line_search import search
from warmcone.qp.newton import ActiveSet, list_rows, measure_rows, prepare_step, solve_step
from warmcone.qp.program import (
    EQUALITY,
    GAVE_UP,
    INEQUALITY,
    INFEASIBLE,
    OUT_OF_REACH,
    SOLVED,
    WILD,
)

# ε and δ, relative to the balance of y and x. The second phase starts softer by SOFTEST, stiffens
# after each round (faster if no row moved), and goes on to HARDEST only if it stalls.
PROXIMAL = 1e-8
SOFTEST, HARDEST, STIFFEN, STIFFEN_SETTLED = 1e5, 1e-2, 30.0, 1e3
# How many steps, or rounds, may pass without progress.
PATIENCE = 3
# A block exchange that moves x by this many times its size has left the working set unbounded.
LONGEST_STEP = 1e3
# A row changes sides only if it is wrong by more than this share of the tolerance.
PIVOT_SLACK = 0.5
# Refinement has reached rounding level when a step leaves more than this share of the error.
STALLED = 0.5
# An answer whose refinement stalls below this error is as good as doubles allow.
GOOD_ENOUGH = 1e-11
# Nearly parallel rows can stall it earlier. The SQP still gains from an answer this good.
LAST_RESORT = 1e-7
MOST_ROUNDS = 60
RAY_TOLERANCE = 1e-9


@entry
def solve(solver: ActiveSet) -> int:
    """Solves the program from its hot start."""
    list_rows(solver)
    _save_start(solver)
    if _exchange_blocks(solver):
        return SOLVED
    _restore_start(solver)
    status = _descend(solver)
    if status != SOLVED:
        _restore_start(solver)
    return status


@kernel
def _exchange_blocks(solver: ActiveSet) -> bool:
    program = solver.program
    _soften(solver, 1.0)
    measure_rows(solver)
    wrong, fewest, patience, last_error, steps = _exchange(solver), 2**62, 0, inf, 0
    while not _spent(solver):
        copy(solver.centre, program.x)
        error = prepare_step(solver)
        if wrong == 0 and steps:
            if error <= program.tolerance:
                return True
            if not error < STALLED * last_error:
                return error <= GOOD_ENOUGH
            last_error = error
        solve_step(solver)
        if not largest(solver.system.dx) < LONGEST_STEP * program.x_size:
            return False
        add(program.x, 1.0, solver.system.dx)
        _update_multipliers(solver)
        measure_rows(solver)
        wrong, steps = _exchange(solver), steps + 1
        if program.hasty:
            _discard_wild_multipliers(solver)
            return True
        if wrong:
            last_error = inf
            fewest, patience = min(wrong, fewest), 0 if wrong < fewest else patience + 1
            if patience > PATIENCE:
                return False
    return False


@kernel
def _descend(solver: ActiveSet) -> int:
    """Each round minimises the augmented Lagrangian, moves the centres, and stiffens it."""
    program = solver.program
    softness, last_error, stalls = SOFTEST, inf, 0
    for rounds in range(MOST_ROUNDS):
        _soften(solver, softness)
        copy(solver.centre, program.x)
        measure_rows(solver)
        _choose_working_set(solver)
        error = prepare_step(solver)
        stalls = stalls + 1 if softness <= 1 and error > STALLED * last_error else 0
        accurate = error <= program.tolerance or STALLED * last_error < error <= GOOD_ENOUGH
        if rounds > 0 and accurate and _complementary(solver):
            return SOLVED
        if stalls >= PATIENCE and error <= LAST_RESORT:
            return SOLVED
        last_error, steps = error, 0
        while True:
            if _spent(solver):
                return GAVE_UP
            solve_step(solver)
            if search(solver, PIVOT_SLACK * program.tolerance) == 0:
                break
            steps += 1
            if steps > 100 + 10 * solver.count:
                return GAVE_UP
            prepare_step(solver)
        _update_multipliers(solver)
        if not largest(program.x) + dot(program.y, program.y) < inf:
            return GAVE_UP
        if _proves_infeasible(solver):
            return INFEASIBLE
        if largest(program.x) > program.reach:
            return OUT_OF_REACH
        least = HARDEST if stalls else min(softness, 1.0)
        softness = larger(least, softness / (STIFFEN if steps else STIFFEN_SETTLED))
    return GAVE_UP


@kernel
def _soften(solver: ActiveSet, softness: float) -> None:
    """Sets ε and δ. The balance is rounded so that a factor can outlive small changes of size."""
    program = solver.program
    balance = exp2(2.0 * floor(0.5 * log2(program.y_size / program.x_size) + 0.5))
    solver.epsilon = PROXIMAL * softness * balance
    solver.delta = PROXIMAL * softness / balance


@kernel
def _spent(solver: ActiveSet) -> bool:
    deadline = solver.program.deadline
    return solver.steps >= solver.step_limit or (deadline < inf and now() > deadline)


@kernel
def _update_multipliers(solver: ActiveSet) -> None:
    program, system = solver.program, solver.system
    for at in range(solver.count):
        if not program.working[solver.rows[at]]:
            program.y[solver.rows[at]] = 0.0
    for at in range(system.count):
        program.y[system.rows[at]] += system.dy[at]


@kernel
def _discard_wild_multipliers(solver: ActiveSet) -> None:
    program = solver.program
    for at in range(solver.count):
        row = solver.rows[at]
        if abs(program.y[row]) > WILD * program.y_size:
            program.y[row] = solver.start_y[row]


@kernel
def _exchange(solver: ActiveSet) -> int:
    """Moves every row that is on the wrong side of the working set, and counts them."""
    program, wrong = solver.program, 0
    slack = PIVOT_SLACK * program.tolerance
    for at in range(solver.count):
        row = solver.rows[at]
        if program.kind[row] != INEQUALITY:
            continue
        if program.working[row]:
            if program.y[row] < -slack * program.y_size:
                program.working[row], program.y[row] = 0, 0.0
                wrong += 1
        elif solver.residual[row] > slack * program.x_size:
            program.working[row] = 1
            wrong += 1
    program.pivots += wrong
    return wrong


@kernel
def _choose_working_set(solver: ActiveSet) -> None:
    """The rows on which the augmented Lagrangian is curved at x; ties stay where they are."""
    program = solver.program
    slack = PIVOT_SLACK * program.tolerance * program.x_size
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
    for at in range(system.count):
        row, step = system.rows[at], system.dy[at]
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
    for at in range(solver.count):
        row = solver.rows[at]
        solver.start_y[row], solver.start_working[row] = program.y[row], program.working[row]


@kernel
def _restore_start(solver: ActiveSet) -> None:
    program = solver.program
    copy(program.x, solver.start_x)
    for at in range(solver.count):
        row = solver.rows[at]
        program.y[row], program.working[row] = solver.start_y[row], solver.start_working[row]
