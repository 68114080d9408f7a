"""Gauging and cleaning exponential and power cones. It is compiled only for problems with them.

The three rows of such a cone have different units, so each is gauged against its own size. That
size is at most what would change the product sᵀy by as much as its terms.
"""

from math import exp, inf, log

from warmcone.compiled import hook, inlined, kernel
from warmcone.cones import triples
from warmcone.cones.space import ONES, Vector, get, inner, length, put
from warmcone.linalg.data import first_of_triple
from warmcone.linalg.equilibration import is_constant
from warmcone.linalg.vectors import larger
from warmcone.warm.cleaning import Cleaner
from warmcone.warm.gauge import CEILING, EPSILON, Gauge, roughen, row_size


@hook
def read(gauge: Gauge) -> int:
    data, sizes = gauge.data, gauge.sizes
    for cone in range(len(data.exponents)):
        row, a = first_of_triple(data, cone), data.exponents[cone]
        s, y = get(gauge.s, row), get(gauge.y, row)
        terms, unit = 0.0, sizes.units.row_inverse[row]
        for at in range(row, row + 3):
            own = larger(abs(data.b[at]), min(gauge.row_terms[at], CEILING * sizes.x * unit))
            terms += own * abs(gauge.y[at])
        terms = larger(terms, gauge.pair_floor)
        weight = (
            _weight(gauge, row, terms),
            _weight(gauge, row + 1, terms),
            _weight(gauge, row + 2, terms),
        )
        outside, pair = triples.excess(s, weight, a), abs(inner(s, y)) / terms
        rounding = EPSILON * inner(get(gauge.row_terms, row), weight) / 3
        gauge.primal, gauge.gap = larger(gauge.primal, outside + rounding), larger(gauge.gap, pair)
        weight = _dual_weights(gauge, s, y, terms, sizes.y_floor / (unit * sizes.units.cost))
        gauge.dual_cone = larger(gauge.dual_cone, triples.dual_excess(y, weight, a))
        own = 1.0
        for at in range(row, row + 3):  # an exponential cone's first two rows share a unit
            size = abs(gauge.s[at]) + (abs(s[1]) if at == row and not a else 0.0)
            own = min(own, size / gauge.row_terms[at]) if gauge.row_terms[at] > 0 else own
        roughen(gauge, larger(outside, pair), own)
    return 0


@kernel
def _weight(gauge: Gauge, row: int, terms: float) -> float:
    size = row_size(gauge, row, gauge.row_terms[row], abs(gauge.data.b[row]))
    return larger(1 / min(size, 1 + gauge.overall), abs(gauge.y[row]) / terms)


@kernel
def _dual_weights(gauge: Gauge, s: Vector, y: Vector, terms: float, floor: float) -> Vector:
    least = 1 / (1 + gauge.y_norm)
    return (
        larger(larger(1 / larger(abs(y[0]), floor), least), abs(s[0]) / terms),
        larger(larger(1 / larger(abs(y[1]), floor), least), abs(s[1]) / terms),
        larger(larger(1 / larger(abs(y[2]), floor), least), abs(s[2]) / terms),
    )


@hook
def clean(cleaner: Cleaner) -> int:
    """Drops the multiplier of a slack cone, and brings any other into the dual cone."""
    gauge, out, data = cleaner.gauge, cleaner.check.y, cleaner.gauge.data
    sizes = gauge.sizes
    for cone in range(len(data.exponents)):
        row, a = first_of_triple(data, cone), data.exponents[cone]
        s, y = get(gauge.s, row), get(gauge.y, row)
        unit, force = sizes.units.row_inverse[row], length(y)
        slack = inner(s, y) / force > sizes.x_floor * unit * unit * force / _force_floor(gauge)
        if slack or length(get(out, row)) == 0:
            put(out, row, (0.0, 0.0, 0.0))
        elif triples.dual_excess(get(out, row), ONES, a) > 0:
            y = get(out, row)
            first = triples.first_face(a)
            changes = _raised(y, first, a) - y[first], _raised(y, first + 1, a) - y[first + 1]
            # The multiplier of a constant row meets no column.
            free = is_constant(data, row + first), is_constant(data, row + first + 1)
            costs = (0.0 if free[0] else 1.0) * changes[0], (0.0 if free[1] else 1.0) * changes[1]
            which = 0 if costs[0] <= costs[1] or not changes[1] < inf else 1
            if changes[which] < inf:
                out[row + first + which] += changes[which]
            else:
                out[row + (2 if a else 0)] = 0.0
                for at in range(row + first, row + first + 2):
                    out[at] = larger(out[at], 0.0)
    return 0


@inlined
def _force_floor(gauge: Gauge) -> float:
    return gauge.sizes.y_floor / gauge.sizes.units.cost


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
