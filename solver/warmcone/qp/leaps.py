"""Where refinement stalls, goes at once to where its steps would lead.

If working rows contradict each other by 1e-10, the proximal term lets their multipliers drift by
only a little in each step, until one is zero. That end is a ratio test along the last step.
"""

from math import inf

from warmcone.compiled import kernel
from warmcone.linalg.vectors import largest
from warmcone.qp.newton import ActiveSet
from warmcone.qp.program import INEQUALITY

# A step is a drift if it is this many times longer in y than in x.
ONE_SIDED = 1e3
# The residual that drives it must be above rounding. An entry of it below the second share is zero.
LEAST_DRIVE, NEGLIGIBLE = 2e-15, 1e-5


@kernel
def leap(solver: ActiveSet) -> bool:
    """Whether it has changed the working set."""
    program, system = solver.program, solver.system
    moved, shifted = largest(system.dx), largest(system.dy[: system.height])
    along_x, along_y = moved / program.x_size, shifted / program.y_size
    if along_y > ONE_SIDED * along_x and solver.delta * shifted > LEAST_DRIVE * program.x_size:
        return _drop_a_row(solver, NEGLIGIBLE * shifted)
    return False


@kernel
def _drop_a_row(solver: ActiveSet, least: float) -> bool:
    program, dy, first, length = solver.program, solver.system.dy, -1, inf
    for row in range(solver.system.height):
        falls = program.kind[row] == INEQUALITY and program.working[row] and dy[row] < -least
        if falls and program.y[row] < -length * dy[row]:
            first, length = row, -program.y[row] / dy[row]
    if first >= 0:
        for row in range(solver.system.height):
            program.y[row] += length * dy[row] if abs(dy[row]) > least else 0.0
        program.y[first], program.working[first] = 0.0, 0
        program.pivots += 1
    return first >= 0
