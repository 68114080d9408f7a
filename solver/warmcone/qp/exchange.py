"""The active-set solver's first phase: Newton steps, between which rows change sides.

Where a step leaves few rows wrong, `homotopy` moves them one at a time. Where it leaves many, they
all move at once: every negative multiplier is dropped, and every violated row added. On a curved
objective that ends in a step or two. At a vertex it runs wild, so it goes on only while the number
of wrong rows keeps reaching new lows.
"""

from math import inf

from warmcone.compiled import inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    Lanes,
    Mask,
    count,
    flags_are,
    load,
    some,
    store,
    store_flags,
    where,
)
from warmcone.core import kkt, meter
from warmcone.linalg.vectors import add, copy, larger, largest
from warmcone.qp import ceiling, homotopy, newton
from warmcone.qp.leaps import leap
from warmcone.qp.newton import (
    GOOD_ENOUGH,
    NO_LIMIT,
    PROXIMAL,
    STALLED,
    ActiveSet,
)
from warmcone.qp.program import INEQUALITY

# A step that moves x by this many times its size has left the working set unbounded.
LONGEST_STEP = 1e3
# The proximal terms and rounding leave at most about this share of a step undone.
LEFT_OVER = 30 * PROXIMAL
# A strict program's δ is smaller by this factor, so that a step leaves its rows less violated.
STRICTER = 16.0
# Else ε is, where multipliers are this many times the curvature, since refinement would be slow.
FLAT = 100.0
# The factor may leave out terms of up to this many times ε or δ. The line search could not bear it.
SLIGHT = 4.0
# Rounding leaves a step's multipliers off by up to this share of its length.
STEP_ROUNDING = 10 * PROXIMAL
# The homotopy is taken to be cycling after so many pivots, and so many more for each wrong row.
SPARE_PIVOTS, PIVOTS_A_ROW = 150, 4
MOST_LEAPS = 20
# So many steps in blocks may pass without a new low of wrong rows.
PATIENCE = 3
# A multiplier this many times its expected size comes from rows that contradict each other.
WILD = 10.0

FOUND, ABOVE_CEILING, FAILED, FAILED_IN_BLOCKS = range(4)
# In place of a count of wrong rows: no step has counted them yet; the homotopy has just moved some.
UNCOUNTED, FOLLOWED = -1, -2


@kernel
def exchange(solver: ActiveSet, singly: bool) -> int:
    """If `singly`, never in blocks."""
    program, system = solver.program, solver.system
    _begin(solver)
    wrong = UNCOUNTED
    fewest = NO_LIMIT  # wrong rows after any step in blocks
    steps_without_progress = 0
    last_error = inf
    leaps_left, pivots_left = MOST_LEAPS, NO_LIMIT
    roughly = program.reuse_factor != 0 and not singly
    while not newton.must_stop(solver):
        copy(solver.centre, program.x)
        newton.prepare_step(solver)
        if wrong == 0:
            error = newton.working_error(solver)
            if error <= program.tolerance:
                return FOUND
            if not error < STALLED * last_error:
                if not (leaps_left and leap(solver)):
                    return FOUND if error <= GOOD_ENOUGH else FAILED
                newton.measure_rows(solver)
                wrong, last_error = UNCOUNTED, inf
                leaps_left -= 1
                continue
            last_error = error
        exact = newton.solve_step(solver, roughly)
        if kkt.was_cut_short(system):
            break
        roughly = False
        length = largest(system.dx) / program.x_size
        is_following = wrong == FOLLOWED
        wrong = _count_wrong(solver, length)
        if program.may_stop and exact and ceiling.is_above(solver):
            _stop_there(solver)
            return ABOVE_CEILING
        is_unbounded = not (fewest < NO_LIMIT or length < LONGEST_STEP)
        singly |= exact and (0 < wrong <= solver.few_rows or is_unbounded)
        if wrong and singly and not program.one_step:
            if not is_following:
                homotopy.begin(solver)
            pivots_left = min(pivots_left, SPARE_PIVOTS + PIVOTS_A_ROW * wrong)
            before = meter.left(system.meter)
            made = homotopy.follow(solver)
            after = meter.left(system.meter)
            # At one pivot each, the wrong rows would take more than the work that is left.
            if (wrong - made) * (before - after) > made * after:
                meter.give_up(system.meter)
            pivots_left -= made
            wrong, last_error = FOLLOWED, inf
            if made == 0 or pivots_left < 0:
                break
            continue
        if not length < LONGEST_STEP:
            break
        _full_step(solver, wrong)
        if program.one_step:
            _discard_wild_multipliers(solver)
            return FOUND
        if wrong == 0 and _leaves_nothing_to_refine(solver, length, exact):
            return FOUND
        if wrong:
            last_error = inf
            if wrong < fewest:
                fewest = wrong
                steps_without_progress = 0
            else:
                steps_without_progress += 1
            if steps_without_progress > PATIENCE:
                break
        if wrong == 0 or not exact:
            newton.measure_rows(solver)
    return FAILED_IN_BLOCKS if fewest < NO_LIMIT else FAILED


