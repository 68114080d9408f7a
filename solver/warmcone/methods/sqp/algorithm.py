"""Algorithm 3 of Luo and Wächter, "A Quadratically Convergent Sequential Programming Method for
Second-Order Cone Programs Capable of Warm Starts". Step and equation numbers are theirs.
"""

from math import inf

from warmcone.compiled import kernel
from warmcone.compiled.system import call, now
from warmcone.core.meter import charge, is_late, left
from warmcone.linalg.vectors import add, copy, larger, largest
from warmcone.methods.sqp import merit, models
from warmcone.methods.sqp.actions import GATHER, GATHER_PROOF, on_triples
from warmcone.methods.sqp.memory import Sqp
from warmcone.methods.sqp.subproblem import gather
from warmcone.qp import active_set
from warmcone.qp.program import GAVE_UP, INFEASIBLE, OUT_OF_REACH, SOLVED
from warmcone.qp.settling import settle
from warmcone.warm.gauge import SHARP

# What a step comes to, beside the QP's own failures.
ACCEPTED, REJECTED = SOLVED, -1

# The inner loop converges, but slowly on large cones. After this many passes it gives up, or after
# the second number if its work has no limit, since then no other method follows.
MOST_INNER_PASSES, MOST_PASSES_ALONE = 12, 36
# A QP whose answer lies this many times farther out than the current point gets a damping term.
REACH = 1e3
# Damping is relative to the balance of y and x. It fades once steps are accepted.
FIRM_DAMPING, MILD_DAMPING, LEAST_DAMPING = 1e-1, 1e-2, 1e-8
DAMPING_DECAY = 0.1
# A QP's tolerance is QP_FORCING · error², between COARSEST_QP and QP_MARGIN · tol.
QP_FORCING, COARSEST_QP, QP_MARGIN = 1e-2, 1e-4, 0.03
# The last QP is solved to this tolerance, and further if the check asks for more.
FINE_QP = SHARP / 3
MOST_EXTRA_ITERATIONS = 8
# From this error on, the cones' first tangents are taken to be rough.
ROUGH_START = 1e-5
# A refused step is harmless if it leaves the KKT error below this.
HARMLESS, MOST_FORGIVEN = 0.1, 2


@kernel
def run(sqp: Sqp, last_iteration: int, pause_at: float) -> int:
    """Iterates until the point is optimal or it is time to pause. Returns any QP's failure."""
    while not is_finished(sqp) and sqp.counts.iterations < last_iteration:
        if sqp.point.error <= sqp.tracker.tol:
            sqp.extra_iterations += 1
            sqp.tracker.takes_rough = 1
        status = _iterate(sqp)
        if status != ACCEPTED:
            return status
        if now() > pause_at:
            break
    return ACCEPTED


@kernel
def is_finished(sqp: Sqp) -> bool:
    """Within `tol` it goes on to rounding, since `tol` of terms that cancel can be a lot."""
    return bool(sqp.tracker.passed or sqp.extra_iterations >= MOST_EXTRA_ITERATIONS)


@kernel
def _iterate(sqp: Sqp) -> int:
    """Steps 3 to 34."""
    charge(sqp.active_set.system.meter, sqp.iteration_work)
    _prepare(sqp)
    status = _fast_step(sqp)
    if status != ACCEPTED and status != INFEASIBLE:
        may_cut = sqp.may_cut and not is_late(sqp.active_set.system.meter)
        status = _outer_approximation_step(sqp) if may_cut else GAVE_UP
    if status == ACCEPTED:
        models.update_multipliers(sqp.models)
        if sqp.models.sub.rows.has_planes:
            models.refine_hyperplanes(sqp.models, sqp.point)
        _move(sqp)
    return status


