"""The papers' test families, in the form of conic.py."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.special import ndtri

from benchmarks.conic import Cones, Problem, Vector


def on_variables(P: object, q: Vector, rows: object, b: Vector, cones: Cones) -> Problem:
    """rows @ x = b, with x itself in the cones."""
    A = sp.vstack([sp.csr_matrix(rows), -sp.eye(len(q))], format="csc")
    return Problem(sp.csc_matrix(P), q, A, np.r_[b, np.zeros(len(q))], replace(cones, z=len(b)))


def _cone_point(rng: np.random.Generator, size: int, fill: float) -> Vector:
    """A point of the cone whose tail is `fill` times as long as its head."""
    head, tail = rng.uniform(1, 5), rng.uniform(-1, 1, size - 1)
    return np.r_[head, fill * head * tail / np.linalg.norm(tail)]


def planted(rng: np.random.Generator, n: int, m: int, each: int) -> tuple[Problem, Vector]:
    """Luo and Wächter's Algorithm 4: `each` cones at the apex, inside and on the edge; and x*."""

    def split(total: int, parts: int) -> list[int]:
        return (2 + rng.multinomial(total - 2 * parts, np.full(parts, 1 / parts))).tolist()

    sizes = split((m + each) // 2, each) + split(m + each, 2 * each)
    fixed = n - sum(sizes)
    x, z = [np.zeros(fixed)], [rng.uniform(1, 5, fixed)]
    for j, size in enumerate(sizes):
        inside, edge = _cone_point(rng, size, 1 / (1 + rng.random())), _cone_point(rng, size, 1)
        mirrored = rng.uniform(1, 5) * np.r_[edge[0], -edge[1:]]
        primal, dual = [(0 * inside, inside), (inside, 0 * inside), (edge, mirrored)][j // each]
        x.append(primal)
        z.append(dual)
    best = np.concatenate(x)
    rows = rng.uniform(-5, 5, (m, n)) * (rng.random((m, n)) < 0.2)
    q = np.concatenate(z) - rows.T @ rng.uniform(1, 10, m)
    return on_variables((n, n), q, rows, rows @ best, Cones(l=fixed, q=sizes)), best


def perturbed(rng: np.random.Generator, problem: Problem, size: float) -> Problem:
    """A tenth of the costs moved by uniform noise."""
    count = len(problem.q)
    return replace(
        problem, q=problem.q + rng.uniform(-size, size, count) * (rng.random(count) < 0.1)
    )


def enclosing_ball(balls: int, dimension: int) -> Problem:
    """Liang, Sun and Toh, section 6.3. x is the radius, then the centre."""
    period, value = [], 7
    for _ in range(4096):
        value = (445 * value + 1) % 4096
        period.append(value / 40.96)
    size = dimension + 1
    A = -sp.kron(np.ones((balls, 1)), sp.eye(size), format="csc")
    b = -np.resize(period, balls * size)
    return Problem(sp.csc_matrix((size, size)), np.eye(size)[0], A, b, Cones(q=[size] * balls))


def trust_region(rng: np.random.Generator, n: int) -> Problem:
    """Liang, Sun and Toh, section 6.4: the convex relaxation, with a dense Hessian."""
    basis = rng.random((n, n))
    hessian = (basis * rng.normal(size=n)) @ basis.T
    hessian = (hessian + hessian.T) / 2
    hessian -= np.linalg.eigvalsh(hessian)[0] * np.eye(n)
    A = -sp.eye(n + 1, n, k=-1, format="csc")
    return Problem(
        sp.csc_matrix(hessian), rng.normal(size=n), A, np.eye(n + 1)[0], Cones(q=[n + 1])
    )


def strictly_feasible(
    rng: np.random.Generator, m: int, sizes: list[int], quadratic: bool
) -> Problem:
    """Mu and Zhang's section 5 (quadratic) and Fang's section 6 (linear)."""
    n = sum(sizes)
    root = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.2 * quadratic)
    P, rows = root.T @ root, rng.normal(size=(m, n))
    x, z = (np.concatenate([_cone_point(rng, k, rng.random()) for k in sizes]) for _ in range(2))
    return on_variables(P, rows.T @ rng.normal(size=m) + z - P @ x, rows, rows @ x, Cones(q=sizes))


def pack(matrix: np.ndarray) -> Vector:
    columns, rows = np.triu_indices(len(matrix))
    return matrix[rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def square_root_lasso(rng: np.random.Generator, samples: int, features: int) -> Problem:
    """Liang, Sun and Toh, (6.14), on Gaussian data with 20 true features."""
    design = rng.normal(size=(samples, features)) / np.sqrt(samples)
    target = design[:, :20] @ rng.normal(0, 5, 20) + rng.normal(0, 0.1, samples)
    penalty = 0.5 * 1.1 * ndtri(1 - 1 / (40 * features)) / np.sqrt(samples)
    q = np.r_[np.full(2 * features, penalty), 1, np.zeros(samples)]
    rows = np.c_[design, -design, np.zeros(samples), -np.eye(samples)]
    return on_variables((len(q), len(q)), q, rows, target, Cones(l=2 * features, q=[samples + 1]))


def banded(rng: np.random.Generator, m: int, n: int) -> Problem:
    """Fang's second family: one cone, and the bands −3, 50 and 6."""
    rows = sp.diags([-3.0, 50.0, 6.0], [-1, 0, 1], (m, n))
    cost, b = (25 * np.eye(size)[0] + rng.uniform(-1, 1, size) for size in (n, m))
    return on_variables((n, n), cost, rows, b, Cones(q=[n]))
