"""What a user would pick instead, each set up once and updated in place where it allows that.

All but Clarabel come with the `bench` extra, and are imported only when they are used.
"""

from __future__ import annotations

import warnings
from importlib import import_module
from typing import Any, Protocol

import clarabel
import numpy as np
import scipy.sparse as sp

from benchmarks.conic import Problem, Vector

Answer = tuple[Vector, Vector, float]  # x, y, and the seconds that the solver itself reports


class Peer(Protocol):
    def __init__(self, problem: Problem) -> None: ...

    def solve(self, problem: Problem) -> Answer: ...


def _upper(P: sp.csc_matrix) -> sp.csc_matrix:
    return sp.triu(P, format="csc")


class ClarabelPeer:
    def __init__(self, problem: Problem) -> None:
        cones = problem.cones
        kinds = [clarabel.ZeroConeT(cones.z), clarabel.NonnegativeConeT(cones.l)]
        kinds += [clarabel.SecondOrderConeT(size) for size in cones.q]
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = False
        self.last = problem
        self.solver = clarabel.DefaultSolver(
            _upper(problem.P), problem.q, problem.A, problem.b, kinds, settings
        )

    def solve(self, problem: Problem) -> Answer:
        change: dict[str, Any] = {"q": problem.q, "b": problem.b}
        if not np.array_equal(problem.A.data, self.last.A.data):
            change["A"] = problem.A.data
        self.last = problem
        self.solver.update(**change)
        found = self.solver.solve()
        return np.array(found.x), np.array(found.z), found.solve_time


class QocoPeer:
    def __init__(self, problem: Problem) -> None:
        cones, A, b = problem.cones, problem.A, problem.b
        self.last, self.z, self.is_equality = problem, cones.z, A.indices < cones.z
        equalities = (A[: cones.z], b[: cones.z]) if cones.z else (None, None)
        self.solver = import_module("qoco").QOCO()
        self.solver.setup(
            A.shape[1], A.shape[0] - cones.z, cones.z, problem.P if problem.P.nnz else None,
            problem.q, *equalities, A[cones.z :], b[cones.z :],
            cones.l, len(cones.q), cones.q, abstol=1e-8, reltol=1e-8, verbose=0,
        )  # fmt: skip

    def solve(self, problem: Problem) -> Answer:
        values = problem.A.data
        if not np.array_equal(values, self.last.A.data):
            self.solver.update_matrix_data(A=values[self.is_equality], G=values[~self.is_equality])
        self.last = problem
        self.solver.update_vector_data(
            problem.q, problem.b[: self.z] if self.z else None, problem.b[self.z :]
        )
        found = self.solver.solve()
        return np.array(found.x), np.r_[found.y, found.z], found.solve_time_sec


class EcosPeer:
    """Linear objectives only; it has no update from Python, so set-up is left out of its time."""

    def __init__(self, problem: Problem) -> None:
        if problem.P.nnz:
            raise NotImplementedError

    def solve(self, problem: Problem) -> Answer:
        cones, A, b, z = problem.cones, problem.A, problem.b, problem.cones.z
        equalities = (A[:z], b[:z]) if z else ()
        found = import_module("ecos").solve(
            problem.q, A[z:], b[z:], {"l": cones.l, "q": cones.q}, *equalities, verbose=False
        )
        return found["x"], np.r_[found["y"], found["z"]], found["info"]["timing"]["tsolve"]


class ScsPeer:
    """Warm-started from its last answer; a change of A needs a new set-up, left out of its time."""

    def __init__(self, problem: Problem) -> None:
        self.start: dict[str, Vector] = {}
        self._set_up(problem)

    def _set_up(self, problem: Problem) -> None:
        data = {"P": _upper(problem.P), "A": problem.A, "b": problem.b, "c": problem.q}
        self.last = problem
        self.solver = import_module("scs").SCS(
            data, vars(problem.cones), eps_abs=1e-8, eps_rel=1e-8, verbose=False, max_iters=5000
        )

    def solve(self, problem: Problem) -> Answer:
        if not np.array_equal(problem.A.data, self.last.A.data):
            self._set_up(problem)
        self.solver.update(b=problem.b, c=problem.q)
        found = self.solver.solve(warm_start=bool(self.start), **self.start)
        self.start = {name: found[name] for name in "xys"}
        return found["x"], found["y"], found["info"]["solve_time"] / 1e3


class MoreauPeer:
    """An interior-point method that warm-starts from its last answer."""

    def __init__(self, problem: Problem) -> None:
        P, A, cones = problem.P.tocsr(), problem.A.tocsr(), problem.cones
        moreau = import_module("moreau")
        kinds = moreau.Cones(num_zero_cones=cones.z, num_nonneg_cones=cones.l, so_cone_dims=cones.q)
        settings = moreau.Settings(device="cpu", solver="ipm")
        self.solver = moreau.CompiledSolver(
            A.shape[1], A.shape[0], P.indptr, P.indices, A.indptr, A.indices, kinds, settings
        )
        self.solver.setup(P.data, A.data)
        self.last, self.start = problem, None

    def solve(self, problem: Problem) -> Answer:
        if not np.array_equal(problem.A.data, self.last.A.data):
            self.solver.setup(problem.P.tocsr().data, problem.A.tocsr().data)
        with warnings.catch_warnings(record=True, action="always") as retries:
            found = self.solver.solve(problem.q[None], problem.b[None], warm_start=self.start)
        self.last, self.start = problem, found.to_warm_start()
        # After a warm start fails it warns and solves again, but reports only the first time.
        return found.x[0], found.z[0], np.inf if retries else self.solver.info.solve_time


PEERS: dict[str, type[Peer]] = {
    "clarabel": ClarabelPeer,
    "qoco": QocoPeer,
    "ecos": EcosPeer,
    "scs": ScsPeer,
    "moreau": MoreauPeer,
}