@kernel
def _prepare(sqp: Sqp) -> None:
    """Steps 3 and 4, and how exactly this iteration's QPs are to be solved."""
    program, error, tol = sqp.program, sqp.point.error, sqp.tracker.tol
    models.measure_sizes(sqp.models)
    program.tolerance = _qp_tolerance(sqp)
    is_lagging = program.tolerance < QP_MARGIN * tol and error > tol
    program.strict = sqp.extra_iterations > 1 or is_lagging
    program.damping *= DAMPING_DECAY
    if program.damping < LEAST_DAMPING * program.y_size / program.x_size:
        program.damping = 0.0
    models.linearise(sqp.models)
    # In a loop's short try with no cone active, the QP's answer is likely to be the problem's.
    if sqp.is_short_try and largest(sqp.models.mu) == 0:
        enough = sqp.rough_tolerance or (tol if sqp.models.triples_hook else FINE_QP)
        program.tolerance = min(program.tolerance, enough)
    program.tolerance = larger(program.tolerance, sqp.rough_tolerance)
    # After new data the first tangents are the worst, so their QP is not worth solving to the end,
    # and the last factor will do. Without curvature in every variable, one step can go anywhere.
    is_rough = sqp.counts.iterations == 0 and error > ROUGH_START and len(sqp.models.mu) > 0
    program.one_step = is_rough and sqp.models.scaling.definite and not program.goes_on
    program.reuse_factor = is_rough and sqp.same_matrices
    program.refines = program.tolerance <= FINE_QP


@kernel
def _qp_tolerance(sqp: Sqp) -> float:
    """Far from the answer a QP need not be exact: its error only has to shrink quadratically."""
    last, enough = sqp.program.tolerance, QP_MARGIN * sqp.tracker.tol
    wanted = min(QP_FORCING * sqp.point.error**2, COARSEST_QP)
    if sqp.point.error <= sqp.tracker.tol:
        return FINE_QP * 1e-4 ** min(max(sqp.extra_iterations - 2, 0), 2)
    if last == FINE_QP:
        return wanted if wanted >= enough else last
    if last > enough:
        return larger(min(wanted, 0.5 * last), enough)
    # Still not optimal: on these data the check asks for more than the QP's own measure.
    return min(larger(0.1 * last, 0.01 * SHARP), last) if wanted < enough else last


@kernel
def _fast_step(sqp: Sqp) -> int:
    """Steps 5 to 19: the NLP-SQP step and, if the merit function refuses it, its correction."""
    counts = sqp.counts
    status = _solve(sqp, False)
    if status != SOLVED:
        return status
    penalty = merit.new_penalty(sqp)
    predicted = merit.predicted_change(sqp, penalty)
    if merit.accepts(sqp, penalty, predicted) or _forgiven(sqp):
        sqp.penalty = penalty
        counts.fast_steps += 1
        return ACCEPTED
    models.move_tangents(sqp.models)
    sqp.program.reuse_factor = 0
    counts.correction_solves += 1
    if (
        _solve_once(sqp) == SOLVED
        and merit.accepts(sqp, penalty, predicted)
        and not models.revise(sqp.models, False)
    ):
        sqp.penalty = penalty
        counts.corrected_steps += 1
        return ACCEPTED
    return REJECTED


@kernel
def _forgiven(sqp: Sqp) -> bool:
    """A step or two that the merit function refuses are taken: the next usually mends them."""
    harmless = sqp.program.one_step or sqp.trial.error < HARMLESS
    if not (harmless and sqp.trial.error < inf and sqp.counts.forgiven_steps < MOST_FORGIVEN):
        return False
    sqp.counts.forgiven_steps += 1
    return True


@kernel
def _outer_approximation_step(sqp: Sqp) -> int:
    """Steps 20 to 31: cut off each refused trial point, and solve again."""
    program = sqp.program
    program.one_step = program.reuse_factor = 0
    models.refine_hyperplanes(sqp.models, sqp.trial)
    models.linearise(sqp.models)
    models.use_all_hyperplanes(sqp.models)
    is_alone = left(sqp.active_set.system.meter) == inf
    for _ in range(MOST_PASSES_ALONE if is_alone else MOST_INNER_PASSES):
        status = _solve(sqp, True)
        if status != SOLVED:
            return status
        penalty = merit.new_penalty(sqp)
        predicted = merit.predicted_change(sqp, penalty)
        if merit.accepts(sqp, penalty, predicted):
            sqp.penalty = penalty
            sqp.counts.outer_steps += 1
            return ACCEPTED
        models.refine_hyperplanes(sqp.models, sqp.trial)
    return GAVE_UP


