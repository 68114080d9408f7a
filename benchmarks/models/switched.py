"""Loops with integer variables. The last two are MILPs."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from benchmarks.models.scripts import Script, discretise
from benchmarks.models.series import Series

TICKS = 200  # that the series are long enough for


def chiller(series: Series, horizon: int = 18) -> Script:
    """A cold store's compressor has a least speed, and once started runs three steps. An MIQP."""
    air, tariff = cp.Parameter(horizon, name="air"), cp.Parameter(horizon, name="tariff")
    inside, before = cp.Parameter(name="inside"), cp.Parameter(2, name="before")
    cold, speed = cp.Variable(horizon + 1, name="cold"), cp.Variable(horizon, name="speed")
    runs = cp.Variable(horizon, boolean=True, name="runs")
    record = cp.hstack([before, runs])
    starts = cp.diff(record)
    rules = [
        cold[0] == inside,
        cp.diff(cold) == 0.04 * (air - cold[:-1]) - 1.6 * speed,
        *(speed <= runs, speed >= 0.6 * runs, runs >= starts[:-1]),
    ]
    yield cp.Problem(cp.Minimize(cp.sum_squares(cold[1:] - 3) + 4 * tariff @ speed), rules)
    warmth, prices = 17 + 3 * series.wander(TICKS), series.tariff(TICKS, 2)
    now, last = 3.5, np.zeros(2)
    for k in range(TICKS - horizon):
        ahead = slice(k, k + horizon)
        yield {"air": warmth[ahead], "tariff": prices[ahead], "inside": now, "before": last}
        now = cold.value[1] + 0.02 * series.rng.normal()
        last = np.array([last[1], runs.value[0].round()])


def thrusters(series: Series, horizon: int = 8) -> Script:
    """A satellite holds its place with pulses of −1, 0 or 1 on two axes. An MIQP."""
    drift = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0.12, 0, 0, 0.4], [0, 0, -0.4, 0]])
    A, B = discretise(drift, 0.25 * np.eye(4, 2, -2), 0.5)
    state, x = cp.Parameter(4, name="state"), cp.Variable((4, horizon + 1), name="x")
    pulse = cp.Variable((2, horizon), integer=True, bounds=[-1, 1], name="pulse")
    rules = [x[:, 0] == state, x[:, 1:] == A @ x[:, :-1] + B @ pulse]
    yield cp.Problem(cp.Minimize(cp.sum_squares(x) + 0.05 * cp.sum(cp.abs(pulse))), rules)
    now = np.array([1.5, -1.0, 0.0, 0.0])
    while True:
        yield {"state": now}
        now = x.value[:, 1] + 0.04 * series.rng.normal(size=4)


def forklift(series: Series, horizon: int = 14) -> Script:
    """It drives to and fro past two racks, with big Ms and a round limit on force. An MISOCP."""
    state, goal = cp.Parameter(4, name="state"), cp.Parameter((2, 1), name="goal")
    x, force = cp.Variable((4, horizon + 1), name="x"), cp.Variable((2, horizon), name="force")
    A, B = discretise(np.eye(4, k=2), np.eye(4, 2, -2), 0.35)
    rules = [x[:, 0] == state, x[:, 1:] == A @ x[:, :-1] + B @ force, cp.norm(force, axis=0) <= 1.5]
    for number, centre in enumerate(([-1.5, 0.4], [1.5, -0.4])):
        clear = cp.Variable((4, horizon), boolean=True, name=f"clear{number}")
        away = x[:2, 1:] - np.array(centre)[:, None]
        rules += [cp.vstack([away, -away]) >= 0.8 - 100 * (1 - clear), cp.sum(clear, axis=0) >= 1]
    cost = cp.sum_squares(x[:2, 1:] - goal) + 0.5 * cp.sum_squares(force)
    yield cp.Problem(cp.Minimize(cost), rules)
    now, end = np.array([-4.5, 0, 0, 0]), 4.5
    while True:
        target, end = np.array([[end], [series.rng.uniform(-1, 1)]]), -end
        for _ in range(16):
            yield {"state": now, "goal": target}
            now = x.value[:, 1] + 0.002 * series.rng.normal(size=4)


def bumper(series: Series, horizon: int = 12) -> Script:
    """A cart may lean on a sprung wall: its dynamics are piecewise affine. An MIQP."""
    state, goal = cp.Parameter(2, name="state"), cp.Parameter(name="goal")
    x, push = cp.Variable((2, horizon + 1), name="x"), cp.Variable(horizon, name="push")
    spring = cp.Variable(horizon, nonneg=True, name="spring")
    touches = cp.Variable(horizon, boolean=True, name="touches")
    depth = 8 * (x[0, 1:] - 1)
    rules = [
        x[:, 0] == state,
        cp.diff(x[0]) == 0.2 * x[1, 1:],
        cp.diff(x[1]) == 0.2 * (push - spring),
        *(spring >= depth, spring <= depth + 50 * (1 - touches), spring <= 50 * touches),
        cp.abs(push) <= 2,
    ]
    cost = cp.sum_squares(x[0] - goal) + 0.1 * cp.sum_squares(x[1]) + 0.05 * cp.sum_squares(push)
    yield cp.Problem(cp.Minimize(cost), rules)
    now = np.array([0.0, 2.5])
    while True:
        target = series.rng.uniform(0.3, 1.2)
        for _ in range(10):
            yield {"state": now, "goal": target}
            now = x.value[:, 1] + np.array([0, 0.1 * series.rng.normal()])


