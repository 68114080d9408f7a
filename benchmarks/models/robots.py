"""Loops from public projects in robotics. Targets, commands and noise are generated."""

from itertools import count

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.spatial.transform import Rotation

from benchmarks.conic import Vector
from benchmarks.models.grids import incidence
from benchmarks.models.scripts import Script, discretise
from benchmarks.models.series import Series

GRAVITY = 9.81
# Franka's figures for each joint: Craig's a, d and α, its least and most angle, and its top speed.
PANDA = np.array(
    [
        [0, 0.333, 0, -2.897, 2.897, 2.175],
        [0, 0, -np.pi / 2, -1.763, 1.763, 2.175],
        [0, 0.316, np.pi / 2, -2.897, 2.897, 2.175],
        [0.0825, 0, np.pi / 2, -3.072, -0.070, 2.175],
        [-0.0825, 0.384, -np.pi / 2, -2.897, 2.897, 2.61],
        [0, 0, np.pi / 2, -0.018, 3.753, 2.61],
        [0.088, 0.21, np.pi / 2, -2.897, 2.897, 2.61],
    ]
)


def _frames(angles: Vector) -> Vector:
    """The homogeneous transform of each of the Panda's joints. The last is the hand's."""
    frames = [np.eye(4)]
    for (a, d, alpha), theta in zip(PANDA[:, :3], angles, strict=True):
        link = np.eye(4)
        link[:3, :3] = Rotation.from_euler("XZ", [alpha, theta]).as_matrix()
        link[:3, 3] = a, -d * np.sin(alpha), d * np.cos(alpha)
        frames.append(frames[-1] @ link)
    return np.array(frames[1:])


def panda(series: Series, period: float = 0.005) -> Script:
    """QP. An arm's differential inverse kinematics: a task for the hand, and one for the posture.

    After arm_panda in stephane-caron/pink.
    """
    dq = cp.Variable(7, name="dq")
    J = cp.Parameter((6, 7), name="J")
    hand_error = cp.Parameter(6, name="hand_error")
    posture_error = cp.Parameter(7, name="posture_error")
    marquardt = cp.Parameter(name="marquardt")
    room = cp.Parameter((2, 7), name="room")
    tasks = J @ dq + hand_error, 1e-3 * (dq + posture_error), marquardt * dq
    yield cp.Problem(cp.Minimize(sum(map(cp.sum_squares, tasks))), [room[0] <= dq, dq <= room[1]])

    rest = np.array([0, -1, 0, -3, 0, 2, 1]) * np.pi / 4
    angles, anchor = rest.copy(), _frames(rest)[-1]
    pace = series.rng.uniform(1, 3, 6)
    longest = period * PANDA[:, 5]
    for tick in count():
        if series.rng.random() < 1 / 60:  # the operator drags the target
            anchor[:3, 3] += series.rng.normal(0, 0.05, 3)
        wave, frames = np.sin(pace * period * tick), _frames(angles)
        goal = anchor[:3, 3] + 0.15 * wave[:3] + series.rng.normal(0, 5e-4, 3)
        attitude = Rotation.from_rotvec(0.4 * wave[3:]).as_matrix() @ anchor[:3, :3]
        hand, axes = frames[-1], frames[:, :3, 2]
        twist = Rotation.from_matrix(hand[:3, :3] @ attitude.T).as_rotvec()
        error = np.concatenate([hand[:3, 3] - goal, twist])
        yield {
            "J": np.hstack([np.cross(axes, hand[:3, 3] - frames[:, :3, 3]), axes]).T,
            "hand_error": error,
            "posture_error": angles - rest,
            "marquardt": np.linalg.norm(error),
            "room": np.clip(0.5 * (PANDA[:, 3:5].T - angles), -longest, longest),
        }
        angles = angles + dq.value


def _trunk(heading: float, arms: Vector, period: float) -> tuple[Vector, Vector]:
    """A Mini Cheetah's step. The state is its attitude, its place, their rates, and gravity."""
    mass, inertia = 9.0, np.array([0.07, 0.26, 0.242])
    to_world = Rotation.from_rotvec([0, 0, heading]).as_matrix()
    drift, drive = np.zeros((13, 13)), np.zeros((13, 12))
    drift[0:3, 6:9] = to_world.T
    drift[3:6, 9:12] = np.eye(3)
    drift[11, 12] = -1
    for leg, (x, y, z) in enumerate(arms):
        torque = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        drive[6:9, 3 * leg : 3 * leg + 3] = to_world / inertia @ to_world.T @ torque
        drive[9:12, 3 * leg : 3 * leg + 3] = np.eye(3) / mass
    return discretise(drift, drive, period)


