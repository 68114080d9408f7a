"""Lands a rocket by model predictive control over HTTP, and plots the flight.

Start `warmcone serve`, then: python examples/rocket_landing.py [URL] [PICTURE]
"""

import sys

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

import warmcone
from warmcone_service import Client

STEPS, DT, GRAVITY, MOST_THRUST = 30, 0.5, np.array([0, 0, -3.71]), 7.0
COAST, PUSH = np.kron([[1, DT], [0, 1]], np.eye(3)), np.kron([[DT**2 / 2], [DT]], np.eye(3))


def bounds(state):
    """b. Only its first six entries depend on where the rocket is."""
    dynamics = np.tile(PUSH @ GRAVITY, STEPS)
    dynamics[:6] += COAST @ state
    return np.r_[dynamics, np.tile([MOST_THRUST, 0, 0, 0, 1, 0, 0], STEPS)]


def controller(state):
    """Each step has a thrust, then the position and velocity that it leads to."""
    each, unit = sp.eye(STEPS), np.eye(9)
    dynamics = sp.kron(each, np.c_[-PUSH, np.eye(6)])
    dynamics -= sp.kron(sp.eye(STEPS, k=-1), np.c_[np.zeros((6, 3)), COAST])
    # ‖thrust‖ ≤ MOST_THRUST, and the glide slope ‖(x, y)‖ ≤ 1 + 2z.
    cones = sp.kron(each, -np.vstack([0 * unit[0], unit[:3], 2 * unit[5], unit[3:5]]))
    weights = np.tile(np.repeat([1, 0.05, 0.5], 3), STEPS)
    hover = np.tile(np.r_[GRAVITY, np.zeros(6)], STEPS)
    A, sizes = sp.vstack([dynamics, cones]), {"z": 6 * STEPS, "q": [4, 3] * STEPS}
    return warmcone.Problem(sp.diags(weights), hover, A, bounds(state), sizes)


state, gusts, flight = np.array([150.0, 60, 200, -5, 8, -25]), np.random.default_rng(0), []
client = Client(*sys.argv[1:2])
solver = client.create(controller(state))  # in process: warmcone.Solver(controller(state))
for _ in range(60):
    solver.update(b=bounds(state))
    result = solver.solve()
    if result.status != "optimal":
        sys.exit(f"the controller is {result.status}")
    flight.append([*state[:3], np.linalg.norm(result.x[:3]), 1e3 * result.solve_time])
    state = COAST @ state + PUSH @ (result.x[:3] + GRAVITY + gusts.normal(0, 0.03, 3))
solver.delete()

x, y, z, thrust, milliseconds = np.transpose(flight)
figure = Figure((10, 3), layout="constrained")
path, engine, speed = figure.subplots(1, 3)
path.plot(np.hypot(x, y), z, ".-")
path.set(xlabel="distance, m", ylabel="height, m")
engine.plot(thrust)
engine.set(xlabel="tick", ylabel="thrust, m/s²")
speed.semilogy(milliseconds)
speed.set(xlabel="tick", ylabel="solve time, ms")
figure.savefig(sys.argv[2] if len(sys.argv) > 2 else "landing.png")
print(f"Landed {np.linalg.norm(state[:3]):.1f} m from the pad; the last tick used {result.method}.")
