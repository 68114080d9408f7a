"""Seeded sequences of related cone programs, as online loops produce them.

Each loop returns a list of problems with one sparsity pattern. The control loops are closed:
the next problem depends on the last solution (Clarabel's, so that every solver sees the same list).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from benchmarks.conic import Cones, Problem, Vector
from benchmarks.peers import ClarabelPeer

Row = tuple[dict[int, float], float]  # the affine value Σ coefficient·x[index] + constant


class Model:
    """Collects affine rows by cone. Zero coefficients stay stored, so the pattern never changes."""

    def __init__(self) -> None:
        self.size = 0
        self.zero: list[Row] = []
        self.nonnegative: list[Row] = []
        self.second_order: list[list[Row]] = []

    def variables(self, *shape: int) -> np.ndarray:
        block = np.arange(self.size, self.size + int(np.prod(shape))).reshape(shape)
        self.size += block.size
        return block

    def fix(self, indices: np.ndarray, values: Vector) -> None:
        self.zero += [({i: 1.0}, -v) for i, v in zip(indices, values, strict=True)]

    def step(self, new: np.ndarray, old: np.ndarray, matrix: np.ndarray, drift: Vector) -> None:
        """new = matrix @ old + drift."""
        for i, row, constant in zip(new, matrix, drift, strict=True):
            self.zero.append(({i: -1.0} | {old[j]: row[j] for j in np.flatnonzero(row)}, constant))

    def box(self, indices: np.ndarray, low: float, high: float) -> None:
        for i in indices:
            self.nonnegative += [({i: 1.0}, -low), ({i: -1.0}, high)]

    def norm_below(self, indices: np.ndarray, head: Row) -> None:
        self.second_order.append([head, *(({i: 1.0}, 0.0) for i in indices)])

    def problem(self, weights: Vector, q: Vector) -> Problem:
        rows = self.zero + self.nonnegative + [row for cone in self.second_order for row in cone]
        i, j, v = zip(
            *((i, j, -v) for i, (terms, _) in enumerate(rows) for j, v in terms.items()),
            strict=True,
        )
        A = sp.csc_matrix((v, (i, j)), shape=(len(rows), self.size))
        cones = Cones(len(self.zero), len(self.nonnegative), [len(c) for c in self.second_order])
        P = sp.csc_matrix(sp.diags(weights))
        return Problem(P, q, A, np.array([constant for _, constant in rows]), cones)


def _solution(problem: Problem) -> Vector:
    return ClarabelPeer(problem).solve(problem)[0]


def _double_integrator(dt: float) -> np.ndarray:
    return np.kron([[1, dt, dt * dt / 2], [0, 1, dt]], np.eye(3))


def masses(rng: np.random.Generator, ticks: int, horizon: int = 30) -> list[Problem]:
    """A chain of six masses under gusts, with a shared actuator budget. b changes."""
    count = 6
    springs = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)
    flow = np.zeros((3 * count, 3 * count))
    flow[:count, count : 2 * count] = flow[count : 2 * count, 2 * count :] = np.eye(count)
    flow[count : 2 * count, :count] = springs
    plant = la.expm(0.2 * flow)[: 2 * count]
    state, sequence = rng.uniform(-1, 1, 2 * count), []
    for _ in range(ticks):
        model = Model()
        x, u = model.variables(horizon + 1, 2 * count), model.variables(horizon, count)
        model.fix(x[0], state)
        for k in range(horizon):
            model.step(x[k + 1], np.r_[x[k], u[k]], plant, np.zeros(2 * count))
            model.box(x[k + 1, :count], -4, 4)
            model.norm_below(u[k], ({}, 0.5))
        weights = np.r_[np.full(x.size, 2.0), np.full(u.size, 0.2)]
        sequence.append(model.problem(weights, np.zeros(model.size)))
        state = _solution(sequence[-1])[x[1]] + np.r_[np.zeros(count), rng.normal(0, 0.12, count)]
    return sequence


def drone(rng: np.random.Generator, ticks: int, horizon: int = 25) -> list[Problem]:
    """A drone chasing a figure of eight within thrust, tilt and speed cones. q and b change."""
    dt, phase = 0.05, rng.uniform(0, 6)
    plant = _double_integrator(dt)
    gravity = plant[:, 6:] @ [0, 0, -9.81]
    state, sequence = np.zeros(6), []
    for tick in range(ticks):
        model = Model()
        x, u = model.variables(horizon + 1, 6), model.variables(horizon, 3)
        weights, q = np.full(model.size, 0.05), np.zeros(model.size)
        model.fix(x[0], state)
        for k in range(horizon):
            model.step(x[k + 1], np.r_[x[k], u[k]], plant, gravity)
            model.norm_below(u[k], ({}, 13.0))
            model.norm_below(u[k, :2], ({u[k, 2]: 0.5}, 0.0))
            model.norm_below(x[k + 1, 3:], ({}, 4.0))
            t = phase + 1.1 * dt * (tick + k)
            weights[x[k + 1, :3]] = 10
            q[x[k + 1, :3]] = -10 * np.array([3 * np.sin(t), 1.5 * np.sin(2 * t), np.cos(t)])
            q[u[k, 2]] = -0.05 * 9.81
        sequence.append(model.problem(weights, q))
        state = _solution(sequence[-1])[x[1]] + rng.normal(0, 0.005, 6)
    return sequence


def landing(rng: np.random.Generator, ticks: int, nodes: int = 40) -> list[Problem]:
    """Minimum-fuel powered descent with a shrinking time step. Linear objective; A and b change."""
    state = np.array([400, 250, 1200, -15, 20, -60.0]) * rng.uniform(0.9, 1.1, 6) / 100
    remaining, period, sequence = 45.0, 25.0 / ticks, []
    for _ in range(ticks):
        model, dt = Model(), remaining / nodes
        x, u = model.variables(nodes + 1, 6), model.variables(nodes, 3)
        thrust, miss = model.variables(nodes), model.variables(1)
        plant = _double_integrator(dt)
        model.fix(x[0], state)
        for k in range(nodes):
            model.step(x[k + 1], np.r_[x[k], u[k]], plant, plant[:, 6:] @ [0, 0, -0.0371])
            model.norm_below(u[k], ({thrust[k]: 1.0}, 0.0))
            model.norm_below(x[k + 1, :2], ({x[k + 1, 2]: 2.0}, 0.05))
            model.nonnegative.append(({u[k, 2]: 1.0, thrust[k]: -0.7}, 0.0))
        model.box(thrust, 0.025, 0.075)
        model.norm_below(x[nodes], ({miss[0]: 1.0}, 0.0))
        q = np.zeros(model.size)
        q[thrust], q[miss] = dt, 50
        sequence.append(model.problem(np.zeros(model.size), q))
        command = _solution(sequence[-1])[u[0]] + [0, 0, -0.0371] + rng.normal(0, 5e-4, 3)
        state, remaining = _double_integrator(period) @ np.r_[state, command], remaining - period
    return sequence


def trot(rng: np.random.Generator, ticks: int, horizon: int = 10) -> list[Problem]:
    """Ground forces of a trotting quadruped; a lifted foot's cone sits at its apex. A, b change."""
    dt, mass, inertia = 0.04, 12.0, np.array([0.1, 0.3, 0.35])
    hips = np.array(
        [[0.2, 0.12, -0.3], [0.2, -0.12, -0.3], [-0.2, 0.12, -0.3], [-0.2, -0.12, -0.3]]
    )
    gravity = np.r_[np.zeros(8), -9.81 * dt, np.zeros(3)]
    state, sequence = np.zeros(12), []
    for tick in range(ticks):
        model = Model()
        x, force = model.variables(horizon + 1, 12), model.variables(horizon, 4, 3)
        plant = np.c_[np.eye(12) + dt * np.eye(12, k=6), np.zeros((12, 12))]
        for foot, arm in enumerate(hips - 0.1 * np.tanh(state[:3]) + 1e-3):
            columns = slice(12 + 3 * foot, 15 + 3 * foot)
            plant[6:9, columns] = dt / mass * np.eye(3)
            plant[9:, columns] = dt * np.cross(np.eye(3), arm) / inertia[:, None]
        model.fix(x[0], state)
        for k in range(horizon):
            model.step(x[k + 1], np.r_[x[k], force[k].ravel()], plant, gravity)
            for foot in range(4):
                down = ((tick // 4 + k) // 5 + (foot in (1, 2))) % 2
                model.nonnegative.append(({force[k, foot, 2]: -1.0}, 150.0 * down))
                model.norm_below(force[k, foot, :2], ({force[k, foot, 2]: 0.4}, 0.0))
        weights = np.r_[np.tile([50.0] * 6 + [1.0] * 6, horizon + 1), np.full(force.size, 1e-4)]
        sequence.append(model.problem(weights, np.zeros(model.size)))
        state = state + (_solution(sequence[-1])[x[1]] - state) / 4
        state[6:] += rng.normal(0, 0.03, 6)
    return sequence


def portfolio(rng: np.random.Generator, ticks: int, assets: int = 400) -> list[Problem]:
    """Long-only rebalancing under a factor-model risk cone, with trading costs. q and b change."""
    factors = 15
    loadings = rng.normal(0, 0.05, (factors, assets)) * (rng.random((factors, assets)) < 0.4)
    loadings[0] = rng.uniform(0.05, 0.2, assets)
    specific, forecast = rng.uniform(0.1, 0.4, assets), rng.normal(0.05, 0.04, assets)
    held, sequence = np.full(assets, 1 / assets), []
    for _ in range(ticks):
        model = Model()
        w, trade, exposure = (
            model.variables(assets),
            model.variables(assets),
            model.variables(factors),
        )
        model.zero.append((dict.fromkeys(w, 1.0), -1.0))
        model.step(exposure, w, loadings, np.zeros(factors))
        model.box(w, 0, 0.04)
        for i in range(assets):
            model.nonnegative.append(({trade[i]: 1.0, w[i]: -1.0}, held[i]))
            model.nonnegative.append(({trade[i]: 1.0, w[i]: 1.0}, -held[i]))
        risks = [({i: 1.0}, 0.0) for i in exposure] + [
            ({i: v}, 0.0) for i, v in zip(w, specific, strict=True)
        ]
        model.second_order.append([({}, 0.085), *risks])
        q = np.r_[-forecast, np.full(assets, 0.001), np.zeros(factors)]
        sequence.append(model.problem(np.zeros(model.size), q))
        held = np.maximum(_solution(sequence[-1])[w], 0).round(7) * rng.lognormal(0, 0.01, assets)
        held /= held.sum()
        forecast = 0.05 + 0.998 * (forecast - 0.05) + rng.normal(0, 0.0025, assets)
    return sequence


def feeder(rng: np.random.Generator, ticks: int, buses: int = 250) -> list[Problem]:
    """Loss-minimising reactive power on a radial feeder (branch-flow relaxation). b changes."""
    parent = [-1] + [int(rng.integers(max(0, i - 12), i)) for i in range(1, buses)]
    r, x = rng.uniform(0.5, 2.5, (2, buses)) / buses / 4
    load, sun = rng.uniform(0.2, 1, buses) * 4 / buses, rng.uniform(0.3, 0.9, buses)
    rating, sequence = 6 / buses, []
    for _ in range(ticks):
        model = Model()
        p, q, current, voltage = model.variables(4, buses)
        inverter = {bus: model.variables(2) for bus in range(3, buses, 4)}
        for bus in range(buses):
            children = [i for i in range(buses) if parent[i] == bus]
            for part, (flow, loss, share) in enumerate(((p, r, 1.0), (q, x, 0.4))):
                terms = {flow[bus]: 1.0, current[bus]: -loss[bus]} | {
                    flow[i]: -1.0 for i in children
                }
                if bus in inverter:
                    terms[inverter[bus][part]] = 1.0
                model.zero.append((terms, -share * load[bus]))
            above, source = ({voltage[parent[bus]]: 1.0}, 0.0) if bus else ({}, 1.05)
            drop = {
                p[bus]: -2 * r[bus],
                q[bus]: -2 * x[bus],
                current[bus]: r[bus] ** 2 + x[bus] ** 2,
            }
            model.zero.append((above | drop | {voltage[bus]: -1.0}, source))
            sides = [(above | {current[bus]: sign}, source) for sign in (1.0, -1.0)]
            model.second_order.append([*sides, ({p[bus]: 2.0}, 0.0), ({q[bus]: 2.0}, 0.0)])
        model.box(voltage, 0.8, 1.1)
        for bus, output in inverter.items():
            model.box(output[:1], 0, rating * sun[bus])
            model.norm_below(output, ({}, rating))
        cost = np.zeros(model.size)
        cost[p[0]] = 1
        sequence.append(model.problem(np.zeros(model.size), cost))
        load = load * rng.lognormal(0, 0.02, buses)
        sun = np.clip(sun + rng.normal(0, 0.02) + rng.normal(0, 0.01, buses), 0.05, 1)
    return sequence


def tracking(rng: np.random.Generator, ticks: int, groups: int = 60) -> list[Problem]:
    """A square-root group Lasso on a drifting signal; most cones at the apex. b changes."""
    samples, width = 120, 4
    design = rng.normal(size=(samples, groups * width)) * (
        rng.random((samples, groups * width)) < 0.15
    )
    signal = rng.normal(size=(groups, width)) * (rng.random((groups, 1)) < 0.15)
    model = Model()
    x, size, misfit = (
        model.variables(groups, width),
        model.variables(groups),
        model.variables(samples + 1),
    )
    model.step(misfit[1:], x.ravel(), design, np.zeros(samples))
    model.norm_below(misfit[1:], ({misfit[0]: 1.0}, 0.0))
    for group in range(groups):
        model.norm_below(x[group], ({size[group]: 1.0}, 0.0))
    q = np.zeros(model.size)
    q[size], q[misfit[0]] = 1.1, 1
    base, noise, sequence = model.problem(np.zeros(model.size), q), rng.normal(0, 0.5, samples), []
    for _ in range(ticks):
        b = base.b.copy()
        b[:samples] = -(design @ signal.ravel() + noise)
        sequence.append(replace(base, b=b))
        signal = signal * rng.lognormal(0, 0.02, signal.shape)
        noise = 0.995 * noise + rng.normal(0, 0.05, samples)
    return sequence


def jumping(loop: Callable[..., list[Problem]]) -> Callable[..., list[Problem]]:
    """The same loop, with every tenth problem taken from over a third of its run further on."""

    def jumps(rng: np.random.Generator, ticks: int) -> list[Problem]:
        run = loop(rng, max(ticks, 100))
        return [run[(37 * (tick // 10) + tick % 10) % len(run)] for tick in range(ticks)]

    return jumps


LOOPS: dict[str, Callable[[np.random.Generator, int], list[Problem]]] = {
    loop.__name__: loop for loop in (masses, drone, landing, trot, portfolio, feeder, tracking)
}
