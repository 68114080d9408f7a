"""The SQP's models of exponential and power cones. They are compiled only for problems with them.

Each cone is linearised where balance · s − y projects on it. Its curvature is one soft row across
that frame, which makes the fast step a semismooth Newton step. As for a second-order cone, the
apex is pinned, and a refused step is cut off by supporting planes, which last for one solve.
"""

from warmcone.arrays import Floats
from warmcone.compiled import hook, kernel
from warmcone.cones import triples
from warmcone.cones.space import ONES, Vector, get, inner, length, plus, put, times
from warmcone.cones.triples import BOUNDARY, INSIDE, POLAR, locate
from warmcone.core.cone_rows import triple_row, write_combination
from warmcone.core.layout import TRIPLE_PLANES
from warmcone.linalg.data import first_of_triple
from warmcone.methods.sqp import actions
from warmcone.methods.sqp.cone_models import ConeModels
from warmcone.methods.sqp.models import APEX, FLATTEST, SHARPEST
from warmcone.methods.sqp.subproblem import OUTER, PINNED, TANGENT, Subproblem
from warmcone.methods.tracker import Point
from warmcone.qp.program import EQUALITY, INEQUALITY, OFF, SOFT, set_row

# The penalty exceeds the entries of y, but has to exceed its length. So a distance counts more.
LENGTH_IN_ENTRIES = 3**0.5
SAME_PLANE = 1e-12


@hook
def act(models: ConeModels, point: Point, action: int) -> int:
    """Does one of the `actions` for each cone. Returns how many it has given another model."""
    total = 0
    for cone in range(len(models.sub.triples.model)):
        if action == actions.MEASURE:
            point.cone_violation += _violation(models.sub, cone, point)
        elif action == actions.GATHER:
            gather(models.sub, cone, models.sub.program.y, point.y, True)
            gather(models.sub, cone, models.sub.program.y, models.z, False)
        elif action == actions.GATHER_PROOF:
            gather(models.sub, cone, models.sub.program.farkas, models.z, False)
        else:
            total += _remodel(models, cone, point, action)
    return total


@kernel
def _remodel(models: ConeModels, cone: int, point: Point, action: int) -> bool:
    sub, program, own = models.sub, models.sub.program, models.sub.triples
    s, y = get(point.s, _first(sub, cone)), get(point.y, _first(sub, cone))
    if action == actions.LINEARISE:
        own.cuts[cone] *= models.iteration > 0
        _linearise(models, cone, plus(times(program.y_size / program.x_size, s), -1.0, y))
    elif action == actions.MOVE_TANGENTS:
        if own.model[cone] == TANGENT and locate(own.spare, cone, s) == BOUNDARY:
            multiplier = program.y[triple_row(sub.rows, cone)]
            _use_tangent(sub, cone, get(own.spare.normal, 3 * cone), multiplier)
    elif action == actions.CUT:
        if _distance(sub, cone, s) > program.tolerance * program.x_size:
            _cut(sub, cone, s)
    elif action == actions.USE_CUTS:
        if own.model[cone] == TANGENT:
            _use_outer(sub, cone)
    elif action == actions.RELEASE:
        return own.model[cone] == PINNED and _release(models, cone, y, True)
    else:
        return _revise(models, cone, s, y, action == actions.REVISE_OUTER)
    return False


@kernel
def _first(sub: Subproblem, cone: int) -> int:
    return first_of_triple(sub.rows.data, cone)


@kernel
def _violation(sub: Subproblem, cone: int, point: Point) -> float:
    """A bound on `_distance` that takes no root."""
    s, a = get(point.s, _first(sub, cone)), sub.triples.frames.exponents[cone]
    return LENGTH_IN_ENTRIES * triples.excess(s, ONES, a)


