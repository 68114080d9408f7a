"""Loops from public projects that move things: robots, a lander and an antenna.

Each follows the formulation in its source, and is written anew. Plants and noise are generated.
"""

from itertools import combinations, count

import cvxpy as cp
import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.spatial.transform import Rotation

from benchmarks.models.grids import incidence
from benchmarks.models.scripts import Script, discretise
from benchmarks.models.series import Series


def panda(series: Series) -> Script:
    """QP. Differential inverse kinematics of a Panda arm at 200 Hz.

    After stephane-caron/pink, arm_panda.
    """
    lengths, offsets = [0, 0, 0, 0.0825, -0.0825, 0, 0.088], [0.333, 0, 0.316, 0, 0.384, 0, 0.21]
    twists, home = (
        np.radians([0, -90, 90, 90, -90, 90, 90]),
        np.radians([0, -45, 0, -135, 0, 90, 45]),
    )
    low, high = np.array(
        [[-2.9, -1.76, -2.9, -3.07, -2.9, -0.02, -2.9], [2.9, 1.76, 2.9, -0.07, 2.9, 3.75, 2.9]]
    )
    stride = 0.005 * np.array([2.175] * 4 + [2.61] * 3)

    def kinematics(angles: np.ndarray) -> tuple[np.ndarray, Rotation, np.ndarray]:
        place, turn, joints = np.zeros(3), Rotation.identity(), []
        for length, offset, twist, angle in zip(lengths, offsets, twists, angles, strict=True):
            turn = turn * Rotation.from_rotvec([twist, 0, 0])
            place = place + turn.apply([length, 0, offset])
            turn = turn * Rotation.from_rotvec([0, 0, angle])
            joints.append((place, turn.apply([0, 0, 1])))
        return (
            place,
            turn,
            np.array([np.r_[np.cross(axis, place - at), axis] for at, axis in joints]).T,
        )

    step, jacobian = cp.Variable(7, name="step"), cp.Parameter((6, 7), name="jacobian")
    error, damping = cp.Parameter(6, name="error"), cp.Parameter(name="damping")
    posture, lower, upper = (cp.Parameter(7, name=name) for name in ("posture", "lower", "upper"))
    cost = cp.sum_squares(jacobian @ step - error) + cp.sum_squares(damping * step)
    cost += 1e-6 * (cp.sum_squares(step - posture) + cp.sum_squares(step))
    yield cp.Problem(cp.Minimize(cost), [step >= lower, step <= upper])
    now, (centre, upright, _), phase = home, kinematics(home), series.rng.uniform(0, 6, 6)
    for k in count():
        sway = np.sin(0.005 * k * np.array([2, 3, 2.5, 1, 2, 1.5]) + phase) - np.sin(phase)
        place, turn, slopes = kinematics(now)
        target = centre + 0.15 * sway[:3] + 5e-4 * series.rng.normal(size=3)
        miss = np.r_[
            target - place,
            (Rotation.from_rotvec(0.4 * sway[3:]) * upright * turn.inv()).as_rotvec(),
        ]
        yield {
            **{"jacobian": slopes, "error": miss, "damping": la.norm(miss), "posture": home - now},
            **{
                "lower": np.maximum(-stride, (low - now) / 2),
                "upper": np.minimum(stride, (high - now) / 2),
            },
        }
        now = now + step.value
        centre = centre + (series.rng.random() < 0.015) * series.rng.normal(0, 0.05, 3)


