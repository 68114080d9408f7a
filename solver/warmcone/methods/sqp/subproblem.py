"""The QPs (18), (27) and (34): one program, in which each cone is modelled in one of three ways."""

import numpy as np

from warmcone.arrays import Floats, Ints, zero_ints
from warmcone.compiled import Record, kernel
from warmcone.cones import hyperplanes, second_order
from warmcone.cones.hyperplanes import Hyperplanes, direction_in, new_hyperplanes
from warmcone.cones.triples import Frames, new_frames
from warmcone.core.cone_rows import (
    ConeRows,
    tangent_row,
    tangent_unit,
    write_axes,
    write_plane,
    write_radial,
)
from warmcone.core.layout import TRIPLE_PLANES
from warmcone.linalg.vectors import copy, fill
from warmcone.qp.program import EQUALITY, INEQUALITY, OFF, SOFT, Program, new_program, set_row

# TANGENT: the linearisation (27c) and a nonnegative head (27d).
# OUTER:   those, and every hyperplane of Y_j (18d).
# PINNED:  s = 0. If the multiplier z then lies in the cone, that is also the answer of OUTER with
#          −z in Y_j, and it took no pivots among hyperplanes that all meet at the apex.
TANGENT, OUTER, PINNED = range(3)


class Triples(Record):
    """The exponential and power cones. Their planes last for one solve."""

    frames: Frames  # where they are linearised
    spare: Frames
    model: Ints
    cuts: Ints  # how many planes each has been given
    tangents: Floats  # this and the next are normals
    planes: Floats


class Subproblem(Record):
    """A cone's planes are the slots of Y_j."""

    rows: ConeRows
    program: Program
    planes: Hyperplanes
    triples: Triples
    model: Ints
    spare: Floats
    outer_cones: int = 0


def new_subproblem(rows: ConeRows) -> Subproblem:
    scaled = rows.data
    sizes, count = np.diff(scaled.heads), len(scaled.exponents)
    program = new_program(rows.P, rows.G, rows.h)
    program.rows_in_use = rows.first_plane[0]
    return Subproblem(
        rows=rows,
        program=program,
        planes=new_hyperplanes(sizes, rows.first_axis - rows.first_plane[:-1]),
        triples=Triples(
            frames=new_frames(scaled.exponents),
            spare=new_frames(scaled.exponents),
            model=zero_ints(count),
            cuts=zero_ints(count),
            tangents=np.zeros(3 * count),
            planes=np.zeros(3 * TRIPLE_PLANES * count),
        ),
        model=zero_ints(len(sizes)),
        spare=np.zeros(sizes.max(initial=0)),
    )


@kernel
def has_tangent(sub: Subproblem, cone: int) -> bool:
    return bool(sub.program.kind[tangent_row(sub.rows, cone)] != OFF)


@kernel
def use_head(sub: Subproblem, cone: int, multiplier: float) -> None:
    """The TANGENT model, so far with only the head's sign."""
    program, heads = sub.program, sub.rows.data.heads
    set_row(program, heads[cone], INEQUALITY, multiplier)
    for row in range(heads[cone] + 1, heads[cone + 1]):
        set_row(program, row, OFF, 0.0)
    _drop_planes(sub, cone)
    sub.model[cone] = TANGENT


@kernel
def use_tangent(sub: Subproblem, cone: int, point: Floats, sign: float, multiplier: float) -> float:
    """Linearises the cone along the tail of sign · `point`. Returns that tail's length."""
    unit, row = tangent_unit(sub.rows, cone), tangent_row(sub.rows, cone)
    length = second_order.direction(unit, point, sign)
    write_plane(sub.rows, cone, row, unit, 1.0)
    set_row(sub.program, row, INEQUALITY, multiplier)
    return length


@kernel
def use_curvature(sub: Subproblem, cone: int, weight: float, radius: float) -> None:
    """Adds the cone's term of the Hessian (30), weight · (I − uuᵀ), about its tangent."""
    program, data = sub.program, sub.rows.data
    write_radial(sub.rows, cone, tangent_unit(sub.rows, cone), 1.0)
    program.x[len(data.q) + cone] = program.anchor[len(data.q) + cone] = radius
    for row in range(data.heads[cone] + 1, data.heads[cone + 1]):
        set_row(program, row, SOFT, 0.0)
        program.weight[row] = weight


