"""Between the warm state, in the caller's units, and the method's memory."""

from math import inf

from warmcone.compiled import kernel
from warmcone.cones import hyperplanes, second_order
from warmcone.core import cone_rows
from warmcone.core.cone_rows import part, tangent_row, tangent_unit
from warmcone.linalg.vectors import copy, fill, larger, largest, product
from warmcone.methods.sqp import merit
from warmcone.methods.sqp.memory import Sqp
from warmcone.methods.sqp.subproblem import OUTER, add_hyperplane, use_head
from warmcone.model.state import BOUNDARY, INTERIOR
from warmcone.qp.program import EQUALITY, INEQUALITY, OFF, set_row
from warmcone.warm.scaling import rescale
from warmcone.warm.start import Start


@kernel
def begin(sqp: Sqp, start: Start) -> None:
    """Step 1."""
    point, program, scaling = sqp.point, sqp.program, sqp.models.scaling
    _load_data(sqp)
    product(point.x, 1.0, scaling.column_inverse, start.x)
    product(point.y, scaling.cost, scaling.row_inverse, start.y)
    _load_rows(sqp, start)
    merit.evaluate(sqp, point)
    _load_cones(sqp, start)
    sqp.penalty = start.penalty
    sqp.extra_iterations = sqp.models.iteration = 0
    sqp.models.has_start = largest(point.y) > 0
    fill(sqp.step, 0.0)
    program.damping = 0.0
    program.tolerance = inf
    _clear_counts(sqp)


@kernel
def _clear_counts(sqp: Sqp) -> None:
    counts = sqp.counts
    sqp.program.pivots = sqp.active_set.steps = 0
    sqp.earlier_factorisations = sqp.active_set.system.factorisations
    counts.iterations = counts.apex_rounds = counts.forgiven_steps = 0
    counts.fast_steps = counts.corrected_steps = counts.outer_steps = 0
    counts.fast_solves = counts.correction_solves = counts.outer_solves = 0


@kernel
def finish(sqp: Sqp, out: Start) -> None:
    """Totals the counts, and leaves the working set, the hyperplanes and the penalty for later."""
    counts, data = sqp.counts, sqp.models.scaling.scaled
    for row in range(data.equalities, data.heads[0] if sqp.tracker.passed else 0):
        out.places[row - data.equalities] = BOUNDARY if sqp.program.working[row] else INTERIOR
    counts.qp_solves = counts.fast_solves + counts.correction_solves + counts.outer_solves
    counts.pivots, counts.newton_steps = sqp.program.pivots, sqp.active_set.steps
    counts.factorisations = sqp.active_set.system.factorisations - sqp.earlier_factorisations
    sub, out.penalty = sqp.models.sub, sqp.penalty
    if sub.rows.has_planes:
        out.planes_used = hyperplanes.pack(sub.planes, out.plane_counts, out.plane_directions)
    else:
        _leave_tangents(sqp, out)


@kernel
def _leave_tangents(sqp: Sqp, out: Start) -> None:
    """Fast steps make no planes but their tangents, and the last of a cone's stands for all."""
    rows, out.planes_used = sqp.models.sub.rows, 0
    for cone in range(len(out.plane_counts)):
        unit = tangent_unit(rows, cone)
        out.plane_counts[cone] = len(unit) > 1 and sqp.program.working[tangent_row(rows, cone)] != 0
        if out.plane_counts[cone]:
            copy(out.plane_directions[out.planes_used : out.planes_used + len(unit)], unit)
            out.planes_used += len(unit)


@kernel
def _load_data(sqp: Sqp) -> None:
    sub, program, data = sqp.models.sub, sqp.program, sqp.models.scaling.scaled
    rescale(sqp.models.scaling)
    if cone_rows.claim(sub.rows, cone_rows.SQP):
        for cone in range(len(sub.model)):
            use_head(sub, cone, 0.0)
    sqp.same_matrices = not cone_rows.follow_data(sub.rows)
    copy(program.q[: len(data.q)], data.q)
    copy(program.h[: len(data.b)], data.b)


@kernel
def _load_rows(sqp: Sqp, start: Start) -> None:
    data, program, y = sqp.models.scaling.scaled, sqp.program, sqp.point.y
    for row in range(data.equalities):
        set_row(program, row, EQUALITY, y[row])
    for row in range(data.equalities, data.heads[0]):
        bounded = data.b[row] < inf
        active = bounded & (start.places[row - data.equalities] != INTERIOR)
        y[row] = y[row] if bounded else 0.0
        program.kind[row] = INEQUALITY if bounded else OFF
        program.working[row] = active
        program.y[row] = y[row] if active else 0.0


@kernel
def _load_cones(sqp: Sqp, start: Start) -> None:
    """As in the paper's implementation, Y_j also gets the starting multiplier."""
    sub, data = sqp.models.sub, sqp.models.scaling.scaled
    if sub.rows.has_planes:
        hyperplanes.unpack(sub.planes, start.plane_counts, start.plane_directions)
    for cone in range(len(sub.model)):
        y = part(sub.rows, sqp.point.y, cone)
        if sub.model[cone] == OUTER:
            use_head(sub, cone, 0.0)  # its rows were written for other data
        active = start.places[data.heads[0] - data.equalities + cone] != INTERIOR
        sqp.models.mu[cone] = larger(0.0, y[0]) if active else 0.0
        if sub.rows.has_planes and start.plane_counts[cone] == 0 and second_order.violation(y) < 0:
            add_hyperplane(sub, cone, y, -1.0)
