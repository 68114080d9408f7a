"""Cleaning exponential and power cones. It is compiled only for problems with them."""

from math import exp, inf, log

from warmcone.compiled import hook, kernel
from warmcone.cones import triples
from warmcone.cones.space import ONES, Vector, get, inner, length, put
from warmcone.linalg.data import first_of_triple
from warmcone.linalg.equilibration import is_constant
from warmcone.linalg.vectors import larger
from warmcone.warm.cleaning import Cleaner, move_slack, slack_of

# A weight that rules out changing that entry.
FIXED = 1e300


@hook
def clean(cleaner: Cleaner) -> int:
    data = cleaner.gauge.data
    for cone in range(len(data.exponents)):
        row, a = first_of_triple(data, cone), data.exponents[cone]
        _clean_multiplier(cleaner, row, a)
        _clean_slack(cleaner, row, a)
    return 0


@kernel
def _clean_multiplier(cleaner: Cleaner, row: int, a: float) -> None:
    """Drops that of a slack cone, and brings any other into the dual cone."""
    gauge, out, sizes = cleaner.gauge, cleaner.check.y, cleaner.gauge.sizes
    y, unit = get(out, row), sizes.units.row_inverse[row]
    exchange = sizes.units.cost * sizes.x_floor / sizes.y_floor * unit * unit
    if cleaner.drops_cones and inner(get(gauge.s, row), y) > exchange * inner(y, y):
        put(out, row, (0.0, 0.0, 0.0))
    elif length(y) > 0 and triples.dual_excess(y, ONES, a) > 0:
        first = triples.first_face(a)
        raised = _raised(y, first, a), _raised(y, first + 1, a)
        changes = raised[0] - y[first], raised[1] - y[first + 1]
        which = 0 if changes[0] <= changes[1] else 1
        # The multiplier of a constant row meets no column.
        if is_constant(gauge.data, row + first + 1 - which) and changes[1 - which] < inf:
            which = 1 - which
        if changes[which] < inf:
            out[row + first + which] = raised[which]
        else:
            out[row + (2 if a else 0)] = 0.0
            for at in range(row + first, row + first + 2):
                out[at] = larger(out[at], 0.0)


@kernel
def _clean_slack(cleaner: Cleaner, row: int, a: float) -> None:
    """Moves a cone that is violated onto its boundary, by the variable that has the least to go."""
    check = cleaner.check
    s = slack_of(check, row), slack_of(check, row + 1), slack_of(check, row + 2)
    if triples.excess(s, ONES, a) == 0:
        return
    least, chosen = inf, -1
    for which in range(3):
        weight = (
            1.0 if which == 0 else FIXED,
            1.0 if which == 1 else FIXED,
            1.0 if which == 2 else FIXED,
        )
        change, entries = triples.excess(s, weight, a), check.data.A.start[row + which :]
        if change < least and entries[1] - entries[0] == 1 and (a or which != 1):
            least, chosen = change, which
    if least < cleaner.reach * check.units.row_inverse[row]:
        is_lowered = s[2] > 0 and chosen == 2 if a else chosen == 0
        move_slack(check, row + chosen, s[chosen] + (-least if is_lowered else least))


@kernel
def _raised(y: Vector, which: int, a: float) -> float:
    """The least value of that entry with which y is in the dual cone. Infinite if there is none."""
    if a:
        share, other = a if which == 0 else 1 - a, y[1 - which]
        if y[2] == 0 or not other > 0:
            return 0.0 if y[2] == 0 and other >= 0 else inf
        return share * exp((log(abs(y[2])) - (1 - share) * log(other / (1 - share))) / share)
    if not y[0] < 0:
        return inf
    if which == 1:
        return y[0] * (1 + log(y[2] / -y[0])) if y[2] > 0 else inf
    return -y[0] * exp(y[1] / y[0] - 1) if y[1] / y[0] < 700 else inf
