"""Everything that one run of the SQP method holds, scaled unless it says otherwise."""

import numpy as np

from warmcone.arrays import Floats, Ints, zero_ints
from warmcone.compiled import Record
from warmcone.compiled.lanes import padded
from warmcone.linalg.data import Data
from warmcone.linalg.work import ENTRY, SQP_CONE_ROW, SQP_NODE
from warmcone.methods.sqp.corners import Corners, new_corners
from warmcone.methods.sqp.subproblem import Subproblem, new_subproblem
from warmcone.qp.newton import ActiveSet, new_active_set
from warmcone.warm.cleaning import Cleaner
from warmcone.warm.gauge import Gauge
from warmcone.warm.scaling import Scaling
from warmcone.warm.workspace import Workspace


class Point(Record):
    x: Floats
    s: Floats  # b − Ax
    y: Floats  # the multipliers z̄, which balance the objective's gradient exactly
    z: Floats  # the multipliers ẑ of (22), which lie in the cone exactly
    objective: float = 0.0
    cone_violation: float = 0.0  # Σ [r_j]⁺
    row_violation: float = 0.0  # the same sum over the linear rows
    error: float = np.inf  # by the gauge, as all errors here are
    roughness: float = np.inf


def new_point(n: int, m: int) -> Point:
    return Point(x=padded(n), s=padded(m), y=padded(m), z=padded(m))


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
    gauge: Gauge
    cleaner: Cleaner
    sub: Subproblem
    corners: Corners
    active_set: ActiveSet
    point: Point
    trial: Point
    counts: Counts
    counts_in_turn: Ints  # the same memory
    mu: Floats  # each cone's multiplier in the Hessian (30)
    changes: Ints  # how often each cone's model has changed in this iteration
    step: Floats  # the last change of x
    best_x: Floats  # unscaled
    best_y: Floats
    iteration_work: float  # beside that of its QPs
    penalty: float = 0.0
    best_error: float = np.inf  # of any point evaluated; within `tol`, the least rough is best
    best_roughness: float = np.inf
    least_error: float = np.inf  # of any iterate
    last_error: float = np.inf  # of the iterate before this one
    has_start: int = 0  # whether this solve began with any multipliers
    same_matrices: int = 0  # whether P and A are those of the last solve
    restarted: int = 0  # whether this solve has set its multipliers to zero
    shared_factor: int = 0  # whether the factor is another method's
    tol: float = 0.0
    sharp: float = 0.0  # the roughness from which on a point within `tol` is handed to the check
    passed: int = 0  # whether that has passed one; the gauge and the check then hold it
    extra_iterations: int = 0  # from a point that was within `tol`
    loaded_revision: int = -1
    other_solver: int = 0  # the address of a `Callback` that replaces the active-set solver
    triples_hook: int = 0  # that of `triples.act`, if there are such cones


def iteration_work(data: Data, passes: int, node: float, cone_row: float) -> float:
    entries, rows = len(data.P.value) + len(data.A.value), len(data.b)
    return (
        passes * ENTRY * entries + node * (len(data.q) + rows) + cone_row * (rows - data.heads[0])
    )


def sqp_of(workspace: Workspace) -> Sqp:
    """One for each workspace: the barrier method borrows it."""
    if not isinstance(workspace.shared, Sqp):
        workspace.shared = _new_sqp(workspace.scaling, workspace.cleaner)
    return workspace.shared


def _new_sqp(scaling: Scaling, cleaner: Cleaner) -> Sqp:
    data = scaling.scaled
    n, m, cones = len(data.q), len(data.b), len(data.heads) - 1
    sub = new_subproblem(data)
    return Sqp(
        scaling=scaling,
        gauge=cleaner.gauge,
        cleaner=cleaner,
        sub=sub,
        corners=new_corners(data),
        active_set=new_active_set(sub.program),
        point=new_point(n, m),
        trial=new_point(n, m),
        counts=(counts := Counts()),
        counts_in_turn=np.asarray(counts.view()),
        mu=np.zeros(cones),
        changes=zero_ints(cones),
        step=np.zeros(n),
        best_x=np.zeros(n),
        best_y=np.zeros(m),
        iteration_work=iteration_work(data, 1, SQP_NODE, SQP_CONE_ROW),
    )
