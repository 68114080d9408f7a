"""Which model each cone gets: at the start of an iteration, and in the light of a QP's answer."""

from math import inf

from warmcone.arrays import Floats
from warmcone.compiled import kernel
from warmcone.compiled.lanes import LANES, before, greater, highest, load, spread, where
from warmcone.cones import second_order
from warmcone.core.cone_rows import part, tangent_row, tangent_unit
from warmcone.linalg.vectors import copy, larger, largest, norm, short_dot
from warmcone.methods.sqp import actions, corners
from warmcone.methods.sqp.actions import on_triples
from warmcone.methods.sqp.cone_models import ConeModels
from warmcone.methods.sqp.subproblem import (
    OUTER,
    PINNED,
    TANGENT,
    add_hyperplane,
    has_tangent,
    pin,
    use_curvature,
    use_head,
    use_outer,
    use_tangent,
)
from warmcone.methods.tracker import Point

# Relative to the size of x: a cone this small is at its apex; a tail this short has no direction.
APEX = 1e-9
NO_TAIL = 1e-12
# Beside the cone's multiplier, a slack this small is mostly noise, and the tangent leans on that.
NEAR_APEX = 0.1
# A larger cone, such as a limit on risk, may be small only in its units. It counts as near its apex
# only if its slack is off the boundary by this share.
SMALL_CONE, OFF_BOUNDARY = 16, 0.1
# Relative to the size of y: how far inside its cone a newly pinned multiplier starts.
DEPTH = 0.1
# A multiplier is clearly inside its cone if its tail is below this share of its head.
INSIDE = 0.99
# Only a tangent at the slack itself is sure to give a descent step, so later iterations use that.
GUESSING_ITERATIONS = 4
# Relative to the balance of y and x: the range of curvature that the linear algebra can carry.
FLATTEST, SHARPEST = 1e-12, 1e8
# A point that happens to be near zero says nothing of scale below this share of what the data say.
SMALLEST_SHARE = 1e-3
# A loop at rest is near zero. New costs pull it out, and that step must not be taken for a ray.
PULLED_SHARE = 0.1


@kernel
def measure_sizes(models: ConeModels) -> None:
    """Tells the QP what magnitudes to expect, from the current point and the data."""
    program, point, data = models.sub.program, models.point, models.scaling.scaled
    x_size = larger(largest(point.x), largest(point.s[: data.equalities]))
    bounds = larger(largest(data.b[: data.equalities]), largest(data.b[data.heads[0] :]))
    outside = limits = spread(0.0)
    for row in range(data.equalities, data.heads[0], LANES):
        b, linear = load(data.b, row), before(row, data.heads[0])
        outside = greater(outside, where(linear, -load(point.s, row), 0.0))
        limits = greater(limits, where(b < inf, abs(b), 0.0))
    x_size, bounds = larger(x_size, highest(outside)), larger(bounds, highest(limits))
    guess = min(bounds, 1.0) if bounds > 0 else 1.0
    smallest = min(SMALLEST_SHARE * guess, models.scaling.sizes.x)
    program.x_size = larger(x_size, smallest) if x_size > 0 else guess
    costs = largest(data.q)
    program.curvature = models.scaling.curvature
    if models.iteration == 0 and models.scaling.definite:
        pulled = min(guess, costs / models.scaling.curvature)
        program.x_size = larger(program.x_size, PULLED_SHARE * pulled)
    y_size = larger(largest(point.y), costs)
    least = SMALLEST_SHARE * models.scaling.curvature * program.x_size
    program.y_size = larger(y_size, least) if y_size > 0 else program.x_size


