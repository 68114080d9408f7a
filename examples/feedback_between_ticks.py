"""A controller that solves once a second, and applies the gain ten times in between.

python feedback_between_ticks.py [PLOT]
"""

import sys

import cvxpy as cp
import numpy as np
from matplotlib.figure import Figure

import warmcone

STEP, HORIZON, HELD = 0.1, 40, 10
COAST, PUSH = np.array([[1, STEP], [2 * STEP, 1]]), np.array([0, STEP])  # a pendulum, upright

state = cp.Parameter(2, name="state", value=[0, 0])
x, u = cp.Variable((HORIZON + 1, 2)), cp.Variable(HORIZON, name="u")
rules = [x[0] == state, x[1:] == x[:-1] @ COAST.T + cp.outer(u, PUSH), cp.abs(u) <= 3]
model = cp.Problem(cp.Minimize(cp.sum_squares(x) + 0.05 * cp.sum_squares(u)), rules)
problem = warmcone.Problem.from_cvxpy(model)


def fly(corrects):
    solver, gusts, now, angles = warmcone.Solver(problem), np.random.default_rng(1), [0.5, 0.0], []
    for _ in range(12):
        solver.update(parameters={"state": now})
        plan = solver.solve().variables["u"]
        gain = solver.gain("u", "state", rows=[0])[0] if corrects else np.zeros(2)
        gain = np.nan_to_num(gain)  # at a kink there is none, and the plan alone is flown
        planned = np.array(now)
        for push in plan[:HELD]:
            applied = np.clip(push + gain @ (now - planned), -3, 3)
            now = COAST @ now + PUSH * (applied + gusts.normal(0, 0.5))
            planned = COAST @ planned + PUSH * push
            angles.append(now[0])
    return np.array(angles)


figure = Figure((7, 3), layout="constrained")
axes = figure.subplots()
for label, corrects in (("the plan alone", False), ("with the gain", True)):
    angles = fly(corrects)
    axes.plot(STEP * np.arange(len(angles)), angles, label=label)
    print(f"{np.sqrt(np.mean(angles[30:] ** 2)):.4f} rad off, {label}")
axes.set(xlabel="time, s", ylabel="angle, rad")
axes.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "feedback.png")
