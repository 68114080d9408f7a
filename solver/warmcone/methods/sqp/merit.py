"""The exact penalty function (8), which here also counts the violation of the linear rows."""

from warmcone.compiled import kernel
from warmcone.linalg.vectors import largest
from warmcone.methods import tracker
from warmcone.methods.sqp.actions import MEASURE, on_triples
from warmcone.methods.sqp.memory import Sqp
from warmcone.methods.tracker import Point
from warmcone.proof.optimality import judge
from warmcone.warm.gauge import SHARP

DECREASE = 1e-6  # c_dec
INCREASE = 2.0  # c_inc
# A value of the merit function is known to this share of itself.
MERIT_ROUNDING = 2.2e-15
# A check's error below this does not come from a wrong active set.
NARROW = 1e-3


@kernel
def evaluate(sqp: Sqp, point: Point) -> None:
    """As the tracker does, but the violation also counts exponential and power cones."""
    tracker.evaluate(sqp.tracker, point)
    on_triples(sqp.models, point, MEASURE)


@kernel
def fails_narrowly(sqp: Sqp, point: Point) -> bool:
    """For the point last evaluated: whether it is sharp, and the check nearly passes it."""
    is_sharp = not sqp.tracker.passed and point.roughness <= SHARP
    return is_sharp and judge(sqp.tracker.gauge.check) < NARROW


@kernel
def new_penalty(sqp: Sqp) -> float:
    """The update (36), for the trial point's multipliers. In a cone, the largest is the head."""
    needed = largest(sqp.models.z)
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
    """The sufficient decrease condition (11), with room for rounding and for the QP's tolerance."""
    point, trial, program = sqp.point, sqp.trial, sqp.program
    if trial.error <= sqp.tracker.tol:
        return True
    before = point.objective + penalty * (point.row_violation + point.cone_violation)
    after = trial.objective + penalty * (trial.row_violation + trial.cone_violation)
    noise = MERIT_ROUNDING * abs(before) + penalty * program.tolerance * program.x_size * len(
        point.s
    )
    return after - before - noise <= DECREASE * min(predicted, 0.0)
