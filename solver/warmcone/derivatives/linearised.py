"""The optimality conditions, linearised at an answer. They are the system of the SQP's last step:

    P dx + Aᵀdy = f,   and in each cone dy answers ds = e − A dx as the projection's Jacobian says.

The map from (f, e) to (dx, dy) is symmetric, so it is its own adjoint.
"""

import numpy as np

from warmcone.arrays import Flags, Floats, Ints, zero_flags
from warmcone.compiled import Record, entry, kernel
from warmcone.cones import second_order
from warmcone.cones.space import get, inner
from warmcone.core import kkt
from warmcone.core.cone_rows import part, tangent_row, tangent_unit, triple_row
from warmcone.linalg.data import first_of_triple
from warmcone.linalg.sparse import add_row, row_dot
from warmcone.linalg.vectors import add, fill, larger, largest, product, short_dot
from warmcone.methods.sqp import subproblem, triples
from warmcone.methods.sqp.cone_models import ConeModels
from warmcone.methods.sqp.subproblem import has_tangent, use_head
from warmcone.qp import newton
from warmcone.qp.newton import ActiveSet
from warmcone.qp.program import OFF, SOFT, set_row
from warmcone.warm.start import Start

# Beside the sizes of x and y, a slack or a multiplier this small is zero.
KINK = 3e-8
# Refinement ends once this share is left to do. It stalls if a pass leaves the second share.
ENOUGH, STALLED, MOST_PASSES = 1e-9, 0.9, 100
# A part of a response below this share of the whole counts as none.
RESPONSE_NOISE = 1e-6
# A further row of a cone that is at a kink.
OF_A_CONE = 2


class Linearised(Record):
    models: ConeModels  # this and the next are lent by the SQP method
    active_set: ActiveSet
    point: Floats  # x, y and a one, in the caller's units, as the next is
    vector: Floats  # (f, e), and after a solve (dx, dy)
    force: Floats  # this and the next three are scaled, for the program's variables and rows
    target: Floats
    dx: Floats
    dy: Floats
    weak: Flags  # of the program's rows: 1 if it is met with no force, or `OF_A_CONE`
    probe: Floats  # random, for each of the program's variables and then rows; zero for helpers
    named_probe: Floats  # the same, but also zero for the linear rows that have no name
    kinked: int = 0  # whether a cone is at a kink for another reason
    converged: int = 1


class Columns(Record):
    """Sparse vectors like `vector`. Each entry is its weight times one entry of the point."""

    start: Ints
    node: Ints
    weight: Floats
    factor: Ints


def new_linearised(models: ConeModels, active_set: ActiveSet) -> Linearised:
    program, nodes = models.sub.program, len(models.point.x) + len(models.point.y)
    (force, dx), (target, dy) = np.zeros((2, len(program.x))), np.zeros((2, len(program.h)))
    return Linearised(
        models=models,
        active_set=active_set,
        point=np.ones(nodes + 1),
        vector=np.zeros(nodes),
        force=force,
        target=target,
        dx=dx,
        dy=dy,
        weak=zero_flags(len(dy)),
        probe=np.zeros(len(dx) + len(dy)),
        named_probe=np.zeros(len(dx) + len(dy)),
    )


@entry
def linearise(own: Linearised, start: Start) -> None:
    """After the SQP's `linearise`. A constraint that is met with no force counts as inactive."""
    models, program, n = own.models, own.models.sub.program, len(start.x)
    for at in range(len(own.vector)):
        own.point[at] = start.x[at] if at < n else start.y[at - n]
    x_zero, y_zero = KINK * models.scaling.sizes.x_floor, KINK * models.scaling.sizes.y_floor
    own.kinked = 0
    for row in range(len(own.weak)):
        own.weak[row] = 0
    for row in range(models.scaling.scaled.equalities, models.scaling.scaled.heads[0]):
        slack, force = models.point.s[row] / x_zero, models.point.y[row] / y_zero
        own.weak[row] = larger(slack, force) <= 1
        if program.kind[row] != OFF:
            set_row(program, row, program.kind[row], force > larger(slack, 1.0))
    for cone in range(len(models.mu)):
        s = part(models.sub.rows, models.point.s, cone)
        y = part(models.sub.rows, models.point.y, cone)
        head = models.scaling.scaled.heads[cone]
        if second_order.extent(y) <= y_zero:
            tangent = has_tangent(models.sub, cone) and second_order.extent(s) > x_zero
            row = tangent_row(models.sub.rows, cone) if tangent else head
            own.weak[row] = second_order.violation(s) > -x_zero
            use_head(models.sub, cone, 0.0)
            if second_order.extent(s) <= x_zero:
                _mark_kinked(own, head + 1, head + len(s))
        elif second_order.extent(s) <= x_zero and second_order.violation(y) > -y_zero:
            own.kinked = 1
            _mark_kinked(own, head, head + len(s))


