"""Measures a compiled method's iterates: keeps the best, and asks the check about good ones."""

from math import inf

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, kernel
from warmcone.compiled.lanes import LANES, before, greater, load, padded, spread, total, where
from warmcone.cones import second_order
from warmcone.linalg.vectors import copy, larger, product
from warmcone.proof.optimality import judge
from warmcone.warm.cleaning import Cleaner, clean, drop_rounding, is_on_bounds, put_on_bounds
from warmcone.warm.gauge import SHARP, Gauge, read_compiled
from warmcone.warm.scaling import Scaling
from warmcone.warm.workspace import Workspace

# Compiled code returns to Python this often, for Ctrl-C.
PAUSE_SECONDS = 0.1


class Point(Record):
    """All is scaled."""

    x: Floats
    s: Floats  # b − Ax
    y: Floats
    objective: float = 0.0
    cone_violation: float = 0.0  # Σ [r_j]⁺
    row_violation: float = 0.0  # the same sum over the linear rows
    error: float = inf  # by the gauge, as all errors here are
    roughness: float = inf


def new_point(n: int, m: int) -> Point:
    return Point(x=padded(n), s=padded(m), y=padded(m))


class Tracker(Record):
    scaling: Scaling
    gauge: Gauge
    cleaner: Cleaner
    best_x: Floats  # unscaled
    best_y: Floats
    best_error: float = inf  # of any point evaluated; within `tol`, the least rough is best
    best_roughness: float = inf
    tol: float = 0.0
    sharp: float = 0.0  # the roughness from which on a point within `tol` is handed to the check
    takes_rough: int = 0  # whether a point will do that cleaning has made rougher than that
    passed: int = 0  # whether the check passed the last point; it and the gauge then hold that


def new_tracker(workspace: Workspace) -> Tracker:
    return Tracker(
        scaling=workspace.scaling,
        gauge=workspace.gauge,
        cleaner=workspace.cleaner,
        best_x=np.zeros(len(workspace.data.q)),
        best_y=np.zeros(len(workspace.data.b)),
    )


def unscaled(tracker: Tracker, point: Point) -> tuple[Floats, Floats]:
    """Its x and y, in the caller's units."""
    scaling = tracker.scaling
    return scaling.column * point.x, scaling.row * point.y / scaling.cost


@kernel
def restart(tracker: Tracker, tol: float, sharp: float) -> None:
    """Forgets the points of the last run."""
    tracker.tol = tracker.gauge.tol = tol
    tracker.best_error = inf
    tracker.passed = 0
    ask_for(tracker, sharp)


@kernel
def ask_for(tracker: Tracker, sharp: float) -> None:
    """Sets the roughness at which a point is good enough."""
    tracker.sharp = sharp
    tracker.takes_rough = sharp > SHARP


@kernel
def evaluate(tracker: Tracker, point: Point) -> None:
    """Fills in the rest from x and y, and keeps the point if it is the best so far."""
    scaling, gauge = tracker.scaling, tracker.gauge
    product(gauge.x, 1.0, scaling.column, point.x)
    product(gauge.y, 1 / scaling.cost, scaling.row, point.y)
    if gauge.is_stepped:
        drop_rounding(gauge)
        put_on_bounds(tracker.cleaner, gauge.check, tracker.tol * scaling.sizes.x)
    point.error = read_compiled(gauge)
    point.roughness = gauge.roughness
    point.objective = scaling.cost * gauge.objective
    product(point.s, 1.0, scaling.row, gauge.s)
    _sum_violations(scaling, point)
    _keep_if_best(tracker, point)
    is_good = point.error <= tracker.tol and point.roughness <= tracker.sharp
    tracker.passed = is_good and _passes(tracker)


@kernel
def _sum_violations(scaling: Scaling, point: Point) -> None:
    s, heads = point.s, scaling.scaled.heads
    rows, cones = spread(0.0), 0.0
    for row in range(0, heads[0], LANES):
        slack = where(before(row, heads[0]), load(s, row), 0.0)
        is_equality = before(row, scaling.scaled.equalities)
        rows = rows + where(is_equality, abs(slack), greater(0.0, -slack))
    for j in range(len(heads) - 1):
        cones += larger(0.0, second_order.violation(s[heads[j] : heads[j + 1]]))
    point.row_violation = total(rows)
    point.cone_violation = cones


@kernel
def _passes(tracker: Tracker) -> bool:
    """Whether the check passes the gauge's point, or a cleaned one, which the gauge then has."""
    gauge, cleaned, roughness = tracker.gauge, tracker.cleaner.check, tracker.gauge.roughness
    if gauge.blocks_error > tracker.tol:
        return False
    if (gauge.is_stepped or is_on_bounds(tracker.cleaner)) and judge(gauge.check) <= tracker.tol:
        return True
    if not clean(tracker.cleaner, 1):
        return False
    _swap(gauge.x, cleaned.x)
    _swap(gauge.y, cleaned.y)
    is_near = read_compiled(gauge) <= tracker.tol and judge(gauge.check) <= tracker.tol
    if is_near and (gauge.roughness <= tracker.sharp or tracker.takes_rough):
        gauge.roughness = roughness  # a further step has not spared it this cleaning
        return True
    copy(gauge.x, cleaned.x)
    copy(gauge.y, cleaned.y)
    read_compiled(gauge)
    return False


@kernel
def _swap(a: Floats, b: Floats) -> None:
    for at in range(len(a)):
        a[at], b[at] = b[at], a[at]


@kernel
def _keep_if_best(tracker: Tracker, point: Point) -> None:
    if larger(point.error, tracker.best_error) <= tracker.tol:
        is_best = point.roughness <= larger(tracker.best_roughness, SHARP)
    else:
        is_best = point.error < tracker.best_error
    if is_best:
        tracker.best_error, tracker.best_roughness = point.error, point.roughness
        copy(tracker.best_x, tracker.gauge.x)
        copy(tracker.best_y, tracker.gauge.y)
