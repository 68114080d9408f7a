"""HiGHS as the QP solver. Nothing that it says is believed before it is checked.

Each run solves for a step from the current x, with a proximal term that keeps the Hessian
definite. Runs repeat until the program's own KKT conditions hold, which removes that term.
"""

from __future__ import annotations

import ctypes
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsmr

from warmcone.arrays import Floats
from warmcone.compiled.system import Callback, now
from warmcone.errands import deadline
from warmcone.qp.program import (
    EQUALITY,
    GAVE_UP,
    INEQUALITY,
    INFEASIBLE,
    OUT_OF_REACH,
    SOFT,
    SOLVED,
    Program,
)

PROXIMAL = 1e-7
MOST_RUNS = 12
SMALLEST_ZOOM = 1e-6
FINEST = 1e-13
# It can cycle, and has no limit of its own.
PIVOTS_PER_ROW = 50
_STATUS, _BASIS = highspy.HighsModelStatus, highspy.HighsBasisStatus


class Highs:
    """Solves `program` in place, like `active_set.solve`. Kernels call it through `address`."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._pending: BaseException | None = None
        self._callback = Callback(self._solve_or_hold)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def solve(self) -> int:
        program = self._program
        model = _Model(program)
        x, y = program.x.copy(), program.y[model.rows]
        least, hot, zoom = model.error(x, y), True, 1.0
        for _ in range(MOST_RUNS):
            if least <= max(program.tolerance, FINEST) or now() > deadline():
                break
            highs = model.run(x, y, zoom, hot)
            program.pivots += max(highs.getInfo().qp_iteration_count, 0)
            if highs.getModelStatus() == _STATUS.kInfeasible and model.find_farkas():
                return INFEASIBLE
            moved, forces = model.answer(highs, x, y, zoom)
            optimal = highs.getModelStatus() == _STATUS.kOptimal
            if optimal and abs(moved).max() > program.reach:
                return OUT_OF_REACH
            error = model.error(moved, forces)
            if error < 0.5 * least:
                x, y, least, hot, zoom = moved, forces, error, True, _zoom(error)
            elif hot:
                hot = False  # a hot start can make it return a stale point as optimal
            elif zoom > SMALLEST_ZOOM:
                zoom = max(0.01 * zoom, SMALLEST_ZOOM)
            else:
                break
        if least > max(program.tolerance, PROXIMAL):
            return GAVE_UP
        model.store(x, y)
        return SOLVED

    def raise_pending(self) -> None:
        """An exception cannot pass through compiled code, so it waits here."""
        pending, self._pending = self._pending, None
        if pending:
            raise pending

    def _solve_or_hold(self) -> int:
        try:
            return GAVE_UP if self._pending else self.solve()
        except BaseException as error:
            self._pending = error
            return GAVE_UP


def _zoom(error: float) -> float:
    """HiGHS takes no step below about 1e-6, so a small one is magnified."""
    return min(max(100 * error, SMALLEST_ZOOM), 1.0)


class _Model:
    """The program's present rows, with the soft ones and the damping moved into the objective."""

    def __init__(self, program: Program) -> None:
        self._program, size, kind = program, len(program.x), program.kind
        P, G = (
            sp.csr_matrix((M.value, M.index, M.start), (len(M.start) - 1, size))
            for M in (program.P, program.G)
        )
        self.rows = np.flatnonzero((kind == EQUALITY) | (kind == INEQUALITY))
        self._G = G[self.rows]
        self._h = program.h[self.rows]
        self._equal = kind[self.rows] == EQUALITY
        self._soft = np.flatnonzero(kind == SOFT)
        self._weighted = sp.diags(program.weight[self._soft]) @ G[self._soft]
        self._hessian = P + program.damping * sp.eye(size) + G[self._soft].T @ self._weighted
        self._cost = (
            program.q - program.damping * program.anchor - self._weighted.T @ program.h[self._soft]
        )

    def run(self, x: Floats, y: Floats, zoom: float, hot: bool) -> Any:
        """For the step from x and from the equalities' y, in units of `zoom` times their sizes."""
        program, size = self._program, len(x)
        room = (self._h - self._G @ x) / (zoom * program.x_size)
        gradient = self._hessian @ x + self._cost + self._G.T @ (self._equal * y)
        highs = self._linear_part(gradient / (zoom * program.y_size), room)
        scaled = self._hessian * (program.x_size / program.y_size) + PROXIMAL * sp.eye(size)
        lower = sp.tril(scaled, format="csc")
        triangular = highspy.HessianFormat.kTriangular
        highs.passHessian(size, lower.nnz, triangular, lower.indptr, lower.indices, lower.data)
        if hot:
            self._start_hot(highs, self._equal | (y > 0), room)
        highs.run()
        return highs

    def _start_hot(self, highs: Any, working: Any, room: Floats) -> None:
        """HiGHS wants a point that lies on the working rows. It completes the basis itself."""
        step = lsmr(self._G[working], room[working], atol=1e-14, btol=1e-14, maxiter=500)[0]
        solution, basis = highspy.HighsSolution(), highspy.HighsBasis()
        solution.col_value, solution.row_value = step, self._G @ step
        basis.col_status = [_BASIS.kBasic] * len(step)
        basis.row_status = [_BASIS.kUpper if active else _BASIS.kBasic for active in working]
        highs.setSolution(solution)
        highs.setBasis(basis)

    def answer(self, highs: Any, x: Floats, y: Floats, zoom: float) -> tuple[Floats, Floats]:
        """Whatever its status. NaN if it has no point."""
        found, program = highs.getSolution(), self._program
        if not (found.value_valid and found.dual_valid):
            return x * np.nan, y
        return (
            x + zoom * program.x_size * np.array(found.col_value),
            self._equal * y - zoom * program.y_size * np.array(found.row_dual),
        )

    def error(self, x: Floats, y: Floats) -> float:
        """The largest relative KKT residual."""
        program = self._program
        room, force = (self._h - self._G @ x) / program.x_size, y / program.y_size
        gradient = (self._hessian @ x + self._cost + self._G.T @ y) / program.y_size
        residuals = np.r_[gradient, np.where(self._equal, room, np.minimum(room, force))]
        return float(abs(residuals).max()) if np.isfinite(residuals).all() else np.inf

    def store(self, x: Floats, y: Floats) -> None:
        program, soft = self._program, self._soft
        program.x[:] = x
        program.y[self.rows] = np.where(self._equal, y, np.maximum(y, 0))
        program.y[soft] = self._weighted @ x - program.weight[soft] * program.h[soft]
        program.working[self.rows] = self._equal | (y > 0)

    def find_farkas(self) -> bool:
        """The QP solver gives no ray, so this asks the simplex method for one."""
        program = self._program
        highs = self._linear_part(np.zeros(len(program.x)), self._h)
        highs.run()
        _, found, ray = highs.getDualRay()
        ray = np.where(self._equal, -ray, np.maximum(-ray, 0)) if found else 0 * self._h
        if not abs(self._G.T @ ray).max() * program.x_size < -PROXIMAL * (self._h @ ray):
            return False
        program.farkas[:] = 0
        program.farkas[self.rows] = ray
        return True

    def _linear_part(self, cost: Floats, upper: Floats) -> Any:
        highs, size, G = highspy.Highs(), len(cost), self._G
        for name, value in {
            "output_flag": False,
            "presolve": "off",
            "qp_allow_hot_start": True,
            "qp_regularization_value": 0.0,
            "qp_iteration_limit": PIVOTS_PER_ROW * (size + len(upper)),
            "primal_feasibility_tolerance": 1e-3,  # or it withholds points that we can refine
            "small_matrix_value": 1e-12,
            "time_limit": max(deadline() - now(), 0.0),
        }.items():
            highs.setOptionValue(name, value)
        free = np.full(size, np.inf)
        highs.addVars(size, -free, free)
        highs.changeColsCost(size, np.arange(size), cost)
        lower = np.where(self._equal, upper, -np.inf)
        highs.addRows(len(upper), lower, upper, G.nnz, G.indptr[:-1], G.indices, G.data)
        return highs
