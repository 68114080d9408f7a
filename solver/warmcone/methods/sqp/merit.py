"""The exact penalty function (8), which here also counts the violation of the linear rows."""

from warmcone.arrays import Floats
from warmcone.compiled import kernel
from warmcone.compiled.lanes import LANES, before, greater, load, spread, total, where
from warmcone.cones import second_order
from warmcone.linalg.vectors import copy, larger, largest, product
from warmcone.methods.sqp.actions import MEASURE, on_triples
from warmcone.methods.sqp.memory import Point, Sqp
from warmcone.proof.optimality import judge
from warmcone.warm.cleaning import clean, drop_rounding, is_on_bounds, put_on_bounds
from warmcone.warm.gauge import SHARP, read_without_psd

DECREASE = 1e-6  # c_dec
INCREASE = 2.0  # c_inc
ROUNDING = 2.2e-15
# A check's error below this does not come from a wrong active set.
NARROW = 1e-3


@kernel
def evaluate(sqp: Sqp, point: Point) -> None:
    """Fills in the rest from x and y, and keeps the point if it is the best so far."""
    scaling, gauge, heads = sqp.scaling, sqp.gauge, sqp.scaling.scaled.heads
    product(gauge.x, 1.0, scaling.column, point.x)
    product(gauge.y, 1 / scaling.cost, scaling.row, point.y)
    if gauge.is_stepped:
        drop_rounding(gauge)
        put_on_bounds(sqp.cleaner, gauge.check, sqp.tol * scaling.sizes.x)
    point.error, point.roughness = read_without_psd(gauge), gauge.roughness
    _keep_if_best(sqp, point)
    point.objective = scaling.cost * gauge.objective
    s, rows, cones = point.s, spread(0.0), 0.0
    product(s, 1.0, scaling.row, gauge.s)
    for row in range(0, heads[0], LANES):
        slack = where(before(row, heads[0]), load(s, row), 0.0)
        rows = rows + where(
            before(row, scaling.scaled.equalities), abs(slack), greater(0.0, -slack)
        )
    for j in range(len(heads) - 1):
        cones += larger(0.0, second_order.violation(s[heads[j] : heads[j + 1]]))
    point.row_violation, point.cone_violation = total(rows), cones
    on_triples(sqp, point, MEASURE)
    sqp.passed = point.error <= sqp.tol and point.roughness <= sqp.sharp and _passes(sqp)


@kernel
def _passes(sqp: Sqp) -> bool:
    """Whether the check passes the gauge's point, or a cleaned one, which the gauge then has."""
    gauge, cleaned, roughness = sqp.gauge, sqp.cleaner.check, sqp.gauge.roughness
    if (gauge.is_stepped or is_on_bounds(sqp.cleaner)) and judge(gauge.check) <= sqp.tol:
        return True
    if not clean(sqp.cleaner, 1):
        return False
    _swap(gauge.x, cleaned.x)
    _swap(gauge.y, cleaned.y)
    is_near = read_without_psd(gauge) <= sqp.tol and judge(gauge.check) <= sqp.tol
    if is_near and (gauge.roughness <= sqp.sharp or sqp.extra_iterations or sqp.sharp > SHARP):
        gauge.roughness = roughness  # a further step has not spared it this cleaning
        return True
    copy(gauge.x, cleaned.x)
    copy(gauge.y, cleaned.y)
    read_without_psd(gauge)
    return False


@kernel
def fails_narrowly(sqp: Sqp, point: Point) -> bool:
    """For the point last evaluated: whether it is sharp, and the check nearly passes it."""
    is_sharp = not sqp.passed and point.roughness <= SHARP
    return is_sharp and judge(sqp.gauge.check) < NARROW


@kernel
def _swap(a: Floats, b: Floats) -> None:
    for at in range(len(a)):
        a[at], b[at] = b[at], a[at]


@kernel
def _keep_if_best(sqp: Sqp, point: Point) -> None:
    if larger(point.error, sqp.best_error) <= sqp.tol:
        is_best = point.roughness <= larger(sqp.best_roughness, SHARP)
    else:
        is_best = point.error < sqp.best_error
    if is_best:
        sqp.best_error, sqp.best_roughness = point.error, point.roughness
        copy(sqp.best_x, sqp.gauge.x)
        copy(sqp.best_y, sqp.gauge.y)


@kernel
def new_penalty(sqp: Sqp) -> float:
    """The update (36), for the trial point's multipliers. In a cone, the largest is the head."""
    needed = largest(sqp.trial.z)
    return sqp.penalty if sqp.penalty > needed else INCREASE * needed


@kernel
def predicted_change(sqp: Sqp, penalty: float) -> float:
    """In the model (10), for a full step to the trial point, which meets every linearisation."""
    point = sqp.point
    return (
        sqp.trial.objective
        - point.objective
        - penalty * (point.row_violation + point.cone_violation)
    )


@kernel
def accepts(sqp: Sqp, penalty: float, predicted: float) -> bool:
    """The sufficient decrease condition (11), with room for rounding and for the QP's tolerance.

    A step that halves the least KKT error so far is taken as well: endlessly many would converge.
    """
    point, trial, program = sqp.point, sqp.trial, sqp.sub.program
    if trial.error <= sqp.tol or trial.error < 0.5 * sqp.least_error:
        return True
    before = point.objective + penalty * (point.row_violation + point.cone_violation)
    after = trial.objective + penalty * (trial.row_violation + trial.cone_violation)
    noise = ROUNDING * abs(before) + penalty * program.tolerance * program.x_size * len(point.s)
    return after - before - noise <= DECREASE * min(predicted, 0.0)
