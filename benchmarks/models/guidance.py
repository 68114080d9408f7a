"""Loops from public projects that steer a lander and an antenna. Disturbances are generated."""

from itertools import count

import cvxpy as cp
import numpy as np

from benchmarks.models.scripts import Script
from benchmarks.models.series import Series


def gfold(series: Series, steps: int = 40) -> Script:
    """SOCP. A powered descent on Mars, planned twice a second on a grid that ends at touchdown.

    After G-FOLD, with the lander of Açıkmeşe and Ploen (2007).
    """
    period, wet_mass, mars = 0.5, 1905.0, np.array([0, 0, -3.7114])
    upright = np.cos(np.radians(27))  # of each of its six engines
    weakest, strongest = 6 * 3100 * upright * np.array([0.3, 0.8])
    flow = 1 / (225 * 9.807 * upright)  # kg/s for each newton

    place = cp.Variable((3, steps + 1), name="place")
    speed = cp.Variable((3, steps + 1), name="speed")
    thrust = cp.Variable((3, steps), name="thrust")  # this and the next are over the mass
    sigma = cp.Variable(steps, name="sigma")
    saved = cp.Variable(steps + 1, nonneg=True, name="saved")  # log mass above that at full thrust
    below = cp.Variable(nonneg=True, name="below")  # the glide slope
    fix = cp.Parameter((2, 3), name="fix")
    h = cp.Parameter(nonneg=True, name="h")
    full_burn = cp.Parameter(steps, name="full_burn")  # the log mass that each step loses
    throttle = cp.Parameter((2, steps), nonneg=True, name="throttle")  # sigma's bounds at that mass
    z = saved[:-1]
    constraints = [
        place[:, 0] == fix[0],
        speed[:, 0] == fix[1],
        saved[0] == 0,
        cp.diff(place, axis=1) == h / 2 * (speed[:, :-1] + speed[:, 1:]),
        cp.diff(speed, axis=1) == h * (thrust + mars[:, None]),
        cp.diff(saved) == full_burn - flow * h * sigma,
        cp.SOC(sigma, thrust),
        sigma <= 2 * thrust[2],  # within 60° of the vertical
        cp.multiply(throttle[0], 1 - z + 0.5 * z**2) <= sigma,
        sigma <= cp.multiply(throttle[1], 1 - z),
        cp.SOC((place[2, 1:] + below) / np.tan(np.radians(4)), place[:2, 1:]),
    ]
    miss = 10 * cp.norm(place[:, -1]) + 100 * cp.norm(speed[:, -1]) + 10 * below
    yield cp.Problem(cp.Minimize(h * cp.sum(sigma) + miss), constraints)

    while True:
        position = series.rng.normal([2000, 0, 1500], [200, 400, 100])
        velocity = series.rng.normal([-20, 0, -60], [10, 10, 5])
        mass, wind = wet_mass, np.zeros(3)
        for to_go in period * np.arange(140, 10, -1):
            lightest = np.linspace(mass, mass - flow * strongest * to_go, steps + 1)
            yield {
                "fix": [series.rng.normal(position, 0.3), series.rng.normal(velocity, 0.03)],
                "h": to_go / steps,
                "full_burn": -np.diff(np.log(lightest)),
                "throttle": np.outer([weakest, strongest], 1 / lightest[:-1]),
            }
            wind = series.drift(wind, 0.95)
            given = thrust.value[:, 0] * series.rng.normal(1, 0.01)
            change = period * (given + mars + 0.03 * wind)
            position = position + period * (velocity + change / 2)
            velocity = velocity + change
            mass /= np.exp(period * flow * np.linalg.norm(given))


def kothare(series: Series) -> Script:
    """SDP. Robust MPC by LMIs: a gain for an antenna whose friction is only known to a range.

    The first example of Kothare, Balakrishnan and Morari (1996).
    """
    vertices = np.array([[[1, 0.1], [0, kept]] for kept in (0.99, 0.0)])
    drive, most_volts = np.array([[0], [0.0787]]), 2.0
    state_cost, input_cost = np.array([[1.0, 0], [0, 0]]), np.array([[0], [np.sqrt(2e-5)]])

    def schur(corner: cp.Expression, side: cp.Expression, rest: cp.Expression) -> cp.Constraint:
        return cp.vstack([cp.hstack([corner, side.T]), cp.hstack([side, rest])]) >> 0

    gamma = cp.Variable(name="gamma")
    Q = cp.Variable((2, 2), symmetric=True, name="Q")
    Y = cp.Variable((1, 2), name="Y")
    x = cp.Parameter((2, 1), name="x")
    zeros = np.zeros((2, 2))
    rest = cp.bmat([[Q, zeros], [zeros, gamma * np.eye(2)]])
    stage_cost = state_cost @ Q + input_cost @ Y
    constraints = [schur(np.eye(1), x, Q), schur(most_volts**2 * np.eye(1), Y.T, Q)]
    constraints += [schur(Q, cp.vstack([A @ Q + drive @ Y, stage_cost]), rest) for A in vertices]
    yield cp.Problem(cp.Minimize(gamma), constraints)

    state = np.zeros((2, 1))
    for tick in count():
        if tick % 40 == 0:  # a new bearing
            state[0] += (-1) ** series.rng.integers(2) * series.rng.uniform(0.3, 1)
        yield {"x": state}
        plant = np.tensordot(series.rng.dirichlet([1, 1]), vertices, 1)
        volts = Y.value @ np.linalg.solve(Q.value, state)
        state = series.rng.normal(plant @ state + drive @ volts, 1e-3)
