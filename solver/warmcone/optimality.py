"""The one measure of an answer, on the caller's unscaled data. It depends on no method.

The error is the largest of four relative violations of the optimality conditions:

    primal     s = b − Ax outside K, each row or cone against its own size
    dual       ‖Px + q + Aᵀy‖ / (1 + max(‖Px‖, ‖q‖, ‖Aᵀy‖))
    dual cone  y outside K*, over 1 + ‖y‖
    gap        |primal value − dual value| / (1 + the larger of them)

Where large terms cancel, a residual can come out small by luck. So each one also counts the
rounding of its terms, and the verdict does not hang on the order of a sum.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats, Ints, owners
from warmcone.compiled import Record, entry, kernel
from warmcone.cones import nonnegative, second_order
from warmcone.cones.layout import NO_BOUND
from warmcone.cones.semidefinite import Stack
from warmcone.data import Data
from warmcone.linalg.sparse import multiply
from warmcone.linalg.vectors import dot, fill, larger, largest

ROUNDING = 2.0**-52


class Check(Record):
    """Write a point to `x` and `y`; `kkt_error` fills in the rest."""

    data: Data
    x: Floats
    y: Floats
    s: Floats
    Px: Floats
    Aty: Floats
    size: Floats  # of each row: the larger of |b| and the sum of its terms' magnitudes
    diagonal: Ints  # where P's diagonal entries are stored
    dual_term: float = 0.0  # the largest term of Px + Aᵀy
    gap_terms: float = 0.0  # the sum of the magnitudes of the gap's terms
    overall: float = 0.0  # max(‖Ax‖, ‖b‖)
    objective: float = 0.0
    error: float = inf  # as `error_without_psd` last found it
    primal: float = 0.0
    dual: float = 0.0
    dual_cone: float = 0.0
    gap: float = 0.0


def new_check(data: Data) -> Check:
    x, Px, Aty = np.zeros((3, len(data.q)))
    y, s, size = np.zeros((3, len(data.b)))
    diagonal = np.flatnonzero(owners(data.P.start) == data.P.index)
    return Check(data=data, x=x, y=y, s=s, Px=Px, Aty=Aty, size=size, diagonal=diagonal)


def kkt_error(check: Check, stacks: list[Stack]) -> float:
    """Infinite if the point, or anything computed from it, is not finite."""
    error = error_without_psd(check)
    for stack in stacks if error < inf else ():
        own = check.size[stack.rows].max(axis=1)
        outside = stack.violations(check.s) + ROUNDING * own
        check.primal = max(check.primal, (outside / (1 + np.minimum(own, check.overall))).max())
        outside = stack.violations(check.y).max()
        check.dual_cone = max(check.dual_cone, outside / (1 + abs(check.y).max()))
    return max(error, check.primal, check.dual_cone)


@entry
def error_without_psd(check: Check) -> float:
    """All of the check for a problem without PSD cones, so that kernels can call it."""
    data, x, y = check.data, check.x, check.y
    multiply(check.Px, data.P, x)
    overall, by = _products(check)
    check.overall = overall
    _count_cost_terms(check)
    curvature, cost = dot(x, check.Px), dot(x, data.q)
    check.objective = 0.5 * curvature + cost
    dual_value = -0.5 * curvature - by
    check.gap = (abs(check.objective - dual_value) + ROUNDING * check.gap_terms) / (
        1 + larger(abs(check.objective), abs(dual_value))
    )
    check.primal = _primal_error(check, overall)
    check.dual = _dual_error(check)
    check.dual_cone = _dual_cone_violation(data, y) / (1 + largest(y))
    # A NaN or an infinity in x or y reaches the gap, and one in a product reaches these sums.
    if not check.gap + overall + dot(check.size, check.size) + dot(check.Aty, check.Aty) < inf:
        check.error = inf
    else:
        check.error = larger(larger(check.primal, check.dual), larger(check.dual_cone, check.gap))
    return check.error


@kernel
def _products(check: Check) -> tuple[float, float]:
    """Fills s, size and Aᵀy. Returns max(‖Ax‖, ‖b‖) and bᵀy, over the rows that have a bound."""
    A, b, x, Aty = check.data.A, check.data.b, check.x, check.Aty
    fill(Aty, 0.0)
    overall, by, dual_term, gap_terms = 0.0, 0.0, 0.0, 0.0
    for row in range(len(b)):
        total, terms, peak, multiplier = 0.0, 0.0, 0.0, check.y[row]
        for at in range(A.start[row], A.start[row + 1]):
            value, column = A.value[at], A.index[at]
            term = value * x[column]
            total, terms, peak = total + term, terms + abs(term), larger(peak, abs(value))
            Aty[column] += value * multiplier
        dual_term = larger(dual_term, peak * abs(multiplier))
        if b[row] < NO_BOUND:
            check.s[row], check.size[row] = b[row] - total, larger(terms, abs(b[row]))
            overall = larger(overall, larger(abs(total), abs(b[row])))
            by += b[row] * multiplier
            gap_terms += abs(b[row] * multiplier)
        else:
            check.s[row], check.size[row] = inf, 0.0
            by += 0.0 if multiplier == 0 else inf
    check.dual_term, check.gap_terms = dual_term, gap_terms
    return overall, by


@kernel
def _count_cost_terms(check: Check) -> None:
    """P is positive semidefinite, so its diagonal bounds the root of the terms' squares."""
    P, q, x = check.data.P, check.data.q, check.x
    dual_term, gap_terms = check.dual_term, check.gap_terms
    for i in range(len(x)):
        gap_terms += abs(q[i] * x[i])
    for place in range(len(check.diagonal)):
        at = check.diagonal[place]
        term = abs(P.value[at] * x[P.index[at]])
        dual_term, gap_terms = larger(dual_term, term), gap_terms + term * abs(x[P.index[at]])
    check.dual_term, check.gap_terms = dual_term, gap_terms


@kernel
def _primal_error(check: Check, overall: float) -> float:
    """No row is measured against more than its own size, so a huge bound loosens only itself."""
    s, size, heads = check.s, check.size, check.data.heads
    worst = 0.0
    for row in range(heads[0]):
        outside = abs(s[row]) if row < check.data.equalities else -s[row]
        outside += ROUNDING * size[row]
        if outside > worst:
            worst = larger(worst, outside / (1 + min(size[row], overall)))
    for j in range(len(heads) - 1):
        own = largest(size[heads[j] : heads[j + 1]])
        outside = second_order.violation(s[heads[j] : heads[j + 1]]) + ROUNDING * own
        if outside > worst:
            worst = larger(worst, outside / (1 + min(own, overall)))
    return worst


@kernel
def _dual_error(check: Check) -> float:
    q, Px, Aty = check.data.q, check.Px, check.Aty
    worst, size = 0.0, 0.0
    for i in range(len(q)):
        worst = larger(worst, abs(Px[i] + q[i] + Aty[i]))
        size = larger(size, larger(larger(abs(Px[i]), abs(q[i])), abs(Aty[i])))
    return (worst + 2 * ROUNDING * check.dual_term) / (1 + size)


@kernel
def _dual_cone_violation(data: Data, y: Floats) -> float:
    heads = data.heads
    worst = nonnegative.violation(y[data.equalities : heads[0]])
    for j in range(len(heads) - 1):
        worst = larger(worst, second_order.violation(y[heads[j] : heads[j + 1]]))
    return worst
