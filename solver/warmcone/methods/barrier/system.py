"""The barrier method's memory, and its Newton system

    P dx + Aᵀdy = rhs        dy = W⁻² (A dx + offset)

A cone's W⁻² has three eigenvalues, and the cone rows carry them: its tangent, its head, and its
tail with the radial variable.
"""

from math import inf

import numpy as np

from warmcone.arrays import Flags, Floats
from warmcone.compiled import Record, kernel
from warmcone.compiled.lanes import padded
from warmcone.cones.logarithmic import DEGREE
from warmcone.cones.triples import Frames, new_frames
from warmcone.core import kkt
from warmcone.core.cone_rows import (
    ConeRows,
    part,
    tangent_row,
    tangent_unit,
    write_plane,
    write_radial,
)
from warmcone.core.kkt import Kkt
from warmcone.core.meter import (
    BARRIER_CONE_ROW,
    BARRIER_NODE,
    BLOCK_WORK,
    ENTRY,
    TRIPLE_WORK,
    charge,
    iteration_work,
)
from warmcone.core.refinement import Refinement, new_refinement, refine
from warmcone.linalg.vectors import copy, fill, short_dot
from warmcone.methods.tracker import Point, Tracker, new_point, new_tracker
from warmcone.warm.workspace import Workspace

# The proximal terms on x and on the equalities' y, relative to the balance of y and x. With a
# smaller product, rounding swamps the directions in which x is free.
ON_X, ON_Y = 1e-8, 1e-7
# The same on the y of an inequality between variables, whose weight would otherwise swamp them.
ON_INEQUALITIES = 1e-10


class Barrier(Record):
    """All is scaled. The vectors from `s` on are padded, and zero in a row that has no bound."""

    rows: ConeRows
    system: Kkt  # of those
    tracker: Tracker
    point: Point  # x and y; its own s is b − Ax
    size: Floats  # of each cone's scaling; its unit is the tangent's
    stretch: Floats
    s_root: Floats  # of each cone's determinant
    y_root: Floats
    lead: Floats  # the head's entry in the tangent
    bounded: Flags  # whether each row is an inequality with a bound
    s: Floats  # strictly inside the cones
    s_inverse: Floats  # this and the next are for the inequalities
    y_inverse: Floats
    offset: Floats  # of a cone; of an inequality, only the corrector's part
    ds: Floats
    dy: Floats
    frames: Frames  # this and the next are for `triples`
    combinations: Floats  # two unit vectors for each cone
    scalings: Floats  # this and the next are for `blocks`
    spare: Floats
    refinement: Refinement
    iteration_work: float  # beside the factor's own
    cone_degree: int  # one for a second-order cone, three for a triple, and a block's order
    triples_hook: int = 0  # the addresses of `triples.act` and `blocks.act`, if they are needed
    blocks_hook: int = 0
    found: float = 0.0  # by the last of the `actions`
    degree: int = 0  # with the inequalities that have a bound
    floor: float = 0.0  # the share of its terms below which no cone's sᵀy is taken
    balance: float = 1.0
    tilt: float = 1.0  # the factor by which that is set off the ratio of y to x
    firmness: float = 1.0  # the factor by which the proximal term on x has been raised
    cold_excess: float = 1.0  # `starts.excess_force` where its last cold run ended
    warm: int = 0  # whether it began from an earlier answer
    revision: int = -1  # of the scaled data that its point is in; −1 if it has no point
    iterations: int = 0
    factorisations: int = 0
    short_steps: int = 0  # in a row
    approach: int = 0  # the iterations that it took to come near the answer
    extra_iterations: int = 0  # from a point that was within `tol`