@kernel
def _mark_kinked(own: Linearised, first: int, end: int) -> None:
    for row in range(first, end):
        own.weak[row] = OF_A_CONE


@entry
def review_triples(own: Linearised) -> None:
    """The end of `linearise`, for exponential and power cones."""
    models, sizes = own.models, own.models.scaling.sizes
    for cone in range(len(models.sub.triples.model)):
        weak, kinked = triples.review(models, cone, KINK * sizes.x_floor, KINK * sizes.y_floor)
        own.weak[triple_row(models.sub.rows, cone)] = weak
        own.kinked = own.kinked | kinked
        if kinked:
            first = first_of_triple(models.scaling.scaled, cone)
            _mark_kinked(own, first, first + 3)


@entry
def solve(own: Linearised) -> None:
    """In place, on `vector`."""
    _respond(own)
    _read_response(own)


@entry
def stays_on_kinks(own: Linearised) -> bool:
    """Whether the load in `vector` moves no constraint that is met with no force, either way."""
    _respond(own)
    program, balance = own.models.sub.program, own.active_set.balance
    size = larger(largest(own.dx), largest(own.dy[: program.rows_in_use]) / balance)
    for row in range(len(own.weak)):
        moved = row_dot(program.G, row, own.dx) - own.target[row] if own.weak[row] else 0.0
        if own.weak[row] == OF_A_CONE or abs(moved) > RESPONSE_NOISE * size:
            return False
    return own.converged == 1 and not own.kinked


@kernel
def _respond(own: Linearised) -> None:
    models, n = own.models, len(own.models.point.x)
    scaling, sub, e = models.scaling, models.sub, own.target[: len(models.point.y)]
    fill(own.force, 0.0)
    product(own.force[:n], scaling.cost, scaling.column, own.vector[:n])
    product(e, 1.0, scaling.row, own.vector[n:])
    for cone in range(len(models.mu)):
        own_e = part(sub.rows, e, cone)
        along = short_dot(tangent_unit(sub.rows, cone), own_e[1:])
        own.target[tangent_row(sub.rows, cone)] = own_e[0] - along
    for cone in range(len(sub.triples.model)):
        row, v = triple_row(sub.rows, cone), get(e, first_of_triple(sub.rows.data, cone))
        own.target[row] = inner(v, get(sub.triples.tangents, 3 * cone))
        own.target[row + 1] = inner(v, get(sub.triples.frames.across, 3 * cone))
    own.converged &= _refine(own)


@entry
def press_on_kinks(own: Linearised) -> None:
    """Leaves in `vector` the response to random loads on the constraints that are at a kink."""
    program, variables = own.models.sub.program, len(own.force)
    fill(own.force, 0.0)
    fill(own.target, 0.0)
    for row in range(len(own.weak)):
        if own.weak[row] and program.working[row]:
            own.target[row] = program.x_size * own.probe[variables + row]
        elif own.weak[row]:
            add_row(own.force, program.y_size * own.probe[variables + row], program.G, row)
    _refine(own)
    _read_response(own)


@kernel
def _read_response(own: Linearised) -> None:
    models, n = own.models, len(own.models.point.x)
    scaling, sub, e = models.scaling, models.sub, own.target[: len(models.point.y)]
    subproblem.gather(sub, own.dy, e, True)
    for cone in range(len(sub.triples.model)):
        triples.gather(sub, cone, own.dy, e, True)
    product(own.vector[:n], 1.0, scaling.column, own.dx[:n])
    product(own.vector[n:], 1 / scaling.cost, scaling.row, e)


