"""Cones of three rows, behind one interface: exponential ones, whose exponent is 0, and powers.

A vector outside such a cone and its polar is reach · ray − force · normal, for a ray of the
boundary and the normal of its supporting plane. The Jacobian of the projection on the cone is then
1 along the ray, 0 along the normal, and a share across both. A cone's file gives:

    boundary    the ray at a parameter ρ and its derivative, and the same for the normal
    interval    bounds on the ρ of a vector, a guess, and a ρ with positive reach and force, or NaN
                if that is not needed to tell on which side of the root a ρ lies
    nearby      the ρ of some plane near a vector inside the cone
    excess      a bound on the least weighted change of the entries that brings a vector in
    from_dual   a linear map of the dual cone onto the cone, for a vector and such weights
"""

from math import asinh, inf, sinh

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, kernel
from warmcone.cones import exponential, power
from warmcone.cones.space import ONES, Vector, cross, get, inner, length, plus, put, times

INSIDE, BOUNDARY, POLAR = range(3)
# Newton's method on ρ ends with a step this short, relatively, since the next would be its square.
LAST_STEP, ROOT_ROUNDING, MOST_STEPS = 1e-8, 4e-16, 200


class Frames(Record):
    """Each cone at the vector last located. The three directions are orthonormal."""

    exponents: Floats
    rho: Floats
    reach: Floats
    force: Floats
    share: Floats
    ray: Floats  # this and the next two have three entries for each cone
    normal: Floats
    across: Floats


def new_frames(exponents: Floats) -> Frames:
    rho, reach, force, share = np.zeros((4, len(exponents)))
    ray, normal, across = np.zeros((3, 3 * len(exponents)))
    numbers = {"rho": rho, "reach": reach, "force": force, "share": share}
    return Frames(exponents=exponents, ray=ray, normal=normal, across=across, **numbers)


@kernel
def first_face(a: float) -> int:
    """This row of the cone and the next are never negative."""
    return power.FIRST_FACE if a else exponential.FIRST_FACE


@kernel
def excess(v: Vector, weight: Vector, a: float) -> float:
    """Zero in the cone."""
    return power.excess(v, weight, a) if a else exponential.excess(v, weight)


@kernel
def dual_excess(v: Vector, weight: Vector, a: float) -> float:
    image, weight = power.from_dual(v, weight, a) if a else exponential.from_dual(v, weight)
    return excess(image, weight, a)


@kernel
def locate(frames: Frames, cone: int, v: Vector) -> int:
    """Fills in the frame on the BOUNDARY; otherwise only the force, the reach and the share."""
    a = frames.exponents[cone]
    if excess(v, ONES, a) == 0:
        frames.reach[cone] = length(v)
        frames.force[cone] = 0.0
        frames.share[cone] = 1.0
        return INSIDE
    if not dual_excess(times(-1.0, v), ONES, a) > 0:
        frames.reach[cone], frames.force[cone], frames.share[cone] = 0.0, length(v), 0.0
        return POLAR
    if not a and v[0] <= 0 and v[1] <= 0:
        _on_flat_face(frames, cone, v)
    else:
        _find_root(frames, cone, v)
    frames.reach[cone] = max(frames.reach[cone], 0.0)
    frames.force[cone] = max(frames.force[cone], 0.0)
    return BOUNDARY


@kernel
def support(frames: Frames, cone: int, v: Vector) -> None:
    """Fills in the directions at a plane near a vector that is inside the cone."""
    a = frames.exponents[cone]
    _frame_at(frames, cone, power.nearby(v, a) if a else exponential.nearby(v), v)