def new_barrier(workspace: Workspace) -> Barrier:
    rows, cones = workspace.rows, workspace.outline.cones
    order = max(cones.s, default=0)
    cone_work = TRIPLE_WORK * cones.triples + sum(BLOCK_WORK * each**3 for each in cones.s)
    cone_work += ENTRY * len(rows.G.value[len(rows.data.A.value) :])
    n, m = len(rows.data.q), len(rows.data.b)
    s, s_inverse, y_inverse, offset, ds = (padded(m) for _ in range(5))
    size, stretch, s_root, y_root, lead = np.zeros((5, len(rows.first_axis)))
    return Barrier(
        rows=rows,
        system=rows.system,
        tracker=new_tracker(workspace),
        point=new_point(n, m),
        size=size,
        stretch=stretch,
        s_root=s_root,
        y_root=y_root,
        lead=lead,
        bounded=padded(m, 0, np.int8),
        s=s,
        s_inverse=s_inverse,
        y_inverse=y_inverse,
        offset=offset,
        ds=ds,
        dy=padded(m),
        frames=new_frames(cones.exponents),
        combinations=np.zeros(6 * cones.triples),
        scalings=np.zeros(2 * (cones.blocks[-1] - cones.blocks[0])),
        spare=np.zeros(4 * order * (order + 1)),
        cone_degree=len(cones.q) + DEGREE * cones.triples + sum(cones.s),
        refinement=new_refinement(rows.system),
        iteration_work=iteration_work(rows.data, 4, BARRIER_NODE, BARRIER_CONE_ROW) + cone_work,
    )


@kernel
def list_rows(barrier: Barrier) -> None:
    """Puts the linear rows into the system, each with a weight of one."""
    data, system = barrier.rows.data, barrier.system
    kkt.begin(system, system.shift, 0)
    barrier.degree = barrier.cone_degree
    for row in range(data.heads[0]):
        barrier.bounded[row] = data.equalities <= row and data.b[row] < inf
        barrier.degree += int(barrier.bounded[row])
        system.weight[row] = data.b[row] < inf
    kkt.begin(system, system.shift, barrier.rows.first_plane[0])


@kernel
def renew(barrier: Barrier) -> None:
    """For new weights and units."""
    system, data = barrier.system, barrier.rows.data
    for cone in range(len(barrier.size)):
        _weigh_cone(barrier, cone)
    fill(system.weight[: data.equalities], barrier.balance / ON_Y)
    kkt.begin(system, ON_X * barrier.firmness * barrier.balance, system.height)
    kkt.mark_all_weights(system)
    kkt.neglect(system, 0.0, 0.0)
    barrier.factorisations += 1
    charge(system.meter, barrier.iteration_work)


@kernel
def _weigh_cone(barrier: Barrier, cone: int) -> None:
    """The terms a (1, −u)(1, −u)ᵀ + c (1, u)(1, u)ᵀ, as those of a tangent and of the head."""
    rows, weights = barrier.rows, barrier.system.weight
    unit, head = tangent_unit(rows, cone), rows.data.heads[cone]
    tangent = tangent_row(rows, cone)
    weight, squared = 1 / barrier.size[cone] ** 2, barrier.stretch[cone] ** 2
    for row in range(head, head + 1 + len(unit)):
        weights[row] = weight
    if len(unit):
        share = 1 / (squared + 1 / squared)
        weights[head], weights[tangent] = 2 * weight * share, 0.5 * weight / share
        barrier.lead[cone] = (squared - 1 / squared) * share
        write_radial(rows, cone, unit, 1.0)
        write_plane(rows, cone, tangent, unit, barrier.lead[cone])


@kernel
def solve(barrier: Barrier, refinements: int) -> None:
    """From the system's `rhs` and the offsets. Fills its dx, dy, and the cones' ds with A dx."""
    rows, data, system = barrier.rows, barrier.rows.data, barrier.system
    for cone in range(len(barrier.size)):
        offset, unit = part(rows, barrier.offset, cone), tangent_unit(rows, cone)
        along, out = short_dot(unit, offset[1:]), part(rows, system.offset, cone)
        out[0] = offset[0]
        system.offset[tangent_row(rows, cone)] = barrier.lead[cone] * offset[0] - along
        for i in range(len(unit)):
            out[1 + i] = offset[1 + i] - along * unit[i]
    kkt.solve(system, False)
    for _ in range(refinements):
        refine(barrier.refinement, system, data.equalities)
    copy(barrier.dy, system.dy)
    copy(barrier.ds[data.heads[0] :], system.change[data.heads[0] :])
    for cone in range(len(barrier.size)):
        ds, dy = part(rows, barrier.ds, cone), part(rows, barrier.dy, cone)
        unit = tangent_unit(rows, cone)
        force, radial = system.dy[tangent_row(rows, cone)], system.dx[len(data.q) + cone]
        dy[0] += barrier.lead[cone] * force
        for i in range(len(unit)):
            ds[1 + i] -= radial * unit[i]
            dy[1 + i] -= force * unit[i]
