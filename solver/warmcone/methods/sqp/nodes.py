"""The SQP for a tree's nodes: one iteration at a time, since a bound may end a node at any."""

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, address_of, hook, kernel
from warmcone.compiled.system import call
from warmcone.core.cone_rows import tangent_row
from warmcone.linalg.vectors import copy, largest, product
from warmcone.methods.sqp import algorithm
from warmcone.methods.sqp.memory import Sqp
from warmcone.methods.sqp.method import MOST_ITERATIONS, PASSED, FirstTry, Instance, limit_try
from warmcone.model.state import BOUNDARY, INTERIOR
from warmcone.qp.program import INFEASIBLE
from warmcone.warm.start import Start

# How an iteration ends: with a point that the check has passed; with some other point; with
# multipliers that may show a bound above the ceiling, or that none is feasible; or with nothing.
SOLVED, MOVED, CUT_OFF, FAILED = range(4)
# Beside the largest entry of a certificate, one this small is rounding.
DUST = 1e-13
# The tolerance of a rough try's QPs. At a finer one, the pivots often cycle on the ties of a node.
ROUGH_QP = 1e-7


class Stepper(Record):
    """All is in the units of the workspace's own data."""

    first_try: FirstTry
    start: Start
    step: int  # the address of that function
    x: Floats
    y: Floats
    farkas: Floats  # after CUT_OFF
    refines: int = 0  # whether even a rough try solves its working rows to rounding


def new_stepper(instance: Instance, start: Start) -> Stepper:
    x, (y, farkas) = np.zeros(len(start.x)), np.zeros((2, len(start.y)))
    first_try = instance.first_try()
    return Stepper(first_try=first_try, start=start, step=address_of(step), x=x, y=y, farkas=farkas)


@hook
def step(
    own: Stepper,
    is_first: int,
    may_stop: int,
    ceiling: float,
    tol: float,
    work: float,
    until: float,
) -> int:
    """If it `is_first`, from the start. After SOLVED or MOVED, the gauge holds the point, and the
    start its working set. If it `may_stop`, its QP ends as soon as that is above the ceiling.
    With a `tol` of zero the try is rough: it neither goes on to rounding nor asks the check.
    """
    sqp, start = own.first_try.sqp, own.start
    if is_first:
        limit_try(own.first_try, tol, work, until)
    sqp.program.tie = 0.0 if tol else ROUGH_QP
    sqp.rough_tolerance = 0.0 if own.refines else sqp.program.tie
    sqp.program.may_stop = may_stop
    sqp.program.ceiling = sqp.tracker.scaling.cost * ceiling
    status = call(own.first_try.advance, sqp, start, start, is_first, 1, MOST_ITERATIONS)
    sqp.program.may_stop = 0
    sqp.rough_tolerance = sqp.program.tie = 0.0
    if status == INFEASIBLE:
        _read_cut_off(own, sqp)
        return CUT_OFF
    if status != PASSED and status != algorithm.ACCEPTED:
        return FAILED
    copy(own.x, sqp.tracker.gauge.x)
    copy(own.y, sqp.tracker.gauge.y)
    _read_places(sqp, start)
    return SOLVED if status == PASSED else MOVED


@kernel
def _read_cut_off(own: Stepper, sqp: Sqp) -> None:
    scaling, farkas = sqp.tracker.scaling, sqp.models.z
    dust = DUST * largest(farkas)
    for row in range(len(own.farkas)):
        own.farkas[row] = farkas[row] * scaling.row[row] if abs(farkas[row]) > dust else 0.0
    algorithm.read_program(sqp)
    product(own.x, 1.0, scaling.column, sqp.trial.x)
    product(own.y, 1 / scaling.cost, scaling.row, sqp.trial.y)


@kernel
def _read_places(sqp: Sqp, start: Start) -> None:
    data, working = sqp.models.scaling.scaled, sqp.program.working
    inequalities = data.heads[0] - data.equalities
    for at in range(inequalities):
        start.places[at] = BOUNDARY if working[data.equalities + at] else INTERIOR
    for cone in range(len(data.heads) - 1):
        is_active = working[tangent_row(sqp.models.sub.rows, cone)] or working[data.heads[cone]]
        start.places[inequalities + cone] = BOUNDARY if is_active else INTERIOR