@kernel
def _solve(sqp: Sqp, outer: bool) -> int:
    """Solves (27) or (18), again and again until every cone's model fits the answer."""
    while True:
        sqp.counts.outer_solves += outer
        sqp.counts.fast_solves += not outer
        status = _solve_once(sqp)
        if status == SOLVED and not models.revise(sqp.models, outer):
            return SOLVED
        if status > INFEASIBLE and is_late(sqp.active_set.system.meter):
            return status
        if status != SOLVED and not models.release_all(sqp.models):
            return status
        sqp.counts.apex_rounds += 1
        sqp.program.reuse_factor = 0


@kernel
def _solve_once(sqp: Sqp) -> int:
    """Makes the QP's answer the trial point. If it has none, or a hard one, it is damped."""
    sub, program, trial, solver = sqp.models.sub, sqp.program, sqp.trial, sqp.active_set
    while True:
        program.reach = REACH * program.x_size if program.damping == 0 else inf
        status = call(sqp.other_solver) if sqp.other_solver else active_set.solve(solver)
        balance = program.y_size / program.x_size
        damping = balance * (FIRM_DAMPING if status == OUT_OF_REACH else MILD_DAMPING)
        if status <= INFEASIBLE or program.damping >= damping or is_late(solver.system.meter):
            break
        program.damping = damping
    if status == SOLVED:
        _take_answer(sqp)
    if (
        status == SOLVED
        and trial.error <= sqp.tracker.tol
        and not sqp.tracker.passed
        and not sqp.other_solver
    ):
        status = _refine(sqp)
        if status == SOLVED and merit.fails_narrowly(sqp, trial):
            settle(solver)
            _take_answer(sqp)
    if status == INFEASIBLE:
        gather(sub, program.farkas, sqp.models.z, False)
        on_triples(sqp.models, trial, GATHER_PROOF)
    return status


@kernel
def _refine(sqp: Sqp) -> int:
    """Solves the same QP on to rounding, which takes no new factor."""
    program = sqp.program
    if program.tolerance <= FINE_QP:
        return SOLVED
    program.tolerance, program.one_step, program.refines = FINE_QP, 0, 1
    status = active_set.solve(sqp.active_set)
    if status == SOLVED:
        _take_answer(sqp)
    return INFEASIBLE if status == INFEASIBLE else SOLVED


@kernel
def read_program(sqp: Sqp) -> None:
    """Makes the QP's x and multipliers those of the trial point."""
    program, trial = sqp.program, sqp.trial
    copy(trial.x, program.x)
    gather(sqp.models.sub, program.y, trial.y, True)
    gather(sqp.models.sub, program.y, sqp.models.z, False)
    on_triples(sqp.models, trial, GATHER)


@kernel
def _take_answer(sqp: Sqp) -> None:
    read_program(sqp)
    sqp.tracker.gauge.is_stepped = sqp.program.tolerance <= FINE_QP
    merit.evaluate(sqp, sqp.trial)
    sqp.tracker.gauge.is_stepped = 0


@kernel
def _move(sqp: Sqp) -> None:
    point, trial = sqp.point, sqp.trial
    copy(sqp.step, trial.x)
    add(sqp.step, -1.0, point.x)
    copy(point.x, trial.x)
    copy(point.s, trial.s)
    copy(point.y, trial.y)
    point.objective, point.error, point.roughness = trial.objective, trial.error, trial.roughness
    point.row_violation, point.cone_violation = trial.row_violation, trial.cone_violation
    sqp.counts.iterations += 1
    sqp.models.iteration += 1
