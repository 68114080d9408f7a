"""The measure behind `optimal`: a backward error on the caller's data, as in Oettli and Prager.

Each row of b − Ax and each entry of Px + q + Aᵀy is measured against the magnitudes of its own
terms. A row with a multiplier has to hold as an equality. A cone counts as one row. Only a row or a
column whose terms are all rounding noise is passed over.

docs/problem.md has the same in NumPy, and the tests hold the two together.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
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
from warmcone.linalg.vectors import copy, dot, fill, larger, norm, short_dot
from warmcone.model.cones import NO_BOUND

# Terms are noise up to this share of the largest in Ax, or in the objective's gradient.
NOISE = 1e-14


class Check(Record):
    """Write a point to `x` and `y`; `measure` fills in the rest."""

    data: Data
    products: Products
    units: Equilibration
    x: Floats
    y: Floats
    s: Floats
    row_terms: Floats
    row_noise: Floats
    y_terms: Floats  # y, with the length of a second-order or PSD cone's part in each of its rows
    residual: Floats  # Px + q + Aᵀy
    column_terms: Floats
    # Noise must also be noise beside these equilibrated sizes. They can only make the error larger.
    x_size: float = inf
    y_size: float = inf
    objective: float = 0.0
    primal: float = 0.0
    dual: float = 0.0
    dual_cone: float = 0.0
    gap: float = 0.0
    error: float = inf  # the largest of these four
    triples_hook: int = 0  # the address of `triples.judge`, if there are such cones


def new_check(products: Products, units: Equilibration) -> Check:
    data = products.data
    columns = {name: padded(len(data.q)) for name in ("x", "residual", "column_terms")}
    rows = {name: padded(len(data.b)) for name in ("y", "s", "row_terms", "row_noise", "y_terms")}
    return Check(data=data, products=products, units=units, **columns, **rows)


@kernel
def measure(check: Check) -> float:
    """The error, but for what `add_blocks` adds. It is infinite if anything is not finite."""
    follow(check.products)
    _sum_rows(check)
    _judge_linear_rows(check)
    _judge_cones(check)
    _judge_columns(check)
    if check.triples_hook:
        call(check.triples_hook, check)
    check.error = larger(larger(check.primal, check.dual), larger(check.dual_cone, check.gap))
    squares = dot(check.row_terms, check.row_terms) + dot(check.column_terms, check.column_terms)
    if not squares + dot(check.x, check.x) + dot(check.y, check.y) < inf:
        check.error = check.primal = inf
    return check.error


def add_blocks(check: Check, stacks: list[Stack]) -> float:
    """After `measure`: the error with the PSD cones' eigenvalues, which kernels cannot find."""
    for stack in stacks if check.error < inf else ():
        terms = np.linalg.norm(check.row_terms[stack.rows], axis=1)
        force, counts = check.y_terms[stack.rows[:, 0]], terms > check.row_noise[stack.rows[:, 0]]
        outside = stack.violations(check.s)[counts] / terms[counts]
        check.primal = outside.max(initial=check.primal)
        outside = stack.violations(check.y)[force > 0] / force[force > 0]
        check.dual_cone = outside.max(initial=check.dual_cone)
    check.error = max(check.error, check.primal, check.dual_cone)
    return check.error


@kernel
def _sum_rows(check: Check) -> None:
    largest = spread(0.0)
    for row in range(0, len(check.y), LANES):
        b, (Ax, terms) = load(check.data.b, row), with_terms(check.products.A, row, check.x)
        bounded = b < NO_BOUND
        store(check.s, row, where(bounded, b - Ax, inf))
        store(check.row_terms, row, where(bounded, abs(b) + terms, 0.0))
        largest = greater(largest, where(bounded, terms, 0.0))
    size = highest(largest)
    for row in range(0, len(check.y), LANES):
        equilibrated = check.x_size * load(check.units.row_inverse, row)
        store(check.row_noise, row, NOISE * lesser(size, equilibrated))


@kernel
def _judge_linear_rows(check: Check) -> None:
    data = check.data
    primal = gap = dual_cone = spread(0.0)
    for row in range(0, data.heads[0], LANES):
        s, y, terms = load(check.s, row), load(check.y, row), load(check.row_terms, row)
        equality = before(row, data.equalities)
        inequality = before(row, data.heads[0]) & ~equality
        share = where(terms > load(check.row_noise, row), s / terms, where(s < inf, 0.0, 1.0))
        primal = greater(primal, where(equality, abs(share), where(inequality, -share, 0.0)))
        gap = greater(gap, where(inequality & (y != 0), share, 0.0))
        dual_cone = greater(dual_cone, where(inequality & (y < 0), 1.0, 0.0))
    check.primal, check.gap, check.dual_cone = highest(primal), highest(gap), highest(dual_cone)


@kernel
def _judge_cones(check: Check) -> None:
    """Second-order and PSD cones. Fills `y_terms`."""
    data = check.data
    copy(check.y_terms, check.y)
    for cone in range(_whole_cones(data)):
        first, end = data.starts[cone], data.starts[cone + 1]
        s, y = check.s[first:end], check.y[first:end]
        terms, force = norm(check.row_terms[first:end]), norm(y)
        fill(check.y_terms[first:end], force)
        counts, is_block = terms > check.row_noise[first], cone >= len(data.heads) - 1
        if counts and force > 0:
            check.gap = larger(check.gap, abs(short_dot(s, y)) / (terms * force))
        if counts and not is_block:
            check.primal = larger(check.primal, second_order.violation(s) / terms)
        if force > 0 and not is_block:
            check.dual_cone = larger(check.dual_cone, second_order.violation(y) / force)


@inlined
def _whole_cones(data: Data) -> int:
    return len(data.starts) - 1 - len(data.exponents)


@kernel
def _judge_columns(check: Check) -> None:
    products, has_cones = check.products, _whole_cones(check.data) > 0
    largest = objective = worst = spread(0.0)
    for i in range(0, len(check.x), LANES):
        q, (Px, slope) = load(check.data.q, i), with_terms(products.P, i, check.x)
        by_bounds, bound_terms = with_terms(products.transposed, 2 * i + LANES, check.y)
        by_others, other_terms = with_terms(products.transposed, 2 * i, check.y)
        if has_cones:
            other_terms = with_terms(products.transposed, 2 * i, check.y_terms)[1]
        store(check.residual, i, Px + q + by_bounds + by_others)
        store(check.column_terms, i, slope + abs(q) + bound_terms + other_terms)
        largest = greater(largest, slope + abs(q))
        objective = objective + load(check.x, i) * (0.5 * Px + q)
    size = highest(largest)
    for i in range(0, len(check.x), LANES):
        terms, equilibrated = load(check.column_terms, i), load(check.units.column_inverse, i)
        counts = terms > NOISE * lesser(size, check.y_size * equilibrated)
        worst = greater(worst, where(counts, abs(load(check.residual, i)) / terms, 0.0))
    check.dual, check.objective = highest(worst), total(objective)