def cheetah(series: Series, horizon: int = 10) -> Script:
    """QP. A trotting quadruped's convex MPC with friction pyramids.

    After mit-biomimetics/Cheetah-Software.
    """
    dt, hips = (
        0.026,
        np.array([[0.19, -0.11, 0], [0.19, 0.11, 0], [-0.19, -0.11, 0], [-0.19, 0.11, 0]]),
    )
    x, force = cp.Variable((12, horizon + 1), name="x"), cp.Variable((12, horizon), name="force")
    A, B = cp.Parameter((12, 12), name="A"), cp.Parameter((12, 12), name="B")
    state, path = cp.Parameter(12, name="state"), cp.Parameter((12, horizon), name="path")
    stance = cp.Parameter((4, horizon), name="stance")
    fall = -9.8 * (dt**2 / 2 * np.eye(12)[5] + dt * np.eye(12)[11])
    weights = np.sqrt([0.25, 0.25, 10, 2, 2, 50, 0, 0, 0.3, 0.2, 0.2, 0.1])[:, None]
    rules = [x[:, 0] == state, x[:, 1:] == A @ x[:, :-1] + B @ force + fall[:, None]]
    rules += [sign * force[axis::3] <= 0.4 * force[2::3] for axis in (0, 1) for sign in (1, -1)]
    rules += [force[2::3] >= 0, force[2::3] <= 120 * stance]
    cost = cp.sum_squares(cp.multiply(weights, x[:, 1:] - path)) + 4e-5 * cp.sum_squares(force)
    yield cp.Problem(cp.Minimize(cost), rules)
    now, feet, command = 0.29 * np.eye(12)[5], hips.copy(), np.zeros(3)
    for k in count():
        if k % 40 == 0:
            stick = series.rng.uniform([0, -0.3, -1], [1.5, 0.3, 1])
        command += 0.1 * (stick - command)
        yaw = Rotation.from_euler("z", now[2]).as_matrix()
        speed = yaw @ np.r_[command[:2], 0]
        table = (k + np.arange(horizon) + np.array([[0], [5], [5], [0]])) % 10 < 5
        landing = (now[3:6] + hips @ yaw.T + 2.5 * dt * now[9:] + 0.03 * (now[9:] - speed)) * [
            1,
            1,
            0,
        ]
        feet = np.where(table[:, :1], feet, landing)
        drift, drive = np.eye(12, k=6), np.zeros((12, 12))
        drift[:3, 6:9], drive[9:] = yaw.T, np.tile(np.eye(3), 4) / 9
        levers = np.hstack([np.cross(np.eye(3), foot - now[3:6]) for foot in feet])
        drive[6:9] = la.solve(yaw @ np.diag([0.07, 0.26, 0.242]) @ yaw.T, levers)
        a, b = discretise(drift, drive, dt)
        wanted = np.r_[0, 0, now[2:5], 0.29, 0, 0, command[2], speed]
        ahead = wanted[:, None] + np.outer(
            np.r_[wanted[6:], np.zeros(6)], dt * np.arange(1, horizon + 1)
        )
        yield {"A": a, "B": b, "state": now, "path": ahead, "stance": table}
        now = (
            a @ now
            + b @ force.value[:, 0]
            + fall
            + series.rng.normal(size=12) * np.repeat([1e-3, 3e-4, 0.05, 0.01], 3)
        )
        now[9:11] += (series.rng.random() < 0.02) * series.rng.normal(0, 0.3, 2)


def gfold(series: Series, steps: int = 40) -> Script:
    """SOCP. Mars descent guidance whose grid shrinks with the time to go.

    After G-FOLD; Acikmese and Ploen 2007.
    """
    gravity, cant = np.array([0, 0, -3.7114]), np.cos(np.radians(27))
    least, most, burn = 0.3 * 18_600 * cant, 0.8 * 18_600 * cant, 1 / (225 * 9.807 * cant)
    r, v = cp.Variable((steps + 1, 3), name="r"), cp.Variable((steps + 1, 3), name="v")
    u, size = cp.Variable((steps, 3), name="u"), cp.Variable(steps, name="size")
    extra, dip = cp.Variable(steps + 1, name="extra"), cp.Variable(nonneg=True, name="dip")
    state, dt = cp.Parameter(6, name="state"), cp.Parameter(nonneg=True, name="dt")
    lightest = cp.Parameter(
        steps + 1, name="lightest"
    )  # log mass at full thrust; `extra` is above it
    inverse = cp.Parameter(steps, nonneg=True, name="inverse")
    mass = lightest + extra
    rules = [
        *(r[0] == state[:3], v[0] == state[3:], extra[0] == 0, extra >= 0),
        *(v[1:] == v[:-1] + dt * (u + gravity[None]), r[1:] == r[:-1] + dt * (v[1:] + v[:-1]) / 2),
        *(mass[1:] == mass[:-1] - burn * dt * size, cp.norm(u, axis=1) <= size),
        size >= least * cp.multiply(inverse, 1 - extra[:-1] + cp.square(extra[:-1]) / 2),
        size <= most * cp.multiply(inverse, 1 - extra[:-1]),
        u[:, 2] >= np.cos(np.radians(60)) * size,
        np.tan(np.radians(4)) * cp.norm(r[1:, :2], axis=1) <= r[1:, 2] + dip,
    ]
    yield cp.Problem(
        cp.Minimize(dt * cp.sum(size) + 10 * (cp.norm(r[-1]) + dip) + 100 * cp.norm(v[-1])), rules
    )
    while True:
        now = np.array([2000, 0, 1500, -20, 0, -60]) + series.rng.normal(size=6) * [
            200,
            400,
            100,
            10,
            10,
            5,
        ]
        weight, gust = 1905.0, series.rng.normal(size=3)
        for left in np.arange(70, 5, -0.5):
            masses = weight - burn * most * np.linspace(0, left, steps + 1)
            seen = now + series.rng.normal(size=6) * np.repeat([0.3, 0.03], 3)
            yield {
                "state": seen,
                "dt": left / steps,
                "lightest": np.log(masses),
                "inverse": 1 / masses[:-1],
            }
            gust = series.drift(gust, 0.95)
            pull = u.value[0] * (1 + 0.01 * series.rng.normal()) + gravity + 0.03 * gust
            now = now + np.r_[0.5 * now[3:] + 0.125 * pull, 0.5 * pull]
            weight *= np.exp(-0.5 * burn * la.norm(u.value[0]))


