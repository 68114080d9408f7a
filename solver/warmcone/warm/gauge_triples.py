"""Gauging exponential and power cones. It is compiled only for problems with them.

The three rows of such a cone have different units, so each is gauged against its own size. That
size is at most what would change the product sᵀy by as much as its terms.
"""

from warmcone.compiled import hook, kernel
from warmcone.cones import triples
from warmcone.cones.space import Vector, get, inner, inverse, length
from warmcone.linalg.data import first_of_triple
from warmcone.linalg.vectors import larger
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
        floor = sizes.y_floor / (unit * sizes.units.cost)
        unpaired = min(abs(inner(s, y)) / terms, length(y) / floor) if terms > 0 else 0.0
        terms = larger(terms, gauge.pair_floor)
        weight = (
            _weight(gauge, row, terms),
            _weight(gauge, row + 1, terms),
            _weight(gauge, row + 2, terms),
        )
        outside, pair = triples.excess(s, weight, a), abs(inner(s, y)) / terms
        rounding = EPSILON * inner(get(gauge.row_terms, row), weight) / 3
        gauge.primal, gauge.gap = larger(gauge.primal, outside + rounding), larger(gauge.gap, pair)
        weight = _dual_weights(gauge, s, y, terms, floor)
        gauge.dual_cone = larger(gauge.dual_cone, triples.dual_excess(y, weight, a))
        own = 1.0
        for at in range(row, row + 3):  # an exponential cone's first two rows share a unit
            size = abs(gauge.s[at]) + (abs(s[1]) if at == row and not a else 0.0)
            own = min(own, size / gauge.row_terms[at]) if gauge.row_terms[at] > 0 else own
        if own * CEILING < 1:  # a row cancels, and its floor may hide by how much
            outside = larger(outside, triples.excess(s, inverse(get(gauge.row_terms, row)), a))
            pair = unpaired
        roughen(gauge, larger(outside, pair if gauge.is_stepped else unpaired), own, 1.0)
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
