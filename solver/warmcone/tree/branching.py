"""Which integer to branch on, by pseudo-costs: how fast the bound has lately risen as each was
pushed down, and up. They outlast a tick, and are part of the warm state.
"""

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import kernel
from warmcone.linalg.vectors import larger
from warmcone.tree.nodes import Node
from warmcone.tree.rounding import Rounding

DOWN, UP = range(2)
# A new observation's share in a pseudo-cost. One that is zero has had none.
NEW_SHARE, LEAST_COST = 0.15, 1e-100
# A child that is expected to gain nothing counts as gaining this share of the mean.
LEAST_GAIN = 1e-3
# A value this near a whole number is no reason to branch.
WHOLE = 1e-6


@kernel
def learn(costs: Floats, branch: int, rate: float) -> None:
    old = costs[branch]
    costs[branch] = larger(LEAST_COST, old + NEW_SHARE * (rate - old) if old else rate)


@kernel
def choose(costs: Floats, node: Node, rounding: Rounding) -> int:
    """Its place among the integers, or −1 if all are fixed. The node must have been rounded."""
    data, mean = rounding.box.data, _mean(costs)
    chosen, best_rank, best_score = -1, -1, 0.0
    for at in range(len(rounding.integers)):
        i = rounding.integers[at]
        if node.lower[i] == node.upper[i]:
            continue
        value = larger(node.lower[i], min(node.x[i], node.upper[i]))
        part = value - np.floor(value)
        rank, score = 0, min(part, 1 - part)
        if score > WHOLE:
            has_cost = data.q[i] != 0 or data.P.start[i + 1] > data.P.start[i]
            rank = 2 if has_cost or rounding.is_blamed[i] else 1
            down = part * (costs[2 * at + DOWN] or mean) / mean
            up = (1 - part) * (costs[2 * at + UP] or mean) / mean
            score = larger(LEAST_GAIN, down) * larger(LEAST_GAIN, up)
        if rank > best_rank or (rank == best_rank and score > best_score):
            chosen, best_rank, best_score = at, rank, score
    return chosen


@kernel
def _mean(costs: Floats) -> float:
    total, count = 0.0, 0
    for at in range(len(costs)):
        total += costs[at]
        count += costs[at] > 0
    return total / count if count else 1.0
