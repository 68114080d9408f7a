"""How far a point is from an answer. The methods steer by this, and it grants no status.

The check's error is no guide: it stays near one until the last multiplier has left the last slack
row. So the gauge measures the same residuals against the sizes of x and y in `warm.sizes`, and also
as other solvers do, against one plus the norms.
"""

from math import inf
from typing import Any

import numpy as np

from warmcone.arrays import Flags, Floats, runs, zero_flags
from warmcone.compiled import Record, brief_entry, entry, inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    Lanes,
    Numbers,
    before,
    flags_are,
    greater,
    highest,
    lesser,
    load,
    spread,
    total,
    where,
)
from warmcone.compiled.system import call
from warmcone.cones import second_order
from warmcone.cones.semidefinite import Stack
from warmcone.linalg.data import Data, block_count
from warmcone.linalg.equilibration import Equilibration
from warmcone.linalg.products import new_products
from warmcone.linalg.vectors import dot, larger, largest, short_dot
from warmcone.model.cones import NO_BOUND
from warmcone.proof.optimality import Check, add_up, new_check
from warmcone.warm.sizes import Sizes, measure

EPSILON = 2.0**-52
# It leaves out this share of a residual's terms, which is their rounding.
UNSEEN = 4 * EPSILON
# This share of them counts as a residual in any case.
SWAMPING = 1e-3 * EPSILON
# Terms may cancel, so they count for at most this many times the size of x or y.
CEILING = 30.0
# A point is right to rounding if its `roughness` is at most this.
SHARP = 3e-14
# Beyond this `lopsided`, even rounding is more than the default tolerance of what matters.
LOPSIDED = 1e6
# Cones that are more lopsided than this magnify what a far origin has cost.
UNEVEN = 1e3
# Below this share of its terms, a cone's residual soon has to be within `tol` of the cone itself.
CANCELLING = 1e-2
FADED = 0.1
# Up to this order, kernels find a PSD block's eigenvalues. Beyond it, LAPACK is much the faster.
SMALL_BLOCK = 40


class Gauge(Record):
    """Write a point to `x` and `y`; `read` fills in the rest. `sizes` must be surveyed."""

    data: Data
    sizes: Sizes
    check: Check
    x: Floats  # these seven are the check's
    y: Floats
    s: Floats
    Px: Floats
    Aty: Floats
    row_terms: Floats
    column_terms: Floats
    s_outside: Floats  # of each PSD block: minus the least eigenvalue
    y_outside: Floats
    rotated: Flags  # whether each second-order cone has a variable in both of its first two rows
    spare: Floats  # for `gauge_blocks`
    overall: float = 0.0  # max(‖Ax‖, ‖b‖)
    by_b: float = 0.0  # the sum of the magnitudes in bᵀy
    dual_value: float = 0.0
    by_rows: float = 0.0  # the sum of the magnitudes in yᵀ(b − Ax)
    x_length: float = 0.0  # the sum of the equilibrated |x|
    y_norm: float = 0.0
    pair_floor: float = 0.0  # for a product of slack and multiplier
    objective: float = 0.0
    error: float = inf  # as `read_compiled` last found it
    primal: float = 0.0
    dual: float = 0.0
    dual_cone: float = 0.0
    gap: float = 0.0
    # The largest residual beside its terms. No origin moves a cone's s, so a cone counts only if
    # its residual is also above `tol` of that.
    roughness: float = inf
    tol: float = 0.0
    is_stepped: int = 0  # whether the point is the answer of a QP that was solved to rounding
    # Of the rotated cones, uv ≥ ‖w‖²: the heads' part in yᵀs over that of w. Rounding in a head
    # counts this many times, and the check cannot see it.
    lopsided: float = 0.0
    blocks_error: float = 0.0  # what the check will say of the small PSD cones
    triples_hook: int = 0  # the address of `gauge_triples.read`, if there are such cones
    blocks_hook: int = 0  # that of `gauge_blocks.read`, if there are PSD cones and all are small


def new_gauge(sizes: Sizes) -> Gauge:
    data = sizes.data
    check = new_check(new_products(data), sizes.units)
    shared = {
        k: getattr(check, k) for k in ("x", "y", "s", "Px", "Aty", "row_terms", "column_terms")
    }
    s_outside, y_outside = np.zeros((2, block_count(data)))
    spare = np.zeros(SMALL_BLOCK * (SMALL_BLOCK + 2) if block_count(data) else 0)
    blocks = {"s_outside": s_outside, "y_outside": y_outside, "spare": spare}
    vectors: dict[str, Any] = shared | blocks | {"rotated": _are_rotated(data)}
    return Gauge(data=data, sizes=sizes, check=check, **vectors)


