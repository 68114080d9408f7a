"""Turns a method's point into one that the check can pass.

The check takes a variable of 1e-12 on a bound of zero, or a multiplier of 1e-12 on a slack row, for
what it is. So variables are put exactly on their active bounds, and such multipliers dropped. If
that is not enough, ever larger *dust* is swept to zero. These are guesses; the check decides.
"""

from math import inf

from warmcone.arrays import Floats, Indices, narrowed
from warmcone.compiled import Record, hook, kernel
from warmcone.compiled.lanes import LANES, before, load, store, where
from warmcone.compiled.system import call
from warmcone.cones import second_order
from warmcone.linalg.vectors import copy, fill, larger, largest
from warmcone.proof.optimality import Check, measure, new_check
from warmcone.warm.gauge import EPSILON, Gauge

# Dust begins at the point's roughness, beside the sizes of x and y. It grows by this factor, up to
# this many times that, and never beyond this share.
DUST_GROWTH, MOST_GROWTH, MOST_DUST = 30.0, 1e6, 1e-3


class Cleaner(Record):
    """From the gauge's point to the check's."""

    gauge: Gauge
    check: Check
    bounds: Indices  # the linear rows on one variable
    y_dust: float = 0.0  # of the present try
    triples_hook: int = 0  # the address of `gauge_triples.clean`, if there are such cones


def new_cleaner(gauge: Gauge) -> Cleaner:
    check, (bounds,) = new_check(gauge.products, gauge.sizes.units), gauge.products.bound.nonzero()
    return Cleaner(gauge=gauge, check=check, bounds=narrowed(bounds))


@hook
def clean(cleaner: Cleaner) -> int:
    """Leaves the best try in the check, and says whether it is within the gauge's `tol`."""
    gauge, check = cleaner.gauge, cleaner.check
    first = larger(min(gauge.roughness, gauge.error), EPSILON)
    last = min(MOST_GROWTH * first, MOST_DUST)
    x_dust = y_dust = best_x = best_y = 0.0
    least = inf
    while _try(cleaner, x_dust, y_dust) > gauge.tol:
        if check.error < least:
            least, best_x, best_y = check.error, x_dust, y_dust
        if larger(check.primal, check.gap) > gauge.tol and DUST_GROWTH * x_dust < last:
            x_dust = larger(DUST_GROWTH * x_dust, first)
            if larger(check.dual, check.dual_cone) <= gauge.tol and check.gap <= gauge.tol:
                continue
        elif DUST_GROWTH * y_dust >= last or check.primal > gauge.tol:
            _try(cleaner, best_x, best_y)
            return 0
        if DUST_GROWTH * y_dust < last:
            y_dust = larger(DUST_GROWTH * y_dust, first)
    return 1


@hook
def take_as_it_is(cleaner: Cleaner) -> int:
    copy(cleaner.check.x, cleaner.gauge.x)
    copy(cleaner.check.y, cleaner.gauge.y)
    _measure(cleaner)
    return 0


@kernel
def _try(cleaner: Cleaner, x_dust: float, y_dust: float) -> float:
    gauge, check, sizes = cleaner.gauge, cleaner.check, cleaner.gauge.sizes
    cleaner.y_dust = y_dust * sizes.y_floor / sizes.units.cost
    _sweep(check.x, gauge.x, x_dust * sizes.x_floor, sizes.units.column)
    _sweep(check.y, gauge.y, cleaner.y_dust, sizes.units.row)
    _drop_multipliers(cleaner)
    _put_on_bounds(cleaner)
    if cleaner.triples_hook:
        call(cleaner.triples_hook, cleaner)
    return _measure(cleaner)


@kernel
def _measure(cleaner: Cleaner) -> float:
    check, sizes = cleaner.check, cleaner.gauge.sizes
    check.x_size, check.y_size = sizes.x, sizes.y / sizes.units.cost
    return measure(check)


@kernel
def _sweep(out: Floats, source: Floats, dust: float, units: Floats) -> None:
    for at in range(0, len(out), LANES):
        entries = load(source, at)
        store(out, at, where(abs(entries) < dust * load(units, at), 0.0, entries))


@kernel
def _drop_multipliers(cleaner: Cleaner) -> None:
    """Of the wrong sign, or where the slack is the larger of the two."""
    gauge, y, data, sizes = cleaner.gauge, cleaner.check.y, cleaner.gauge.data, cleaner.gauge.sizes
    exchange = sizes.units.cost * sizes.x_floor / sizes.y_floor
    for row in range(data.equalities & -LANES, data.heads[0], LANES):
        force, unit, s = load(y, row), load(sizes.units.row_inverse, row), load(gauge.s, row)
        slack = (s > exchange * force * unit * unit) & (s > gauge.tol * load(gauge.row_terms, row))
        inequality = before(row, data.heads[0]) & ~before(row, data.equalities)
        store(y, row, where(inequality & (slack | (force < 0)), 0.0, force))
    for cone in range(len(data.starts) - 1 - len(data.exponents)):
        first, end = data.starts[cone], data.starts[cone + 1]
        own, unit = y[first:end], sizes.units.row_inverse[first]
        if cone >= len(data.heads) - 1:
            if largest(own) == 0:
                continue
            pair, square = 0.0, 0.0
            for row in range(first, end):
                pair, square = pair + gauge.s[row] * y[row], square + y[row] * y[row]
            if pair > exchange * square * unit * unit:
                fill(own, 0.0)
        elif -second_order.violation(gauge.s[first:end]) > larger(
            exchange * own[0] * unit * unit, gauge.tol * gauge.row_terms[first]
        ):
            fill(own, 0.0)
        else:
            own[0] += larger(0.0, second_order.violation(own))


@kernel
def _put_on_bounds(cleaner: Cleaner) -> None:
    data, x, y = cleaner.gauge.data, cleaner.check.x, cleaner.check.y
    for at in range(len(cleaner.bounds)):
        row = cleaner.bounds[at]
        entry, i = data.A.value[data.A.start[row]], data.A.index[data.A.start[row]]
        if (y[row] > 0 or row < data.equalities or entry * x[i] > data.b[row]) and entry != 0:
            x[i] = data.b[row] / entry + 0.0
