"""Rounds a node's integers while its other variables stay where they are.

If that works, it is a plan. If not, it shows which integers are to blame. The others are fractions
only because nothing pulls on them, as the sides of an obstacle that is far away are, and a branch
on one of those would double the tree for nothing.
"""

import numpy as np

from warmcone.arrays import Flags, Floats, Ints, zero_flags
from warmcone.compiled import Record, kernel
from warmcone.tree.box import MOST_VISITS, Box, narrow, nearest_whole, new_box, next_broken
from warmcone.tree.nodes import Node
from warmcone.warm.workspace import Workspace

# A node's continuous variables are taken to be right to this share of the size of x.
PLAY = 1e-6


class Rounding(Record):
    box: Box
    integers: Ints
    plan: Floats  # the node's x, with whole integers
    is_blamed: Flags  # for each variable


def new_rounding(workspace: Workspace) -> Rounding:
    problem = workspace.outline
    lower, upper, plan = np.zeros((3, problem.n))
    box = new_box(workspace, lower, upper)
    box.only_integers = 1
    return Rounding(box=box, integers=problem.integers, plan=plan, is_blamed=zero_flags(problem.n))


@kernel
def round_off(own: Rounding, node: Node, units: Floats, size: float) -> bool:
    """Whether `plan` seems to break no rule. `size` is that of x in these `units`."""
    box = own.box
    for i in range(len(node.x)):
        play = PLAY * size * units[i]
        own.plan[i], own.is_blamed[i] = node.x[i], 0
        box.lower[i] = node.lower[i] if box.is_integer[i] else node.x[i] - play
        box.upper[i] = node.upper[i] if box.is_integer[i] else node.x[i] + play
    for at in range(len(own.integers)):
        i = own.integers[at]
        if box.lower[i] < box.upper[i]:
            narrow(box, i, box.lower[i], box.upper[i])
    is_plan = _blame(own)
    for at in range(len(own.integers)):
        i = own.integers[at]
        own.plan[i] = nearest_whole(box, i, node.x[i])
        if box.lower[i] < box.upper[i] and not own.is_blamed[i]:
            narrow(box, i, own.plan[i], own.plan[i])
            is_plan &= _blame(own)
    return is_plan


@kernel
def _blame(own: Rounding) -> bool:
    """Propagates, and blames the variables of each rule that breaks. True if none does."""
    data, rule = own.box.data, next_broken(own.box, MOST_VISITS)
    holds, linear = rule < 0, data.heads[0]
    while rule >= 0:
        first = rule if rule < linear else data.heads[rule - linear]
        end = rule + 1 if rule < linear else data.heads[rule - linear + 1]
        for at in range(data.A.start[first], data.A.start[end]):
            own.is_blamed[data.A.index[at]] = 1
        rule = next_broken(own.box, 0)
    return holds