@entry
def tabulate(own: Linearised, solved: Columns, read: Columns, out: Floats) -> None:
    """A row of `out` for each of the first columns, with an entry for each of the others."""
    width = len(read.start) - 1
    for i in range(len(solved.start) - 1):
        fill(own.vector, 0.0)
        for at in range(solved.start[i], solved.start[i + 1]):
            own.vector[solved.node[at]] += solved.weight[at] * own.point[solved.factor[at]]
        solve(own)
        _read_off(own, read, out[i * width : (i + 1) * width])


@kernel
def _read_off(own: Linearised, read: Columns, out: Floats) -> None:
    for j in range(len(out)):
        total = 0.0
        for at in range(read.start[j], read.start[j + 1]):
            total += read.weight[at] * own.point[read.factor[at]] * own.vector[read.node[at]]
        out[j] = total


@entry
def is_smooth(own: Linearised) -> bool:
    """Not if a random load has no response: the answer is then not unique, or its rows dependent.

    A constraint that is met with no force is harmless only if helpers alone can move off it.
    """
    is_unique = _responds(own, own.probe)
    return _clear_harmless_rows(own) and is_unique and not own.kinked


@entry
def has_unique_names(own: Linearised) -> bool:
    return _responds(own, own.named_probe)


@kernel
def _responds(own: Linearised, probe: Floats) -> bool:
    program, variables = own.models.sub.program, len(own.force)
    for i in range(variables):
        own.force[i] = program.y_size * probe[i]
    for row in range(len(own.target)):
        own.target[row] = program.x_size * probe[variables + row]
    return _refine(own)


@kernel
def _clear_harmless_rows(own: Linearised) -> bool:
    """Whether that leaves no row that is met with no force."""
    program, left = own.models.sub.program, 0
    fill(own.force, 0.0)
    fill(own.target, 0.0)
    for row in range(len(own.weak)):
        if own.weak[row] == 1:
            add_row(own.force, -1.0, program.G, row)
            left += 1
    if not left or _refine(own):
        return not left
    free = own.active_set.system.dx  # the last correction, along which nothing resists
    least = RESPONSE_NOISE * largest(free)
    for row in range(len(own.weak)):
        if own.weak[row] == 1 and row_dot(program.G, row, free) < -least:
            own.weak[row] = 0
            left = left - 1
    return not left


@kernel
def _refine(own: Linearised) -> bool:
    """From `force` and `target` to `dx` and `dy`. The proximal terms fade with each pass."""
    solver, program = own.active_set, own.models.sub.program
    system, last = solver.system, 0.0
    newton.list_rows(solver)
    newton.soften(solver, 1.0)
    fill(own.dx, 0.0)
    fill(own.dy[: program.rows_in_use], 0.0)
    for passes in range(MOST_PASSES):
        _load(own, passes > 0)
        kkt.solve(system, False)
        add(own.dx, 1.0, system.dx)
        dy = system.dy[: system.height]
        add(own.dy, 1.0, dy)
        size = larger(largest(own.dx) * solver.balance, largest(own.dy[: system.height]))
        change = larger(largest(system.dx) * solver.balance, largest(dy))
        if change == 0 or (passes and change * change <= ENOUGH * size * (last - change)):
            return True
        if passes and not change < STALLED * last:
            return change <= RESPONSE_NOISE * size
        last = change
    return False


@kernel
def _load(own: Linearised, moved: bool) -> None:
    solver, program = own.active_set, own.models.sub.program
    for i in range(len(own.dx)):
        solver.system.rhs[i] = own.force[i] - (row_dot(program.P, i, own.dx) if moved else 0.0)
    kkt.begin(solver.system, solver.epsilon, 0)
    stiffness = 1 / solver.delta
    for at in range(solver.count):
        row = solver.rows[at]
        if program.working[row]:
            offset = (row_dot(program.G, row, own.dx) if moved else 0.0) - own.target[row]
            weight = stiffness
            if program.kind[row] == SOFT:
                weight = program.weight[row]
                offset -= own.dy[row] / weight
            kkt.include(solver.system, row, weight, offset, own.dy[row])
