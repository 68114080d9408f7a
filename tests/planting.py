"""Random problems whose answer is known because it was chosen first."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

import warmcone
from benchmarks.conic import Cones, Problem, kkt_error
from benchmarks.families import pack
from benchmarks.loops import landing
from benchmarks.race import changes
from warmcone.linalg.sparse import new_sparse


def cone_pair(rng, size, place):
    """A slack and a multiplier that are complementary. `place` is where the slack lies."""
    unit = rng.normal(size=size - 1)
    unit /= np.linalg.norm(unit) or 1
    inside = rng.uniform(0.5, 2) * np.r_[1, rng.uniform(0, 0.9) * unit]
    edge, mirrored = (rng.uniform(0.5, 2) * np.r_[1, sign * unit] for sign in (1, -1))
    zero = np.zeros(size)
    if size == 1 and place == "boundary":
        place = "apex"
    return {
        "interior": (inside, zero),
        "boundary": (edge, mirrored),
        "apex": (zero, inside),
        "weak": (edge, zero),
        "bare": (zero, zero),
    }[place]


def triple_pair(rng, a, place):
    """The same for a power cone with this exponent, or with 0 for an exponential cone."""
    t, sign, (reach, force) = rng.uniform(-2, 2), rng.choice([-1, 1]), rng.uniform(0.5, 2, 2)
    if a:
        ray = np.array([np.exp((1 - a) * t), np.exp(-a * t), sign])
        normal, inward = np.array([a / ray[0], (1 - a) / ray[1], -sign]), np.array([1, 1, 0])
    else:
        ray, normal = np.array([t, 1, np.exp(t)]), np.array([-1, t - 1, np.exp(-t)])
        inward = np.array([-1, 1, 1])
    return {
        "interior": (reach * ray + inward, np.zeros(3)),
        "boundary": (reach * ray, force * normal),
        "apex": (np.zeros(3), force * normal + inward),
        "weak": (reach * ray, np.zeros(3)),
        "bare": (np.zeros(3), np.zeros(3)),
    }[place]


def plant_triples(rng, ep=3, p=(0.2, 0.5, 0.75), places=("interior", "boundary", "apex"), **others):
    """As `plant`, with exponential and power cones too, as a problem of the library."""
    base, x, y = plant(rng, **{"n": 40} | others)
    pairs = [triple_pair(rng, a, rng.choice(places)) for a in (*[0] * ep, *p)]
    s, forces = (
        (np.concatenate([[], *parts]) for parts in zip(*pairs, strict=True))
        if pairs
        else np.zeros((2, 0))
    )
    A, fields = rng.normal(size=(len(s), len(x))), base.fields()
    more = {
        "q": base.q - A.T @ forces,
        "A": sp.vstack([base.A, sp.csc_matrix(A)]),
        "b": np.r_[base.b, A @ x + s],
    }
    cones = fields["cones"] | {"ep": ep, "p": p}
    return warmcone.Problem(**fields | more | {"cones": cones}), x, np.r_[y, forces]


def psd_pair(rng, order):
    """Complementary matrices, packed."""
    basis, split = np.linalg.qr(rng.normal(size=(order, order)))[0], rng.integers(0, order + 1)
    values = rng.uniform(0.5, 2, order)
    return tuple(
        pack(basis * (values * side) @ basis.T)
        for side in (np.arange(order) < split, np.arange(order) >= split)
    )


def plant(rng, n=12, z=3, l=8, q=(3, 4, 5), psd=(), rank=None, degenerate=False, density=0.5):  # noqa: E741
    """Returns the problem, x and y. P has this rank; it is positive definite by default."""
    places = ["interior", "boundary", "apex", *(["weak", "bare"] if degenerate else [])]
    pairs = [(np.zeros(z), rng.normal(size=z))]
    pairs += [cone_pair(rng, size, rng.choice(places)) for size in (*[1] * l, *q)]
    pairs += [psd_pair(rng, order) for order in psd]
    s, y = (np.concatenate(parts) for parts in zip(*pairs, strict=True))
    A = rng.normal(size=(len(s), n)) * (rng.random((len(s), n)) < density)
    if degenerate and z > 1:
        A[1] = 2 * A[0]
    root = rng.normal(size=(n + 2 if rank is None else rank, n))
    P, x = root.T @ root, rng.normal(size=n)
    cones = Cones(z, l, list(q), list(psd))
    return Problem(sp.csc_matrix(P), -P @ x - A.T @ y, sp.csc_matrix(A), A @ x + s, cones), x, y


def plant_anything(rng):
    """Any mix of sizes, ranks and degeneracy, with some parts empty."""
    n = int(rng.integers(1, 25))
    return plant(
        rng,
        n=n,
        z=int(rng.integers(0, n // 2 + 1)),
        l=int(rng.choice([0, 3, 2 * n])),
        q=rng.choice([1, 2, 3, 3, 4, 6, 12], rng.integers(0, 7)).tolist(),
        rank=rng.choice([0, 0, n // 2, None]),
        degenerate=rng.random() < 0.4,
        density=rng.choice([0.2, 0.5, 1]),
    )


def rescaled(rng, problem, decades):
    """In other units: each row, cone, variable and the cost by up to 10^decades."""
    cones = problem.cones
    blocks = [1] * (cones.z + cones.l) + cones.q + [k * (k + 1) // 2 for k in cones.s]
    rows = np.repeat(10.0 ** rng.uniform(-decades, decades, len(blocks)), blocks)
    columns = sp.diags(10.0 ** rng.uniform(-decades, decades, len(problem.q)))
    cost = 10.0 ** rng.uniform(-decades, decades)
    return replace(
        problem,
        P=sp.csc_matrix(cost * columns @ problem.P @ columns),
        q=cost * (columns @ problem.q),
        A=sp.csc_matrix(sp.diags(rows) @ problem.A @ columns),
        b=rows * problem.b,
    )


@cache
def _whole_landing(seed):
    return landing(np.random.default_rng(seed), 100)


def start_of_landing(seed, ticks):
    """The first ticks of a landing that takes 100. Flying it costs a second, so it is kept."""
    return deepcopy(_whole_landing(seed)[:ticks])


def ours(problem):
    return warmcone.Problem(**problem.fields())


def assert_solved(problem, result, tol=1e-8):
    """By the benchmarks' own check, which shares no code with the library's."""
    assert result.status == "optimal", (result.attempts, result.kkt_error)
    assert kkt_error(problem, result.x, result.y) <= 1.01 * tol


def follow(sequence, callback=None, **settings):
    """The checked result of each tick after the first."""
    solver = warmcone.Solver(ours(sequence[0]), **settings)
    solver.solve()
    for old, new in pairwise(sequence):
        solver.update(**changes(old, new))
        result = solver.solve(callback=callback)
        assert_solved(new, result)
        yield result


def storage(ticks, horizon=48, seed=0):
    """A store trades at known prices, ticking at these times. x is flow and level, by stage."""
    rng = np.random.default_rng(seed)
    prices = np.sin(np.arange(2000) / 3) + 0.3 * rng.normal(size=2000)
    use = rng.uniform(0.1, 0.4, 2000)
    balance = sp.kron(sp.eye(horizon), [[-1, 1]]) - sp.kron(sp.eye(horizon, k=-1), [[0, 1]])
    A = sp.vstack([balance, sp.kron(sp.eye(2 * horizon), [[1], [-1]])], "csc")
    A.eliminate_zeros()
    P, cones = sp.csc_matrix((2 * horizon,) * 2), Cones(horizon, 4 * horizon, [])
    bounds, first = np.tile([1.0, 1, 4, 0], horizon), np.eye(horizon)[0]
    windows = (slice(tick, tick + horizon) for tick in ticks)
    return [
        Problem(P, np.kron(prices[at], [1, 0]), A, np.r_[2 * first - use[at], bounds], cones)
        for at in windows
    ]


def cart(horizon=30, metre=1.0):
    """x is the positions, the speeds and the forces. From a speed of 2 it stops 2.1 on."""
    eye, back, n = np.eye(horizon + 1), np.eye(horizon, horizon + 1), 3 * horizon + 2
    step, force = np.diff(eye, axis=0), np.eye(horizon, n, 2 * horizon + 2)
    places, speeds = np.eye(horizon + 1, n), np.eye(horizon + 1, n, horizon + 1)
    motion = [step @ places - 0.1 * metre * back @ speeds, step @ speeds - 0.1 * force]
    A = np.vstack([places[0], speeds[0], *motion, force, -force, places[1:]])
    z, rows = 2 + 2 * horizon, np.arange(len(A))
    return warmcone.Problem(
        places.T @ places / metre**2 + force.T @ force,
        -0.9 * places.sum(axis=0) / metre,
        A,
        np.r_[np.zeros(z), np.ones(2 * horizon), np.full(horizon, metre)],
        {"z": z, "l": 3 * horizon},
        parameters={"speed": {"b": 1}},
        variables={"u": np.arange(n)[-horizon:]},
        constraints={
            "start": rows[:2],
            "motion": rows[2:z].reshape(2, -1),
            "motor": rows[z:-horizon],
            "wall": rows[-horizon:],
        },
    )


def by_rows(matrix):
    matrix = sp.csr_matrix(matrix, dtype=float).sorted_indices()
    return new_sparse(matrix.indptr, matrix.indices, matrix.data)
