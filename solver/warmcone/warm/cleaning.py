"""Turns a method's point into one that the check can pass.

The check takes a variable of 1e-12 on a bound of zero, or a multiplier of 1e-12 on a slack row, for
what it is. So variables are put exactly on their active bounds, and such multipliers dropped. If
that is not enough, ever larger *dust* is swept to zero. These are guesses; the check decides.
"""

from math import inf

from warmcone.arrays import Floats, Indices, narrowed
from warmcone.compiled import Record, hook, kernel
from warmcone.compiled.lanes import LANES, before, count, load, store, where
from warmcone.compiled.system import call
from warmcone.cones import second_order
from warmcone.linalg.sparse import row_dot
from warmcone.linalg.vectors import fill, larger, largest, short_dot
from warmcone.proof.optimality import Check, add_up, judge, new_check
from warmcone.warm.gauge import EPSILON, SHARP, Gauge

# Dust begins at the point's roughness, beside the sizes of x and y. It grows by this factor, up to
# this many times that, and never beyond this share.
DUST_GROWTH, MOST_GROWTH, MOST_DUST = 30.0, 1e6, 1e-3


class Cleaner(Record):
    """From the gauge's point to that of a check of its own."""

    gauge: Gauge
    check: Check
    bounds: Indices  # the linear rows on one variable
    reach: float = 0.0  # the equilibrated way that a variable may go to meet its cone
    drops_cones: int = 0  # whether a cone's multiplier is dropped where its slack is the larger
    swept: int = 0  # how many entries the last try took for dust, or −1 before a first try
    triples_hook: int = 0  # the address of `cleaning_triples.clean`, if there are such cones


def new_cleaner(gauge: Gauge) -> Cleaner:
    products = gauge.check.products
    bounds = narrowed(products.bound.nonzero()[0])
    return Cleaner(gauge=gauge, check=new_check(products, gauge.sizes.units), bounds=bounds)


@hook
def clean(cleaner: Cleaner, sweeps: int) -> int:
    """Leaves the best try in its check, and says whether that is within the gauge's `tol`."""
    gauge, check = cleaner.gauge, cleaner.check
    _tidy(cleaner)
    if check.error <= gauge.tol or not sweeps:
        return int(check.error <= gauge.tol)
    first = larger(min(gauge.roughness, gauge.error), EPSILON)
    last = min(larger(MOST_GROWTH * first, DUST_GROWTH**2 * gauge.roughness), MOST_DUST)
    x_dust = y_dust = best_x = best_y = 0.0
    least = inf
    while check.error > gauge.tol:
        if check.error < least:
            least, best_x, best_y = check.error, x_dust, y_dust
        more_x = larger(check.primal, check.gap) > gauge.tol and DUST_GROWTH * x_dust < last
        more_y = larger(check.dual, check.gap) > gauge.tol and DUST_GROWTH * y_dust < last
        if not (more_x or (more_y and check.primal <= gauge.tol)):
            _try(cleaner, best_x, best_y)
            return 0
        x_dust = larger(DUST_GROWTH * x_dust, first) if more_x else x_dust
        y_dust = larger(DUST_GROWTH * y_dust, first) if more_y else y_dust
        _try(cleaner, x_dust, y_dust)
    return 1


@kernel
def _tidy(cleaner: Cleaner) -> None:
    """The first try, which sweeps no dust."""
    gauge, check = cleaner.gauge, cleaner.check
    check.x_size, check.y_size = gauge.check.x_size, gauge.check.y_size
    # Where both of a cone's sides vanish, its multiplier is still needed to balance the columns.
    cleaner.drops_cones, cleaner.swept, cleaner.reach = 0, -1, MOST_DUST * gauge.sizes.x
    _try(cleaner, 0.0, 0.0)
    if check.pairs > gauge.tol * check.pair_terms:
        cleaner.drops_cones, cleaner.swept = 1, -1
        _try(cleaner, 0.0, 0.0)


@kernel
def _try(cleaner: Cleaner, x_dust: float, y_dust: float) -> None:
    """Tries of one point have nested dust, so one that sweeps as many entries is the same."""
    gauge, check, sizes = cleaner.gauge, cleaner.check, cleaner.gauge.sizes
    units = sizes.units
    x_dust, y_dust = x_dust * sizes.x, y_dust * sizes.y_floor / units.cost
    swept = _count_dust(gauge.x, x_dust, units.column) + _count_dust(gauge.y, y_dust, units.row)
    if swept == cleaner.swept:
        return
    cleaner.swept = swept
    _sweep(check.x, gauge.x, x_dust, units.column)
    _sweep(check.y, gauge.y, y_dust, units.row)
    _drop_multipliers(cleaner)
    put_on_bounds(cleaner, check, inf)
    _flatten_cones(cleaner)
    if cleaner.triples_hook:
        call(cleaner.triples_hook, cleaner)
    add_up(check)
    judge(check)


