"""Small requests with answers in closed form, for the tests of the service."""

import numpy as np

# The point of the unit disc nearest to −q, with x₀ ≤ 5: x = −q / ‖q‖.
DISC = {
    "P": [[1, 0], [0, 1]],
    "q": [-3, -4],
    "A": [[1, 0], [0, 0], [-1, 0], [0, -1]],
    "b": [5, 1, 0, 0],
    "cones": {"l": 1, "q": [3]},
}
# x = (left, right), up to 100.
CAPS = {
    "P": [[1, 0], [0, 1]],
    "q": [-100, -100],
    "A": [[1, 0], [0, 1]],
    "b": [1, 1],
    "cones": {"l": 2},
    "parameters": {"left": {"b": 0}, "right": {"b": 1}},
}
# With a weight of 1, x = min(goal, cap).
CLIP = {
    "P": np.eye(3).tolist(),
    "q": [0, 0, 0],
    "A": np.eye(3).tolist(),
    "b": [5, 5, 5],
    "cones": {"l": 3},
    "parameters": {
        "goal": {"q": {"index": [0, 1, 2], "weight": -1}, "value": [1, 2, 3]},
        "cap": {"b": [0, 1, 2], "lower": 0},
        "weight": {"P": {"row": [0, 1, 2], "col": [0, 1, 2]}, "value": 1},
    },
    "variables": {"x": [0, 1, 2], "last": 2},
    "constraints": {"caps": [0, 1, 2]},
}


def _cart(steps=30):
    """It brakes at 1 m/s² before a wall at 1 m. From 2 m/s it needs 2.1 m, in steps of 0.1 s."""
    n = 3 * steps + 2
    x, u, unit = np.arange(n - steps).reshape(-1, 2), np.arange(n - steps, n), np.eye(n)
    rules = {
        "start": (unit[x[0]], 0),
        "motion": (
            np.vstack([np.diff(unit[x[:, 0]], axis=0), np.diff(unit[x[:, 1]], axis=0)])
            - 0.1 * unit[np.r_[x[:-1, 1], u]],
            0,
        ),
        "motor": (np.vstack([unit[u], -unit[u]]), 1),
        "wall": (unit[x[1:, 0]], 1),
    }
    sizes = [len(rows) for rows, _ in rules.values()]
    places = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return {
        "P": np.diag(unit[np.r_[x[:, 0], u]].sum(0)).tolist(),
        "q": (-0.9 * unit[x[:, 0]].sum(0)).tolist(),
        "A": np.vstack([rows for rows, _ in rules.values()]).tolist(),
        "b": np.repeat([bound for _, bound in rules.values()], sizes).tolist(),
        "cones": {"z": sum(sizes[:2]), "l": sum(sizes[2:])},
        "parameters": {"state": {"b": [0, 1]}},
        "variables": {"x": x.tolist(), "u": u.tolist()},
        "constraints": {name: rows.tolist() for name, rows in zip(rules, places, strict=True)},
    }


CART = _cart()


def endless():
    """A request that runs until it is stopped: no method reaches this tolerance."""
    settings = {"method": "admm", "tol": 1e-300, "max_iterations": 2_000_000_000}
    return {"problem": DISC, "settings": settings}


def ok(reply, status=200):
    assert reply[0] == status, reply[1]
    return reply[1]


def create(server, id="disc", problem=DISC, **more):
    return ok(server.call("POST", "/v1/problems", {"id": id, "problem": problem, **more}), 201)


def tick(server, id="disc", **body):
    return ok(server.call("POST", f"/v1/problems/{id}/solve", body))


def get(server, path):
    return ok(server.call("GET", f"/v1/problems{path}"))


def dump(redis):
    """All that Redis holds. DUMP would list a hash in an order that reading it can change."""
    return {
        key: redis.hgetall(key) if redis.type(key) == b"hash" else redis.dump(key)
        for key in redis.scan_iter("warmcone:*")
    }


def snapshot(redis):
    return {key: redis.dump(key) for key in redis.scan_iter("warmcone:*")}


def rewind(redis, snapshot):
    for key, dumped in snapshot.items():
        redis.restore(key, 0, dumped, replace=True)


def changing_bounds(rng, n=8, count=25):
    """OSQP's P, q and A, and for each tick l, u and the answer. Each row of A holds one entry."""
    scale, order, q = rng.uniform(0.5, 2, n), rng.permutation(n), 2 * rng.normal(size=n)
    A, (low, high), ticks = scale[:, None] * np.eye(n)[order], np.zeros((2, n)), []
    for tick in range(count):
        for row in rng.integers(n, size=2) if tick else range(n):
            a, b = np.sort(rng.normal(size=2))
            choices = (a, a), (a, b), (-np.inf, b), (a, np.inf), (-np.inf, np.inf)
            low[row], high[row] = choices[rng.integers(5)]
        x = np.linalg.solve(A, np.clip(A @ -q, low, high))
        ticks.append((low.copy(), high.copy(), x))
    return np.eye(n), q, A, ticks
