"""A point-mass drone that follows a climbing circle, with cones on thrust, tilt and speed.

The variables are, for each step of the horizon, the thrust and then the state that it leads to.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from warmcone import Problem
from warmcone.hosting import Floats

STEP, HORIZON = 0.05, 30
GRAVITY = np.array([0.0, 0.0, -9.81])
MOST_THRUST, MOST_TILT, MOST_SPEED = 13.0, 0.38, 3.1
COAST = np.kron([[1, STEP], [0, 1]], np.eye(3))
PUSH = np.kron([[STEP**2 / 2], [STEP]], np.eye(3))
WEIGHTS = np.repeat([0.05, 10.0, 0.1], 3)  # thrust, position, velocity


def advance(state: Floats, thrust: Floats) -> Floats:
    return np.asarray(COAST @ state + PUSH @ (thrust + GRAVITY))


def target(tick: Any) -> Floats:
    angle = 1.2 * STEP * np.asarray(tick)
    return np.stack([2.5 * np.sin(angle), 2.5 - 2.5 * np.cos(angle), 0.2 * angle], axis=-1)


def path(tick: int) -> Floats:
    """Where it should be at each step of the horizon."""
    return target(np.arange(1.0, HORIZON + 1) + tick)


def problem() -> Problem:
    """With the parameters `state` and `path`, and the variables `thrust` and `position`."""
    places, (rows, entries) = np.arange(9 * HORIZON).reshape(HORIZON, 9), np.nonzero(COAST)
    fall = np.where(rows == entries, (PUSH @ GRAVITY)[rows], 0.0)
    coasting = {"index": rows, "entry": entries, "weight": COAST[rows, entries], "constant": fall}
    steps, unit = sp.eye(HORIZON), np.eye(9)
    dynamics = sp.kron(steps, np.c_[-PUSH, np.eye(6)]) - sp.kron(
        sp.eye(HORIZON, k=-1), np.c_[np.zeros((6, 3)), COAST]
    )
    constant = np.zeros(9)
    slacks = np.vstack([constant, unit[:3], MOST_TILT * unit[2], unit[:2], constant, unit[6:]])
    limits = np.r_[MOST_THRUST, np.zeros(6), MOST_SPEED, np.zeros(3)]
    A = sp.vstack([dynamics, sp.kron(steps, -slacks)], format="csc")
    A.eliminate_zeros()
    return Problem(
        P=sp.diags(np.tile(WEIGHTS, HORIZON)),
        q=np.tile(WEIGHTS * np.r_[GRAVITY, np.zeros(6)], HORIZON),
        A=A,
        b=np.r_[np.tile(PUSH @ GRAVITY, HORIZON), np.tile(limits, HORIZON)],
        cones={"z": 6 * HORIZON, "q": [4, 3, 4] * HORIZON},
        parameters={
            "state": {"b": coasting, "value": np.zeros(6)},
            "path": {"q": {"index": places[:, 3:6], "weight": -WEIGHTS[3]}, "value": path(0)},
        },
        variables={"thrust": places[:, :3], "position": places[:, 3:6]},
    )
