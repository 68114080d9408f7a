"""The rules of `auto`: which methods run, in which order, and for how long.

Each rung starts from the best point so far, and runs only if nothing is proven yet.
"""

from typing import NamedTuple

from warmcone.problem import Problem
from warmcone.result import Attempt, Status

# A cold Clarabel solve costs about as much as this many of the SQP's linear solves.
SQP_STEPS = 150
# Our own interior-point method costs about this many, and gets this many iterations.
FIRST_STEPS, BARRIER_ITERATIONS = 40, 40
# Up to this many variables and rows a step costs next to nothing, so the SQP gets all it needs.
TINY = 100
# Clarabel factors a dense block for each PSD cone, in about order⁶ / 24 operations. It is the
# faster up to the work of one block of the first order, and takes minutes from the second on.
QUICK_PSD, LARGEST_PSD = 40, 100
# It also takes minutes on many rows in large cones over few variables. This is rows × variables.
CROWDED, TOO_CROWDED = 2e6, 2e7
# With this many entries, on dense data, BLAS beats a sparse factorisation.
LARGE_DENSE = 250_000
# It also does from here on, if the cones are on the variables and the equalities are full rows.
FEW_FULL_ROWS = 100_000
# After this many misses in a row the first warm rung rests, for twice as long after each new miss.
MISSES, LONGEST_REST = 3, 32


class Rung(NamedTuple):
    method: str
    steps: int | None = None  # its budget of linear solves
    cold: bool = False  # whether it ignores the best point, which may have misled the others
    impatient: bool = False  # see `Budget`


class Auto:
    def __init__(self, problem: Problem) -> None:
        self.warm, self.cold = _ladders(problem)
        self.misses = self._rest = 0

    def ladder(self, has_start: bool) -> tuple[Rung, ...]:
        return self.warm if has_start and not self._rest else self.cold

    def learn(self, ladder: tuple[Rung, ...], attempts: list[Attempt]) -> None:
        """A miss is a tick that the first warm rung left to another, other than the barrier."""
        if ladder is not self.warm:
            self._rest = max(self._rest - 1, 0)
        elif attempts[-1].status == Status.OPTIMAL:
            missed = len(attempts) > 1 and attempts[-1].method != "barrier"
            self.misses = self.misses + 1 if missed else 0
            if self.misses >= MISSES:
                self._rest = min(2 ** min(self.misses - MISSES + 1, 10), LONGEST_REST)


def _ladders(problem: Problem) -> tuple[tuple[Rung, ...], tuple[Rung, ...]]:
    """With a start, and without."""
    cones, ipm = problem.cones, Rung("ipm")
    cold: tuple[Rung, ...]
    last: tuple[Rung, ...]
    if cones.s:
        work = sum(order**6 for order in cones.s)
        # `alm` is `nal` until conjugate gradients cost more than a factor would.
        if work <= QUICK_PSD**6 and sum(order**2 for order in cones.s) <= 3 * QUICK_PSD**2:
            cold = (ipm, Rung("alm", 300), Rung("alm", cold=True))
            return (Rung("nal", 30), *cold), cold
        last = (Rung("alm", 1500), ipm, Rung("alm")) if work < LARGEST_PSD**6 else (Rung("alm"),)
        return last, last
    cone_rows = sum(size for size in cones.q if size >= 20)
    crowding = cone_rows * problem.n if cone_rows >= 20 * problem.n else 0
    if crowding >= CROWDED:
        last = (ipm,) if crowding < TOO_CROWDED else ()
        return (Rung("alm"), *last), (Rung("alm"), *last)
    finish = Rung("sqp", 2 * SQP_STEPS)
    cold = (
        ipm,
        finish,
        Rung("alm", 1000),
        finish,
        Rung("sqp", 3000, True),
        Rung("alm", 3000, True),
        finish,
    )
    entries = sum(len(matrix.data) for matrix in problem.matrices)
    if entries >= max(LARGE_DENSE, 0.05 * problem.n * min(problem.n, problem.m)):
        return (Rung("alm", 200), *cold), (Rung("alm", 200), *cold)
    full_rows = len(problem.matrices[1].data) - problem.n >= max(
        FEW_FULL_ROWS, 0.25 * problem.n * cones.z
    )
    if full_rows and cones.z and problem.m <= problem.n + cones.z:
        cold = (Rung("alm", 200), *cold)
    first, afresh = Rung("sqp", FIRST_STEPS, impatient=True), Rung("barrier", BARRIER_ITERATIONS)
    patient = Rung("sqp", SQP_STEPS)
    ours = (first, afresh, patient) if problem.n + problem.m > TINY else (patient, afresh)
    return (*ours, *cold), cold
