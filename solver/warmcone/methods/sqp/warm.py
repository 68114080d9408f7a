"""Between the warm state, in the caller's units, and the method's memory."""

from math import inf

from warmcone.compiled import kernel
from warmcone.cones import hyperplanes, second_order
from warmcone.linalg import kkt
from warmcone.linalg.rows import ALL
from warmcone.linalg.vectors import copy, fill, larger, largest, product
from warmcone.methods.sqp import merit
from warmcone.methods.sqp.cone_rows import load_matrix
from warmcone.methods.sqp.memory import Sqp
from warmcone.methods.sqp.subproblem import OUTER, add_hyperplane, part, use_head
from warmcone.model.state import INTERIOR
from warmcone.qp.program import EQUALITY, INEQUALITY, OFF, set_row
from warmcone.warm.scaling import rescale
from warmcone.warm.start import Start

# A penalty from an earlier solve is cut back to this many times the multipliers that came with it.
PENALTY_HEADROOM = 4.0


@kernel
def begin(sqp: Sqp, start: Start) -> None:
    point, program, counts = sqp.point, sqp.sub.program, sqp.counts
    _load_data(sqp)
    sqp.active_set.system.foreign |= sqp.shared_factor
    sqp.active_set.system.stale |= sqp.shared_factor
    sqp.shared_factor = sqp.restarted = sqp.extra_iterations = 0
    product(point.x, 1.0, sqp.scaling.column_inverse, start.x)
    product(point.y, sqp.scaling.cost, sqp.scaling.row_inverse, start.y)
    _load_rows(sqp, start)
    sqp.best_error = inf
    merit.evaluate(sqp, point)
    sqp.least_error = point.error
    _load_cones(sqp, start)
    sqp.penalty = min(start.penalty, PENALTY_HEADROOM * largest(point.y))
    sqp.has_start = largest(point.y) > 0
    fill(sqp.step, 0.0)
    program.damping, program.tolerance, program.pivots = 0.0, inf, 0
    sqp.active_set.steps = sqp.active_set.system.factorisations = 0
    counts.iterations = counts.apex_rounds = counts.forgiven_steps = 0
    counts.fast_steps = counts.corrected_steps = counts.outer_steps = counts.shortened_steps = 0
    counts.fast_solves = counts.correction_solves = counts.outer_solves = 0


@kernel
def finish(sqp: Sqp, out: Start) -> None:
    """Totals the counts, and leaves the pruned hyperplanes and the penalty for the next start."""
    counts = sqp.counts
    counts.qp_solves = counts.fast_solves + counts.correction_solves + counts.outer_solves
    counts.pivots, counts.newton_steps = sqp.sub.program.pivots, sqp.active_set.steps
    counts.factorisations = sqp.active_set.system.factorisations
    out.planes_used = hyperplanes.pack(sqp.sub.planes, out.plane_counts, out.plane_directions)
    out.penalty = sqp.penalty


@kernel
def share(sqp: Sqp) -> None:
    """Brings the data up to date for another method, which will write its own cone rows."""
    _load_data(sqp)
    for cone in range(len(sqp.mu)):
        use_head(sqp.sub, cone, 0.0)
    sqp.shared_factor = 1


@kernel
def _load_data(sqp: Sqp) -> None:
    data, program = sqp.scaling.scaled, sqp.sub.program
    rescale(sqp.scaling)
    sqp.same_matrices = sqp.loaded_revision == data.revision
    if not sqp.same_matrices:
        load_matrix(sqp.sub.rows)
        sqp.loaded_revision = data.revision
        kkt.mark(sqp.active_set.system, ALL)
    copy(program.q[: len(data.q)], data.q)
    copy(program.h[: len(data.b)], data.b)


@kernel
def _load_rows(sqp: Sqp, start: Start) -> None:
    data, program, y = sqp.scaling.scaled, sqp.sub.program, sqp.point.y
    for row in range(data.equalities):
        set_row(program, row, EQUALITY, y[row])
    for row in range(data.equalities, data.heads[0]):
        bounded = data.b[row] < inf
        active = bounded & (start.places[row - data.equalities] != INTERIOR)
        y[row] = y[row] if bounded else 0.0
        program.kind[row], program.working[row] = INEQUALITY if bounded else OFF, active
        program.y[row] = y[row] if active else 0.0


@kernel
def _load_cones(sqp: Sqp, start: Start) -> None:
    """Step 1. As in the paper's implementation, Y_j also gets the starting multiplier."""
    sub, data = sqp.sub, sqp.scaling.scaled
    hyperplanes.unpack(sub.planes, start.plane_counts, start.plane_directions)
    for cone in range(len(sub.model)):
        y = part(sub, sqp.point.y, cone)
        if sub.model[cone] == OUTER:
            use_head(sub, cone, 0.0)  # its rows were written for other data
        active = start.places[data.heads[0] - data.equalities + cone] != INTERIOR
        sqp.mu[cone] = larger(0.0, y[0]) if active else 0.0
        if start.plane_counts[cone] == 0 and second_order.violation(y) < 0:
            add_hyperplane(sub, cone, y, -1.0)