@kernel
def _begin(solver: ActiveSet) -> None:
    program = solver.program
    newton.soften(solver, 1.0)
    if program.strict:
        solver.delta /= STRICTER
    elif 0 < FLAT * program.curvature < solver.balance:
        solver.epsilon /= STRICTER
    kkt.neglect(solver.system, SLIGHT * solver.epsilon, SLIGHT * solver.delta)
    newton.measure_rows(solver)
    solver.slack = newton.pivot_slack(program)
    if not program.goes_on:
        _move_wrong_rows(solver)


@kernel
def _leaves_nothing_to_refine(solver: ActiveSet, length: float, exact: bool) -> bool:
    """For a step of that relative length in x, after which no row is wrong."""
    program, system = solver.program, solver.system
    if not exact:
        return not program.refines
    length = larger(length, largest(system.dy[: system.height]) / program.y_size)
    return LEFT_OVER * length <= program.tolerance


@inlined
def _are_wrong(solver: ActiveSet, row: int, y: Lanes, residual: Lanes) -> Mask:
    """Whether the rows from this one on would be on the wrong side of the working set."""
    program, working = solver.program, flags_are(solver.program.working, row, 1)
    dropped, added = y < -solver.slack * program.y_size, residual > solver.slack * program.x_size
    return flags_are(program.kind, row, INEQUALITY) & ((working & dropped) | (~working & added))


@kernel
def _move_wrong_rows(solver: ActiveSet) -> None:
    program = solver.program
    for row in range(0, program.rows_in_use, LANES):
        y = load(program.y, row)
        wrong = _are_wrong(solver, row, y, load(solver.residual, row))
        if some(wrong):
            working = flags_are(program.working, row, 1)
            store(program.y, row, where(wrong & working, 0.0, y))
            store_flags(program.working, row, working ^ wrong)
            program.pivots += count(wrong)


@kernel
def _count_wrong(solver: ActiveSet, length: float) -> int:
    """The rows that the full step would leave on the wrong side."""
    program, system, wrong = solver.program, solver.system, 0
    solver.slack = larger(newton.pivot_slack(program), STEP_ROUNDING * min(length, 1.0))
    for row in range(0, program.rows_in_use, LANES):
        y = load(system.y, row) + load(system.dy, row)
        residual = load(solver.residual, row) + load(system.change, row)
        wrong += count(_are_wrong(solver, row, y, residual))
    return wrong


@kernel
def _full_step(solver: ActiveSet, wrong: int) -> None:
    """Then moves the `wrong` rows. If there are none, the residuals are left as they were."""
    program, system = solver.program, solver.system
    add(program.x, 1.0, system.dx)
    for row in range(0, program.rows_in_use, LANES):
        y = load(system.y, row) + load(system.dy, row)
        store(program.y, row, where(flags_are(program.working, row, 1), y, load(program.y, row)))
    if wrong:
        add(solver.residual, 1.0, system.change[: program.rows_in_use])
        _move_wrong_rows(solver)


@kernel
def _stop_there(solver: ActiveSet) -> None:
    """Takes the step, and refines it on the same rows. If they conflict, that step is the proof."""
    program, system = solver.program, solver.system
    _full_step(solver, 0)
    copy(solver.centre, program.x)
    newton.measure_rows(solver)
    newton.prepare_step(solver)
    newton.solve_step(solver, False)
    _full_step(solver, 0)
    copy(program.farkas, system.dy)


@kernel
def _discard_wild_multipliers(solver: ActiveSet) -> None:
    program = solver.program
    for row in range(0, program.rows_in_use, LANES):
        y = load(program.y, row)
        store(program.y, row, where(abs(y) > WILD * program.y_size, load(solver.start_y, row), y))
