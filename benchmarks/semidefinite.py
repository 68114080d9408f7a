"""The semidefinite families of Zhao's thesis. The combinatorial ones come with their optimum."""

from collections.abc import Sequence
from itertools import combinations, permutations, product

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from benchmarks.conic import Cones, Problem, Vector
from benchmarks.families import pack


def entries(
    order: int, i: Sequence[int] | np.ndarray, j: Sequence[int] | np.ndarray
) -> sp.csr_matrix:
    """Rows that pick the entries (i, j) out of a packed matrix."""
    row, column = np.maximum(i, j), np.minimum(i, j)
    places = column * order - column * (column + 1) // 2 + row
    values = np.where(row == column, 1, np.sqrt(0.5))
    return sp.csr_matrix(
        (values, (np.arange(len(row)), places)), (len(row), order * (order + 1) // 2)
    )


def _matrix_problem(
    order: int, q: Vector, rows: list[sp.spmatrix], b: Vector, floor: sp.spmatrix | None = None,
    lowest: float = 0.0, P: sp.spmatrix | None = None,
) -> Problem:  # fmt: skip
    """rows · X = b and floor · X ≥ lowest, for a positive semidefinite X."""
    inequalities = 0 if floor is None else floor.shape[0]
    A = sp.vstack([*rows, *([] if floor is None else [-floor]), -sp.eye(len(q))], format="csc")
    P = sp.csc_matrix((len(q), len(q)) if P is None else P)
    bounds = np.r_[b, np.full(inequalities, -lowest), np.zeros(len(q))]
    return Problem(P, q, A, bounds, Cones(len(b), inequalities, s=[order]))


def random_qsdp(rng: Generator, order: int, vector: int, m: int, signs: int) -> Problem:
    """(5.7): a matrix and a vector, `m` equalities, and `signs` nonnegative combinations."""
    size = order * (order + 1) // 2
    root = sp.random(vector, vector, 0.15, rng=rng)
    P = sp.block_diag([sp.eye(size), root.T @ root], format="csc")
    rows = sp.random(m + signs, size + vector, 0.15, rng=rng, data_rvs=rng.standard_normal)
    coupling = sp.random(size, vector, 0.15, rng=rng, data_rvs=rng.standard_normal)
    A = sp.vstack([rows, -sp.hstack([sp.eye(size), coupling])], format="csc")
    slack = np.r_[np.zeros(m), np.ones(signs), pack(np.eye(order))]
    b = A @ rng.normal(size=size + vector) + slack
    return Problem(P, rng.normal(size=size + vector), A, b, Cones(m, signs, s=[order]))


def random_qsocp(rng: Generator, n: int, size: int) -> Problem:
    """(5.8), with a vector variable."""
    root = sp.random(n, n, 0.25, rng=rng, data_rvs=rng.standard_normal).toarray()
    A = sp.random(size, n, 0.25, "csc", rng=rng, data_rvs=rng.standard_normal)
    b = A @ rng.normal(size=n) + np.eye(size)[0]
    return Problem(sp.csc_matrix(root.T @ root), rng.normal(size=n), A, b, Cones(q=[size]))


def nearest_correlation(rng: Generator, order: int, norm: str = "plain") -> Problem:
    """Section 5.2: an AR(1) correlation matrix with noise, in the norm "plain", "H" or "W"."""
    lags = abs(np.subtract.outer(np.arange(order), np.arange(order)))
    noise = np.triu(rng.uniform(-1, 1, (order, order)))
    given = pack(0.9 * 0.8**lags + 0.1 * (noise + np.triu(noise, 1).T))
    P = sp.eye(len(given))
    if norm == "H":
        draw = rng.random(len(given))
        P = sp.diags(
            np.select([draw < 0.01, draw < 0.02], [100, 0.01], rng.uniform(0.1, 10, len(given)))
        )
    if norm == "W":
        basis = np.linalg.qr(rng.normal(size=(order, order)))[0]
        W = basis * np.geomspace(0.03, 1, order) @ basis.T
        unpack = entries(order, *np.divmod(np.arange(order**2), order))
        P = unpack.T @ (unpack.T @ np.kron(W, W)).T
        P = (P + P.T) / 2
    diagonal = entries(order, range(order), range(order))
    return _matrix_problem(order, -(P @ given), [diagonal], np.ones(order), P=P)


def distance_completion(rng: Generator, points: int, share: float) -> Problem:
    """Section 5.3 on the Gram matrix: the nearest `share` of the distances are known, noisily."""
    where, (i, j) = rng.uniform(-0.5, 0.5, (points, 3)), np.triu_indices(points, 1)
    squares = ((where[i] - where[j]) ** 2).sum(axis=1)
    near = squares <= np.quantile(squares, share)
    i, j, squares = i[near], j[near], squares[near]
    measure = entries(points, i, i) + entries(points, j, j) - 2 * entries(points, i, j)
    noisy, fixed = squares * rng.uniform(0.9, 1.1, len(i)), i == i[0]
    centred = sp.csr_matrix(pack(np.ones((points, points))))
    q = 0.01 * pack(np.eye(points)) - measure.T @ noisy
    return _matrix_problem(
        points, q, [measure[fixed], centred], np.r_[squares[fixed], 0], P=measure.T @ measure
    )


def hamming(bits: int, distances: set[int]) -> np.ndarray:
    """The graph that joins the words at these distances."""
    words = np.arange(2**bits)
    return np.isin(np.bitwise_count(words[:, None] ^ words), list(distances))


def johnson(size: int) -> np.ndarray:
    """The graph that joins two pairs out of `size` things if they overlap."""
    pairs = [set(pair) for pair in combinations(range(size), 2)]
    return np.array([[len(a & b) == 1 for b in pairs] for a in pairs])


def theta(graph: np.ndarray, plus: bool = False) -> Problem:
    """(6.3), or with `plus` (6.4), negated."""
    order = len(graph)
    edges, others = (entries(order, *np.nonzero(np.triu(part, 1))) for part in (graph, ~graph))
    rows, b = [sp.csr_matrix(pack(np.eye(order))), edges], np.r_[1, np.zeros(edges.shape[0])]
    return _matrix_problem(order, -pack(np.ones((order, order))), rows, b, others if plus else None)


def frequency_assignment(rng: Generator, cells: int, channels: int) -> tuple[Problem, float, float]:
    """(6.1): the least interference. Returns also what to add to the objective, and the optimum."""
    weights = np.triu(rng.random((cells, cells)) * (rng.random((cells, cells)) < 0.9), 1)
    q = pack(weights + weights.T) * (channels - 1) / (2 * channels)
    diagonal = entries(cells, range(cells), range(cells))
    pairs = entries(cells, *np.triu_indices(cells, 1))
    problem = _matrix_problem(cells, q, [diagonal], np.ones(cells), pairs, -1 / (channels - 1))
    plans = np.array(list(product(range(channels), repeat=cells)))
    best = ((plans[:, :, None] == plans[:, None, :]) * weights).sum(axis=(1, 2)).min()
    return problem, weights.sum() / channels, float(best)


def quadratic_assignment(rng: Generator, n: int) -> tuple[Problem, float, float]:
    """(6.6), with the same three returns."""
    flow, distance = (half + half.T for half in np.triu(rng.integers(0, 6, (2, n, n)), 1))
    unit, ones, rows, b = np.eye(n), np.ones((n, n)), [], []
    for i, j in zip(*np.triu_indices(n), strict=True):
        pair = (np.outer(unit[i], unit[j]) + np.outer(unit[j], unit[i])) / 2
        rows += [pack(np.kron(*sides)) for sides in ((unit, pair), (pair, unit), (pair, ones))]
        b += [i == j, i == j, 1]
    signs = entries(n * n, *np.triu_indices(n * n, 1))
    q = pack(np.kron(distance, flow).astype(float))
    best = min((flow[np.ix_(p, p)] * distance).sum() for p in permutations(range(n)))
    return (
        _matrix_problem(n * n, q, [sp.csr_matrix(rows)], np.array(b, float), signs),
        0.0,
        float(best),
    )


def binary_quadratic(rng: Generator, n: int) -> tuple[Problem, float, float]:
    """(6.8), with the same three returns."""
    half = np.triu(rng.integers(-50, 51, (n, n))).astype(float)
    Q, each = half + np.triu(half, 1).T, np.arange(n)
    rows = [
        entries(n + 1, each, each) - entries(n + 1, each, 0 * each + n),
        entries(n + 1, [n], [n]),
    ]
    signs = entries(n + 1, *np.triu_indices(n + 1, 1))
    problem = _matrix_problem(n + 1, pack(np.pad(Q, (0, 1))), rows, np.r_[np.zeros(n), 1], signs)
    choices = (np.arange(2**n)[:, None] >> each) & 1
    return problem, 0.0, float(((choices @ Q) * choices).sum(axis=1).min())
