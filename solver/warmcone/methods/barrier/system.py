"""The barrier method's memory, and its Newton system

    P dx + Aᵀdy = rhs        dy = W⁻² (A dx + offset)

A cone's W⁻² has three eigenvalues, and the SQP's rows carry one each: its tangent, its first spare
row, and its tail with the radial variable. So the two methods share one symbolic analysis.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, kernel
from warmcone.linalg import kkt
from warmcone.linalg.cone_rows import tangent_row, write_plane, write_radial
from warmcone.linalg.sparse import multiply
from warmcone.linalg.vectors import copy, fill, short_dot
from warmcone.methods.sqp.memory import Sqp
from warmcone.methods.sqp.subproblem import part, tangent_unit

# The proximal terms on x and on the equalities' y, relative to the balance of y and x. With a
# smaller product, rounding swamps the directions in which x is free.
ON_X, ON_Y = 1e-8, 1e-7


class Barrier(Record):
    """x and y are those of `sqp.point`, whose own s is b − Ax. Scaled, like all of it."""

    sqp: Sqp
    s: Floats  # strictly inside the cones
    weight: Floats  # W⁻² of each inequality
    size: Floats  # of each cone's scaling; its unit is the SQP's tangent
    stretch: Floats
    offset: Floats
    ds: Floats
    dy: Floats
    balance: float = 1.0
    iterations: int = 0
    short_steps: int = 0  # in a row


def new_barrier(sqp: Sqp) -> Barrier:
    s, weight, offset, ds, dy = np.zeros((5, len(sqp.point.y)))
    size, stretch = np.zeros((2, len(sqp.mu)))
    return Barrier(
        sqp=sqp, s=s, weight=weight, size=size, stretch=stretch, offset=offset, ds=ds, dy=dy
    )


@kernel
def write_rows(barrier: Barrier) -> None:
    """For new units."""
    sub = barrier.sqp.sub
    for cone in range(len(barrier.size)):
        unit = tangent_unit(sub, cone)
        if len(unit):
            write_radial(sub.rows, cone, unit, 1.0)
            write_plane(sub.rows, cone, tangent_row(sub.rows, cone), unit, 1.0)
            write_plane(sub.rows, cone, sub.rows.first_plane[cone], unit, -1.0)
    barrier.sqp.active_set.system.stale = 1


@kernel
def solve(barrier: Barrier) -> None:
    """From the system's `rhs` and `offset`. Fills its dx, and dy, and ds with A dx."""
    sqp, data = barrier.sqp, barrier.sqp.scaling.scaled
    system = sqp.active_set.system
    kkt.begin(system, ON_X * barrier.balance)
    for row in range(data.equalities):
        kkt.include(system, row, barrier.balance / ON_Y, barrier.offset[row], 0.0)
    for row in range(data.equalities, data.heads[0]):
        if data.b[row] < inf:
            kkt.include(system, row, barrier.weight[row], barrier.offset[row], 0.0)
    linear = system.count
    for cone in range(len(barrier.size)):
        _include_cone(barrier, cone)
    kkt.solve(system, False)
    multiply(barrier.ds, data.A, system.dx)
    fill(barrier.dy, 0.0)
    for at in range(linear):
        barrier.dy[system.rows[at]] = system.dy[at]
    for cone in range(len(barrier.size)):
        linear += _gather(
            part(sqp.sub, barrier.dy, cone), tangent_unit(sqp.sub, cone), system.dy[linear:]
        )


@kernel
def _include_cone(barrier: Barrier, cone: int) -> None:
    sub, system = barrier.sqp.sub, barrier.sqp.active_set.system
    offset, unit = part(sub, barrier.offset, cone), tangent_unit(sub, cone)
    head, weight = sub.rows.data.heads[cone], 1 / barrier.size[cone] ** 2
    if len(unit) == 0:
        kkt.include(system, head, weight, offset[0], 0.0)
        return
    along, squared = short_dot(unit, offset[1:]), barrier.stretch[cone] ** 2
    kkt.include(system, tangent_row(sub.rows, cone), weight * squared / 2, offset[0] - along, 0.0)
    kkt.include(system, sub.rows.first_plane[cone], weight / squared / 2, offset[0] + along, 0.0)
    for i in range(len(unit)):
        kkt.include(system, head + 1 + i, weight, offset[1 + i] - along * unit[i], 0.0)


@kernel
def _gather(dy: Floats, unit: Floats, found: Floats) -> int:
    """From the multipliers of a cone's rows. Returns how many those are."""
    if len(unit) == 0:
        copy(dy, found)
        return 1
    dy[0] = found[0] + found[1]
    for i in range(len(unit)):
        dy[1 + i] = found[2 + i] + (found[1] - found[0]) * unit[i]
    return 2 + len(unit)
