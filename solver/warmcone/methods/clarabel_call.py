"""One call of Clarabel: its form of the data, its options, and its callback."""

import multiprocessing
import os
import threading
from collections.abc import Generator
from types import SimpleNamespace
from typing import Any, NamedTuple

import clarabel
import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.compiled.system import now
from warmcone.methods.base import Budget, Outcome, Stop
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem
from warmcone.model.settings import Settings
from warmcone.model.triangles import upper_triangle_order

# Clarabel measures in other norms than our check, which it passes more often if asked for more.
MARGIN, THOROUGH_MARGIN = 0.03, 1e-4
_STOPS = {
    "Solved": Stop.CONVERGED,
    "AlmostSolved": Stop.CONVERGED,
    "PrimalInfeasible": Stop.INFEASIBLE,
    "AlmostPrimalInfeasible": Stop.INFEASIBLE,
    "DualInfeasible": Stop.UNBOUNDED,
    "AlmostDualInfeasible": Stop.UNBOUNDED,
    "MaxIterations": Stop.OUT_OF_STEPS,
    "MaxTime": Stop.OUT_OF_TIME,
    "CallbackTerminated": Stop.OUT_OF_TIME,
}
# Seconds. A deadline that is further off is not worth taking the GIL for in each iteration.
WATCHED_WITHIN = 10.0
_FIRST_PROCESS = os.getpid()


class Units(NamedTuple):
    """The factors by which Clarabel's data are ours."""

    column: Floats
    row: Floats
    cost: float


def call(
    problem: Problem,
    kept: np.ndarray,
    units: Units,
    settings: Settings,
    budget: Budget,
    thorough: bool,
    splits: bool,
) -> Outcome:
    """`kept` flags the rows to pass on. Only inequalities may be left out.

    With `splits`, sparse PSD cones are split into cliques.
    """
    cones, (P, A), (column, row, cost) = problem.cones, problem.matrices, units
    left_out = problem.m - int(kept.sum())
    kinds = [clarabel.ZeroConeT(cones.z), clarabel.NonnegativeConeT(cones.l - left_out)]
    kinds += [clarabel.SecondOrderConeT(size) for size in cones.q]
    kinds += [clarabel.PSDTriangleConeT(order) for order in cones.s]
    kinds += [clarabel.PowerConeT(a) if a else clarabel.ExponentialConeT() for a in cones.exponents]
    rows, A = upper_triangle_order(cones)[kept], _scaled(A, row, column)
    solver = clarabel.DefaultSolver(
        _for_clarabel(_scaled(P.upper_triangle(), cost * column, column)),
        _plain(cost * column * problem.q),
        A.to_scipy()[rows] if left_out or cones.s else _for_clarabel(A),
        _plain((row * problem.b)[rows]),
        kinds,
        _options(settings, budget, thorough, splits),
    )
    found = _run(solver, budget)
    x, y = np.array(found.x), np.zeros(problem.m)
    y[rows] = found.z
    with np.errstate(over="ignore"):
        x, y = x * column, y * row / cost
    stop = _STOPS.get(str(found.status), Stop.STALLED)
    certificate = {Stop.INFEASIBLE: y, Stop.UNBOUNDED: x}.get(stop)
    if certificate is not None or not (np.isfinite(x).all() and np.isfinite(y).all()):
        x, y = np.zeros(problem.n), np.zeros(problem.m)
    return Outcome(x, y, stop, found.iterations, {}, certificate)


def _scaled(matrix: Matrix, row: Floats, column: Floats) -> Matrix:
    return matrix.with_data(
        matrix.data * row[matrix.indices] * column.repeat(np.diff(matrix.indptr))
    )


def _for_clarabel(matrix: Matrix) -> SimpleNamespace:
    """All that it reads of a SciPy matrix."""
    parts = {name: _plain(getattr(matrix, name)) for name in ("indptr", "indices", "data")}
    return SimpleNamespace(shape=matrix.shape, has_canonical_format=True, **parts)


def _plain(values: Floats | Ints) -> memoryview:
    """Clarabel reads entry by entry, and NumPy is slow at that."""
    return values.view(values.dtype.type).data


def _run(solver: Any, budget: Budget) -> Any:
    """Python handles signals, such as Ctrl-C, only in the main thread and while a callback runs.

    Clarabel's own time limit would let it begin an iteration that ends long after.
    """
    raised: list[BaseException] = []
    is_main = threading.current_thread() is threading.main_thread()
    if budget.report or is_main or budget.deadline < now() + WATCHED_WITHIN:
        listener = _listen(budget, raised)
        next(listener)
        solver.set_termination_callback(listener.send)
    found = solver.solve()
    if raised:
        raise raised[0]
    return found


def _listen(budget: Budget, raised: list[BaseException]) -> Generator[bool, Any, None]:
    """Clarabel would print an exception and go on, so it is held.

    A pending signal raises as a function is entered, outside its `try`. A generator resumes inside.
    """
    try:
        last = now()
        is_late = False
        while True:
            info = yield is_late
            step = now() - last
            last += step
            is_late = last + step > budget.deadline
            if budget.report:
                budget.report(info.iterations, max(info.res_primal, info.res_dual, info.gap_rel))
    except GeneratorExit:
        raise
    except BaseException as error:
        raised.append(error)
    while True:
        yield True


def _options(settings: Settings, budget: Budget, thorough: bool, splits: bool) -> Any:
    options = clarabel.DefaultSettings()
    options.verbose = options.presolve_enable = False
    options.time_limit = max(budget.deadline - now(), 0.0)
    options.max_iter = settings.max_iterations or options.max_iter
    tol = settings.tol * (THOROUGH_MARGIN if thorough else MARGIN)
    options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = tol
    options.tol_infeas_abs = options.tol_infeas_rel = 1e-14 if thorough else 1e-10
    if os.getpid() != _FIRST_PROCESS or multiprocessing.parent_process():
        options.max_threads = 1  # its thread pool does not survive a fork
    options.chordal_decomposition_enable = splits
    if thorough:
        options.static_regularization_constant = 1e-11
        options.iterative_refinement_reltol = options.iterative_refinement_abstol = 1e-15
    return options
