"""The problem with the entries of each cone brought to one size, and every variable's unit to suit.

A cone has more freedom than one factor. These maps keep it as it is:

    rotated, uv ≥ ‖w‖²    (λu, μv, √(λμ)·w)
    power                 (λx, μy, λᵃμ¹⁻ᵃ·z)
    exponential           (μx + μy·ln λ, μy, λμz)

They are chosen from a point, which may be rough.
"""

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints
from warmcone.cones.rotated import Rotation
from warmcone.forms.base import Affine, assembled, bounds_of
from warmcone.model.cones import NO_BOUND, Cones
from warmcone.model.problem import Problem

# It is worth while if the factors of some cone's rows differ by this much.
UNEVEN = 1e2
# An entry below this share of its terms, or of what the largest x would make of it, is not known.
SLACK_ROUNDING = 1e-13
MOST_LOG, TINY = 120.0, 1e-150
# Each guess reaches one cone further up a tower of them.
MOST_GUESSES = 6


def balanced(problem: Problem, x: Floats) -> Affine | None:
    """None if no cone gains."""
    cones, rotation, b = problem.cones, Rotation(problem.cones), bounds_of(problem)
    A, b = sp.csr_matrix(rotation.matrix @ problem.A), rotation.matrix @ b
    A.eliminate_zeros()
    s, is_fixed = b - A @ x, np.diff(A.indptr) == 0
    s[abs(s) <= SLACK_ROUNDING * (abs(b) + abs(A) @ abs(x))] = 0.0
    dust = SLACK_ROUNDING * (abs(A) @ np.ones(problem.n)) * abs(x).max()
    w = np.where(is_fixed | (abs(s) > dust), s, 0.0)
    logs, slopes = _sizes(rotation, s, w, is_fixed)
    u, p, e = rotation.u, rotation.power, rotation.exp
    largest = _largest(problem, A)
    firsts = np.r_[u, p, e + 1]
    in_cones = np.isin(cones.rule_of_row, cones.rule_of_row[firsts])
    logs[~in_cones] = np.nan
    for _ in range(MOST_GUESSES):  # a cone that is idle gets the sizes that it would have in use
        if np.isfinite(logs[firsts]).all():
            break
        column = _spread(cones, abs(A), abs(b), logs, largest, cones.linear)[0]
        typical = np.where(is_fixed, b, abs(A) @ column)
        guessed = _sizes(rotation, typical, np.maximum(typical, TINY), is_fixed)
        slopes[e] = np.where(np.isnan(logs[e]), guessed[1][e], slopes[e])
        logs = np.where(np.isnan(logs) & in_cones, guessed[0], logs)
    if not (abs(logs[firsts] - logs[firsts + 1]) > np.log(UNEVEN)).any():
        return None
    slopes = np.nan_to_num(slopes)
    sheared = sp.csr_matrix((slopes[e], (e, e + 1)), (problem.m, problem.m))
    unit = sp.eye(problem.m, format="csr")
    A, b = (unit - sheared) @ A, b - sheared @ b
    column, sizes = _spread(cones, abs(A), abs(b), logs, largest, cones.rows)
    column, factors = np.where(column > 0, column, 1.0), 1 / np.where(sizes > 0, sizes, 1.0)
    halves = sp.diags(rotation.halves) @ rotation.matrix  # the inverse of the rotation
    rows = halves @ sp.diags(factors)
    P = problem.matrices[0]
    P = P.with_data(P.data * column[P.indices] * column[P.columns()])
    b = np.where(problem.b < NO_BOUND, rows @ b, np.inf)
    scaled = assembled(P, column * problem.q, rows @ A @ sp.diags(column), b, cones)
    back = (rows @ (unit - sheared) @ rotation.matrix).T.tocsr()
    forth = (halves @ (unit + sheared) @ sp.diags(1 / factors) @ rotation.matrix).T.tocsr()
    return Affine(scaled, np.zeros(problem.n), column, np.zeros(problem.m), back, forth)


