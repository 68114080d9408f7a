"""What `models` and `triples` work on: the subproblem, and the points that shape it."""

import numpy as np

from warmcone.arrays import Floats, Ints, zero_ints
from warmcone.compiled import Record
from warmcone.compiled.lanes import padded
from warmcone.core.cone_rows import ConeRows
from warmcone.methods.sqp.corners import Corners, new_corners
from warmcone.methods.sqp.subproblem import Subproblem, new_subproblem
from warmcone.methods.tracker import Point, new_point
from warmcone.warm.scaling import Scaling


class ConeModels(Record):
    """A point's y are the multipliers z̄, which balance the objective's gradient exactly."""

    scaling: Scaling
    sub: Subproblem
    corners: Corners
    point: Point  # at which the cones are linearised
    trial: Point  # the QP's last answer
    z: Floats  # its multipliers ẑ of (22), which lie in the cone exactly
    mu: Floats  # each cone's multiplier in the Hessian (30)
    changes: Ints  # how often each cone's model has changed in this iteration
    iteration: int = 0  # of this solve, from zero
    has_start: int = 0  # whether this solve began with any multipliers
    triples_hook: int = 0  # the address of `triples.act`, if there are such cones


def new_cone_models(scaling: Scaling, rows: ConeRows) -> ConeModels:
    data = scaling.scaled
    n = len(data.q)
    m = len(data.b)
    cones = len(data.heads) - 1
    return ConeModels(
        scaling=scaling,
        sub=new_subproblem(rows),
        corners=new_corners(data),
        point=new_point(n, m),
        trial=new_point(n, m),
        z=padded(m),
        mu=np.zeros(cones),
        changes=zero_ints(cones),
    )