@kernel
def linearise(models: ConeModels) -> None:
    """Steps 3 and 4: the Hessian, the tangents, and the cones at their apex."""
    sub, point, program = models.sub, models.point, models.sub.program
    balance = program.y_size / program.x_size
    copy(program.x[: len(point.x)], point.x)
    copy(program.anchor, program.x)
    for cone in range(len(sub.model)):
        s, y = part(sub.rows, point.s, cone), part(sub.rows, point.y, cone)
        size = second_order.extent(s)
        depth = -second_order.violation(y) if y[0] > 0 else 0.0
        models.changes[cone] = 0
        if len(s) == 1:
            use_head(sub, cone, y[0] if y[0] > balance * s[0] else 0.0)
        elif depth > balance * size + APEX * program.y_size:
            pin(sub, cone, y)
        elif size <= APEX * program.x_size:
            if sub.model[cone] != OUTER or has_tangent(sub, cone):
                use_head(sub, cone, 0.0)
                use_outer(sub, cone)
        else:
            use_head(sub, cone, 0.0)
            if size - abs(s[0]) > NO_TAIL * program.x_size:
                _use_tangent_at(models, cone, s, y, size - abs(s[0]))
    on_triples(models, point, actions.LINEARISE)


@kernel
def _use_tangent_at(models: ConeModels, cone: int, s: Floats, y: Floats, radius: float) -> None:
    """At first, at a better guess than the slack: a corner, or else a mix with the multiplier."""
    sub, program, mu = models.sub, models.sub.program, models.mu[cone]
    guess = sub.spare[: len(s)]
    stretch = 0.0
    share = program.x_size / program.y_size
    early = models.iteration < GUESSING_ITERATIONS
    if early and models.corners.present[cone]:
        stretch = corners.find(models.corners, cone, models.point.s, program.working, guess)
    may_be_noise = len(s) <= SMALL_CONE or abs(radius - s[0]) > OFF_BOUNDARY * radius
    if stretch > 0:  # the force across the bounds stays as it is
        s, mu = guess, mu / stretch
    elif early and mu > 0 and may_be_noise and radius < NEAR_APEX * share * y[0]:
        for i in range(len(s)):
            guess[i] = s[i] - share * y[i]
        s = guess
    use_tangent(sub, cone, s, 1.0, models.mu[cone])
    _curve(models, cone, mu, radius)


@kernel
def _curve(models: ConeModels, cone: int, multiplier: float, radius: float) -> None:
    program = models.sub.program
    balance, weight = program.y_size / program.x_size, multiplier / radius
    if weight > FLATTEST * balance and len(tangent_unit(models.sub.rows, cone)) > 1:
        use_curvature(models.sub, cone, min(weight, SHARPEST * balance), radius)


@kernel
def revise(models: ConeModels, outer: bool) -> int:
    """Steps 6 and 7, and the release of wrongly pinned cones. Returns how many models changed.

    A cone changes at most three times before it is OUTER, where it stays, so the loop ends.
    """
    sub, trial, program = models.sub, models.trial, models.sub.program
    changed = on_triples(models, trial, actions.REVISE_OUTER if outer else actions.REVISE)
    for cone in range(len(sub.model)):
        s, y = part(sub.rows, trial.s, cone), part(sub.rows, trial.y, cone)
        if sub.model[cone] == PINNED:
            excess = second_order.violation(y)
            if excess <= program.tolerance * program.y_size:
                continue
            _release(models, cone, excess)
            if outer or models.changes[cone]:
                use_outer(sub, cone)
        elif sub.model[cone] == TANGENT and len(s) > 1 and _head_vanishes(models, cone):
            if not outer and _overshoots(models, cone, s):
                continue
            if models.changes[cone] <= 1 and (not outer or second_order.violation(y) < 0):
                _pin_deeply(models, cone, y)
            else:
                add_hyperplane(sub, cone, y, -1.0)
                use_outer(sub, cone)
        else:
            continue
        models.changes[cone] += 1
        changed += 1
    return changed


@kernel
def _overshoots(models: ConeModels, cone: int, s: Floats) -> bool:
    """Whether the step went past the apex and out at the other side, where a tangent will do.

    Without a start, or with one whose multiplier is inside, the cone more often ends at its apex.
    """
    program = models.sub.program
    done = models.iteration
    y = part(models.sub.rows, models.point.y, cone)
    if not models.has_start or (done == 0 and norm(y[1:]) < INSIDE * y[0]):
        return False
    held_up = program.y[models.scaling.scaled.heads[cone]] > 0
    return bool(done < GUESSING_ITERATIONS and held_up and norm(s[1:]) > NO_TAIL * program.x_size)


