"""The data as the methods see them: equilibrated, and with no cost that dwarfs the others' forces.

A variable that a huge price holds at its bound is given a small unit, so that its multiplier does
not set the scale for all the rest. That depends on the answer, so it is reviewed after each.
"""

from math import inf, sqrt

from warmcone.arrays import Floats
from warmcone.compiled import Record, entry, kernel
from warmcone.compiled.lanes import padded
from warmcone.linalg.data import Data
from warmcone.linalg.equilibration import (
    Equilibration,
    apply,
    equilibrate,
    invert,
    is_bound,
    new_equilibration,
)
from warmcone.linalg.vectors import copy, larger, product
from warmcone.model.cones import NO_BOUND
from warmcone.warm.sizes import Sizes, new_sizes, survey

# Such a cost is brought down to this many times the forces, once it is off by the second factor.
HEADROOM, SLACK = 10.0, 100.0


class Scaling(Record):
    """x = column ∘ x̂, s = ŝ / row, y = row ∘ ŷ / cost. A row without a bound has b̂ = ∞."""

    original: Data
    scaled: Data
    units: Equilibration
    sizes: Sizes
    column: Floats
    row: Floats
    column_inverse: Floats
    row_inverse: Floats
    shrink: Floats  # of each column, beyond its equilibration
    shrunk: int = 0  # whether any is
    cost: float = 1.0
    curvature: float = 0.0  # these two are the equilibration's
    definite: int = 0


def new_scaling(data: Data) -> Scaling:
    column, column_inverse, shrink = (padded(len(data.q), 1) for _ in range(3))
    row, row_inverse = padded(len(data.b), 1), padded(len(data.b), 1)
    scaled, units = data.blank_copy(), new_equilibration(data)
    scaled.revision = -1
    return Scaling(
        original=data,
        scaled=scaled,
        units=units,
        sizes=new_sizes(data, units),
        column=column,
        row=row,
        column_inverse=column_inverse,
        row_inverse=row_inverse,
        shrink=shrink,
    )


@entry
def rescale(scaling: Scaling) -> None:
    """Brings the scaled data and their sizes up to date."""
    original, scaled = scaling.original, scaling.scaled
    if scaled.revision != original.revision:
        _scale_matrices(scaling)
        scaled.revision = original.revision
    product(scaled.q, scaling.cost, scaling.column, original.q)
    product(scaled.b, 1.0, scaling.row, original.b)
    for i in range(original.equalities, original.heads[0]):
        if original.b[i] >= NO_BOUND:
            scaled.b[i] = inf
    survey(scaling.sizes)


@kernel
def review(scaling: Scaling, x: Floats) -> bool:
    """For a point that was just measured. True if the next `rescale` will change the units."""
    sizes, shrink = scaling.sizes, scaling.shrink
    force = larger(sizes.force, sizes.y)
    far = HEADROOM * SLACK
    if not scaling.shrunk and sizes.most_q < far * force:
        return False
    wanted, off = scaling.units.column_step, 1.0
    for i in range(len(x)):
        cost = abs(scaling.original.q[i]) * scaling.cost * scaling.units.column[i]
        wanted[i], place = 1.0, abs(x[i]) * scaling.units.column_inverse[i] / sizes.x
        if cost > HEADROOM * force:  # if x is not zero, it and the cost share the excess
            wanted[i] = min(larger(HEADROOM * force / cost, sqrt(place * force / cost)), 1.0)
        off = larger(off, larger(wanted[i] / shrink[i], shrink[i] / wanted[i]))
    if off > SLACK:
        copy(shrink, wanted)
        scaling.shrunk = 1
        scaling.original.revision += 1
    return off > SLACK


@kernel
def _scale_matrices(scaling: Scaling) -> None:
    original, units = scaling.original, scaling.units
    equilibrate(units, scaling.scaled, original)
    scaling.cost, scaling.curvature, scaling.definite = units.cost, units.curvature, units.definite
    copy(scaling.row, units.row)
    product(scaling.column, 1.0, units.column, scaling.shrink)
    if not scaling.shrunk:
        copy(scaling.column_inverse, units.column_inverse)
        copy(scaling.row_inverse, units.row_inverse)
        return
    for row in range(original.heads[0]):
        if is_bound(original, row):
            scaling.row[row] /= scaling.shrink[original.A.index[original.A.start[row]]]
    apply(units, scaling.scaled, original, scaling.column, scaling.row)
    invert(scaling.column_inverse, scaling.column)
    invert(scaling.row_inverse, scaling.row)
