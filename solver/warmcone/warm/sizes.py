"""How large x and y are in the parts of a problem that matter, on the equilibrated data.

Methods take their units from these, and the gauge its floors. A loose bound has no multiplier and
an idle penalty has no x, so neither enters. Nor does a cost that a bound bears.
"""

from math import inf, sqrt

from warmcone.arrays import Floats
from warmcone.compiled import Record, inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    before,
    count,
    greater,
    highest,
    lesser,
    load,
    lowest,
    padded,
    spread,
    store,
    where,
)
from warmcone.cones import second_order
from warmcone.linalg.data import Data, first_of_triple
from warmcone.linalg.equilibration import Equilibration, is_constant
from warmcone.linalg.vectors import larger, largest
from warmcone.model.cones import NO_BOUND

# Beside a few outliers, the floor is this many times the typical datum, and no deeper than this.
TYPICAL, DEEPEST = 30.0, 1e-6
# A loop that has come to rest is resolved down to this share of its nearest bound, and no further.
AT_REST = 1e-4
# Beside the largest cost, one this small is rounding.
NEGLIGIBLE_COST = 1e-13
# Costs that differ by this factor may hide one another.
HUGE = 1e10
# Below this, a loop that decays for ever would underflow.
SMALLEST = 1e-90
# A typical datum is judged from all of the first so many, and from ever fewer of the rest.
SAMPLED = 16


class Sizes(Record):
    data: Data
    units: Equilibration
    bounds: Floats  # b, but zero where there is no bound and for a cone's constant
    forced: float = 0.0  # the largest b that x = 0 violates
    room: float = inf  # the least that it does not
    typical_b: float = 0.0  # this and the next leave out the zeros
    typical_q: float = 0.0
    least_q: float = inf
    most_q: float = 0.0
    has_huge_cost: int = 0  # whether the rounding of one cost may hide another
    x: float = 1.0  # from here on, for the point last measured
    y: float = 1.0
    force: float = 0.0  # the largest of Px and of the multipliers that join variables
    x_floor: float = 1.0
    y_floor: float = 1.0


def new_sizes(data: Data, units: Equilibration) -> Sizes:
    return Sizes(data=data, units=units, bounds=padded(len(data.b)))


@kernel
def survey(sizes: Sizes) -> None:
    """For new data. The equilibration must be current."""
    data, units = sizes.data, sizes.units
    for row in range(0, len(data.b), LANES):
        store(sizes.bounds, row, where(load(data.b, row) < NO_BOUND, load(data.b, row), 0.0))
    for row in range(first_of_triple(data, 0), len(data.b)):
        if is_constant(data, row):
            sizes.bounds[row] = 0.0
    forces, rooms = spread(0.0), spread(inf)
    for row in range(0, data.heads[0], LANES):
        b = where(before(row, data.heads[0]), load(sizes.bounds, row) * load(units.row, row), 0.0)
        violated = before(row, data.equalities) | (b < 0)
        forces = greater(forces, where(violated, abs(b), 0.0))
        rooms = lesser(rooms, where(~violated & (b > 0), b, inf))
    forced, room = highest(forces), lowest(rooms)
    for cone in range(len(data.starts) - 1):
        b = sizes.bounds[data.starts[cone] : data.starts[cone + 1]]
        bound = largest(b) * units.row[data.starts[cone]]
        if cone + 1 >= len(data.heads) or (bound > 0 and second_order.violation(b) > 0):
            forced = larger(forced, bound)
        elif 0 < bound < room:
            room = bound
    lows, highs = spread(inf), spread(0.0)
    for i in range(0, len(data.q), LANES):
        cost = abs(load(data.q, i)) * load(units.column, i)
        lows, highs = lesser(lows, where(cost > 0, cost, inf)), greater(highs, cost)
    least, most = lowest(lows), highest(highs)
    sizes.forced = forced
    sizes.room = room
    sizes.most_q = units.cost * most
    sizes.least_q = units.cost * larger(least, NEGLIGIBLE_COST * most)
    sizes.has_huge_cost = most > HUGE * least
    sizes.typical_b = _typical(sizes.bounds, units.row)
    sizes.typical_q = units.cost * _typical(data.q, units.column)


@kernel
def _typical(values: Floats, factors: Floats) -> float:
    """The mean of order 1/8, which neither a few huge entries nor many tiny ones move far."""
    total, counted, seen = 0.0, 0, 0
    for first in range(0, len(values), LANES):
        found = count(load(values, first) != 0)
        if seen + found <= counted:
            seen += found
            continue
        for i in range(first, min(first + LANES, len(values))):
            if values[i] != 0 and seen == counted:
                weight = 1 + counted // SAMPLED
                total += weight * sqrt(sqrt(sqrt(abs(values[i]) * factors[i])))
                counted += weight
            seen += values[i] != 0
    return (total / counted) ** 8 if counted else inf


@kernel
def measure(sizes: Sizes, extent: float, force: float, by_b: float, by_q: float) -> None:
    """From the largest x and `force`, and the magnitudes in the dual and the primal value.

    Those sums over the other side's size are means of b and q, weighted by the part that they play.
    """
    units = sizes.units
    pulled = sizes.least_q / units.curvature if units.curvature > 0 else inf
    x = min(extent, larger(_ratio(TYPICAL * units.cost * by_b, force), sizes.forced or sizes.room))
    rest = min(sizes.room, pulled, 1.0)
    if sizes.forced > 0:
        rest = larger(sizes.forced, AT_REST * rest if sizes.room < inf else 0.0)
    x = larger(larger(x, rest), SMALLEST)
    least = min(sizes.least_q, units.least_curvature * x)
    y = larger(
        min(force, _ratio(TYPICAL * units.cost * by_q, extent)), least if least < inf else 1.0
    )
    y = larger(y, SMALLEST)
    sizes.x, sizes.y, sizes.force = x, y, force
    sizes.x_floor = min(x, larger(TYPICAL * sizes.typical_b, DEEPEST * x))
    sizes.y_floor = min(y, larger(TYPICAL * sizes.typical_q, DEEPEST * y))


@inlined
def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else 0.0
