"""The check behind every node that a tree prunes: a bound on the objective within a box.

For any x, any y in the dual cones, and any feasible x′, convexity gives

    f(x′) ≥ f(x) + yᵀ(Ax − b) + rᵀ(x′ − x),    where r = Px + q + Aᵀy.

The last term is minimised over the box, as in Neumaier and Shcherbina, "Safe bounds in linear and
mixed-integer linear programming". So a rough point gives a weaker bound, and never a wrong one.
Where the box is open, that entry of r has to vanish beside its own terms, as in a certificate;
unless the variable has a cost, which keeps it near wherever f is below the bound.
Without f, a positive bound proves that the box has no feasible point.
"""

from math import exp, inf

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, kernel
from warmcone.linalg.data import Data, first_of_triple
from warmcone.linalg.vectors import copy, fill, larger, norm
from warmcone.model.cones import NO_BOUND
from warmcone.proof.certificates import LEAST_MARGIN, SUM_ROUNDING, TOLERANCE


class Bounds(Record):
    """The box is the caller's. It must keep the linear rows that have a single entry."""

    data: Data
    lower: Floats
    upper: Floats
    y: Floats  # as far as it is used
    slope: Floats  # r
    terms: Floats  # of each entry of r
    magnitude: float = 0.0  # of the terms of the last sum
    error: float = 0.0  # the largest share of its terms that r has where the box is open
    unpaid: float = 0.0  # the same beside q, where q charges for going that way


def new_bounds(data: Data, lower: Floats, upper: Floats) -> Bounds:
    slope, terms = np.zeros((2, len(data.q)))
    y = np.zeros(len(data.b))
    return Bounds(data=data, lower=lower, upper=upper, y=y, slope=slope, terms=terms)


@kernel
def lower_bound(own: Bounds, x: Floats, y: Floats) -> float:
    """Without the offset; −∞ if the point shows none. `slope` then has how fast the bound rises
    as each variable leaves its best end.
    """
    data, value, magnitude = own.data, 0.0, 0.0
    for i in range(len(x)):
        bend = size = 0.0
        for at in range(data.P.start[i], data.P.start[i + 1]):
            term = data.P.value[at] * x[data.P.index[at]]
            bend += term
            size += abs(term)
        own.slope[i] = bend + data.q[i]
        own.terms[i] = size + abs(data.q[i])
        value -= 0.5 * bend * x[i]
        magnitude += size * abs(x[i])
    own.magnitude = magnitude
    value += _add_rows(own, y)
    value += _least_in_box(own, x, True)
    if own.unpaid:
        value = (value + own.unpaid * _least_cost(own)) / (1 + own.unpaid)
        for i in range(len(x)):
            own.slope[i] /= 1 + own.unpaid
    value -= SUM_ROUNDING * own.magnitude
    return value if own.error <= TOLERANCE and value < inf else -inf


@kernel
def refutes(own: Bounds, x: Floats, y: Floats) -> bool:
    """Whether y shows that no point of the box is feasible. x only says what sizes to expect."""
    fill(own.slope, 0.0)
    fill(own.terms, 0.0)
    own.magnitude = 0.0
    value = _add_rows(own, y)
    value += _least_in_box(own, x, False)
    margin = value / own.magnitude if own.magnitude else 0.0
    return margin > LEAST_MARGIN and own.error <= larger(SUM_ROUNDING, TOLERANCE * margin)


@kernel
def _add_rows(own: Bounds, y: Floats) -> float:
    """Adds Aᵀy to r, and returns −bᵀy."""
    data, A, value = own.data, own.data.A, 0.0
    copy(own.y, y)
    _move_into_dual_cones(data, own.y)
    for row in range(len(own.y)):
        force, first, end = own.y[row], A.start[row], A.start[row + 1]
        is_in_box = row < data.heads[0] and end - first == 1
        if force == 0 or is_in_box or data.b[row] >= NO_BOUND:
            continue
        value -= force * data.b[row]
        own.magnitude += abs(force * data.b[row])
        for at in range(first, end):
            own.slope[A.index[at]] += force * A.value[at]
            own.terms[A.index[at]] += abs(force * A.value[at])
    return value


@kernel
def _least_in_box(own: Bounds, x: Floats, has_costs: bool) -> float:
    """Of rᵀx′. Where r counts as zero, x′ is taken to be x."""
    value = own.error = own.unpaid = 0.0
    for i in range(len(x)):
        slope, terms = own.slope[i], own.terms[i]
        if not terms:
            continue
        end = own.lower[i] if slope > 0 else own.upper[i]
        if abs(slope) <= SUM_ROUNDING * terms or abs(end) == inf:
            other = own.upper[i] if slope > 0 else own.lower[i]
            is_priced = has_costs and slope * own.data.q[i] < 0 and abs(other) < inf
            if is_priced and abs(slope) > TOLERANCE * terms:
                own.unpaid = larger(own.unpaid, -slope / own.data.q[i])
                end = other
            else:
                own.error = larger(own.error, abs(slope) / terms)
                end = x[i]
            own.slope[i] = 0.0
        value += slope * end
        own.magnitude += terms * abs(end)
    return value


@kernel
def _least_cost(own: Bounds) -> float:
    """A bound on f in the box: that of qᵀx."""
    q, value = own.data.q, 0.0
    for i in range(len(q)):
        value += q[i] * (own.lower[i] if q[i] > 0 else own.upper[i]) if q[i] else 0.0
    return value


@kernel
def _move_into_dual_cones(data: Data, y: Floats) -> None:
    """Kernels find no eigenvalues here, so a PSD cone's multiplier is dropped."""
    for row in range(data.equalities, data.heads[0]):
        y[row] = larger(0.0, y[row])
    for cone in range(len(data.heads) - 1):
        head = data.heads[cone]
        y[head] = larger(y[head], norm(y[head + 1 : data.heads[cone + 1]]))
    fill(y[data.heads[len(data.heads) - 1] : first_of_triple(data, 0)], 0.0)
    for cone in range(len(data.exponents)):
        own, a = y[first_of_triple(data, cone) :], data.exponents[cone]
        if a:
            own[0] = larger(0.0, own[0])
            own[1] = larger(0.0, own[1])
            most = (own[0] / a) ** a * (own[1] / (1 - a)) ** (1 - a)
            own[2] = larger(-most, min(own[2], most))
        elif own[0] < 0:
            own[2] = larger(own[2], -own[0] * exp(own[1] / own[0] - 1))
        else:
            own[0] = 0.0
            own[1] = larger(0.0, own[1])
            own[2] = larger(0.0, own[2])
