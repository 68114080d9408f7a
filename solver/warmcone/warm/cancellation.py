"""By how much the terms of a point's rows and columns cancel.

A far origin inflates a row's terms, and a price that an equality bears inflates a column's. Neither
moves a slack, or an inequality's multiplier. So those show how large things really are.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from warmcone.arrays import Floats, owners
from warmcone.model.cones import Cones
from warmcone.proof.optimality import Check
from warmcone.warm.gauge import SHARP

# Terms that cancel by less than this factor are ordinary.
HARMLESS = 1e4
# No Newton steps finish a PSD problem, so there x feels the root of what is lost. This much counts
# already, if the terms surely cancel.
HARMLESS_WITH_PSD = 1e2
# A size may be dust up to the first multiple of the roughness. It is well known from the second on.
DUST, STANDS_OUT = 3.0, 100.0
# Multipliers add up along a horizon, so they are often this many times the costs.
ABOVE_COSTS = 100.0
# A column that is off by this share of its terms has passed the check only as noise.
UNMET = 0.5


class Cancellation(NamedTuple):
    """Both are zero if it is harmless."""

    # The largest terms over those sizes. It is infinite if they do not stand out from the
    # roughness.
    at_most: float
    error: float  # the check's, times what is sure of that factor


@np.errstate(over="ignore")
def cancellation(check: Check, cones: Cones, roughness: float) -> Cancellation:
    units, b, linear = check.units, check.data.b, slice(cones.z, cones.linear)
    slacks, forces = abs(check.s) * units.row, abs(check.y) * units.row_inverse
    if cones.s:
        forces[cones.blocks[0] : cones.blocks[-1]] *= _psd_row_sizes(check, cones)
    slacks[linear][(forces[linear] != 0) | (slacks[linear] == inf)] = 0.0
    slacks, forces, bounds = (
        np.concatenate([v[linear], np.maximum.reduceat(v, cones.starts[:-1])])
        for v in (slacks, forces, abs(b))
    )
    rows = ((check.row_terms - abs(b)) * units.row).max(initial=0.0)
    columns, blur = (check.column_terms * units.column).max(), max(roughness, 1e-15)
    slacks[cones.l :] *= slacks[cones.l :] > STANDS_OUT * blur * rows  # a cone at its apex
    # Where b is zero, a small slack is only a small variable.
    slacks = np.append(slacks[bounds > 0], slacks.max(initial=0.0))
    # A bound's multiplier may be a penalty that has nothing to do with the rest.
    joins = np.r_[check.products.bound[linear] == 0, np.ones(len(forces) - cones.l, bool)]
    slacks, joined = slacks[slacks > 0], forces[joins].max(initial=0.0)
    largest = joined or forces.max(initial=0.0)
    forces *= forces > DUST * blur * columns
    # At a rough point a penalty may be all that stands out, so there Px is the better guide.
    bent = (abs(check.Px) * units.column).max()
    usual = joined or (bent or largest if roughness > SHARP else largest or bent)
    sizes = [usual, quartile(forces[: cones.l])]
    sizes.append(ABOVE_COSTS * quartile(abs(check.data.q) * units.column))
    force = min((size for size in sizes if size), default=inf)
    most = max(rows / quartile(slacks) if len(slacks) else inf, columns / force)
    slack = slacks.max(initial=0.0)
    least = rows / slack if slack > DUST * blur * rows else 0.0
    of_forces = columns / largest if largest > STANDS_OUT * blur * columns else 0.0
    if most <= HARMLESS and not (cones.s and max(least, of_forces) > HARMLESS_WITH_PSD):
        return Cancellation(0.0, 0.0)
    error = max(least * max(check.primal, check.gap), of_forces * check.dual)
    # A cost that passed for noise may be none, once the terms that cancel are gone.
    q = check.data.q
    has_unmet_cost = ((q != 0) & (abs(check.Px + q + check.Aty) > UNMET * check.column_terms)).any()
    is_known = STANDS_OUT * blur * most < 1 and not has_unmet_cost
    return Cancellation(most if is_known else inf, error)


def _psd_row_sizes(check: Check, cones: Cones) -> Floats:
    """The largest equilibrated entry of each row of the PSD cones.

    A cone has one unit for all of its rows. A faint row's multiplier is huge and pulls no harder.
    """
    A, units, first, end = check.data.A, check.units, cones.blocks[0], cones.blocks[-1]
    entries, sizes = slice(A.start[first], A.start[end]), np.zeros(end - first)
    rows = owners(A.start[first : end + 1])
    np.maximum.at(sizes, rows, abs(A.value[entries]) * units.column[A.index[entries]])
    return sizes * units.row[first:end]


def quartile(sizes: Floats) -> float:
    """The lower one of those that are positive, as loose bounds may be the most; or zero."""
    if not len(positive := sizes[sizes > 0]):
        return 0.0
    positive.partition(place := len(positive) // 4)
    return float(positive[place])