@kernel
def _find_root(frames: Frames, cone: int, v: Vector) -> None:
    """Of v's part across the frame, by Newton's method within a shrinking interval."""
    a, rho = frames.exponents[cone], frames.rho[cone]
    low, high, guess, anchor = power.interval(v, a) if a else exponential.interval(v)
    rho = rho if low < rho < high else guess
    last_step = inf
    ending = False
    for steps in range(MOST_STEPS):
        slope, across = _frame_at(frames, cone, rho, v), get(frames.across, 3 * cone)
        off, lost = inner(v, across), min(frames.reach[cone], frames.force[cone]) < 0
        noise = abs(v[0] * across[0]) + abs(v[1] * across[1]) + abs(v[2] * across[2])
        if (
            ending
            or low >= high
            or (abs(off) <= ROOT_ROUNDING * noise and (not lost or rho == guess))
        ):
            return
        upwards = anchor > rho if lost and anchor == anchor and anchor != rho else off > 0
        low, high = (rho, high) if upwards else (low, rho)
        step = off / slope
        if steps == 0 and low <= guess <= high and (lost or abs(step) > 1) and rho != guess:
            step = guess - rho
        elif low <= rho + step <= high and abs(step) < 0.5 * last_step:
            ending, last_step = abs(step) <= LAST_STEP + ROOT_ROUNDING * abs(rho), abs(step)
        else:
            middle = sinh(0.5 * (asinh(low) + asinh(high)))
            step, last_step = (middle if low < middle < high else 0.5 * (low + high)) - rho, inf
            ending = high - low <= 4 * ROOT_ROUNDING * (1 + abs(rho))
        rho += step


@kernel
def _frame_at(frames: Frames, cone: int, rho: float, v: Vector) -> float:
    """Returns how fast v's part across the frame falls with ρ."""
    a = frames.exponents[cone]
    sign = -1.0 if v[2] < 0 else 1.0
    ray, turn, normal, bend = power.boundary(rho, a, sign) if a else exponential.boundary(rho)
    ray_scale, normal_scale = 1 / length(ray), 1 / length(normal)
    ray, normal = times(ray_scale, ray), times(normal_scale, normal)
    across = times(-sign if a else 1.0, cross(ray, normal))
    reach, force = inner(v, ray), -inner(v, normal)
    turning, bending = abs(ray_scale * inner(turn, across)), abs(normal_scale * inner(bend, across))
    kept, lost = turning * max(reach, 0.0), bending * max(force, 0.0)
    frames.rho[cone], frames.reach[cone], frames.force[cone] = rho, reach, force
    frames.share[cone] = kept / (kept + lost) if kept + lost > 0 else 1.0
    _set_directions(frames, cone, ray, normal, across)
    return turning * reach + bending * force


@kernel
def _on_flat_face(frames: Frames, cone: int, v: Vector) -> None:
    """Of an exponential cone, or on its edge z = 0."""
    kept = v[0], 0.0, max(v[2], 0.0)
    removed = plus(kept, -1.0, v)
    frames.reach[cone], frames.force[cone] = length(kept), length(removed)
    ray, normal = times(1 / length(kept), kept), times(1 / length(removed), removed)
    frames.share[cone] = v[2] > 0
    _set_directions(frames, cone, ray, normal, cross(ray, normal))


@kernel
def _set_directions(frames: Frames, cone: int, ray: Vector, normal: Vector, across: Vector) -> None:
    put(frames.ray, 3 * cone, ray)
    put(frames.normal, 3 * cone, normal)
    put(frames.across, 3 * cone, across)


@kernel
def project_on_dual(frames: Frames, v: Floats) -> None:
    """In place, for all the cones. The frames are then those of −v."""
    for cone in range(len(frames.rho)):
        place = locate(frames, cone, times(-1.0, get(v, 3 * cone)))
        if place != POLAR:
            put(v, 3 * cone, times(frames.force[cone], get(frames.normal, 3 * cone)))
        if place != BOUNDARY:
            frames.force[cone] = 0.0


@kernel
def differentiate(frames: Frames, d: Floats) -> None:
    """In place: d times the Jacobian of that projection."""
    for cone in range(len(frames.rho)):
        v, share = get(d, 3 * cone), 1 - frames.share[cone]
        if frames.force[cone] > 0:
            normal, across = get(frames.normal, 3 * cone), get(frames.across, 3 * cone)
            put(
                d, 3 * cone, plus(times(inner(v, normal), normal), share * inner(v, across), across)
            )
        else:
            put(d, 3 * cone, times(share, v))