@kernel
def pin(sub: Subproblem, cone: int, multiplier: Floats) -> None:
    if sub.model[cone] != PINNED:
        write_radial(sub.rows, cone, tangent_unit(sub.rows, cone), 0.0)
        _drop_planes(sub, cone)
    for i in range(len(multiplier)):
        set_row(sub.program, sub.rows.data.heads[cone] + i, EQUALITY, multiplier[i])
    sub.model[cone] = PINNED


@kernel
def use_outer(sub: Subproblem, cone: int) -> None:
    """Adds Y_j to a TANGENT model, if the rows have room for it."""
    rows, program, first = sub.rows, sub.program, sub.planes.first_slot[cone]
    write_axes(rows, cone)
    for row in range(rows.first_axis[cone], rows.first_plane[cone + 1]):
        set_row(program, row, INEQUALITY, 0.0)
    for slot in range(first, sub.planes.first_slot[cone + 1]):
        if sub.planes.stamp[slot]:
            _use_slot(sub, cone, slot)
    sub.outer_cones += sub.model[cone] != OUTER
    sub.planes.needed[cone] = 1
    sub.model[cone] = OUTER
    program.rows_in_use = len(program.h)


@kernel
def add_hyperplane(sub: Subproblem, cone: int, point: Floats, sign: float) -> None:
    """Adds the generating point sign · `point` to Y_j, and to the program if that uses Y_j."""
    unit, first = sub.spare[: len(point) - 1], sub.planes.first_slot[cone]
    if second_order.direction(unit, point, sign) == 0:
        return
    if sub.model[cone] == OUTER:
        for slot in range(first, sub.planes.first_slot[cone + 1]):
            if sub.program.working[sub.rows.first_plane[cone] + slot - first]:
                hyperplanes.touch(sub.planes, slot)
    slot = hyperplanes.insert(sub.planes, cone, unit)
    if slot >= 0 and sub.model[cone] == OUTER:
        _use_slot(sub, cone, slot)


@kernel
def gather(sub: Subproblem, multipliers: Floats, out: Floats, with_curvature: bool) -> None:
    """The program's multipliers as a vector for the rows of A: ẑ of (22), or z̄ = ẑ − Hd."""
    heads, rows = sub.rows.data.heads, sub.rows
    copy(out, multipliers)
    for cone in range(len(sub.model)):
        if sub.model[cone] == PINNED:
            continue
        z, tangent = out[heads[cone] : heads[cone + 1]], tangent_row(rows, cone)
        if not with_curvature:
            fill(z[1:], 0.0)
        _add_plane(z, multipliers[tangent], tangent_unit(sub.rows, cone))
        if sub.model[cone] == OUTER:
            for row in range(rows.first_plane[cone], rows.first_axis[cone]):
                slot = sub.planes.first_slot[cone] + row - rows.first_plane[cone]
                _add_plane(z, multipliers[row], direction_in(sub.planes, slot))
            for axis in range(rows.first_plane[cone + 1] - rows.first_axis[cone]):
                multiplier = multipliers[rows.first_axis[cone] + axis]
                z[0] += multiplier
                z[1 + axis // 2] += multiplier if axis % 2 else -multiplier


@kernel
def _add_plane(z: Floats, multiplier: float, unit: Floats) -> None:
    if multiplier != 0:
        z[0] += multiplier
        for i in range(len(unit)):
            z[1 + i] -= multiplier * unit[i]


@kernel
def _use_slot(sub: Subproblem, cone: int, slot: int) -> None:
    row = sub.rows.first_plane[cone] + slot - sub.planes.first_slot[cone]
    write_plane(sub.rows, cone, row, direction_in(sub.planes, slot), 1.0)
    set_row(sub.program, row, INEQUALITY, 0.0)


@kernel
def _drop_planes(sub: Subproblem, cone: int) -> None:
    rows, program = sub.rows, sub.program
    set_row(program, tangent_row(rows, cone), OFF, 0.0)
    if sub.model[cone] == OUTER:
        for row in range(rows.first_plane[cone], rows.first_plane[cone + 1]):
            set_row(program, row, OFF, 0.0)
        sub.outer_cones -= 1
        if sub.outer_cones == 0:
            program.rows_in_use = rows.first_plane[0]
