"""Bounds on all variables, which propagation tightens: each rule limits each of its variables by
the bounds of the others. Every step is rounded outwards, so no whole, feasible point is lost.

A rule is a linear row or a second-order cone. The other cones are left to the relaxation.
"""

from math import inf, sqrt

import numpy as np

from warmcone.arrays import Flags, Floats, Indices, narrowed, zero_flags, zero_indices
from warmcone.compiled import Record, inlined, kernel
from warmcone.linalg.data import Data
from warmcone.linalg.sparse import Sparse, new_sparse
from warmcone.linalg.vectors import fill, larger
from warmcone.model.cones import NO_BOUND
from warmcone.proof.optimality import ZERO
from warmcone.warm.gauge import EPSILON
from warmcone.warm.workspace import Workspace

# A rule is broken only by more than this share of its terms. An integer gets as much leeway.
LEEWAY = 1e-11
# A continuous variable's bound moves only by this share of its range, or the steps would never end.
LEAST_MOVE = 0.05
# One propagation visits at most so many times as many rules as there are.
MOST_VISITS = 6
# From here on doubles lose whole numbers, so such a bound is not derived.
FAR = 1e15
# In a row of up to so many entries, the others' terms are summed anew for each.
SHORT_ROW = 3


class Box(Record):
    data: Data
    columns: Sparse  # A by columns
    rule_of_row: Indices  # −1 for a row of another cone
    is_integer: Flags
    lower: Floats
    upper: Floats
    _waiting: Indices  # a ring of the rules to visit
    _is_waiting: Flags
    _first: int = 0
    _count: int = 0
    visits_left: int = 0
    only_integers: int = 0  # whether the other variables' bounds stay as they are


def new_box(workspace: Workspace, lower: Floats, upper: Floats) -> Box:
    """It works on these two arrays."""
    problem, parts = workspace.outline, workspace.parts
    rules = problem.cones.linear + len(problem.cones.q)
    rule_of_row, is_integer = problem.cones.rule_of_row, zero_flags(problem.n)
    is_integer[problem.integers] = 1
    return Box(
        data=workspace.data,
        columns=new_sparse(parts.starts, parts.rows, parts.A.values),
        rule_of_row=narrowed(np.where(rule_of_row < rules, rule_of_row, -1)),
        is_integer=is_integer,
        lower=lower,
        upper=upper,
        _waiting=zero_indices(rules),
        _is_waiting=zero_flags(rules),
    )


@kernel
def open_up(box: Box) -> None:
    """Forgets all bounds, and has every rule visited."""
    fill(box.lower, -inf)
    fill(box.upper, inf)
    for rule in range(len(box._waiting)):
        _enlist(box, rule)


@kernel
def narrow(box: Box, column: int, lower: float, upper: float) -> None:
    """Sets a variable's bounds, and has its rules visited."""
    box.lower[column] = lower
    box.upper[column] = upper
    for at in range(box.columns.start[column], box.columns.start[column + 1]):
        _enlist(box, box.rule_of_row[box.columns.index[at]])


@inlined
def nearest_whole(box: Box, column: int, value: float) -> float:
    """Within that integer's bounds."""
    return larger(box.lower[column], min(np.rint(value), box.upper[column]))


@kernel
def propagate(box: Box) -> bool:
    """False if the box has no whole, feasible point."""
    is_possible = next_broken(box, MOST_VISITS) < 0
    while box._count:
        _next_rule(box)
    return is_possible


@kernel
def next_broken(box: Box, rounds: int) -> int:
    """Propagates until a rule cannot hold, and returns it, or −1. With no `rounds` it goes on."""
    linear = box.data.heads[0]
    if rounds:
        box.visits_left = rounds * len(box._waiting)
    while box._count:
        rule = _next_rule(box)
        box.visits_left -= 1
        if box.visits_left < 0:
            continue
        if not (_visit_row(box, rule) if rule < linear else _visit_cone(box, rule - linear)):
            return rule
    return -1


@inlined
def _enlist(box: Box, rule: int) -> None:
    if rule >= 0 and not box._is_waiting[rule]:
        place = box._first + box._count
        box._waiting[place if place < len(box._waiting) else place - len(box._waiting)] = rule
        box._is_waiting[rule] = 1
        box._count += 1


@inlined
def _next_rule(box: Box) -> int:
    rule = box._waiting[box._first]
    box._first = box._first + 1 if box._first + 1 < len(box._waiting) else 0
    box._count -= 1
    box._is_waiting[rule] = 0
    return int(rule)


@kernel
def _visit_row(box: Box, row: int) -> bool:
    b = box.data.b[row]
    if b >= NO_BOUND:
        return True
    return _cap(box, row, 1.0, b) and (row >= box.data.equalities or _cap(box, row, -1.0, -b))


