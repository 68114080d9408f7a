"""A model is a script: it yields a CVXPY problem, and then the parameters of each tick.

Each tick is solved by Clarabel before the script resumes, so every solver sees the same ticks.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from benchmarks.conic import Cones, Problem, Vector

Script = Iterator[Any]


class Rehearsal(NamedTuple):
    model: cp.Problem
    ticks: list[dict[str, Any]]
    objectives: Vector  # Clarabel's
    data: list[Problem]


def assign(model: cp.Problem, values: dict[str, Any]) -> None:
    for name, value in values.items():
        model.param_dict[name].value = value


def rehearse(script: Script, count: int, parametric: bool = True) -> Rehearsal:
    """Unless `parametric`, CVXPY reduces each tick anew, which takes far less memory."""
    model, ticks, objectives, data = next(script), [], [], []
    for tick in islice(script, count):
        ticks.append({name: np.array(value, float, order="C")[()] for name, value in tick.items()})
        assign(model, ticks[-1])
        data.append(model.get_problem_data(cp.CLARABEL, ignore_dpp=not parametric)[0])
        objectives.append(
            model.solve(solver=cp.CLARABEL, warm_start=False, ignore_dpp=not parametric)
        )
        if model.status not in ("optimal", "optimal_inaccurate"):
            raise RuntimeError(f"tick {len(data)} is {model.status}")
    return Rehearsal(model, ticks, np.array(objectives), standard_form(data))


def record(script: Script, ticks: int) -> list[Problem]:
    return rehearse(script, ticks).data


def standard_form(data: list[dict[str, Any]]) -> list[Problem]:
    """From what CVXPY hands to a solver. All ticks get one sparsity pattern."""
    size, dims = len(data[0]["c"]), data[0]["dims"]
    cones = Cones(dims.zero, dims.nonneg, list(dims.soc))
    Ps = _on_one_pattern(tick.get("P", sp.csc_matrix((size, size))) for tick in data)
    As = _on_one_pattern(tick["A"] for tick in data)
    return [Problem(P, t["c"], A, t["b"], cones) for P, A, t in zip(Ps, As, data, strict=True)]


def _on_one_pattern(matrices: Iterable[sp.spmatrix]) -> list[sp.csc_matrix]:
    given = [sp.csc_matrix(matrix) for matrix in matrices]
    pattern = sp.csc_matrix(sum(abs(matrix) for matrix in given))
    pattern.sort_indices()
    at = pattern.tocoo()
    values = (np.ravel(m[at.row, at.col]) if pattern.nnz else np.zeros(0) for m in given)
    return [sp.csc_matrix((v, pattern.indices, pattern.indptr), pattern.shape) for v in values]


def discretise(drift: Vector, drive: Vector, dt: float) -> tuple[Vector, Vector]:
    states, inputs = drive.shape
    flow = la.expm(dt * np.block([[drift, drive], [np.zeros((inputs, states + inputs))]]))
    flow[np.abs(flow) < 1e-12] = 0
    return flow[:states, :states], flow[:states, states:]
