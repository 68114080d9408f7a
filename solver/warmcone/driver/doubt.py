"""Whether a point that passes the check can still be wrong.

The check bounds a backward error. Where terms cancel, a small one leaves room for a wrong x: 1e-8
of a Unix time is 18 seconds. So `auto` takes Newton steps until the point is right to rounding, and
failing that solves the problem in another form. A point that stays in grave doubt is `inaccurate`,
whichever method found it. One whose doubt a limit has left open is at that limit.
Nothing here can make a point optimal.
"""

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.driver.run import Run
from warmcone.driver.verdict import withhold
from warmcone.errors import ProblemError
from warmcone.forms.balanced import balanced
from warmcone.model.problem import Problem
from warmcone.warm.gauge import EPSILON, LOPSIDED, SHARP, UNEVEN

# The doubt in a point is its roughness, times the factor by which terms cancel. From the first
# multiple of `tol` on it is solved for again, though only briefly up to the second.
DOUBTFUL, MILD = 10.0, 1e4
# From these on it is not called optimal.
GRAVE, GRAVE_IN_CONES = 1e5, 1e3


def is_beyond_doubt(run: Run) -> bool:
    return run.vouched or (run.rank[1] <= SHARP and not run.doubt and run.lopsided <= LOPSIDED)


def is_harmless(run: Run) -> bool:
    """Whether the best point's roughness is within `tol` even where terms cancel."""
    return max(run.doubt, run.sure_doubt) <= run.settings.tol and run.lopsided <= UNEVEN


def withhold_if_doubtful(run: Run) -> None:
    if not run.is_optimal or is_beyond_doubt(run):
        return
    best, tol = run.found(), run.settings.tol
    in_cones = run.lopsided * max(run.rank[1], EPSILON) if run.lopsided > LOPSIDED else 0.0
    if not is_harmless(run) and (run.lacked_time or now() > run.deadline):
        withhold(best, in_time=False)
        run.is_optimal = run.in_time = False
    elif run.sure_doubt > GRAVE * tol or (
        in_cones > GRAVE_IN_CONES * tol and _can_be_balanced(run.methods.workspace.problem, best.x)
    ):
        withhold(best, in_time=True)
        run.is_optimal = False


def _can_be_balanced(problem: Problem, x: Floats) -> bool:
    try:
        return balanced(problem, x) is not None
    except ProblemError:  # its cones are so uneven that the balanced numbers are out of range
        return True
