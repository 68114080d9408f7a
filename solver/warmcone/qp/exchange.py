"""The active-set solver's first phase: exchange whole blocks of rows.

Solve on the working set, drop every negative multiplier, add every violated row. From a good start
that ends in a step or two, but it can cycle, so it goes on only while the number of wrong rows
keeps reaching new lows.
"""

from math import inf

from warmcone.compiled import kernel
from warmcone.linalg.sparse import row_dot
from warmcone.linalg.vectors import add, copy, larger, largest
from warmcone.qp import newton
from warmcone.qp.newton import GOOD_ENOUGH, PATIENCE, PIVOT_SLACK, PROXIMAL, STALLED, ActiveSet
from warmcone.qp.program import INEQUALITY, WILD

# A step that moves x by this many times its size has left the working set unbounded.
LONGEST_STEP = 1e3
# The proximal terms and rounding leave at most about this share of a step undone.
LEFT_OVER = 30 * PROXIMAL
# A strict program's δ is smaller by this factor, so that a step leaves its rows less violated.
STRICTER = 16.0


@kernel
def exchange_blocks(solver: ActiveSet) -> bool:
    """Whether it found the answer."""
    program, system = solver.program, solver.system
    newton.soften(solver, 1.0)
    if program.strict:
        solver.delta /= STRICTER
    newton.measure_rows(solver)
    _first_exchange(solver)
    wrong, fewest, patience, last_error, roughly = -1, 2**62, 0, inf, program.chord != 0
    while not newton.spent(solver):
        copy(solver.centre, program.x)
        newton.prepare_step(solver)
        if wrong == 0:
            error = newton.working_error(solver)
            if error <= program.tolerance:
                return True
            if not error < STALLED * last_error:
                return error <= GOOD_ENOUGH
            last_error = error
        exact, roughly = newton.solve_step(solver, roughly), False
        if wrong == 1 and _drop_first(solver):
            wrong = -1
            continue
        length = largest(system.dx) / program.x_size
        if not length < LONGEST_STEP:
            return False
        wrong = _full_step(solver)
        if program.hasty:
            _discard_wild_multipliers(solver)
            return True
        if wrong:
            last_error = inf
            fewest, patience = min(wrong, fewest), 0 if wrong < fewest else patience + 1
            if patience > PATIENCE:
                return False
        else:
            length = larger(length, largest(system.dy[: system.count]) / program.y_size)
            if not exact or LEFT_OVER * length <= program.tolerance:
                return True
        if wrong == 0 or not exact:
            newton.measure_rows(solver)
    return False


@kernel
def _first_exchange(solver: ActiveSet) -> None:
    """Moves every row that is on the wrong side of the working set."""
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


@kernel
def _full_step(solver: ActiveSet) -> int:
    """Then moves every row that is on the wrong side of the working set, and counts them."""
    program, system, wrong = solver.program, solver.system, 0
    slack = PIVOT_SLACK * program.tolerance
    most, least = slack * program.x_size, -slack * program.y_size
    add(program.x, 1.0, system.dx)
    place = 0
    for at in range(solver.count):
        row = solver.rows[at]
        if program.working[row]:
            dy = system.dy[place]
            y = program.y[row] = system.y[place] + dy
            solver.residual[row] += dy / system.weight[place] - system.offset[place]
            place += 1
            if (y < least) & (program.kind[row] == INEQUALITY):
                program.working[row], program.y[row] = 0, 0.0
                wrong += 1
        else:
            residual = solver.residual[row] + row_dot(program.G, row, system.dx)
            solver.residual[row] = residual
            if residual > most:
                program.working[row] = 1
                wrong += 1
    program.pivots += wrong
    return wrong


@kernel
def _drop_first(solver: ActiveSet) -> bool:
    """If the full step would drop several rows, goes only as far as the first of them.

    At a vertex, one row that comes in pushes one out, and dropping more leaves the step unbounded.
    """
    program, system = solver.program, solver.system
    least = -PIVOT_SLACK * program.tolerance * program.y_size
    length, first, drops = 1.0, 0, 0
    for at in range(system.count):
        y, dy = system.y[at], system.dy[at]
        if y + dy < least and program.kind[system.rows[at]] == INEQUALITY:
            drops += 1
            if -y / dy < length:
                length, first = -y / dy, system.rows[at]
    if drops < 2 or not 0 < length < 1:
        return False
    newton.measure_changes(solver)
    add(program.x, length, system.dx)
    for at in range(solver.count):
        solver.residual[solver.rows[at]] += length * solver.change[solver.rows[at]]
    for at in range(system.count):
        program.y[system.rows[at]] += length * system.dy[at]
    program.working[first], program.y[first] = 0, 0.0
    program.pivots += 1
    return True


@kernel
def _discard_wild_multipliers(solver: ActiveSet) -> None:
    program = solver.program
    for at in range(solver.count):
        row = solver.rows[at]
        if abs(program.y[row]) > WILD * program.y_size:
            program.y[row] = solver.start_y[row]