def tracker(series: Series, assets: int = 20, most: int = 5) -> Script:
    """Follows an index with a few of its stocks, each with a least weight. An MIQP."""
    index, held = cp.Parameter(assets, name="index"), cp.Parameter(assets, name="held")
    weight = cp.Variable(assets, nonneg=True, name="weight")
    owns = cp.Variable(assets, boolean=True, name="owns")
    root = np.linalg.cholesky(np.cov(100 * series.returns(400)[:, :assets].T)).T
    cost = cp.sum_squares(root @ (weight - index)) + 0.1 * cp.norm1(weight - held)
    rules = [cp.sum(weight) == 1, weight <= 0.4 * owns, weight >= 0.04 * owns, cp.sum(owns) <= most]
    yield cp.Problem(cp.Minimize(cost), rules)
    sizes, now = series.rng.lognormal(0, 1, assets), np.zeros(assets)
    while True:
        yield {"index": sizes / sizes.sum(), "held": now}
        sizes, now = sizes * series.rng.lognormal(0, 0.05, assets), np.maximum(weight.value, 0)


def round_lots(series: Series, assets: int = 12) -> Script:
    """Whole lots, with no upper bound, for return less a multiple of the risk. An MISOCP."""
    mean, cash = cp.Parameter(assets, name="mean"), cp.Parameter(name="cash")
    lots = cp.Variable(assets, integer=True, nonneg=True, name="lots")
    price = series.rng.uniform(2, 8, assets)
    root = np.linalg.cholesky(np.cov(100 * series.returns(400)[:, :assets].T)).T
    value = cp.multiply(price, lots)
    gain = mean @ value - 0.1 * cp.norm(root @ value)
    yield cp.Problem(cp.Maximize(gain), [cp.sum(value) <= cash])
    view = series.rng.normal(size=assets)
    while True:
        view = series.drift(view, 0.97)
        yield {"mean": 0.25 + 0.03 * view, "cash": 100 + series.rng.uniform(-3, 3)}


def gensets(series: Series, units: int = 3, horizon: int = 8) -> Script:
    """Which engines run, with curved fuel costs and a cost for each start. An MIQP."""
    load, ran = cp.Parameter(horizon, name="load"), cp.Parameter((units, 1), name="ran")
    runs = cp.Variable((units, horizon), boolean=True, name="runs")
    output, battery = (
        cp.Variable((units, horizon), name="output"),
        cp.Variable(horizon, name="battery"),
    )
    rating = np.linspace(5, 2, units)[:, None]
    starts = cp.pos(cp.diff(cp.hstack([ran, runs]), axis=1))
    fuel = cp.sum_squares(output / rating**0.5) + cp.sum(output) + 0.3 * cp.sum(rating.T @ runs)
    rules = [output <= cp.multiply(rating, runs), output >= cp.multiply(0.5 * rating, runs)]
    rules += [cp.sum(output, axis=0) + battery == load]
    yield cp.Problem(cp.Minimize(fuel + cp.sum(starts) + 4 * cp.sum_squares(battery)), rules)
    demand = 5 + 2.5 * np.sin(np.arange(TICKS) / 4) + 0.6 * series.wander(TICKS)
    now = np.zeros((units, 1))
    for k in range(TICKS - horizon):
        yield {"load": demand[k : k + horizon], "ran": now}
        now = runs.value[:, :1].round()


def pumps(series: Series, horizon: int = 24) -> Script:
    """Two pumps of fixed sizes fill a tank while power is cheap. An MILP."""
    tariff, use = cp.Parameter(horizon, name="tariff"), cp.Parameter(horizon, name="use")
    filled = cp.Parameter(name="filled")
    runs = cp.Variable((2, horizon), boolean=True, name="runs")
    level, short = (
        cp.Variable(horizon + 1, name="level"),
        cp.Variable(horizon, nonneg=True, name="short"),
    )
    rules = [level[0] == filled, cp.diff(level) == np.array([2, 3]) @ runs - use]
    rules += [level[1:] >= 2 - short, level[1:] <= 12]
    yield cp.Problem(cp.Minimize(tariff @ (np.array([2.2, 3]) @ runs) + cp.sum(short)), rules)
    prices, uses, now = series.tariff(TICKS, 1), 2 + 0.5 * series.wander(TICKS), 6.0
    for k in range(TICKS - horizon):
        yield {
            "tariff": prices[k : k + horizon],
            "use": uses[k : k + horizon].clip(0),
            "filled": now,
        }
        now = level.value[1]


def batches(series: Series, products: int = 3, horizon: int = 10) -> Script:
    """Lot sizes on one line, with a cost for each set-up. An MILP."""
    orders, stocked = (
        cp.Parameter((products, horizon), name="orders"),
        cp.Parameter(products, name="stocked"),
    )
    made, late = (cp.Variable((products, horizon), nonneg=True, name=n) for n in ("made", "late"))
    stock = cp.Variable((products, horizon + 1), nonneg=True, name="stock")
    set_up = cp.Variable((products, horizon), boolean=True, name="set_up")
    rules = [stock[:, 0] == stocked, cp.diff(stock, axis=1) == made + late - orders]
    rules += [made <= 60 * set_up, cp.sum(made, axis=0) <= 60]
    yield cp.Problem(cp.Minimize(cp.sum(40 * set_up + stock[:, 1:] + 20 * late)), rules)
    wanted, now = series.rng.uniform(4, 20, (products, TICKS)), np.full(products, 15.0)
    for k in range(TICKS - horizon):
        yield {"orders": wanted[:, k : k + horizon], "stocked": now}
        now = np.maximum(stock.value[:, 1], 0)


MODELS = (chiller, thrusters, forklift, bumper, tracker, round_lots, gensets, pumps, batches)
