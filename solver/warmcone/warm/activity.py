"""Reads the active set off a primal-dual point, whichever method it came from."""

from math import inf

from warmcone.arrays import Flags
from warmcone.compiled import kernel
from warmcone.compiled.lanes import LANES, flags_are, load, store_flags
from warmcone.linalg.vectors import larger, largest_product, norm
from warmcone.model.state import APEX, BOUNDARY, INTERIOR
from warmcone.warm.gauge import Gauge
from warmcone.warm.scaling import Scaling

# Relative to the size of x, a slack this small counts as zero even if it has no multiplier.
NEGLIGIBLE = 1e-9


@kernel
def identify(places: Flags, gauge: Gauge, scaling: Scaling) -> None:
    """For the gauge's last point: whichever of slack and multiplier is smaller is zero.

    Both are taken on the equilibrated data, relative to the sizes of x and y.
    The scaling must be current. An inequality that `places` has as active stays so while it is
    tight, even with no multiplier: at a degenerate vertex, finding it again takes a pivot.
    """
    s, y, scale, heads = gauge.s, gauge.y, scaling.row, gauge.data.heads
    inverse = scaling.row_inverse
    x_size, y_size = largest_product(gauge.x, scaling.column_inverse), largest_product(y, inverse)
    exchange = x_size / y_size if 0 < y_size < inf else 0.0
    zero = NEGLIGIBLE * x_size if y_size == 0 else 0.0
    first = gauge.data.equalities
    # A flag is BOUNDARY or INTERIOR. The last lanes spill into the cones' places, which come next.
    for row in range(first, heads[0], LANES):
        force = load(y, row)
        slacks = load(scale, row) * load(s, row)
        active = slacks < exchange * force * load(inverse, row) + zero
        stays = flags_are(places, row - first, BOUNDARY) & (slacks < NEGLIGIBLE * x_size)
        store_flags(places, row - first, stays | (active if y_size == 0 else active & (force > 0)))
    for cone in range(len(heads) - 1):
        head, end = heads[cone], heads[cone + 1]
        slack, force = scale[head], exchange * inverse[head]
        s_tail, y_tail = norm(s[head + 1 : end]), norm(y[head + 1 : end])
        s_large, s_small = slack * (abs(s[head]) + s_tail), slack * (s[head] - s_tail)
        y_large, y_small = force * (abs(y[head]) + y_tail), force * (y[head] - y_tail)
        place = INTERIOR
        if s_large <= larger(y_small, NEGLIGIBLE * x_size):
            place = APEX
        elif s_small < y_large + zero:
            place = BOUNDARY
        places[heads[0] - first + cone] = place
