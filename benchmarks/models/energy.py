"""Loops from public projects in energy: a home, a car park and a grid.

Each follows the formulation in its source, and is written anew. Plants and noise are generated.
"""

from itertools import count

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from benchmarks.models.grids import grid_for, incidence
from benchmarks.models.scripts import Script
from benchmarks.models.series import Series


def emhass(series: Series, horizon: int = 48) -> Script:
    """LP. A home in watts and half hours, planned every five minutes, binaries relaxed.

    After davidusb-geek/emhass.
    """
    bought, drain = (cp.Variable(horizon, nonneg=True, name=name) for name in ("bought", "drain"))
    sold, charge = (cp.Variable(horizon, nonpos=True, name=name) for name in ("sold", "charge"))
    buying, draining = (
        cp.Variable(horizon, nonneg=True, name=name) for name in ("buying", "draining")
    )
    power, on = (cp.Variable((2, horizon), nonneg=True, name=name) for name in ("power", "on"))
    sun, load, price = (cp.Parameter(horizon, name=name) for name in ("sun", "load", "price"))
    allowed, owed = cp.Parameter((2, horizon), name="allowed"), cp.Parameter(2, name="owed")
    stored, rated = cp.Parameter(name="stored"), np.array([3000.0, 750.0])
    level = stored - cp.cumsum(drain / 0.95 + 0.95 * charge) * 0.5 / 5000
    rules = [
        sun - load - cp.sum(power, axis=0) + bought + sold + drain + charge == 0,
        *(bought <= 9000 * buying, -sold <= 9000 * (1 - buying), buying <= 1, -sold <= sun),
        *(drain <= 950 * draining, -charge <= 1000 / 0.95 * (1 - draining), draining <= 1),
        *(
            power == cp.multiply(rated[:, None], on),
            on <= allowed,
            0.5 * cp.sum(power, axis=1) == owed,
        ),
        *(level >= 0.3, level <= 0.9, level[-1] == 0.6),
    ]
    yield cp.Problem(cp.Maximize(-0.0005 * (price @ bought + 0.1419 * cp.sum(sold))), rules)
    hour, light = np.arange(400) / 2 % 24, 4700 * series.weather(400, 2)[1]
    usual = 450 + 500 * np.exp(-((hour - 7.5) ** 2)) + 1100 * np.exp(-(((hour - 19) / 2) ** 2))
    prices = np.where(
        ((hour > 2.9) & (hour < 15.4)) | ((hour > 17.4) & (hour < 20.4)), 0.1907, 0.1419
    )
    errors, now, left = np.array([series.wander(400), series.wander(400, 0.6)]), 0.6, rated * [4, 3]
    for k in range(6 * 14, 2000):
        ahead = slice(k // 6, k // 6 + horizon)
        left = rated * [4, 3] if k % 288 == 0 else left
        errors[:, ahead] = 0.98 * errors[:, ahead] + 0.2 * np.array(
            [series.wander(horizon) for _ in range(2)]
        )
        shine, use = np.array([light[ahead], usual[ahead]]) * np.exp(0.2 * errors[:, ahead])
        shine[0], use[0] = (
            shine[0] * series.rng.uniform(0.8, 1.1),
            use[0] * series.rng.lognormal(0, 0.3),
        )
        today = np.arange(horizon) < 48 - k // 6 % 48
        left = np.clip(left, 0, 0.5 * rated * today.sum())
        yield {
            "sun": shine,
            "load": use,
            "price": prices[ahead],
            "allowed": [today] * 2,
            "owed": left,
            "stored": now,
        }
        now = np.clip(now - (drain.value[0] / 0.95 + 0.95 * charge.value[0]) / 12 / 5000, 0.3, 0.9)
        left = np.round(left - power.value[:, 0] / 12)


def acn(series: Series, horizon: int = 144, kilowatts: float = 80) -> Script:
    """SOCP. Charging at 54 stations on three phases as cars come and go.

    After caltech-netlab/adacharge, ACN-Sim.
    """
    ab, bc, ca = np.repeat(np.eye(3), [26, 14, 14], axis=1)
    pods = np.repeat(np.eye(3), [8, 8, 38], axis=1)[:2]
    secondary = np.array([ab - ca, bc - ab, ca - bc])
    lines = np.vstack([pods, secondary, (secondary - np.roll(secondary, 1, axis=0)) / 4])
    limits = np.repeat([80, 1000 * kilowatts / 360, 1000 * kilowatts / 831], [2, 3, 3])
    phase, per_amp = np.radians(30 * ab - 90 * bc + 150 * ca), 0.208 / 12
    amps = cp.Variable((54, horizon), name="amps")
    cap, need = cp.Parameter((54, horizon), name="cap"), cp.Parameter(54, name="need")
    rules = [amps >= 0, amps <= cap, per_amp * cp.sum(amps, axis=1) <= need]
    for line, limit in zip(lines, limits, strict=True):
        rules.append(cp.norm((line * [np.cos(phase), np.sin(phase)]) @ amps, axis=0) <= limit)
    early = cp.sum(amps, axis=0) @ (1 - np.arange(horizon) / horizon)
    yield cp.Problem(cp.Maximize(early - 1e-12 * cp.sum_squares(amps)), rules)
    stay, owed = np.zeros(54), np.zeros(54)
    for k in count(96):
        hour = k / 12 % 24
        coming = (
            12 if k == 96 else series.rng.poisson(0.15 + 1.1 * np.exp(-(((hour - 9) / 1.5) ** 2)))
        )
        for station in series.rng.permutation(np.flatnonzero(stay <= 0))[:coming]:
            stay[station], owed[station] = (
                int(12 * np.clip(series.rng.normal(6.5, 2.5), 1, 12)),
                series.rng.gamma(2.5, 4.5),
            )
        yield {"cap": 32.0 * (np.arange(horizon) < stay[:, None]), "need": owed}
        drawn = per_amp * np.maximum(amps.value[:, 0], 0) * series.rng.uniform(0.9, 1, 54)
        stay = (stay - 1) * (series.rng.random(54) > 0.002)
        owed = np.where((stay > 0) & (owed - drawn > 0.1), owed - drawn, 0)


def dcopf(series: Series, horizon: int = 8, buses: int = 500) -> Script:
    """QP. Look-ahead DC optimal power flow with ramps, rolled hourly.

    After PGLib-OPF case500_goc.
    """
    grid = grid_for(series, buses)
    base, size = grid["load"], grid["size"][:, None]
    ends, served = incidence(grid["ends"], buses), np.flatnonzero(base > 0)
    place = sp.eye(buses, format="csc")
    output, angle = (
        cp.Variable((len(size), horizon), name="output"),
        cp.Variable((buses, horizon), name="angle"),
    )
    shed = cp.Variable((len(served), horizon), nonneg=True, name="shed")
    load, last = (
        cp.Parameter((len(served), horizon), name="load"),
        cp.Parameter(size.shape, name="last"),
    )
    flow, ramps = (
        sp.diags(100 / grid["reactance"]) @ ends @ angle,
        cp.diff(cp.hstack([last, output]), axis=1),
    )
    rules = [
        place[:, grid["bus"]] @ output + place[:, served] @ (shed - load) == ends.T @ flow,
        *(
            flow <= grid["rating"][:, None],
            flow >= -grid["rating"][:, None],
            angle[grid["reference"]] == 0,
        ),
        *(output >= 0, output <= size, ramps <= 0.3 * size, ramps >= -0.3 * size),
    ]
    fuel = cp.sum(grid["cost"][0] @ cp.square(output) + grid["cost"][1] @ output)
    yield cp.Problem(cp.Minimize(fuel + 3000 * cp.sum(shed)), rules)
    hours, region = series.rng.integers(24) + np.arange(1100), served * 8 // buses
    shape = 0.82 - 0.15 * np.cos(np.pi * (hours - 4) / 12) - 0.04 * np.cos(np.pi * (hours - 2) / 6)
    errors, now = (
        np.array([series.wander(1100) for _ in range(8)]),
        size * shape[0] * base.sum() / size.sum(),
    )
    for k in range(1000):
        ahead = slice(k, k + horizon)
        errors[:, ahead] = 0.95 * errors[:, ahead] + 0.3 * np.array(
            [series.wander(horizon) for _ in range(8)]
        )
        yield {
            "load": base[served, None] * shape[ahead] * (1 + 0.02 * errors[region, ahead]),
            "last": now,
        }
        now = np.clip(output.value[:, :1], 0, size)