@kernel
def _visit_cone(box: Box, cone: int) -> bool:
    """The head is at least the shortest tail, and each entry of the tail has what is left."""
    b, head, end = box.data.b, box.data.heads[cone], box.data.heads[cone + 1]
    squares = farthest = 0.0
    for row in range(head + 1, end):
        near, far = _distances_from_zero(box, row)
        squares += near * near
        farthest = larger(farthest, far * far - near * near)
    if not _cap(box, head, 1.0, b[head] - sqrt(squares) * (1 - LEEWAY)):
        return False
    reach = b[head] - least_activity(box, head, 1.0)
    if reach >= FAR or squares + farthest <= reach * reach:
        return True
    for row in range(head + 1, end):
        others = squares - _distances_from_zero(box, row)[0] ** 2 if squares else 0.0
        room = sqrt(larger(0.0, reach * reach * (1 + LEEWAY) - others)) + EPSILON * abs(b[row])
        if not (_cap(box, row, 1.0, b[row] + room) and _cap(box, row, -1.0, room - b[row])):
            return False
    return True


@kernel
def _distances_from_zero(box: Box, row: int) -> tuple[float, float]:
    """The least and the most that the row's slack can be in magnitude."""
    b = box.data.b[row]
    low, high = b + least_activity(box, row, -1.0), b - least_activity(box, row, 1.0)
    return larger(0.0, larger(low, -high)), larger(-low, high)


@kernel
def least_activity(box: Box, row: int, sign: float) -> float:
    """A bound on sign · aᵀx from below."""
    least, terms, _, open_ends = _sum_least(box, row, sign)
    return -inf if open_ends else least - _rounding(box, row) * terms


@inlined
def _rounding(box: Box, row: int) -> float:
    """Of a sum over the row, as a share of its terms."""
    return EPSILON * (1 + box.data.A.start[row + 1] - box.data.A.start[row])


@inlined
def _sum_least(box: Box, row: int, sign: float) -> tuple[float, float, float, int]:
    """Of the least terms of sign · aᵀx: the finite ones' sum and magnitudes, the most by which a
    term can rise, and how many are not finite.
    """
    A, open_ends = box.data.A, 0
    least = terms = widest = 0.0
    for at in range(A.start[row], A.start[row + 1]):
        weight = sign * A.value[at]
        lower, upper = box.lower[A.index[at]], box.upper[A.index[at]]
        term = weight * (lower if weight > 0 else upper)
        widest = larger(widest, abs(weight) * (upper - lower))
        if term > -inf:
            least += term
            terms += abs(term)
        else:
            open_ends += weight != 0
    return least, terms, widest, open_ends


@kernel
def _cap(box: Box, row: int, sign: float, limit: float) -> bool:
    """Draws what follows from sign · aᵀx ≤ limit. False if that cannot hold."""
    A = box.data.A
    least, terms, widest, open_ends = _sum_least(box, row, sign)
    if open_ends > 1 or widest <= limit - least:
        return True
    terms += abs(limit) + ZERO
    if not open_ends and least - limit > LEEWAY * terms:
        return False
    first, end = A.start[row], A.start[row + 1]
    room = limit - least + _rounding(box, row) * terms
    for at in range(first, end):
        column, weight = A.index[at], sign * A.value[at]
        near = box.lower[column] if weight > 0 else box.upper[column]
        if weight == 0 or (open_ends and abs(near) < inf):
            continue
        if not open_ends and abs(weight) * (box.upper[column] - box.lower[column]) <= room:
            continue
        if end - first <= SHORT_ROW:
            far = _left_for(box, row, sign, limit, at) / weight
        else:
            far = room / weight + (0.0 if open_ends else near)
        side, leeway = 1.0 if weight > 0 else -1.0, LEEWAY * terms / abs(weight)
        if not _move_end(box, column, side, side * far, leeway, end - first == 1):
            return False
    return True


@kernel
def _left_for(box: Box, row: int, sign: float, limit: float, own: int) -> float:
    """The most that one entry's term can be. Its own rounding stays out, so a zero is exact."""
    A, left, terms = box.data.A, limit, 0.0
    for at in range(A.start[row], A.start[row + 1]):
        weight = sign * A.value[at]
        if at != own and weight != 0:
            term = weight * (box.lower[A.index[at]] if weight > 0 else box.upper[A.index[at]])
            left -= term
            terms += abs(term)
    return left + _rounding(box, row) * (terms + abs(limit) + ZERO) if terms else left


@kernel
def _move_end(
    box: Box, column: int, side: float, end: float, leeway: float, is_given: bool
) -> bool:
    """For side · x ≤ end. A bound that `is_given` by a row of its own is always kept."""
    near = box.lower[column] if side > 0 else -box.upper[column]
    far = box.upper[column] if side > 0 else -box.lower[column]
    if box.is_integer[column]:
        end = np.floor(end + min(leeway, 0.5))
        if end < near:
            return False
    else:
        span = far - near if near > -inf else abs(end)
        is_slight = far < inf and far - end <= LEAST_MOVE * span + ZERO
        if box.only_integers or (is_slight and not is_given):
            return True
        end = larger(near, end)
    if end < far and (abs(end) < FAR or is_given):
        if side > 0:
            narrow(box, column, near, end)
        else:
            narrow(box, column, -end, -near)
    return True