@kernel
def _distance(sub: Subproblem, cone: int, s: Vector) -> float:
    spare = sub.triples.spare
    spare.rho[cone] = sub.triples.frames.rho[cone]
    locate(spare, cone, s)
    return float(LENGTH_IN_ENTRIES * spare.force[cone])


@kernel
def _linearise(models: ConeModels, cone: int, v: Vector) -> None:
    sub, program, frames = models.sub, models.sub.program, models.sub.triples.frames
    place, first = locate(frames, cone, v), _first(sub, cone)
    balance = program.y_size / program.x_size
    _clear(sub, cone)
    if place == POLAR and length(v) > APEX * program.y_size:
        for i in range(3):
            set_row(program, first + i, EQUALITY, -v[i])
        sub.triples.model[cone] = PINNED
        return
    force = frames.force[cone] if place == BOUNDARY else 0.0
    share = frames.share[cone]
    if place != BOUNDARY:
        triples.support(frames, cone, v if place == INSIDE else (0.0, 0.0, 0.0))
    _use_tangent(sub, cone, get(frames.normal, 3 * cone), force)
    if force > 0 and 1 - share > FLATTEST:
        row = triple_row(sub.rows, cone) + 1
        write_combination(sub.rows, row, first, frames.across[3 * cone : 3 * cone + 3])
        set_row(program, row, SOFT, 0.0)
        program.weight[row] = balance * min((1 - share) / share, SHARPEST)
    else:
        _use_faces(sub, cone)


@kernel
def _revise(models: ConeModels, cone: int, s: Vector, y: Vector, outer: bool) -> bool:
    """A pin is released if its multiplier leaves the dual cone. Behind the apex, planes come in."""
    sub, program, own = models.sub, models.sub.program, models.sub.triples
    if own.model[cone] == PINNED:
        excess = triples.dual_excess(y, ONES, own.frames.exponents[cone])
        return excess > program.tolerance * program.y_size and _release(models, cone, y, outer)
    curved = own.model[cone] == TANGENT and program.kind[triple_row(sub.rows, cone) + 1] == SOFT
    reach = inner(s, get(own.frames.ray, 3 * cone))
    if behind := curved and reach < -(APEX + program.tolerance) * program.x_size:
        _use_outer(sub, cone)
    return bool(behind)


@kernel
def _release(models: ConeModels, cone: int, y: Vector, outer: bool) -> bool:
    """The multiplier points the way out of the apex; or if it is in the dual cone, is a plane."""
    sub = models.sub
    _linearise(models, cone, times(-1.0, y))
    if sub.triples.model[cone] == PINNED:
        _clear(sub, cone)
        _use_tangent(sub, cone, times(1 / length(y), y), length(y))
        outer = True
    if outer:
        _use_outer(sub, cone)
    return True


@kernel
def _clear(sub: Subproblem, cone: int) -> None:
    own, program, tangent = sub.triples, sub.program, triple_row(sub.rows, cone)
    for i in range(3):
        set_row(program, _first(sub, cone) + i, OFF, 0.0)
    for row in range(tangent, tangent + 2):
        set_row(program, row, OFF, 0.0)
    if own.model[cone] == OUTER:
        for slot in range(TRIPLE_PLANES * sub.rows.has_planes):
            set_row(program, _plane_row(sub, cone, slot), OFF, 0.0)
        sub.outer_cones -= 1
        if sub.outer_cones == 0:
            program.rows_in_use = sub.rows.first_plane[0]
    own.model[cone] = TANGENT


@kernel
def _use_tangent(sub: Subproblem, cone: int, normal: Vector, multiplier: float) -> None:
    row = triple_row(sub.rows, cone)
    put(sub.triples.tangents, 3 * cone, normal)
    write_combination(
        sub.rows, row, _first(sub, cone), sub.triples.tangents[3 * cone : 3 * cone + 3]
    )
    set_row(sub.program, row, INEQUALITY, multiplier)


