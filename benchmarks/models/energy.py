"""Loops from public projects in energy. Demand, traffic and forecasts are generated."""

from itertools import count

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from benchmarks.conic import Vector
from benchmarks.models.grids import grid_for, incidence
from benchmarks.models.scripts import Script
from benchmarks.models.series import Series


def _revised(series: Series, errors: Vector, memory: float) -> Vector:
    """Rows of a forecast's errors, of unit size and smooth in time, after one revision."""
    news = [series.wander(errors.shape[1]) for _ in errors]
    return memory * errors + np.sqrt(1 - memory**2) * np.array(news)


def _bump(hours: ArrayLike, at: float, width: float) -> Vector:
    return np.exp(-np.square((np.mod(hours, 24, dtype=float) - at) / width))


def emhass(series: Series, horizon: int = 48) -> Script:
    """LP. A home with panels, a battery and two loads that can wait, in watts and half hours.

    It is planned every five minutes. After davidusb-geek/emhass, with its binaries relaxed.
    """
    slot, fuse, inverter, capacity, efficiency = 0.5, 9000, 1000, 5000, 0.95
    nominal, daily_hours = np.array([3000.0, 750.0]), np.array([4, 3])

    def series_of(name: str, **sign: bool) -> cp.Variable:
        return cp.Variable(horizon, name=name, **sign)

    grid_in, grid_out = series_of("grid_in", nonneg=True), series_of("grid_out", nonneg=True)
    cell_in, cell_out = series_of("cell_in", nonneg=True), series_of("cell_out", nonneg=True)
    imports, discharges = series_of("imports"), series_of("discharges")
    deferred = cp.Variable((horizon, 2), nonneg=True, name="deferred")
    runs = cp.Variable((horizon, 2), name="runs")
    pv, demand, tariff, is_today = (
        cp.Parameter(horizon, name=name) for name in ("pv", "demand", "tariff", "is_today")
    )
    charge, energy_due = cp.Parameter(name="charge"), cp.Parameter(2, name="energy_due")
    gained = efficiency * cell_in - cell_out / efficiency
    charges = charge + slot / capacity * cp.cumsum(gained)
    constraints = [
        pv + grid_in + cell_out == demand + cp.sum(deferred, axis=1) + grid_out + cell_in,
        grid_in <= fuse * imports,
        grid_out <= fuse * (1 - imports),
        grid_out <= pv,
        cell_out <= efficiency * inverter * discharges,
        cell_in <= inverter / efficiency * (1 - discharges),
        charges >= 0.3,
        charges <= 0.9,
        charges[-1] == 0.6,
        deferred == runs @ np.diag(nominal),
        runs <= is_today[:, None],
        slot * cp.sum(deferred, axis=0) == energy_due,
    ]
    bill = slot / 1000 * (tariff @ grid_in - 0.1419 * cp.sum(grid_out))
    yield cp.Problem(cp.Minimize(bill), constraints)

    slots = 7 * 48
    hours = slot * np.arange(slots + horizon)
    is_peak = np.searchsorted([2.9, 15.4, 17.4, 20.4], hours % 24) % 2 == 1
    expected = np.array(
        [
            4700 * series.weather(len(hours), 2)[1],
            450 + 500 * _bump(hours, 7.5, 1) + 1100 * _bump(hours, 19, 2),
        ]
    )
    errors = _revised(series, np.zeros(expected.shape), 0)
    level, due = 0.6, nominal * daily_hours
    for now in range(14, slots):
        window = np.arange(now, now + horizon)
        before_midnight = window // 48 == now // 48
        if now % 48 == 0:
            due = nominal * daily_hours
        for _ in range(6):
            errors[:, window] = _revised(series, errors[:, window], 0.98)
            forecast = expected[:, window] * np.exp(0.2 * errors[:, window])
            forecast[:, 0] *= series.rng.lognormal(0, [0.1, 0.3])  # as the meters read
            due = np.minimum(due, slot * nominal * before_midnight.sum())
            yield {
                "pv": forecast[0],
                "demand": forecast[1],
                "tariff": np.where(is_peak[window], 0.1907, 0.1419),
                "is_today": before_midnight,
                "charge": level,
                "energy_due": due,
            }
            level = min(max(level + slot / 6 / capacity * gained.value[0], 0.3), 0.9)
            due = np.maximum(np.rint(due - slot / 6 * deferred.value[0]), 0)


def _garage(kilowatts: float) -> tuple[Vector, Vector]:
    """The complex current that each of Caltech's 54 stations puts on each wire, and its limit."""
    leg = np.repeat(np.arange(3), [26, 14, 14])  # of the delta: AB, BC or CA
    phasors = np.exp(1j * np.radians([30, -90, 150]))[leg]
    legs = (leg == np.arange(3)[:, None]).astype(float)
    wye = np.array([[1, 0, -1], [-1, 1, 0], [0, -1, 1]])
    pods = np.arange(len(leg)) // 8 == np.arange(2)[:, None]
    wires = np.vstack([pods, wye @ legs, wye @ wye @ legs / 4])
    each_phase = 1000 * kilowatts / 3
    return wires * phasors, np.array([80] * 2 + [each_phase / 120] * 3 + [each_phase / 277] * 3)


