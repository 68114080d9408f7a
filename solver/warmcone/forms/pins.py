"""Variables that have only one feasible value, as 0/1 masks on bounds leave them.

Either their bounds meet, or a *forcing* inequality can hold only with all its variables at a bound,
as a sum of nonnegative terms with a limit of zero does.
"""

from math import inf

import numpy as np

from warmcone.arrays import Flags, Floats, Ints, zero_flags, zero_ints
from warmcone.compiled import Record, brief_entry, inlined, kernel
from warmcone.linalg.data import Data
from warmcone.linalg.equilibration import is_bound
from warmcone.linalg.sparse import add_row, row_dot
from warmcone.linalg.vectors import fill, larger
from warmcone.model.cones import NO_BOUND


class Pins(Record):
    data: Data
    may_pin: Flags  # whether each variable may be
    is_pinned: Flags
    x: Floats  # zero unless it is pinned
    lower: Floats
    upper: Floats
    lower_row: Ints  # the row that sets that bound
    upper_row: Ints
    is_forcing: Flags  # for each linear row
    gradient: Floats
    count: int = 0  # of the pinned variables
    bound_rows: int = 0  # the rows on one of those alone


def new_pins(data: Data, but: Ints) -> Pins:
    """It never pins those variables."""
    n = len(data.q)
    x, lower, upper, gradient = np.zeros((4, n))
    may_pin = zero_flags(n) + 1
    may_pin[but] = 0
    return Pins(
        data=data,
        may_pin=may_pin,
        is_pinned=zero_flags(n),
        x=x,
        lower=lower,
        upper=upper,
        lower_row=zero_ints(n),
        upper_row=zero_ints(n),
        is_forcing=zero_flags(data.heads[0]),
        gradient=gradient,
    )


@brief_entry
def find(pins: Pins) -> None:
    """For the present numbers."""
    data = pins.data
    _find_bounds(pins)
    for i in range(len(pins.x)):
        pins.is_pinned[i] = pins.lower[i] == pins.upper[i]
        pins.x[i] = pins.lower[i] + 0.0 if pins.is_pinned[i] else 0.0
    for row in range(data.equalities, data.heads[0]):
        pins.is_forcing[row] = not is_bound(data, row) and _is_forcing(pins, row)
        for at in range(data.A.start[row], data.A.start[row + 1] if pins.is_forcing[row] else 0):
            if data.A.value[at] != 0:
                pins.is_pinned[data.A.index[at]] = 1
                pins.x[data.A.index[at]] = _easiest(pins, at) + 0.0
    pins.count = pins.bound_rows = 0
    for i in range(len(pins.x)):
        pins.count += pins.is_pinned[i]
    for row in range(data.heads[0]):
        pins.bound_rows += (
            is_bound(data, row) and pins.is_pinned[data.A.index[data.A.start[row]]] != 0
        )


@kernel
def _find_bounds(pins: Pins) -> None:
    data = pins.data
    fill(pins.lower, -inf)
    fill(pins.upper, inf)
    for row in range(data.heads[0]):
        if not (is_bound(data, row) and data.b[row] < NO_BOUND):
            continue
        i, entry = data.A.index[data.A.start[row]], data.A.value[data.A.start[row]]
        if entry != 0 and pins.may_pin[i]:
            limit, is_equality = data.b[row] / entry, row < data.equalities
            if (is_equality or entry < 0) and limit > pins.lower[i]:
                pins.lower[i], pins.lower_row[i] = limit, row
            if (is_equality or entry > 0) and limit < pins.upper[i]:
                pins.upper[i], pins.upper_row[i] = limit, row


@inlined
def _easiest(pins: Pins, at: int) -> float:
    """The value of that entry's variable with which its row has the most room."""
    i = pins.data.A.index[at]
    return float(pins.lower[i] if pins.data.A.value[at] > 0 else pins.upper[i])


@kernel
def _is_forcing(pins: Pins, row: int) -> bool:
    A, least = pins.data.A, 0.0
    for at in range(A.start[row], A.start[row + 1]):
        least += A.value[at] * _easiest(pins, at) if A.value[at] != 0 else 0.0
        if not least > -inf:
            return False
    return bool(least == pins.data.b[row])


@kernel
def bear(pins: Pins, left_out: Flags, is_kept: Flags, x: Floats, y: Floats) -> None:
    """Gives the rows that pin the variables which were `left_out` the multipliers that they need.

    `is_kept` says of each row whether it has its multiplier already.
    """
    data, gradient = pins.data, pins.gradient
    for i in range(len(gradient)):
        gradient[i] = data.q[i] + row_dot(data.P, i, x)
    for row in range(len(y)):
        if y[row] != 0:
            add_row(gradient, y[row], data.A, row)
    for row in range(data.equalities, data.heads[0]):
        if pins.is_forcing[row] and not is_kept[row]:
            force = 0.0
            for at in range(data.A.start[row], data.A.start[row + 1]):
                if data.A.value[at] != 0:
                    force = larger(force, -gradient[data.A.index[at]] / data.A.value[at])
            y[row] += force
            add_row(gradient, force, data.A, row)
    for i in range(len(gradient)):
        pushes_down = gradient[i] > 0
        if left_out[i] and x[i] == (pins.lower[i] if pushes_down else pins.upper[i]):
            row = pins.lower_row[i] if pushes_down else pins.upper_row[i]
            y[row] = -gradient[i] / data.A.value[data.A.start[row]]
