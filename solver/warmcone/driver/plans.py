"""Which methods suit a problem, by its cones, its size and its density."""

from math import inf
from typing import NamedTuple

import numpy as np

from warmcone.methods.base import ONCE_DECIDED, Stage
from warmcone.methods.schur.method import SchurMethod
from warmcone.model.problem import Problem

# A cold Clarabel solve costs about as much as this many of the SQP's linear solves.
SQP_STEPS = 150
# If these do not finish Clarabel's answer, a more accurate run of it is the cheaper way.
FEW_STEPS = 25
# Where Clarabel fails, the ALM gets up to this many steps: about ten cold solves. Each step
# also costs as much Python as this many entries would, so a small problem gets fewer.
RESCUE_STEPS, STEP_OVERHEAD, FEWEST_STEPS = 300, 10_000, 10
# Clarabel factors a dense block for each PSD cone, in about order⁶ / 24 operations. It is the
# faster up to the work of one block of the first order, and takes minutes from the second on.
QUICK_PSD, LARGEST_PSD = 40, 100
# Multiply-adds in an iteration of `schur`: up to the first it leads on blocks that are small, and
# up to the second it takes over where the ALM needs more than so many steps.
QUICK_SCHUR, LARGEST_SCHUR, ALM_STEPS = 2e9, 2e10, 150
# Clarabel also takes minutes on many rows in large cones over few variables: rows × variables.
CROWDED, TOO_CROWDED = 2e6, 2e7
# With this many entries, on dense data, BLAS beats a sparse factorisation in a cold solve.
LARGE_DENSE = 250_000
# Up to this many, a loop's ticks are still far cheaper on the SQP's factor, which is kept.
LARGEST_COMPILED = 2_500_000


class Plans(NamedTuple):
    """Each stage starts from the best point so far, and runs only if nothing is proven yet."""

    cold: tuple[Stage, ...]
    warm: tuple[Stage, ...] = ()  # before those, if there is a start
    compiled: bool = False  # whether the SQP and the barrier method come before even these
    patient: tuple[Stage, ...] = ()  # in place of `cold`, if the caller's limits ask for more
    barrier_first: bool = False  # whether the barrier method comes before `cold` without a start
    finishes: bool = False  # whether the SQP is cheap enough to finish every other method's answer


def size_of(problem: Problem) -> int:
    """Its entries, rows and columns."""
    return problem.n + problem.m + sum(len(matrix.data) for matrix in problem.matrices)


def plans(problem: Problem, is_rescue: bool = False) -> Plans:
    """A problem `is_rescue` if it is another form of one that has given trouble."""
    cones, ipm = problem.cones, Stage("ipm")
    cold: tuple[Stage, ...]
    last: tuple[Stage, ...]
    entries = sum(len(matrix.data) for matrix in problem.matrices)
    size = entries + problem.m + sum(order**3 for order in cones.s)
    rescue = (Stage("alm", max(RESCUE_STEPS * size // (size + STEP_OVERHEAD), FEWEST_STEPS)),)
    if cones.s:
        return _semidefinite(problem, rescue, is_rescue)
    cone_rows = sum(size for size in cones.q if size >= 20)
    crowding = cone_rows * problem.n if cone_rows >= 20 * problem.n else 0
    if crowding >= CROWDED:
        last = (ipm,) if crowding < TOO_CROWDED else ()
        return Plans((Stage("alm"), *last))
    first = (
        Stage("ipm", hands_over=ONCE_DECIDED),
        Stage("sqp", FEW_STEPS, is_lean=True),
        Stage("ipm", resumes=True),
    )
    finish = Stage("sqp", 2 * SQP_STEPS)
    cold = (*first, finish, *rescue, finish)
    last = (*first, Stage("sqp", 1000), Stage("alm", 1000), finish, Stage("sqp", 3000, cold=True))
    last = (*last, Stage("alm", 3000, cold=True), finish)
    if cones.triples:
        cold = (*cold, Stage("alm", 1000, cold=True), finish)
    dense, warm = Stage("alm", 200), (Stage("sqp", SQP_STEPS),)
    if entries >= max(LARGE_DENSE, 0.05 * problem.n * min(problem.n, problem.m)):
        return Plans((dense, *cold), (), entries <= LARGEST_COMPILED, (dense, *last))
    return Plans(cold, warm, True, last, barrier_first=True, finishes=True)


def _semidefinite(problem: Problem, rescue: tuple[Stage, ...], is_rescue: bool) -> Plans:
    cones = problem.cones
    ipm = Stage("ipm")
    cost = _schur_cost(problem)
    schur = (Stage("schur"),) if cost <= LARGEST_SCHUR else ()
    work = sum(order**6 for order in cones.s)
    last: tuple[Stage, ...]
    # `alm` is `nal` until conjugate gradients cost more than a factor would.
    if work <= QUICK_PSD**6 and sum(order**2 for order in cones.s) <= 3 * QUICK_PSD**2:
        last = (ipm, *schur, Stage("alm", 300), Stage("alm", cold=True))
        # With no Newton steps to finish it, the barrier method is less exact than Clarabel can be.
        fits = not is_rescue and _scaled_entries(problem) <= LARGEST_COMPILED
        warm = () if fits else (Stage("nal", 30),)
        return Plans((ipm, *schur, *rescue), warm, fits, last, barrier_first=fits)
    last = (Stage("alm", 1500), ipm, Stage("alm")) if work < LARGEST_PSD**6 else (Stage("alm"),)
    brief = (Stage("alm", ALM_STEPS),) if schur else ()
    if cost <= QUICK_SCHUR and max(cones.s) <= QUICK_PSD:
        return Plans((*schur, *last), brief)
    return Plans((*brief, *schur, *last))


def _scaled_entries(problem: Problem) -> int:
    """The barrier method's scaling gives each row of a PSD cone all of that cone's columns."""
    A, blocks = problem.matrices[1], problem.cones.blocks
    inside = (blocks[0] <= A.indices) & (A.indices < blocks[-1])
    pairs = np.unique(
        blocks.searchsorted(A.indices[inside], "right") + len(blocks) * A.columns()[inside]
    )
    return int(np.diff(blocks)[pairs % len(blocks) - 1].sum())


def _schur_cost(problem: Problem) -> float:
    """At most, if cones on the variables leave only the other rows' multipliers as unknowns."""
    cones, unknowns, (P, A) = problem.cones, float(problem.n), problem.matrices
    if not cones.kinds() <= SchurMethod.cones:
        return inf
    if not len(P.data) and (A.indices >= cones.linear).sum() == problem.m - cones.linear:
        unknowns = min(unknowns, problem.m - problem.n) if problem.m > problem.n else unknowns
    blocks = sum(order**2 * (order + unknowns / 2) for order in cones.s)
    return unknowns * (blocks + unknowns**2 / 3)
