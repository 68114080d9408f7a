"""Everything that one run of the SQP method holds, scaled unless it says otherwise."""

import numpy as np

from warmcone.arrays import Floats, Ints, zero_ints
from warmcone.compiled import Record
from warmcone.cones.layout import KEPT
from warmcone.linalg.scaling import Scaling
from warmcone.methods.sqp.subproblem import Subproblem, new_subproblem
from warmcone.optimality import Check
from warmcone.qp.newton import NO_LIMIT, ActiveSet, new_active_set
from warmcone.settings import Settings
from warmcone.workspace import Workspace

MOST_ITERATIONS = 200


class Point(Record):
    x: Floats
    s: Floats  # b − Ax
    y: Floats  # the multipliers z̄, which balance the objective's gradient exactly
    z: Floats  # the multipliers ẑ of (22), which lie in the cone exactly
    objective: float = 0.0
    cone_violation: float = 0.0  # Σ [r_j]⁺
    row_violation: float = 0.0  # the same sum over the linear rows
    error: float = np.inf  # the KKT error on the caller's data


class Counts(Record):
    iterations: int = 0
    fast_steps: int = 0  # accepted in Step 11
    corrected_steps: int = 0  # accepted in Step 16
    outer_steps: int = 0  # accepted in Step 24
    shortened_steps: int = 0
    forgiven_steps: int = 0  # fast steps that the merit function refused
    fast_solves: int = 0  # of (27)
    correction_solves: int = 0  # of (34)
    outer_solves: int = 0  # of (18)
    apex_rounds: int = 0  # passes of Steps 6 to 9
    qp_solves: int = 0  # this and the rest are filled in at the end
    pivots: int = 0
    newton_steps: int = 0
    factorisations: int = 0


COUNTS = tuple(Counts.__annotations__)


class Sqp(Record):
    scaling: Scaling
    check: Check
    sub: Subproblem
    active_set: ActiveSet
    point: Point
    trial: Point
    counts: Counts
    mu: Floats  # each cone's multiplier in the Hessian (30)
    changes: Ints  # how often each cone's model has changed in this iteration
    step: Floats  # the last change of x
    best_x: Floats  # unscaled, like the rest of the warm state
    best_y: Floats
    activity: Ints
    plane_counts: Ints
    plane_directions: Floats
    penalty: float = 0.0
    best_error: float = np.inf  # of any point evaluated
    least_error: float = np.inf  # of any iterate
    last_error: float = np.inf  # of the iterate before this one
    same_matrices: int = 0  # whether P and A are those of the last solve
    lent: int = 0  # whether the factor is another method's
    tol: float = 0.0
    most_iterations: int = 0
    most_steps: int = 0
    impatient: int = 0  # whether it leaves a hard solve to the next method
    loaded_revision: int = -1
    other_solver: int = 0  # the address of a `Callback` that replaces the active-set solver


def configure(sqp: Sqp, settings: Settings, steps: int | None, impatient: bool) -> None:
    sqp.tol, sqp.most_iterations = float(settings.tol), settings.max_iterations or MOST_ITERATIONS
    sqp.most_steps, sqp.impatient, sqp.other_solver = steps or NO_LIMIT, impatient, 0


def stats_of(sqp: Sqp) -> dict[str, int]:
    return dict(zip(COUNTS, sqp.counts.view().tolist(), strict=False))


def sqp_of(workspace: Workspace) -> Sqp:
    """One for each workspace: the barrier method borrows it."""
    if not isinstance(workspace.shared, Sqp):
        workspace.shared = _new_sqp(workspace.scaling, workspace.check)
    return workspace.shared


def _new_sqp(scaling: Scaling, check: Check) -> Sqp:
    data = scaling.scaled
    n, m, cones = len(data.q), len(data.b), len(data.heads) - 1
    sub = new_subproblem(data)
    point, trial = (
        Point(x=np.zeros(n), s=np.zeros(m), y=np.zeros(m), z=np.zeros(m)) for _ in range(2)
    )
    return Sqp(
        scaling=scaling,
        check=check,
        sub=sub,
        active_set=new_active_set(sub.program),
        point=point,
        trial=trial,
        counts=Counts(),
        mu=np.zeros(cones),
        changes=zero_ints(cones),
        step=np.zeros(n),
        best_x=np.zeros(n),
        best_y=np.zeros(m),
        activity=zero_ints(data.heads[0] - data.equalities + cones),
        plane_counts=zero_ints(cones),
        plane_directions=np.zeros(KEPT * (data.heads[-1] - data.heads[0])),
    )