def acn(series: Series, horizon: int = 144) -> Script:
    """SOCP. Charging cars as early as three phases allow, every five minutes as they come and go.

    After caltech-netlab/adacharge, on the network of ACN-Sim.
    """
    wires, limits = _garage(kilowatts=80)
    stations, kwh_per_amp = wires.shape[1], 208 / 1000 / 12
    rates = cp.Variable((horizon, stations), nonneg=True, name="rates")
    pilot = cp.Parameter((horizon, stations), name="pilot")  # the most amps; zero with no car
    requested = cp.Parameter(stations, name="requested")
    constraints = [rates <= pilot, cp.sum(rates, axis=0) <= requested / kwh_per_amp]
    for wire, limit in zip(wires, limits, strict=True):
        current = cp.vstack([rates @ wire.real, rates @ wire.imag])
        constraints.append(cp.norm(current, axis=0) <= limit)
    quick_charge = cp.sum(np.linspace(1, 0, horizon, endpoint=False) @ rates)
    equal_share = cp.sum_squares(rates)
    yield cp.Problem(cp.Maximize(quick_charge - 1e-12 * equal_share), constraints)

    departure, wanted = np.zeros(stations, int), np.zeros(stations)
    arrivals = 12
    for now in count(8 * 12):
        free = np.flatnonzero(departure <= now)
        taken = series.rng.choice(free, min(arrivals, len(free)), replace=False)
        wanted[free] = 0
        wanted[taken] = series.rng.gamma(2.5, 4.5, len(taken))
        departure[taken] = now + series.rng.normal(78, 30, len(taken)).clip(12, 144)
        is_parked = now + np.arange(horizon)[:, None] < departure
        yield {"pilot": np.where(is_parked, 32, 0), "requested": wanted}
        wanted -= kwh_per_amp * rates.value[0].clip(0) * series.rng.uniform(0.9, 1, stations)
        wanted[wanted < 0.1] = 0
        departure[series.rng.random(stations) < 0.002] = now  # earlier than its driver said
        arrivals = series.rng.poisson(0.15 + 1.1 * float(_bump(now / 12, 9, 1.5)))


def dcopf(series: Series, horizon: int = 8, buses: int = 500) -> Script:
    """QP. DC optimal power flow over the next hours, with ramp limits and a price on lost load.

    After PowerModels' formulation for the cases of PGLib-OPF.
    """
    grid = grid_for(series, buses)
    capacity, (quadratic, linear) = grid["size"], grid["cost"]
    (consumers,) = grid["load"].nonzero()
    lines, each_bus = incidence(grid["ends"], buses), sp.eye(buses, format="csr")

    generation = cp.Variable((horizon, len(capacity)), nonneg=True, name="generation")
    lost = cp.Variable((horizon, len(consumers)), nonneg=True, name="lost")
    theta = cp.Variable((horizon, buses), name="theta")
    demand = cp.Parameter(lost.shape, name="demand")
    running = cp.Parameter(len(capacity), name="running")
    flows = theta @ (lines.T @ sp.diags(100 / grid["reactance"]))
    injected = generation @ each_bus[grid["bus"]] - (demand - lost) @ each_bus[consumers]
    constraints = [flows @ lines == injected, theta[:, grid["reference"]] == 0]
    constraints.append(generation <= capacity[None])
    for sign in (1, -1):
        constraints += [
            sign * flows <= grid["rating"][None],
            sign * (generation[0] - running) <= 0.3 * capacity,
            sign * cp.diff(generation, axis=0) <= 0.3 * capacity[None],
        ]
    cost = cp.sum(generation**2 @ quadratic) + cp.sum(generation @ linear) + 3000 * cp.sum(lost)
    yield cp.Problem(cp.Minimize(cost), constraints)

    def profile(hours: ArrayLike) -> Vector:
        return 0.65 + 0.2 * _bump(hours, 11, 4) + 0.3 * _bump(hours, 18, 3.5)

    zones, first = 8, int(series.rng.integers(24))
    errors = _revised(series, np.zeros((zones, horizon)), 0)
    output = capacity / capacity.sum() * grid["load"].sum() * profile(first)
    for hour in count(first):
        levels = profile(hour + np.arange(horizon)) * (1 + 0.02 * errors)
        by_consumer = levels[consumers * zones // buses].T * grid["load"][consumers]
        yield {"demand": by_consumer, "running": output}
        output = generation.value[0].clip(0, capacity)
        errors = _revised(series, np.column_stack([errors[:, 1:], errors[:, -1]]), 0.95)
