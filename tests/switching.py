"""A small loop with on/off decisions, and a problem that no tree finishes."""

from itertools import product

import cvxpy as cp
import numpy as np
from scipy.optimize import lsq_linear

from warmcone import Problem

HORIZON = 8


def heater(linear=False):
    """It is off, or gives between 2 and 3, to follow a demand."""
    demand = cp.Parameter(HORIZON, name="demand", value=demands(0))
    heat, on = cp.Variable(HORIZON, name="heat"), cp.Variable(HORIZON, boolean=True, name="on")
    misfit = cp.cumsum(heat - demand)
    cost = cp.norm1(misfit) if linear else cp.sum_squares(misfit)
    rules = [(heat <= 3 * on).set_label("most"), (heat >= 2 * on).set_label("least")]
    return cp.Problem(cp.Minimize(cost + 0.3 * cp.sum(on) + 1), rules)


def demands(tick):
    times = tick + np.arange(HORIZON)
    return 0.9 + 0.4 * np.sin(0.9 * times) + 0.2 * np.cos(2.3 * times)


def best_cost(demand):
    """Of the quadratic heater: least squares within bounds, for each of the 256 patterns."""
    sums, costs = np.tri(HORIZON), []
    for on in map(np.array, product([False, True], repeat=HORIZON)):
        if abs(2.5 * on.sum() - demand.sum()) < 5:  # the others are far too dear
            fit = lsq_linear(sums[:, on], sums @ demand, (2, 3), "bvls")
            costs.append(2 * fit.cost + 0.3 * on.sum() + 1)
    return min(costs)


def market_split(curved=True, rows=5, count=44):
    """After Cornuéjols and Dawande. Any choice is a plan, and the bound stays at zero for ages."""
    weights = np.random.default_rng(0).integers(100, size=(rows, count))
    chosen = cp.Variable(count, boolean=True, name="chosen")
    misfit = weights @ chosen - weights.sum(axis=1) // 2
    cost = cp.sum_squares(misfit) if curved else cp.norm1(misfit)
    return Problem.from_cvxpy(cp.Problem(cp.Minimize(cost + 1)))
