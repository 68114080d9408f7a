"""By how much the terms of a point's rows and columns cancel.

A far origin inflates a row's terms, and a price that an equality bears inflates a column's. Neither
moves a slack, or an inequality's multiplier. So those show how large things really are.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, brief_entry, kernel
from warmcone.linalg.data import block_count
from warmcone.linalg.vectors import larger, largest, largest_product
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


class Cancellation(Record):
    """Of the point in a check. Sizes are equilibrated. The results are zero if it is harmless."""

    check: Check
    slacks: Floats  # this and the next have an entry for each inequality and each cone
    forces: Floats
    spare: Floats
    # The largest terms over those sizes. It is infinite if they do not stand out from the
    # roughness.
    at_most: float = 0.0
    error: float = 0.0  # the check's, times what is sure of that factor


def new_cancellation(check: Check) -> Cancellation:
    data = check.data
    slacks, forces = np.zeros((2, data.heads[0] - data.equalities + len(data.starts) - 1))
    spare = np.zeros(max(len(slacks) + 1, len(data.q)))
    return Cancellation(check=check, slacks=slacks, forces=forces, spare=spare)


@brief_entry
def weigh(own: Cancellation, roughness: float) -> None:
    """Fills in the results."""
    check, blur = own.check, larger(roughness, 1e-15)
    rows, columns = 0.0, largest_product(check.column_terms, check.units.column)
    for row in range(len(check.y)):
        rows = larger(rows, (check.row_terms[row] - abs(check.data.b[row])) * check.units.row[row])
    usual_slack, joined = _survey(own, STANDS_OUT * blur * rows)
    slack, force = largest(own.slacks), joined or largest(own.forces)
    usual_force = _usual_force(own, joined, DUST * blur * columns, roughness > SHARP)
    most = larger(rows / usual_slack if usual_slack else inf, columns / usual_force)
    of_slacks = rows / slack if slack > DUST * blur * rows else 0.0
    of_forces = columns / force if force > STANDS_OUT * blur * columns else 0.0
    is_sure = block_count(check.data) > 0 and larger(of_slacks, of_forces) > HARMLESS_WITH_PSD
    own.at_most = own.error = 0.0
    if most > HARMLESS or is_sure:
        own.error = larger(of_slacks * larger(check.primal, check.gap), of_forces * check.dual)
        own.at_most = most if STANDS_OUT * blur * most < 1 and not _has_unmet_cost(check) else inf


@kernel
def _survey(own: Cancellation, at_apex: float) -> tuple[float, float]:
    """Fills `slacks` and `forces`. Returns the usual slack, and the largest force but a bound's."""
    check, data = own.check, own.check.data
    inequalities, joined = data.heads[0] - data.equalities, 0.0
    for at in range(len(own.slacks)):
        first, end = data.equalities + at, data.equalities + at + 1
        if at >= inequalities:
            first, end = data.starts[at - inequalities], data.starts[at - inequalities + 1]
        slack = force = 0.0
        for row in range(first, end):
            slack = larger(slack, abs(check.s[row]) * check.units.row[row])
            force = larger(force, abs(check.y[row]) * _reach(check, row))
        is_tight = (force != 0 or slack == inf) if at < inequalities else slack <= at_apex
        own.slacks[at], own.forces[at] = 0.0 if is_tight else slack, force
        # Where b is zero, a small slack is only a small variable.
        own.spare[at] = own.slacks[at] if largest(data.b[first:end]) > 0 else 0.0
        # A bound's multiplier may be a penalty that has nothing to do with the rest.
        if not check.products.bound[first]:
            joined = larger(joined, force)
    own.spare[len(own.slacks)] = largest(own.slacks)
    return quartile(own.spare[: len(own.slacks) + 1]), joined


@kernel
def _reach(check: Check, row: int) -> float:
    """The equilibrated force of a unit of that row's multiplier.

    A cone has one unit for all its rows, though those of a PSD, exponential or power cone can be
    of any sizes. A faint row's multiplier is then huge, and pulls no harder.
    """
    data = check.data
    if row < data.heads[len(data.heads) - 1]:
        return float(check.units.row_inverse[row])
    found = 0.0
    for at in range(data.A.start[row], data.A.start[row + 1]):
        found = larger(found, abs(data.A.value[at]) * check.units.column[data.A.index[at]])
    return found


@kernel
def _usual_force(own: Cancellation, joined: float, dust: float, is_rough: bool) -> float:
    """The least of several guesses, or infinity if there is none."""
    check, data = own.check, own.check.data
    bent, most = largest_product(check.Px, check.units.column), largest(own.forces)
    # At a rough point a penalty may be all that stands out, so there Px is the better guide.
    usual = joined or ((bent or most) if is_rough else (most or bent))
    inequalities = data.heads[0] - data.equalities
    for at in range(inequalities):
        own.spare[at] = own.forces[at] if own.forces[at] > dust else 0.0
    of_rows = quartile(own.spare[:inequalities])
    for i in range(len(data.q)):
        own.spare[i] = abs(data.q[i]) * check.units.column[i]
    of_costs = ABOVE_COSTS * quartile(own.spare[: len(data.q)])
    return min(usual or inf, min(of_rows or inf, of_costs or inf))


@kernel
def _has_unmet_cost(check: Check) -> bool:
    """A cost that passed for noise may be none, once the terms that cancel are gone."""
    q, found = check.data.q, False
    for i in range(len(q)):
        off = abs(check.Px[i] + q[i] + check.Aty[i])
        found |= q[i] != 0 and off > UNMET * check.column_terms[i]
    return found


@brief_entry
def quartile(sizes: Floats) -> float:
    """The lower one of those that are positive, as loose bounds may be the most; or zero.

    It overwrites them.
    """
    count = 0
    for at in range(len(sizes)):
        sizes[count] = sizes[at]
        count += sizes[at] > 0
    place, low, high = count // 4, 0, count - 1
    while low < high:  # Hoare's selection
        pivot, up, down = sizes[place], low, high
        while up <= down:
            while sizes[up] < pivot:
                up += 1
            while sizes[down] > pivot:
                down -= 1
            if up <= down:
                sizes[up], sizes[down] = sizes[down], sizes[up]
                up, down = up + 1, down - 1
        low = up if down < place else low
        high = down if place < up else high
    return float(sizes[place]) if count else 0.0