@kernel
def _use_faces(sub: Subproblem, cone: int) -> None:
    first = _first(sub, cone) + triples.first_face(sub.triples.frames.exponents[cone])
    for row in range(first, first + 2):
        set_row(sub.program, row, INEQUALITY, 0.0)


@kernel
def _use_outer(sub: Subproblem, cone: int) -> None:
    own = sub.triples
    _use_faces(sub, cone)
    for slot in range(min(own.cuts[cone], TRIPLE_PLANES)):
        _use_plane(sub, cone, slot)
    sub.outer_cones += own.model[cone] != OUTER
    own.model[cone] = OUTER
    sub.program.rows_in_use = len(sub.program.h)


@kernel
def _cut(sub: Subproblem, cone: int, s: Vector) -> None:
    """Keeps the plane that `_distance` found, in place of the oldest that is not in use."""
    own, reach = sub.triples, sub.triples.spare.reach[cone]
    normal = get(own.spare.normal, 3 * cone) if reach > 0 else times(-1 / length(s), s)
    for slot in range(min(own.cuts[cone], TRIPLE_PLANES)):
        if (
            length(plus(normal, -1.0, get(own.planes, 3 * (TRIPLE_PLANES * cone + slot))))
            < SAME_PLANE
        ):
            return
    for _ in range(TRIPLE_PLANES - 1):
        own.cuts[cone] += sub.program.working[_plane_row(sub, cone, own.cuts[cone] % TRIPLE_PLANES)]
    slot = own.cuts[cone] % TRIPLE_PLANES
    put(own.planes, 3 * (TRIPLE_PLANES * cone + slot), normal)
    own.cuts[cone] += 1
    if own.model[cone] == OUTER:
        _use_plane(sub, cone, slot)


@kernel
def _plane_row(sub: Subproblem, cone: int, slot: int) -> int:
    return len(sub.program.h) - TRIPLE_PLANES * (len(sub.triples.model) - cone) + slot


@kernel
def _use_plane(sub: Subproblem, cone: int, slot: int) -> None:
    row = _plane_row(sub, cone, slot)
    normal = sub.triples.planes[3 * (TRIPLE_PLANES * cone + slot) :]
    write_combination(sub.rows, row, _first(sub, cone), normal[:3])
    set_row(sub.program, row, INEQUALITY, 0.0)


@kernel
def review(models: ConeModels, cone: int, x_zero: float, y_zero: float) -> tuple[bool, bool]:
    """At an answer: whether it is met with no force, and whether it is at another kink."""
    sub, frames = models.sub, models.sub.triples.frames
    s, y = get(models.point.s, _first(sub, cone)), get(models.point.y, _first(sub, cone))
    if length(y) <= y_zero:
        _clear(sub, cone)
        return inner(s, get(sub.triples.tangents, 3 * cone)) <= x_zero, False
    if length(s) <= x_zero:
        inward = (1.0, 1.0, 0.0) if frames.exponents[cone] else (-1.0, 1.0, 1.0)
        return False, triples.dual_excess(
            plus(y, -y_zero, inward), ONES, frames.exponents[cone]
        ) > 0
    return False, False


@kernel
def gather(sub: Subproblem, cone: int, multipliers: Floats, out: Floats, curved: bool) -> None:
    """Adds the multipliers of the cone's own rows to `out`, which has those of the rows of A."""
    own, row = sub.triples, triple_row(sub.rows, cone)
    y = plus(get(out, _first(sub, cone)), multipliers[row], get(own.tangents, 3 * cone))
    if curved:
        y = plus(y, multipliers[row + 1], get(own.frames.across, 3 * cone))
    for slot in range(TRIPLE_PLANES * sub.rows.has_planes if own.model[cone] == OUTER else 0):
        normal = get(own.planes, 3 * (TRIPLE_PLANES * cone + slot))
        y = plus(y, multipliers[_plane_row(sub, cone, slot)], normal)
    put(out, _first(sub, cone), y)
