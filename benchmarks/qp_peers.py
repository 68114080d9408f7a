"""Peers for problems with no second-order cone. They come with the `bench` extra."""

import time
from importlib import import_module
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from benchmarks.conic import Problem, Vector
from benchmarks.peers import PEERS, Answer, Peer


class OsqpPeer:
    """Warm-started."""

    def __init__(self, problem: Problem) -> None:
        self.last, self.solver = problem.A.data, import_module("osqp").OSQP()
        P, A = sp.triu(problem.P, format="csc"), problem.A.copy()
        settings = {"verbose": False, "eps_abs": 1e-8, "eps_rel": 1e-8, "max_iter": 100_000}
        self.solver.setup(P, problem.q, A, _lower(problem), problem.b, **settings)

    def solve(self, problem: Problem) -> Answer:
        self.solver.update(q=problem.q, l=_lower(problem), u=problem.b)
        if not np.array_equal(problem.A.data, self.last):
            self.last = problem.A.data
            self.solver.update(Ax=self.last)
        found = self.solver.solve(raise_error=False)
        return found.x.copy(), found.y.copy(), found.info.solve_time + found.info.update_time


class PiqpPeer:
    def __init__(self, problem: Problem) -> None:
        self.last, self.solver, z = problem.A.data, self._solver(), problem.cones.z
        self.solver.settings.eps_duality_gap_abs = 1e-8
        P, A, G = map(self._matrix, (problem.P, problem.A[:z], problem.A[z:]))
        self.solver.setup(P, problem.q, A, problem.b[:z], G, None, problem.b[z:])

    def solve(self, problem: Problem) -> Answer:
        z = problem.cones.z
        change = {"c": problem.q, "b": problem.b[:z], "h_u": problem.b[z:]}
        if not np.array_equal(problem.A.data, self.last):
            self.last = problem.A.data
            change |= {"A": self._matrix(problem.A[:z]), "G": self._matrix(problem.A[z:])}
        began = time.perf_counter()
        self.solver.update(**change)
        self.solver.solve()
        seconds, found = time.perf_counter() - began, self.solver.result
        return np.array(found.x), np.r_[found.y, found.z_u], seconds

    def _solver(self) -> Any:
        return import_module("piqp").SparseSolver()

    def _matrix(self, matrix: sp.csc_matrix) -> Any:
        return matrix


class DensePiqpPeer(PiqpPeer):
    def _solver(self) -> Any:
        return import_module("piqp").DenseSolver()

    def _matrix(self, matrix: sp.csc_matrix) -> Any:
        return matrix.toarray(order="F")


class DaqpPeer:
    """It keeps its factor and its working set, and A must not change."""

    def __init__(self, problem: Problem) -> None:
        self.solver = import_module("daqp").Model()
        sense = np.where(np.arange(len(problem.b)) < problem.cones.z, 5, 0).astype(np.intc)
        P, A = (M.toarray(order="C") for M in (problem.P, problem.A))
        self.solver.setup(P, problem.q.copy(), A, problem.b.copy(), _lower(problem), sense)

    def solve(self, problem: Problem) -> Answer:
        self.solver.update(f=problem.q, bupper=problem.b, blower=_lower(problem))
        x, _, _, info = self.solver.solve()
        return np.array(x), np.array(info["lam"]), np.inf  # it does not time its update


class DaqpAnewPeer:
    """For a loop whose A changes: from its last active set. Making A dense is not timed."""

    def __init__(self, problem: Problem) -> None:
        self.solve_dense, self.y = import_module("daqp").solve, np.zeros(len(problem.b))

    def solve(self, problem: Problem) -> Answer:
        P, A = (M.toarray(order="C") for M in (problem.P, problem.A))
        sense = np.where(np.arange(len(problem.b)) < problem.cones.z, 5, self.y > 0).astype(np.intc)
        proximal = {} if np.linalg.eigvalsh(P)[0] > 1e-10 else {"eps_prox": 1e-6, "eta_prox": 1e-10}
        data = P, problem.q.copy(), A, problem.b.copy(), _lower(problem), sense
        began = time.perf_counter()
        x, _, _, info = self.solve_dense(*data, primal_tol=1e-9, **proximal)
        seconds, self.y = time.perf_counter() - began, np.array(info["lam"])
        return np.array(x), self.y, seconds


class HighsPeer:
    """The simplex method from its last basis, for LPs. Changing its model is not timed."""

    def __init__(self, problem: Problem) -> None:
        self.last, self.solver = problem, highspy.Highs()
        self.solver.silent()
        self.solver.setOptionValue("presolve", "off")
        rows, free = problem.A.tocsr(), np.full(len(problem.q), np.inf)
        self.solver.addVars(len(free), -free, free)
        entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        self.solver.addRows(len(problem.b), _lower(problem), problem.b, *entries)

    def solve(self, problem: Problem) -> Answer:
        solver, A, lower = self.solver, problem.A.tocoo(), _lower(problem)
        for at in np.flatnonzero(A.data != self.last.A.data):
            solver.changeCoeff(A.row[at], A.col[at], A.data[at])
        for row in np.flatnonzero(problem.b != self.last.b):
            solver.changeRowBounds(row, lower[row], problem.b[row])
        solver.changeColsCost(len(problem.q), np.arange(len(problem.q)), problem.q)
        self.last, began = problem, time.perf_counter()
        solver.run()
        seconds, found = time.perf_counter() - began, solver.getSolution()
        return np.array(found.col_value), -np.array(found.row_dual), seconds


def peers_for(problem: Problem) -> dict[str, type[Peer]]:
    """The conic peers, and those of the sparse QP and LP solvers that can take it."""
    if problem.cones.q:
        return PEERS
    peers: dict[str, type[Peer]] = {**PEERS, "piqp": PiqpPeer, "osqp": OsqpPeer}
    return peers if problem.P.nnz else {**peers, "highs": HighsPeer}


def _lower(problem: Problem) -> Vector:
    return np.where(np.arange(len(problem.b)) < problem.cones.z, problem.b, -1e30)