@kernel
def _count_dust(source: Floats, dust: float, units: Floats) -> int:
    found = 0
    for at in range(0, len(source) if dust else 0, LANES):
        sizes = abs(load(source, at))
        found += count((sizes > 0) & (sizes < dust * load(units, at)))
    return found


@kernel
def _sweep(out: Floats, source: Floats, dust: float, units: Floats) -> None:
    for at in range(0, len(out), LANES):
        entries = load(source, at)
        store(out, at, where(abs(entries) < dust * load(units, at), 0.0, entries))


@kernel
def _drop_multipliers(cleaner: Cleaner) -> None:
    """Of the wrong sign, or beside a larger slack. Any other cone's is brought into the cone."""
    gauge, y, data, sizes = cleaner.gauge, cleaner.check.y, cleaner.gauge.data, cleaner.gauge.sizes
    exchange = sizes.units.cost * sizes.x_floor / sizes.y_floor
    noise = SHARP * sizes.y_floor / sizes.units.cost
    for row in range(data.equalities & -LANES, data.heads[0], LANES):
        force, unit, s = load(y, row), load(sizes.units.row_inverse, row), load(gauge.s, row)
        # A slack within `tol` of its terms may be none, unless the multiplier is only noise.
        least = where(force * unit < noise, SHARP, gauge.tol) * load(gauge.row_terms, row)
        slack = (s > exchange * force * unit * unit) & (s > least)
        inequality = before(row, data.heads[0]) & ~before(row, data.equalities)
        store(y, row, where(inequality & (slack | (force < 0)), 0.0, force))
    for cone in range(len(data.starts) - 1 - len(data.exponents)):
        first, end = data.starts[cone], data.starts[cone + 1]
        s, own, unit = gauge.s[first:end], y[first:end], sizes.units.row_inverse[first]
        pair = short_dot(s, own)
        if cleaner.drops_cones and pair > exchange * short_dot(own, own) * unit * unit:
            fill(own, 0.0)
        elif cone < len(data.heads) - 1 and second_order.violation(own) > gauge.tol * own[0]:
            own[0] += second_order.violation(own)


@kernel
def drop_rounding(gauge: Gauge) -> None:
    """From a QP's multipliers: the wrong signs, and a cone's that are rounding beside the rest."""
    data, sizes, y = gauge.data, gauge.sizes, gauge.y
    for row in range(data.equalities & -LANES, data.heads[0], LANES):
        inequality = before(row, data.heads[0]) & ~before(row, data.equalities)
        store(y, row, where(inequality & (load(y, row) < 0), 0.0, load(y, row)))
    noise = EPSILON * sizes.y_floor / sizes.units.cost
    for cone in range(len(data.heads) - 1):
        own = y[data.heads[cone] : data.heads[cone + 1]]
        floor = noise * sizes.units.row[data.heads[cone]]
        if own[0] < floor and largest(own) < floor:
            fill(own, 0.0)


@kernel
def _flatten_cones(cleaner: Cleaner) -> None:
    """Where dust was the u or v of uv ≥ ‖w‖², w was only its root, and is zero as well."""
    check, heads = cleaner.check, cleaner.check.data.heads
    for cone in range(len(heads) - 1):
        head = heads[cone]
        if cleaner.gauge.rotated[cone] and slack_of(check, head) <= abs(slack_of(check, head + 1)):
            for row in range(head + 2, heads[cone + 1]):
                move_slack(check, row, 0.0)


@kernel
def slack_of(point: Check, row: int) -> float:
    return point.data.b[row] - row_dot(point.data.A, row, point.x)


@kernel
def move_slack(point: Check, row: int, value: float) -> None:
    """If the row has a single variable."""
    A, at = point.data.A, point.data.A.start[row]
    if A.start[row + 1] == at + 1 and A.value[at] != 0:
        point.x[A.index[at]] = (point.data.b[row] - value) / A.value[at] + 0.0


@kernel
def is_on_bounds(cleaner: Cleaner) -> bool:
    """Whether the gauge's point meets its active bounds to rounding, and violates none."""
    gauge = cleaner.gauge
    for at in range(len(cleaner.bounds)):
        row = cleaner.bounds[at]
        off = abs(gauge.s[row]) if gauge.y[row] != 0 else -gauge.s[row]
        if off > 2 * EPSILON * gauge.row_terms[row]:
            return False
    return True


@kernel
def put_on_bounds(cleaner: Cleaner, point: Check, reach: float) -> None:
    """Each variable whose bound is active or violated, and within this equilibrated reach."""
    data, x, y, units = point.data, point.x, point.y, point.units.row_inverse
    for at in range(len(cleaner.bounds)):
        row = cleaner.bounds[at]
        entry, i = data.A.value[data.A.start[row]], data.A.index[data.A.start[row]]
        slack = data.b[row] - entry * x[i]
        is_held = (y[row] > 0) | (row < data.equalities) | (slack < 0)
        if is_held and 0 < abs(slack) < reach * units[row]:
            move_slack(point, row, 0.0)
