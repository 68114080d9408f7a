"""The measure behind `optimal`: a backward error on the caller's data, as in Oettli and Prager.

Each row of b − Ax and each entry of Px + q + Aᵀy is measured against the magnitudes of its own
terms. A row with a multiplier has to hold as an equality. A cone counts as one row, and the cones'
sᵀy are summed. Only a row or a column whose terms are all rounding noise is passed over.

docs/optimal.md has the same in NumPy, and the tests hold the two together.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, entry, inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    Lanes,
    Numbers,
    before,
    greater,
    highest,
    lesser,
    load,
    padded,
    spread,
    store,
    total,
    where,
)
from warmcone.compiled.system import call
from warmcone.cones import second_order
from warmcone.cones.semidefinite import Stack
from warmcone.linalg.data import Data
from warmcone.linalg.equilibration import Equilibration
from warmcone.linalg.products import Products, follow
from warmcone.linalg.slices import with_terms
from warmcone.linalg.vectors import dot, larger, norm, short_dot
from warmcone.model.cones import NO_BOUND

# Terms are noise up to this share of the largest in Ax, or in the objective's gradient. So are
# those below the second number, whose squares would soon underflow.
EXCUSED_SHARE, ZERO = 1e-14, 1e-100
# A column's must also, times its x, be below this share of the objective's terms. No unit moves
# that.
WEIGHTLESS = 1e-10


class Check(Record):
    """Write a point to `x` and `y`. `add_up` fills in the vectors, and then `judge` the errors."""

    data: Data
    products: Products
    units: Equilibration
    x: Floats
    y: Floats
    s: Floats
    row_terms: Floats  # |b| + |A||x|
    Px: Floats
    Aty: Floats
    by_bounds: Floats  # the part of Aᵀy from linear rows on one variable
    column_terms: Floats  # |q| + |P||x| + |A|ᵀ|y|
    lengths: Floats  # of the multiplier of each second-order or PSD cone
    y_surplus: Floats  # by which that exceeds each of its entries
    pairs: float = 0.0  # the sum of each cone's |sᵀy|, and of its terms
    pair_terms: float = 0.0
    largest_row: float = 0.0  # of |A||x|, and of |b| up to one, for a loop that comes to rest
    largest_column: float = 0.0  # of |q| + |P||x|
    objective: float = 0.0
    weight: float = 0.0  # its terms
    # Noise must also be noise beside these equilibrated sizes. They can only make the error larger.
    x_size: float = inf
    y_size: float = inf
    primal: float = 0.0
    dual: float = 0.0
    dual_cone: float = 0.0
    gap: float = 0.0
    error: float = inf  # the largest of these four
    triples_hook: int = 0  # the address of `triples.judge`, if there are such cones


def new_check(products: Products, units: Equilibration) -> Check:
    data = products.data
    columns = {k: padded(len(data.q)) for k in ("x", "Px", "Aty", "by_bounds", "column_terms")}
    rows = {k: padded(len(data.b)) for k in ("y", "s", "row_terms", "y_surplus")}
    lengths = np.zeros(len(data.starts) - 1 - len(data.exponents))
    return Check(data=data, products=products, units=units, lengths=lengths, **columns, **rows)


@kernel
def add_up(check: Check) -> None:
    products = check.products
    rows = columns = objective = weight = spread(0.0)
    follow(products)
    for row in range(0, len(check.y), LANES):
        b, (Ax, terms) = load(check.data.b, row), with_terms(products.A, row, check.x)
        bounded = b < NO_BOUND
        store(check.s, row, where(bounded, b - Ax, inf))
        store(check.row_terms, row, where(bounded, abs(b) + terms, 0.0))
        rows = greater(rows, where(bounded, greater(terms, lesser(abs(b), 1.0)), 0.0))
    for i in range(0, len(check.x), LANES):
        q, (Px, slope) = load(check.data.q, i), with_terms(products.P, i, check.x)
        by_others, other_terms = with_terms(products.transposed, 2 * i, check.y)
        by_bounds, bound_terms = with_terms(products.transposed, 2 * i + LANES, check.y)
        store(check.Px, i, Px)
        store(check.Aty, i, by_bounds + by_others)
        store(check.by_bounds, i, by_bounds)
        store(check.column_terms, i, abs(q) + slope + bound_terms + other_terms)
        columns = greater(columns, abs(q) + slope)
        weight = weight + abs(load(check.x, i)) * (abs(q) + slope)
        objective = objective + load(check.x, i) * (0.5 * Px + q)
    check.largest_row, check.largest_column = highest(rows), highest(columns)
    check.objective, check.weight = total(objective), total(weight)


@kernel
def judge(check: Check) -> float:
    """The error, unless there are PSD cones. It is infinite if anything is not finite."""
    _judge_linear_rows(check)
    _judge_cones(check)
    if check.triples_hook:
        call(check.triples_hook, check)
    check.gap = larger(check.gap, check.pairs / check.pair_terms if check.pairs > 0 else 0.0)
    _judge_columns(check, False)
    if len(check.lengths) and check.dual > EXCUSED_SHARE:  # else it could only fall further
        _find_surplus(check)
        _judge_columns(check, True)
    check.error = larger(larger(check.primal, check.dual), larger(check.dual_cone, check.gap))
    squares = dot(check.row_terms, check.row_terms) + dot(check.column_terms, check.column_terms)
    if not squares + dot(check.x, check.x) + dot(check.y, check.y) < inf:
        check.error = check.primal = inf
    return check.error


def judge_with_blocks(check: Check, stacks: list[Stack]) -> float:
    """The error with any cones. Kernels cannot find the eigenvalues of the PSD ones."""
    judge_entry(check)
    for stack in stacks if check.error < inf else ():
        terms, force = (np.linalg.norm(v[stack.rows], axis=1) for v in (check.row_terms, check.y))
        units = check.units.row_inverse[stack.rows[:, 0]]
        terms[
            terms <= ZERO + EXCUSED_SHARE * np.minimum(check.largest_row, check.x_size * units)
        ] = inf
        force[force == 0] = inf
        check.primal = max(check.primal, float((stack.violations(check.s) / terms).max()))
        check.dual_cone = max(check.dual_cone, (stack.violations(check.y) / force).max())
    check.error = max(check.error, check.primal, check.dual_cone)
    return check.error


@entry
def judge_entry(check: Check) -> float:
    """For calls from Python."""
    return judge(check)


@inlined
def row_noise(check: Check, unit: Numbers) -> Lanes:
    return greater(EXCUSED_SHARE * lesser(check.largest_row, check.x_size * unit), ZERO)


@kernel
def _judge_linear_rows(check: Check) -> None:
    data = check.data
    primal = gap = dual_cone = spread(0.0)
    for row in range(0, data.heads[0], LANES):
        s, y, terms = load(check.s, row), load(check.y, row), load(check.row_terms, row)
        equality = before(row, data.equalities)
        inequality = before(row, data.heads[0]) & ~equality
        share = where(
            terms > row_noise(check, load(check.units.row_inverse, row)),
            s / terms,
            where(s < inf, 0.0, 1.0),
        )
        primal = greater(primal, where(equality, abs(share), where(inequality, -share, 0.0)))
        gap = greater(gap, where(inequality & (y != 0), share, 0.0))
        dual_cone = greater(dual_cone, where(inequality & (y < 0), 1.0, 0.0))
    check.primal, check.gap, check.dual_cone = highest(primal), highest(gap), highest(dual_cone)


@kernel
def _judge_cones(check: Check) -> None:
    """Second-order and PSD cones. Fills `lengths`."""
    data = check.data
    check.pairs = 0.0
    check.pair_terms = 0.0
    for cone in range(len(data.starts) - 1 - len(data.exponents)):
        first = data.starts[cone]
        end = data.starts[cone + 1]
        is_block = cone >= len(data.heads) - 1
        s, y = check.s[first:end], check.y[first:end]
        outside = 0.0 if is_block else second_order.violation(s)
        force = norm(y)
        check.lengths[cone] = force
        if outside <= 0 and force == 0:
            continue
        terms = norm(check.row_terms[first:end])
        if terms > row_noise(check, check.units.row_inverse[first])[0]:
            check.primal = larger(check.primal, outside / terms)
            check.pairs += abs(short_dot(s, y))
            check.pair_terms += terms * force
        if force > 0 and not is_block:
            check.dual_cone = larger(check.dual_cone, second_order.violation(y) / force)


@kernel
def _judge_columns(check: Check, by_lengths: bool) -> None:
    """`by_lengths`, a cone's multiplier counts by its length in each of its rows."""
    worst, transposed = spread(0.0), check.products.transposed
    for i in range(0, len(check.x), LANES):
        terms, unit = load(check.column_terms, i), load(check.units.column_inverse, i)
        if by_lengths:
            terms = terms + with_terms(transposed, 2 * i, check.y_surplus)[1]
        residual = load(check.Px, i) + load(check.data.q, i) + load(check.Aty, i)
        counts = terms > EXCUSED_SHARE * lesser(check.largest_column, check.y_size * unit)
        counts = counts | (terms * abs(load(check.x, i)) > WEIGHTLESS * check.weight)
        worst = greater(worst, where(counts & (terms > ZERO), abs(residual) / terms, 0.0))
    check.dual = highest(worst)


@kernel
def _find_surplus(check: Check) -> None:
    for cone in range(len(check.lengths)):
        for row in range(check.data.starts[cone], check.data.starts[cone + 1]):
            check.y_surplus[row] = check.lengths[cone] - abs(check.y[row])
