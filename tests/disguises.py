"""Loops with planted answers, and ways to write them that change no answer."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from planting import cone_pair, psd_pair, triple_pair
from warmcone import Problem
from warmcone.model.triangles import triangle

N = 8
KINDS = {
    "lp": {},
    "qp": {},
    "socp": {"q": [3, 4]},
    "sdp": {"s": [3]},
    "exponential": {"ep": 2},
    "power": {"p": [0.3, 0.6]},
    "all": {"q": [3], "s": [2], "ep": 1, "p": [0.4]},
}


class Tick(NamedTuple):
    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    b: np.ndarray
    cones: dict

    def problem(self):
        return Problem(**self._asdict())

    def sizes(self):
        """Of each row or cone."""
        cones = self.cones
        blocks = [k * (k + 1) // 2 for k in cones.get("s", [])]
        triples = [3] * (cones.get("ep", 0) + len(cones.get("p", [])))
        return [1] * (cones["z"] + cones["l"]) + cones.get("q", []) + blocks + triples


def loop(rng, kind, ticks):
    """Each tick with its status and its answer, which is unique.

    The rows are two equalities, a pair that can be made to conflict, one that bounds the last
    variable or not, a bound on each other variable, four more rows, and the cones.
    """
    cones = {"z": 2, "l": 6 + N} | KINDS[kind]
    height = sum(Tick(*[None] * 4, cones).sizes())
    A, last = np.c_[rng.normal(size=(height, N - 1)), np.zeros(height)], np.eye(N)[-1]
    A[3], A[4], A[5 : 4 + N] = -A[2], last, np.eye(N)[:-1] * rng.choice([-1, 1], (N - 1, 1))
    P = np.diag(rng.uniform(0.5, 2, N) * (1 - last) * (kind != "lp"))
    x, pairs = rng.normal(size=N), _pairs(rng, cones, kind)
    for _ in range(ticks):
        if rng.random() < 0.3:
            pairs = _pairs(rng, cones, kind)
        x = x + rng.choice([0, 0.01, 0.3]) * rng.normal(size=N)
        pairs = [(s * rng.uniform(0.9, 1.1), y * rng.uniform(0.9, 1.1)) for s, y in pairs]
        s, y = (np.concatenate(side) for side in zip(*pairs, strict=True))
        q, b = -P @ x - A.T @ y, A @ x + s
        status = rng.choice(
            ["optimal", "primal_infeasible", "dual_infeasible"], p=[0.75, 0.2, 0.05]
        )
        if status == "primal_infeasible":
            b[3] = -b[2] - 0.1
        if status == "dual_infeasible":
            b[4] = np.inf
        yield Tick(P, q, A, b, cones), status, x


def _pairs(rng, cones, kind):
    active = rng.permutation(N + 3) < (N - 3 if kind == "lp" else 2)
    places = ["interior", "interior", "apex", *np.where(active, "apex", "interior")]
    pairs = [(np.zeros(2), rng.normal(size=2)), *(cone_pair(rng, 1, place) for place in places)]
    some = ["interior", "boundary", "boundary"]
    pairs += [cone_pair(rng, size, rng.choice(some)) for size in cones.get("q", [])]
    for order in cones.get("s", []):
        while not (pair := psd_pair(rng, order))[0].any():
            pass
        pairs.append(pair)
    exponents = [0] * cones.get("ep", 0) + cones.get("p", [])
    return pairs + [triple_pair(rng, a, rng.choice(some)) for a in exponents]


def _widened(tick, column, cost, rows, bounds):
    """One more variable, and more inequalities after the others."""
    A, at, wide = np.c_[tick.A, column], tick.cones["z"] + tick.cones["l"], len(tick.q) + 1
    rows = [np.r_[np.full(wide - 1, others), own] for others, own in rows]
    return Tick(
        block_diag(tick.P, 0.0),
        np.r_[tick.q, cost],
        np.r_[A[:at], rows, A[at:]],
        np.r_[tick.b[:at], bounds, tick.b[at:]],
        tick.cones | {"l": tick.cones["l"] + len(rows)},
    )


# Each takes a tick and a generator that is the same on every tick. It returns the tick in disguise,
# and what takes its x back.


def idle_penalty(tick, rng):
    column = -np.eye(len(tick.b))[4 + N]
    return _widened(tick, column, 10.0 ** rng.integers(5, 12), [(0, -1)], [0]), lambda x: x[:-1]


def paid_penalty(tick, rng):
    price = 10.0 ** rng.integers(3, 12)
    return _widened(tick, np.zeros(len(tick.b)), price, [(0, -1)], [-1]), lambda x: x[:-1]


def giant(tick, rng):
    cap = 10.0 ** rng.integers(4, 11)
    wide = _widened(tick, np.zeros(len(tick.b)), -1, [(0, 1), (1, 1)], [cap, 10 * cap])
    wide.A[wide.cones["z"] + wide.cones["l"] - 1, N - 1 : -1] = 0
    return wide, lambda x: x[:-1]


def faint_link(tick, rng):
    column = 10.0 ** -rng.integers(12, 40) * np.eye(len(tick.b))[rng.choice([0, 4 + N])]
    return _widened(tick, column, -1, [(0, 1), (0, -1)], [1, 0]), lambda x: x[:-1]


def origin(tick, rng):
    n = len(tick.q)
    far = 10.0 ** rng.integers(3, 9) * rng.uniform(-1, 1, n) * (rng.random(n) < 0.6)
    far[N:] = 0
    return tick._replace(q=tick.q - tick.P @ far, b=tick.b + tick.A @ far), lambda x: x - far


def paid_price(tick, rng):
    return tick._replace(q=tick.q + 10.0 ** rng.integers(3, 9) * tick.A[1]), lambda x: x


def within_cones(tick, rng):
    """Each cone under a map that keeps it."""
    cones, maps = tick.cones, [np.eye(tick.cones["z"] + tick.cones["l"])]
    for size in cones.get("q", []):
        c, s = np.cosh(turn := rng.uniform(-7, 7)), np.sinh(turn)
        maps.append(block_diag([[c, s], [s, c]], np.eye(size - 2)))
    for order in cones.get("s", []):
        (i, j, _), units = triangle(order), 10.0 ** rng.uniform(-2, 2, order)
        maps.append(np.diag(units[i] * units[j]))
    for _ in range(cones.get("ep", 0)):
        slope = rng.uniform(-18, 18)
        maps.append([[1, slope, 0], [0, 1, 0], [0, 0, np.exp(slope)]])
    for a in cones.get("p", []):
        u, v = 10.0 ** rng.uniform(-6, 6, 2)
        maps.append(np.diag([u, v, u**a * v ** (1 - a)]))
    whole, bounded = block_diag(*maps), tick.b < np.inf
    b = np.where(bounded, whole @ np.where(bounded, tick.b, 0), np.inf)
    return tick._replace(A=whole @ tick.A, b=b), lambda x: x


def rows(tick, rng):
    units = np.repeat(10.0 ** rng.integers(-7, 4, len(tick.sizes())), tick.sizes())
    return tick._replace(A=units[:, None] * tick.A, b=units * tick.b), lambda x: x


def columns(tick, rng):
    D = 10.0 ** rng.integers(-6, 7, len(tick.q))
    return tick._replace(P=D * tick.P * D[:, None], q=D * tick.q, A=tick.A * D), lambda x: D * x


def objective(tick, rng):
    unit = 10.0 ** rng.integers(-10, 10)
    return tick._replace(P=unit * tick.P, q=unit * tick.q), lambda x: x


# In an order in which none rounds away what another has put into the data. The exception is a far
# origin under a strong map of a cone: there the rounding of b can move the answer by 1e-2.
DISGUISES = [idle_penalty, paid_penalty, giant, faint_link, origin, paid_price, within_cones]
DISGUISES += [rows, columns, objective]


def dressed(tick, chosen, seed):
    backs = []
    for disguise in chosen:
        tick, back = disguise(tick, np.random.default_rng([seed, DISGUISES.index(disguise)]))
        backs.append(back)

    def undress(x):
        for back in reversed(backs):
            x = back(x)
        return x

    return tick, undress


def verdicts(seed, solver_for, ticks=6, most=3):
    """Of a loop of some kind in up to `most` disguises: each tick warm, and the last also cold."""
    rng = np.random.default_rng(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    picks = rng.choice(len(DISGUISES), rng.integers(1, most + 1), replace=False)
    chosen, solver = [DISGUISES[at] for at in sorted(picks)], None
    label = " ".join([kind, *(each.__name__ for each in chosen)])
    for number, (plain, status, best) in enumerate(loop(rng, kind, ticks)):
        tick, undress = dressed(plain, chosen, seed)
        solver = solver or solver_for(tick.problem())
        solver.update(q=tick.q, b=tick.b)
        for each in [solver, solver_for(tick.problem())][: 1 + (number == ticks - 1)]:
            result = each.solve()
            if result.status not in ("optimal", "primal_infeasible", "dual_infeasible"):
                verdict = "missed"
            elif result.status != status:
                verdict = "wrong"
            else:
                is_off = status == "optimal" and abs(undress(result.x) - best).max() > 1e-3
                verdict = "wrong" if is_off else "right"
            yield verdict, label, tick, result