def contact(series: Series, balls: int = 18) -> Script:
    """SOCP. Time steps of balls with friction in a rocking box.

    After Anitescu 2006; pangtao22/quasistatic_simulator.
    """
    radius, mass, h, half = 0.03, 0.1, 0.01, 0.1
    pairs = incidence(np.array(list(combinations(range(balls), 2))).T, balls)
    walls = np.array([[0, 0, 1.0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    bodies = sp.vstack([pairs] + [sp.eye(balls)] * 5, format="csr")
    v, spin = cp.Variable((balls, 3), name="v"), cp.Variable((balls, 3), name="spin")
    free_v, free_spin = (
        cp.Parameter((balls, 3), name="free_v"),
        cp.Parameter((balls, 3), name="free_spin"),
    )
    normal, along, across = (
        cp.Parameter((bodies.shape[0], 3), name=name) for name in ("normal", "along", "across")
    )
    gap = cp.Parameter(bodies.shape[0], name="gap")

    def dot(a: cp.Expression, b: cp.Expression) -> cp.Expression:
        return cp.sum(cp.multiply(a, b), axis=1)

    slide, roll = bodies @ v, radius * abs(bodies) @ spin
    slip = cp.vstack([dot(along, slide) - dot(across, roll), dot(across, slide) + dot(along, roll)])
    inertia = 0.4 * mass * radius**2
    energy = mass * (cp.sum_squares(v) / 2 - cp.sum(cp.multiply(free_v, v)))
    energy += inertia * (cp.sum_squares(spin) / 2 - cp.sum(cp.multiply(free_spin, spin)))
    yield cp.Problem(
        cp.Minimize(energy), [cp.SOC(dot(normal, slide) + gap / h, 0.5 * slip, axis=0)]
    )
    lattice = np.array([(i, j, k) for k in range(balls) for i in (-1, 0, 1) for j in (-1, 0, 1)])[
        :balls
    ]
    at = 0.066 * lattice + [0, 0, 0.04] + series.rng.uniform(-0.003, 0.003, (balls, 3))
    speeds, spins, phase = np.zeros((balls, 3)), np.zeros((balls, 3)), series.rng.uniform(0, 6, 2)
    for k in count():
        distance = la.norm(pairs @ at, axis=1)
        normals = np.vstack([pairs @ at / distance[:, None], np.repeat(walls, balls, axis=0)])
        gaps = np.r_[
            distance - 2 * radius, (walls @ at.T + half * (walls[:, 2:] == 0) - radius).ravel()
        ]
        first = np.cross(normals, np.eye(3)[abs(normals).argmin(axis=1)])
        first /= la.norm(first, axis=1, keepdims=True)
        gravity = Rotation.from_rotvec(
            np.r_[0.5 * np.sin(h * k * np.array([5, 7]) + phase), 0]
        ).apply([0, 0, -9.81])
        yield {
            **{"free_v": speeds + h * gravity, "free_spin": spins, "gap": gaps},
            **{"normal": normals, "along": first, "across": np.cross(normals, first)},
        }
        speeds, spins, at = v.value, spin.value, at + h * v.value


def kothare(series: Series) -> Script:
    """SDP. Robust MPC by LMIs of an antenna with uncertain friction.

    After Kothare 1996; juanmoreira20/LMI-studies.
    """

    def plant(friction: float) -> np.ndarray:
        return np.array([[1, 0.1], [0, 1 - 0.1 * friction]])

    B, state = np.array([[0], [0.0787]]), cp.Parameter((2, 1), name="state")
    Q, Y = cp.Variable((2, 2), symmetric=True, name="Q"), cp.Variable((1, 2), name="Y")
    bound, one, none = cp.Variable(name="bound"), np.ones((1, 1)), np.zeros((2, 2))
    rules = [cp.bmat([[one, state.T], [state, Q]]) >> 0, cp.bmat([[4 * one, Y], [Y.T, Q]]) >> 0]
    for friction in (0.1, 10):
        after, paid = plant(friction) @ Q + B @ Y, cp.vstack([Q[:1], np.sqrt(2e-5) * Y])
        rules.append(
            cp.bmat([[Q, after.T, paid.T], [after, Q, none], [paid, none, bound * np.eye(2)]]) >> 0
        )
    yield cp.Problem(cp.Minimize(bound), rules)
    now = np.zeros((2, 1))
    while True:
        now = now + np.array([[series.rng.choice([-1, 1]) * series.rng.uniform(0.3, 1)], [0]])
        for _ in range(40):
            yield {"state": now}
            now = (
                plant(series.rng.uniform(0.1, 10)) + B @ Y.value @ la.inv(Q.value)
            ) @ now + 1e-3 * series.rng.normal(size=(2, 1))