def _are_rotated(data: Data) -> Flags:
    flags, (cones,) = zero_flags(len(data.heads) - 1), (np.diff(data.heads) > 2).nonzero()
    if len(cones):
        start, heads = data.A.start.astype(np.int64), data.heads[cones]
        counts = start[heads + 2] - start[heads]
        entries = data.A.index[runs(start[heads], counts)] + len(data.q) * cones.repeat(counts)
        entries.sort()
        flags[entries[1:][entries[1:] == entries[:-1]] // len(data.q)] = 1
    return flags


def read(gauge: Gauge, stacks: list[Stack]) -> float:
    """Infinite if the point, or anything computed from it, is not finite."""
    error = read_compiled(gauge)
    if gauge.blocks_hook or not (stacks and error < inf):
        return error
    firsts = gauge.data.starts[len(gauge.data.heads) - 1 :]
    for stack in stacks:
        blocks = np.searchsorted(firsts, stack.rows[:, 0])
        gauge.s_outside[blocks] = stack.violations(gauge.s)
        gauge.y_outside[blocks] = stack.violations(gauge.y)
    return read_blocks(gauge)


@entry
def read_compiled(gauge: Gauge) -> float:
    """All of `read` for a problem without large PSD cones, so that kernels can call it."""
    sizes = gauge.sizes
    add_up(gauge.check)
    joined, by, by_b = _sum_rows(gauge)
    extent, bent, by_q, net_q = _sum_columns(gauge)
    curvature = dot(gauge.x, gauge.Px)
    gauge.objective = gauge.check.objective
    dual_value, gauge.y_norm = -0.5 * curvature - by, largest(gauge.y)
    gauge.by_b, gauge.dual_value = by_b, dual_value
    force = sizes.units.cost * larger(joined, bent)
    measure(sizes, extent, force, by_b + curvature, net_q + curvature)
    gauge.check.x_size, gauge.check.y_size = sizes.x, sizes.y / sizes.units.cost
    # The gap is xᵀ(Px + q + Aᵀy) + yᵀs, so it may be as large as the residuals allowed in those.
    value = (sizes.x + gauge.x_length) * sizes.y / sizes.units.cost + by_q + gauge.by_rows
    gauge.pair_floor = sizes.x_floor * sizes.y_floor / sizes.units.cost
    gap = abs(gauge.objective - dual_value) - UNSEEN * larger(by_b + by_q + curvature, value)
    gauge.gap = larger(0.0, gap) / (min(value, 1.0) + larger(abs(gauge.objective), abs(dual_value)))
    _read_columns(gauge)
    _read_linear_rows(gauge)
    _read_second_order_cones(gauge, curvature)
    if gauge.triples_hook:
        call(gauge.triples_hook, gauge)
    if gauge.blocks_hook:
        call(gauge.blocks_hook, gauge)
    # A NaN or an infinity in x or y reaches the gap, and one in a product reaches these sums.
    sums = dot(gauge.row_terms, gauge.row_terms) + dot(gauge.column_terms, gauge.column_terms)
    gauge.error = _worst(gauge) if abs(gap) + sums + value < inf else inf
    return gauge.error


@brief_entry
def read_blocks(gauge: Gauge) -> float:
    for block in range(len(gauge.s_outside)):
        cone = len(gauge.data.heads) - 1 + block
        _read_cone(gauge, cone, gauge.s_outside[block], gauge.y_outside[block])
    gauge.error = _worst(gauge)
    return gauge.error


@brief_entry
def steepest(gauge: Gauge, data: Data, units: Equilibration) -> float:
    """The largest equilibrated gradient of a problem whose variables are the gauge's first."""
    found = 0.0
    for i in range(len(data.q)):
        found = larger(found, (abs(gauge.Px[i]) + abs(data.q[i])) * units.column[i])
    return found


@kernel
def is_plain(gauge: Gauge) -> bool:
    """Whether the SQP's point is right to rounding, and nothing could magnify that."""
    return gauge.roughness < SHARP and gauge.lopsided <= UNEVEN and not gauge.sizes.has_huge_cost


@inlined
def _worst(gauge: Gauge) -> float:
    return larger(larger(gauge.primal, gauge.dual), larger(gauge.dual_cone, gauge.gap))


@kernel
def _sum_rows(gauge: Gauge) -> tuple[float, float, float]:
    """Returns the largest equilibrated multiplier but a bound's, bᵀy and Σ|by|."""
    overall = joined = by = by_b = by_rows = spread(0.0)
    for row in range(0, len(gauge.y), LANES):
        b, y = load(gauge.data.b, row), load(gauge.y, row)
        bounded, Ax = b < NO_BOUND, b - load(gauge.s, row)
        overall = greater(overall, where(bounded, greater(abs(Ax), abs(b)), 0.0))
        force = abs(y) * load(gauge.sizes.units.row_inverse, row)
        joined = greater(joined, where(flags_are(gauge.check.products.bound, row, 0), force, 0.0))
        term = where(y != 0, where(bounded, b * y, inf), 0.0)
        by, by_b, by_rows = (
            by + term,
            by_b + abs(term),
            by_rows + abs(y) * load(gauge.row_terms, row),
        )
    gauge.overall, gauge.by_rows = highest(overall), total(by_rows)
    return highest(joined), total(by), total(by_b)


@kernel
def _sum_columns(gauge: Gauge) -> tuple[float, float, float, float]:
    """Returns the largest equilibrated x and Px, Σ|qx|, and that sum less what the bounds bear."""
    units = gauge.sizes.units
    extent = length = bent = by_q = net = spread(0.0)
    for i in range(0, len(gauge.x), LANES):
        Px, q, x = load(gauge.Px, i), load(gauge.data.q, i), load(gauge.x, i)
        by_q, bent = by_q + abs(q * x), greater(bent, abs(Px) * load(units.column, i))
        size = abs(x) * load(units.column_inverse, i)
        extent, length = greater(extent, size), length + size
        net = net + abs(x) * lesser(abs(q), abs(q + load(gauge.check.by_bounds, i)))
    gauge.x_length = total(length)
    return highest(extent), highest(bent), total(by_q), total(net)


@inlined
def _against(terms: Numbers, datum: Numbers, floor: Numbers, ceiling: Numbers) -> Lanes:
    """The terms, within their limits. The row's or the column's own datum always counts."""
    return greater(greater(floor, datum), lesser(terms, ceiling))


@kernel
def _read_columns(gauge: Gauge) -> None:
    """Huge multipliers that cancel by luck do not pass, as some of their rounding counts."""
    sizes, cost = gauge.sizes, gauge.sizes.units.cost
    y_floor, ceiling = sizes.y_floor / cost, CEILING * sizes.y / cost
    worst = residual = norm = rough = spread(0.0)
    for i in range(0, len(gauge.x), LANES):
        Px, q, Aty = load(gauge.Px, i), load(gauge.data.q, i), load(gauge.Aty, i)
        terms, unit = load(gauge.column_terms, i), load(sizes.units.column_inverse, i)
        off, floor = abs(Px + q + Aty), y_floor * unit
        residual = greater(residual, off - UNSEEN * greater(terms, floor))
        norm = greater(norm, greater(greater(abs(Px), abs(q)), abs(Aty)))
        size = _against(terms, abs(q), floor, ceiling * unit)
        worst = greater(worst, greater(off - UNSEEN * terms, SWAMPING * terms) / size)
        rough = greater(rough, off / greater(terms, floor))
    gauge.dual = larger(highest(worst), highest(residual) / (1 + highest(norm)))
    gauge.roughness = highest(rough)


@kernel
def _read_linear_rows(gauge: Gauge) -> None:
    data, sizes = gauge.data, gauge.sizes
    primal = pairs = negative = least = rough = spread(0.0)
    per_force = sizes.units.cost / sizes.y_floor
    for row in range(0, data.heads[0], LANES):
        s, terms = load(gauge.s, row), load(gauge.row_terms, row)
        unit, datum = load(sizes.units.row_inverse, row), abs(load(data.b, row))
        size = _against(terms, datum, sizes.x_floor * unit, CEILING * sizes.x * unit)
        linear, equality = before(row, data.heads[0]), before(row, data.equalities)
        outside = where(linear, where(equality, abs(s), -s), 0.0)
        primal = greater(primal, where(linear, _outside(gauge, outside, terms, size), 0.0))
        y = where(linear ^ equality, load(gauge.y, row), 0.0)
        negative, least = greater(negative, -y * unit), greater(least, -y)
        pairs = greater(pairs, abs(s * y) / greater(size * abs(y), gauge.pair_floor))
        per_slack = 1 / greater(terms, size)
        unpaired = lesser(per_force * y * unit, s * per_slack)
        rough = greater(greater(rough, outside * per_slack), unpaired)
    wrong_sign = highest(negative) * per_force
    gauge.primal, gauge.gap = highest(primal), larger(gauge.gap, highest(pairs))
    gauge.dual_cone = larger(wrong_sign, highest(least) / (1 + gauge.y_norm))
    gauge.roughness = larger(gauge.roughness, larger(highest(rough), wrong_sign))


@kernel
def _read_second_order_cones(gauge: Gauge, curvature: float) -> None:
    heads, gauge.lopsided = gauge.data.heads, _lopsidedness(gauge, curvature)
    for cone in range(len(heads) - 1):
        s, y = gauge.s[heads[cone] : heads[cone + 1]], gauge.y[heads[cone] : heads[cone + 1]]
        _read_cone(gauge, cone, second_order.violation(s), second_order.violation(y))


@kernel
def _lopsidedness(gauge: Gauge, curvature: float) -> float:
    heads, b = gauge.data.heads, gauge.data.b
    by_heads = by_tails = largest_head = constant = 0.0
    are_atoms = True  # whether in each cone u or v has no constant, as CVXPY writes a power
    for cone in range(len(heads) - 1):
        head, end = heads[cone], heads[cone + 1]
        if gauge.rotated[cone] and gauge.y[head] > 0:
            s, y = gauge.s[head:end], gauge.y[head:end]
            by_heads, by_tails = by_heads + y[0] * s[0], by_tails + abs(short_dot(s[2:], y[2:]))
            largest_head, constant = larger(largest_head, s[0]), larger(constant, abs(b[head]))
            are_atoms &= abs(b[head]) == abs(b[head + 1])
    # As a loop comes to rest, a cost such as |u|³ fades beside the quadratic ones.
    has_faded = are_atoms and largest_head <= 2 * constant and by_tails < FADED * curvature
    return by_heads / by_tails if by_tails > 0 and not has_faded else 0.0


@inlined
def _read_cone(gauge: Gauge, cone: int, s_outside: float, y_outside: float) -> None:
    first, end, sizes = gauge.data.starts[cone], gauge.data.starts[cone + 1], gauge.sizes
    terms, datum, force, pair = 0.0, 0.0, 0.0, 0.0
    for row in range(first, end):
        terms, datum = larger(terms, gauge.row_terms[row]), larger(datum, abs(gauge.data.b[row]))
        force, pair = larger(force, abs(gauge.y[row])), pair + gauge.s[row] * gauge.y[row]
    if force == 0 and s_outside + EPSILON * terms <= 0:
        return
    size = row_size(gauge, first, terms, datum)
    gauge.primal = larger(gauge.primal, _outside(gauge, s_outside, terms, size)[0])
    floor = sizes.y_floor * sizes.units.row[first] / sizes.units.cost
    y_share = y_outside / min(larger(force, floor), 1 + gauge.y_norm)
    pair_share = abs(pair) / larger(size * force, gauge.pair_floor)
    gauge.dual_cone, gauge.gap = larger(gauge.dual_cone, y_share), larger(gauge.gap, pair_share)
    # A step has decided anew whether the cone is active. Without one, its floor may hide that.
    own = abs(gauge.s[first]) / (terms if gauge.is_stepped else larger(size, terms))
    magnified = (
        larger(1.0, gauge.lopsided) if cone < len(gauge.rotated) and gauge.rotated[cone] else 1.0
    )
    if force > 0 and (not gauge.is_stepped or own * CEILING < 1):
        if cone < len(gauge.rotated) and pair_share <= gauge.tol and not gauge.is_stepped:
            pair = second_order.misalignment(gauge.s[first:end], gauge.y[first:end])
        pair_share = min(abs(pair) / (larger(size, terms) * force), force / floor)
    roughen(gauge, larger(s_outside / larger(size, terms), pair_share), own, magnified)
    roughen(gauge, y_outside / larger(force, floor), force / larger(force, floor), magnified)


@inlined
def roughen(gauge: Gauge, residual: float, own: float, magnified: float) -> None:
    """For a cone's residual and its own size, both as shares of its terms."""
    leeway = min(larger(CEILING * own / CANCELLING, 1.0), CEILING)
    if magnified * residual > leeway * gauge.tol * own:
        gauge.roughness = larger(gauge.roughness, residual)


@inlined
def row_size(gauge: Gauge, row: int, terms: float, datum: float) -> float:
    unit = gauge.sizes.units.row_inverse[row]
    return _against(terms, datum, gauge.sizes.x_floor * unit, CEILING * gauge.sizes.x * unit)[0]


@inlined
def _outside(gauge: Gauge, outside: Numbers, terms: Numbers, size: Numbers) -> Lanes:
    usual = (outside - UNSEEN * greater(terms, size)) * (1 / (1 + gauge.overall))
    return greater(greater(outside - UNSEEN * terms, SWAMPING * terms) / size, usual)
