"""The SQP's first try at several sets of data in a row, as ticks but without the GIL.

It calls the entries that a tick calls, by their addresses.
"""

import numpy as np

from warmcone.arrays import Floats, Ints, zero_ints
from warmcone.compiled import Record, address_of, entry, kernel
from warmcone.compiled.system import call, now
from warmcone.linalg.vectors import copy
from warmcone.methods.sqp import method
from warmcone.methods.sqp.algorithm import ACCEPTED, is_finished
from warmcone.methods.sqp.memory import COUNTS, Sqp
from warmcone.model.maps import PARTS
from warmcone.qp.newton import NO_LIMIT, spent
from warmcone.warm import live, workspace
from warmcone.warm.gauge import LOPSIDED
from warmcone.warm.live import Live
from warmcone.warm.parts import Parts, accept, part_at

# An answer is x, y and s, and then these. The error stays infinite unless the check passed it.
FIGURES = ("objective", "error", "seconds", "stages")
_BEGIN, _LIMIT, _ADVANCE, _START_HERE, _KEEP = range(5)
_PARTS, _COUNTS, _FIGURES = len(PARTS), len(COUNTS), len(FIGURES)


class Batch(Record):
    values: Floats
    firsts: Ints  # in `values`, of each part: for the present data, and then for each other set
    answers: Floats  # these two are of the group that was last solved
    counts: Ints
    hooks: Ints
    shifting: int
    tol: float
    steps: int
    work: float
    seconds: float  # for each set
    deadline: float  # for all
    most: int


def new_batch(values: Floats, firsts: Ints, width: int, count: int, **limits: float) -> Batch:
    """For groups of `count` sets."""
    answers = np.empty((count, width + _FIGURES))
    steps = live.begin, method.limit, method.advance, workspace.start_here, live.keep
    hooks = np.array([address_of(each) for each in steps])
    arrays = {"answers": answers.ravel(), "counts": zero_ints(count * _COUNTS), "hooks": hooks}
    return Batch(values=values, firsts=firsts, **arrays, **limits)  # type: ignore[arg-type]


@entry
def solve(batch: Batch, sqp: Sqp, state: Live, parts: Parts, first: int, end: int) -> None:
    """The memory must hold the present data. A set whose first part is at −1 is passed over."""
    held, check, start = 0, sqp.gauge.check, state.start
    n, m, state.pause = len(check.x), len(check.y), 1  # a shift that is not known is not looked for
    for number in range(first, end):
        out = batch.answers[(number - first) * (n + 2 * m + _FIGURES) :]
        figures = out[n + 2 * m :]
        figures[0] = figures[1] = figures[2] = figures[3] = np.inf
        if batch.firsts[(number + 1) * _PARTS] < 0:
            continue
        began = now()
        _load(batch, parts, held, number + 1)
        held, stages = number + 1, call(batch.hooks[_BEGIN], state, batch.shifting)
        deadline = min(began + batch.seconds, batch.deadline)
        call(batch.hooks[_LIMIT], sqp, batch.tol, batch.steps, batch.work, deadline, 0)
        status = call(batch.hooks[_ADVANCE], sqp, start, start, 1, NO_LIMIT, batch.most)
        while (
            status == ACCEPTED and sqp.counts.iterations < batch.most and not spent(sqp.active_set)
        ):
            if is_finished(sqp):
                break
            status = call(batch.hooks[_ADVANCE], sqp, start, start, 0, NO_LIMIT, batch.most)
        if (
            status == method.PASSED
            and sqp.gauge.lopsided <= LOPSIDED
            and not sqp.gauge.sizes.has_huge_cost
        ):
            copy(out[:n], check.x)
            copy(out[n : n + m], check.y)
            copy(out[n + m : n + 2 * m], check.s)
            figures[0], figures[1] = check.objective + parts.offset.values[0], check.error
            figures[2], figures[3] = now() - began, stages
            for at in range(_COUNTS):
                batch.counts[(number - first) * _COUNTS + at] = sqp.counts_in_turn[at]
            call(batch.hooks[_START_HERE], start, sqp.gauge, sqp.scaling)
            call(batch.hooks[_KEEP], state, 0)


@kernel
def _load(batch: Batch, parts: Parts, held: int, wanted: int) -> None:
    changed = 0
    for which in range(_PARTS):
        if batch.firsts[wanted * _PARTS + which] != batch.firsts[held * _PARTS + which]:
            copy(part_at(parts, which).spare, batch.values[batch.firsts[wanted * _PARTS + which] :])
            changed |= 1 << which
    accept(parts, changed)