def _sizes(rotation: Rotation, s: Floats, w: Floats, is_fixed: np.ndarray) -> tuple[Floats, Floats]:
    """The logarithm of each row's size, and in an exponential cone's first row, that of z/y."""
    (logs, slopes), u, p, e = np.zeros((2, len(s))), rotation.u, rotation.power, rotation.exp
    with np.errstate(all="ignore"):
        logs[u], logs[u + 1], means = _power_sizes(s, is_fixed, u, rotation.tails(w), 0.5)
        logs[rotation.w] = means[rotation.owner]
        logs[p], logs[p + 1], logs[p + 2] = _power_sizes(s, is_fixed, p, w[p + 2], rotation.a)
        logs[e], slopes[e] = _exponential_sizes(s, is_fixed, e)
    logs[e + 1], logs[e + 2] = logs[e], logs[e] + slopes[e]
    return logs, slopes


def _power_sizes(
    s: Floats, is_fixed: np.ndarray, first: Ints, w: Floats, a: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """The logarithms of u, v and their mean. They are NaN for a cone that does not show them.

    Outside the cone, the side that is not constant, or else the lesser, is raised to its boundary.
    """
    u, v, w = np.log(np.maximum(s[first], 0)), np.log(np.maximum(s[first + 1], 0)), np.log(abs(w))
    raises_u = is_fixed[first + 1] | (~is_fixed[first] & (u < v))
    u = np.where(raises_u, np.fmax(u, (w - (1 - a) * v) / a), u)
    v = np.where(raises_u, v, np.fmax(v, (w - a * u) / (1 - a)))
    unknown = np.where(np.isfinite(w) & (abs(u) < MOST_LOG) & (abs(v) < MOST_LOG), 0.0, np.nan)
    return u + unknown, v + unknown, a * u + (1 - a) * v + unknown


def _exponential_sizes(s: Floats, is_fixed: np.ndarray, first: Ints) -> tuple[Floats, Floats]:
    """The logarithms of y and of z/y, likewise. A z that is not positive is raised."""
    x, y, z = s[first], s[first + 1], s[first + 2]
    slope = np.where(z > 0, np.log(z) - np.log(y), x / y)
    slope = np.where(is_fixed[first], np.fmax(slope, x / y), slope)
    unknown = np.where((abs(np.log(y)) < MOST_LOG) & (abs(slope) < MOST_LOG), 0.0, np.nan)
    return np.log(y) + unknown, slope + unknown


def _largest(problem: Problem, A: sp.csr_matrix) -> Floats:
    """The size that each variable's own bounds allow, or infinity if they show none."""
    cones = problem.cones
    rows = np.flatnonzero(((np.diff(A.indptr) == 1) & (problem.b < NO_BOUND))[: cones.linear])
    places, entries = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    ends = np.full((2, problem.n), np.inf)  # the most of x, and of -x
    for end, signed in zip(ends, (entries, -entries), strict=True):
        limits = (signed > 0) | (rows < cones.z)
        np.minimum.at(end, places[limits], (problem.b[rows] / signed)[limits])
    sizes = abs(ends).max(axis=0)
    return np.where(sizes > 0, sizes, np.inf)


def _spread(
    cones: Cones, A: sp.csr_matrix, b: Floats, logs: Floats, largest: Floats, end: int
) -> tuple[Floats, Floats]:
    """The sizes of the columns and of the rows, or zero.

    They spread from the known rows to their columns, from those to the rows before `end`, and so
    on. If no row is known, they start from the equalities' b, or else from the inequalities'.
    No column gets more than its `largest`, however faint the entry that reaches it.
    """
    entries = A.tocoo()
    column = np.zeros(A.shape[1])
    sizes = np.nan_to_num(np.exp(logs))
    rule, rows, places = cones.rule_of_row[entries.row], entries.row, entries.col
    for count in (cones.z, cones.linear):
        if not sizes.any():
            sizes[:count] = b[:count]
    while True:
        pulls, reached = np.zeros(len(column)), (sizes[rows] > 0) & (column[places] == 0)
        np.maximum.at(pulls, places[reached], entries.data[reached] / sizes[rows[reached]])
        if not pulls.any():
            return column, sizes
        new, terms = pulls > 0, np.zeros(cones.rules)
        column[new] = np.minimum(1 / pulls[new], largest[new])
        np.maximum.at(terms, rule, entries.data * column[places])
        sizes[:end] = np.where(sizes > 0, sizes, terms[cones.rule_of_row])[:end]
