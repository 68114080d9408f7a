"""Solves only what matters of a problem, and checks that answer on all of it.

It leaves out the rules that have long been slack, the variables that are pinned, and the aliases.
A rule that the answer violates comes back, and the solve goes on from there.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from warmcone.arrays import Floats, runs
from warmcone.compiled import load
from warmcone.driver.run import Run
from warmcone.driver.verdict import judge, stop_behind
from warmcone.forms import aliases, pins, reduced, screening
from warmcone.forms.reduced import Reduction
from warmcone.methods import Methods
from warmcone.methods.base import Iterate, Outcome
from warmcone.warm.workspace import Workspace

# A reduced problem has at most this share of the rows and columns. The one in use gives way to one
# that has at most the second share of its own.
SMALL_ENOUGH, SMALLER = 0.75, 0.6
MOST_ROUNDS = 4


def load_kernels() -> None:
    load(aliases.follow, aliases.merge, pins.find, reduced.complete)
    load(screening.measure, screening.note, screening.choose, screening.violates)


class Narrow(NamedTuple):
    """A reduced problem that is in use."""

    reduction: Reduction
    methods: Methods
    share: float  # of the whole problem's rows and columns


class Round(NamedTuple):
    """One solve of a reduced problem."""

    narrow: Narrow
    is_new: bool  # whether that had to be set up
    work: float


class Narrowing:
    """For one workspace, as long as it `is_valid`."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._aliases = aliases.find_aliases(
            workspace.outline, workspace.data, workspace.parts.A.values
        )
        self._pins = pins.new_pins(workspace.data, but=self._aliases.columns)
        self._screen = screening.new_screen(self._aliases)
        self._narrow: Narrow | None = None

    def can_be_small(self) -> bool:
        """If each bound pinned a variable, and each rule that may be idle were."""
        whole, bounds = self._workspace.outline, self._workspace.gauge.check.products.bound.sum()
        rows = self._screen.is_candidate[: whole.cones.linear].sum() + sum(whole.cones.q)
        lines = 2 * (len(self._aliases.columns) + bounds) + rows
        return bool(lines >= (1 - SMALL_ENOUGH) * (whole.n + whole.m))

    def is_valid(self) -> bool:
        """With the present numbers, which it then follows."""
        return aliases.follow(self._aliases)

    def note_answer(self, s: Floats) -> None:
        screening.note(self._screen, s)

    def prepare(self) -> Methods | None:
        """Those of the problem that the next tick is likely to need, if it is small enough."""
        pins.find(self._pins)
        narrow = self._choose()
        return narrow.methods if narrow else None

    def solve(self, run: Run, solve: Callable[[Run], object]) -> list[Round]:
        """By that function. The run then has what it found."""
        start, rounds = self._workspace.start, list[Round]()
        point = (start.x, start.y) if run.has_start else None
        pins.find(self._pins)
        if point:
            screening.measure(self._screen, np.where(self._pins.is_pinned, self._pins.x, start.x))
        while len(rounds) < MOST_ROUNDS:
            old = self._narrow
            if not (narrow := self._choose()):
                break
            own = run.nested(narrow.methods, run.settings)
            if point:
                own.start_at(*narrow.reduction.enter(*point))
                own.warm, own.is_repeat = run.warm, run.is_repeat and not rounds
            own.follows_cut, own.has_new_data = run.follows_cut, run.has_new_data
            growth = narrow.methods.workspace.growth
            solve(own)
            self._workspace.growth += narrow.methods.workspace.growth - growth
            rounds.append(Round(narrow, narrow is not old, own.work))
            if own.best is None or (own.in_time and not own.is_optimal):
                break
            if not own.log:  # the time has run out before any method could begin
                run.run_out_of_time()
                break
            run.is_early = own.is_early
            if own.latest and not own.in_time:
                run.latest = Iterate(*narrow.reduction.leave(own.latest.x, own.latest.y))
            point = narrow.reduction.leave(own.best.x, own.best.y)
            if not (own.in_time and screening.violates(self._screen, narrow.reduction.is_idle)):
                self._hand_back(run, own, *point)
                break
        return rounds

    def _choose(self) -> Narrow | None:
        """With the present numbers, and in a new pattern if need be. None if it is not small."""
        whole, old, found = self._workspace.problem, self._narrow, self._pins
        still_serves = old is not None and self._review(old.reduction)
        columns = whole.n - found.count - len(self._aliases.columns)
        rows = whole.m - found.bound_rows - len(self._aliases.columns)
        share = (columns + rows - screening.choose(self._screen)) / (whole.n + whole.m)
        if old and still_serves and share > SMALLER * old.share:
            old.methods.workspace.load(old.reduction.problem(whole))
            return old
        self._narrow = None
        if columns and share <= SMALL_ENOUGH:
            reduction = Reduction(whole, self._screen, found)
            self._narrow = Narrow(reduction, Methods(Workspace(reduction.problem(whole))), share)
            self._workspace.growth += 1
        return self._narrow

    def _review(self, reduction: Reduction) -> bool:
        """Whether all that it leaves out still may be. If not, the screen learns from that."""
        (freed,) = (reduction.is_pinned > self._pins.is_pinned).nonzero()
        if len(freed):
            A, cones = self._workspace.outline.matrices[1], self._workspace.outline.cones
            entries = runs(A.indptr[freed], A.indptr[freed + 1] - A.indptr[freed])
            self._screen.distrust(cones.rule_of_row[A.indices[entries]])
        if is_violated := screening.violates(self._screen, reduction.is_idle):
            self._screen.widen()
        return not (len(freed) or is_violated)

    def _hand_back(self, run: Run, own: Run, x: Floats, y: Floats) -> None:
        found = own.found()
        stop = stop_behind(found)
        point = Outcome(x, y, stop, found.iterations, found.stats, vouched=own.is_optimal)
        result = judge(self._workspace, point, found.method, run.settings.tol)
        result.warm_started = found.warm_started
        run.take(result)
        run.in_time = run.is_optimal or own.in_time
