"""Everything that one run of the SQP method holds. All is scaled."""

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record
from warmcone.core.cone_rows import ConeRows
from warmcone.core.meter import SQP_CONE_ROW, SQP_NODE, iteration_work
from warmcone.methods.sqp.cone_models import ConeModels, new_cone_models
from warmcone.methods.tracker import Point, Tracker, new_tracker
from warmcone.qp.newton import ActiveSet, new_active_set
from warmcone.qp.program import Program
from warmcone.warm.workspace import Workspace


class Counts(Record):
    iterations: int = 0
    fast_steps: int = 0  # accepted in Step 11
    corrected_steps: int = 0  # accepted in Step 16
    outer_steps: int = 0  # accepted in Step 24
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
    models: ConeModels
    program: Program  # this and the next two are those of `models`
    point: Point
    trial: Point
    active_set: ActiveSet
    tracker: Tracker
    counts: Counts
    step: Floats  # the last change of x
    iteration_work: float  # beside that of its QPs
    may_cut: int  # whether the rows have room for an outer approximation of every cone
    penalty: float = 0.0
    extra_iterations: int = 0  # from a point that was within `tol`
    earlier_factorisations: int = 0  # the system's count when this solve began
    same_matrices: int = 0  # whether P and A are those of the last solve
    is_short_try: int = 0  # as the budget says
    rough_tolerance: float = 0.0  # if a short try's QPs need not go on to rounding
    other_solver: int = 0  # the address of a `Callback` that replaces the active-set solver


def new_sqp(workspace: Workspace, rows: ConeRows) -> Sqp:
    data = workspace.scaling.scaled
    models = new_cone_models(workspace.scaling, rows)
    return Sqp(
        models=models,
        program=models.sub.program,
        point=models.point,
        trial=models.trial,
        active_set=new_active_set(models.sub.program, rows.system),
        tracker=new_tracker(workspace),
        counts=Counts(),
        may_cut=rows.has_planes or workspace.outline.cones.are_linear,
        step=np.zeros(len(data.q)),
        iteration_work=iteration_work(data, 1, SQP_NODE, SQP_CONE_ROW),
    )