@kernel
def _pin_deeply(models: ConeModels, cone: int, y: Floats) -> None:
    """Starts the multiplier well inside the cone.

    Where another row holds the cone at its apex, as a bound does the force on a lifted foot, the
    two share their multipliers as the start has it. One on the boundary would soon fall outside.
    """
    program = models.sub.program
    pin(models.sub, cone, y)
    program.y[models.scaling.scaled.heads[cone]] = second_order.extent(y) + DEPTH * program.y_size


@kernel
def _head_vanishes(models: ConeModels, cone: int) -> bool:
    head, program = models.scaling.scaled.heads[cone], models.sub.program
    return bool(models.trial.s[head] <= (APEX + program.tolerance) * program.x_size)


@kernel
def _release(models: ConeModels, cone: int, excess: float) -> None:
    """The multiplier points the way out of the apex: linearise along that ray."""
    sub, program = models.sub, models.sub.program
    y = part(sub.rows, models.trial.y, cone)
    use_head(sub, cone, 0.0)
    length = second_order.extent(y) - abs(y[0])
    if length > 0:
        multiplier = larger(0.0, 0.5 * (y[0] + length))
        use_tangent(sub, cone, y, -1.0, multiplier)
        _curve(models, cone, multiplier, excess * program.x_size / program.y_size)


@kernel
def release_all(models: ConeModels) -> int:
    """For when the QP fails: the pins may have made it infeasible. Returns their number."""
    sub, released = models.sub, on_triples(models, models.point, actions.RELEASE)
    for cone in range(len(sub.model)):
        if sub.model[cone] == PINNED:
            use_head(sub, cone, 0.0)
            add_hyperplane(sub, cone, part(sub.rows, models.point.y, cone), -1.0)
            use_outer(sub, cone)
            released += 1
    return released


@kernel
def move_tangents(models: ConeModels) -> None:
    """From (27) to (34): linearise at the trial point, and keep the Hessian."""
    on_triples(models, models.trial, actions.MOVE_TANGENTS)
    sub, program = models.sub, models.sub.program
    for cone in range(len(sub.model)):
        s = part(sub.rows, models.trial.s, cone)
        if (
            sub.model[cone] == TANGENT
            and second_order.extent(s) - abs(s[0]) > NO_TAIL * program.x_size
        ):
            use_tangent(sub, cone, s, 1.0, program.y[tangent_row(sub.rows, cone)])


@kernel
def use_all_hyperplanes(models: ConeModels) -> None:
    """From (27) to (18)."""
    on_triples(models, models.point, actions.USE_CUTS)
    for cone in range(len(models.sub.model)):
        if models.sub.model[cone] == TANGENT:
            use_outer(models.sub, cone)


@kernel
def refine_hyperplanes(models: ConeModels, point: Point) -> None:
    """The primal update (19) at `point`, and the dual update (26) with the trial multipliers."""
    on_triples(models, point, actions.CUT)
    sub, program = models.sub, models.sub.program
    for cone in range(len(sub.model)):
        s, y = part(sub.rows, point.s, cone), part(sub.rows, models.trial.y, cone)
        radius = norm(s[1:])
        if radius + abs(s[0]) <= APEX * program.x_size:
            continue
        if radius - s[0] > program.tolerance * program.x_size:
            add_hyperplane(sub, cone, s, 1.0)
        if y[0] > 0 and second_order.violation(y) < -program.tolerance * program.y_size:
            add_hyperplane(sub, cone, y, -1.0)


@kernel
def update_multipliers(models: ConeModels) -> None:
    """The update (33). If only the tangent is active, it gives its multiplier (Step 13)."""
    sub = models.sub
    for cone in range(len(sub.model)):
        z, unit = part(sub.rows, models.z, cone), tangent_unit(sub.rows, cone)
        if not has_tangent(sub, cone):
            second_order.direction(unit, part(sub.rows, models.trial.s, cone), 1.0)
        models.mu[cone] = larger(0.0, 0.5 * (z[0] - short_dot(unit, z[1:])))
