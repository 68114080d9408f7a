"""Work, counted from sizes and not read off a clock, so that a run repeats exactly.

The weights were fitted to the times of thirty loops, nearly all of which they predict within a
sixth. A unit is about a nanosecond there. Only ratios of work are ever used. The clock is read
only for a caller's deadline.
"""

from math import inf

from warmcone.compiled import Record, inlined
from warmcone.compiled.system import now
from warmcone.linalg.data import Data

# In a factorisation, for each product of two blocks and for each block; in a solve, for each block.
BLOCK_PRODUCT, FACTORED_BLOCK, SOLVED_BLOCK = 2.5, 8.0, 1.8
# For each entry of P and A in one pass over them, and of a dense vector.
ENTRY, DENSE_ENTRY = 0.75, 0.2
# For each variable and row: in a Newton step, a pivot, and an iteration of the SQP or the barrier.
STEP_NODE, PIVOT_NODE, SQP_NODE, BARRIER_NODE = 14.0, 0.6, 2.0, 18.0
# For each group of rows that a pivot reaches, and each block that its solve does.
PIVOT_GROUP, PIVOT_BLOCK = 24.0, 3.5
# For each row of a second-order cone, in such an iteration.
SQP_CONE_ROW, BARRIER_CONE_ROW = 25.0, 60.0
# For each exponential or power cone, and each cube of a PSD cone's order, in the barrier's.
TRIPLE_WORK, BLOCK_WORK = 500.0, 40.0
# For starting a method at all.
CALL = 22_000.0


class Meter(Record):
    """The work of one method's run, with that of the factorisations and solves that it asks for."""

    _spent: float = 0.0
    _limit: float = inf
    _deadline: float = inf

    def watch(self) -> memoryview:
        """A buffer whose one number is the work spent. Python reads that faster than a field."""
        return self.view("_spent").toreadonly()


@inlined
def restart(meter: Meter, limit: float, deadline: float) -> None:
    meter._spent = CALL
    meter._limit = limit
    meter._deadline = deadline


@inlined
def charge(meter: Meter, work: float) -> None:
    meter._spent += work


@inlined
def is_used_up(meter: Meter) -> bool:
    return meter._spent >= meter._limit


@inlined
def is_late(meter: Meter) -> bool:
    return meter._deadline < inf and now() > meter._deadline


@inlined
def deadline_of(meter: Meter) -> float:
    return meter._deadline


@inlined
def left(meter: Meter) -> float:
    return meter._limit - meter._spent


@inlined
def give_up(meter: Meter) -> None:
    """For work that cannot end within the limit."""
    meter._limit = 0.0


def iteration_work(data: Data, passes: int, node: float, cone_row: float) -> float:
    """Of a method's iteration with so many passes over P and A, and these weights."""
    entries, rows = len(data.P.value) + len(data.A.value), len(data.b)
    on_entries = passes * ENTRY * entries
    return on_entries + node * (len(data.q) + rows) + cone_row * (rows - data.heads[0])