def cheetah(series: Series, horizon: int = 10) -> Script:
    """QP. The convex MPC of a trotting quadruped, with a friction pyramid under each foot.

    After Di Carlo and others (2018), and mit-biomimetics/Cheetah-Software.
    """
    period, height, friction, strongest = 0.026, 0.29, 0.4, 120
    weights = np.array([0.25, 0.25, 10, 2, 2, 50, 0, 0, 0.3, 0.2, 0.2, 0.1, 0])
    pyramid = np.array([[1, 0, friction], [-1, 0, friction], [0, 1, friction], [0, -1, friction]])
    states = cp.Variable((horizon, 13), name="states")
    forces = cp.Variable((horizon, 12), name="forces")
    Ad, Bd = cp.Parameter((13, 13), name="Ad"), cp.Parameter((13, 12), name="Bd")
    coast = cp.Parameter(13, name="coast")  # where the first step would end with no force
    reference = cp.Parameter((horizon, 13), name="reference")
    gait = cp.Parameter((horizon, 4), name="gait")
    constraints = [
        states[0] == coast + Bd @ forces[0],
        states[1:] == states[:-1] @ Ad.T + forces[1:] @ Bd.T,
    ]
    for leg in range(4):
        foot = forces[:, 3 * leg : 3 * leg + 3]
        constraints += [foot @ pyramid.T >= 0, foot[:, 2] >= 0]
        constraints += [foot[:, 2] <= strongest * gait[:, leg]]
    tracking = cp.sum_squares((states - reference) @ np.diag(np.sqrt(weights)))
    yield cp.Problem(cp.Minimize(tracking + 4e-5 * cp.sum_squares(forces)), constraints)

    hips = np.array([[x, y, 0] for x in (0.19, -0.19) for y in (-0.11, 0.11)])
    state, footholds, joystick = np.zeros(13), hips.copy(), np.zeros(3)
    state[[5, 12]] = height, GRAVITY
    noise = np.repeat([1e-3, 3e-4, 0.05, 0.01, 0], [3, 3, 3, 3, 1])
    times = period * np.arange(1, horizon + 1)[:, None]
    for tick in count():
        joystick = series.drift(joystick, 0.995)
        forward, sideways, turning = np.array([0.7, 0, 0]) + joystick * [0.5, 0.2, 0.6]
        facing = Rotation.from_rotvec([0, 0, state[2]])
        velocity = facing.apply([forward, sideways, 0])
        first_pair = (tick + np.arange(horizon)) // 5 % 2 == 0
        stands = np.column_stack([first_pair, ~first_pair, ~first_pair, first_pair])
        raibert = 2.5 * period * state[9:12] + 0.03 * (state[9:12] - velocity)
        footholds[~stands[0], :2] = (state[3:6] + facing.apply(hips) + raibert)[~stands[0], :2]
        step, push = _trunk(state[2], footholds - state[3:6], period)
        wanted = np.zeros((horizon, 13))
        wanted[:, 6:12] = rates = np.concatenate([[0, 0, turning], velocity])
        wanted[:, :6] = [0, 0, *state[2:5], height] + times * rates
        yield {"Ad": step, "Bd": push, "coast": step @ state, "reference": wanted, "gait": stands}
        state = states.value[0] + series.rng.normal(0, noise)
        if series.rng.random() < 0.02:  # a shove
            state[9:11] += series.rng.normal(0, 0.3, 2)


def _tangents(normals: Vector) -> tuple[Vector, Vector]:
    """With each unit normal, a right-handed frame."""
    helper = np.where(abs(normals[:, :1]) < 0.7, [1.0, 0, 0], [0, 1.0, 0])
    first = helper - normals * np.sum(helper * normals, axis=1, keepdims=True)
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return first, np.cross(normals, first)


def contact(series: Series, balls: int = 18) -> Script:
    """SOCP. Time steps of balls in a rocking tray, with a friction cone for each possible contact.

    After Anitescu (2006), and pangtao22/quasistatic_simulator.
    """
    period, radius, mass, friction, half_width = 0.01, 0.03, 0.1, 0.5, 0.1
    inwards = np.vstack([np.eye(3), -np.eye(3)[:2]])  # of the floor and the four sides
    between = incidence(np.array(np.triu_indices(balls, 1)), balls)
    touching = sp.vstack([between, sp.kron(sp.eye(balls), np.ones((5, 1)))], format="csr")
    contacts = touching.shape[0]

    twist = cp.Variable((balls, 6), name="twist")  # velocity, and radius times spin
    momentum = cp.Parameter((balls, 6), name="momentum")  # after gravity's impulse
    closing = cp.Parameter(contacts, name="closing")  # the speed that would just close each gap
    axes = [cp.Parameter((contacts, 3), name=name) for name in ("n", "t1", "t2")]
    inertia = np.tile(mass * np.repeat([1, 0.4], 3), (balls, 1))
    moving, turning = (
        [cp.sum(cp.multiply(axis, relative), axis=1) for axis in axes]
        for relative in (touching @ twist[:, :3], abs(touching) @ twist[:, 3:])
    )
    sliding = cp.vstack([moving[1] - turning[2], moving[2] + turning[1]])
    action = cp.sum(cp.multiply(inertia / 2, cp.square(twist)) - cp.multiply(momentum, twist))
    yield cp.Problem(cp.Minimize(action), [cp.SOC(moving[0] + closing, friction * sliding)])

    layer, row, column = np.unravel_index(np.arange(balls), (balls, 3, 3))
    centres = 2.2 * radius * np.column_stack([row - 1, column - 1, layer + 0.6])
    centres += series.rng.uniform(-0.1, 0.1, centres.shape) * radius
    last, rocking = np.zeros((balls, 6)), series.rng.uniform(4, 8, 2)
    for tick in count():
        apart = between @ centres
        lengths = np.linalg.norm(apart, axis=1)
        to_walls = centres @ inwards.T + half_width * (inwards[:, 2] == 0)
        normals = np.vstack([apart / lengths[:, None], np.tile(inwards, (balls, 1))])
        tilt = 0.5 * np.sin(rocking * period * tick)
        down = np.append(np.sin(tilt), -np.sqrt(1 - np.sin(tilt) @ np.sin(tilt)))
        first, second = _tangents(normals)
        yield {
            "momentum": inertia * (last + period * GRAVITY * np.append(down, np.zeros(3))),
            "closing": (np.append(lengths - radius, to_walls) - radius) / period,
            "n": normals,
            "t1": first,
            "t2": second,
        }
        last = twist.value
        centres = centres + period * last[:, :3]
