"""Solves only what matters of a problem, and checks that answer on all of it.

It leaves out the rules that have long been slack, the variables that are pinned, and the aliases.
A rule that the answer violates comes back, and the solve goes on from there.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from warmcone.arrays import Floats, runs
from warmcone.driver.run import Run
from warmcone.driver.verdict import judge, stop_behind
from warmcone.forms.aliases import find_aliases
from warmcone.forms.base import bounds_of
from warmcone.forms.pins import PinFinder, Pins
from warmcone.forms.reduced import Reduction, merged
from warmcone.forms.screening import Screen, depths
from warmcone.methods import Methods
from warmcone.methods.base import Outcome
from warmcone.model.problem import Problem
from warmcone.warm.workspace import Workspace

# A reduced problem has at most this share of the rows and columns. The one in use gives way to one
# that has at most the second share of its own.
SMALL_ENOUGH, SMALLER = 0.75, 0.8
MOST_ROUNDS, SHORT_ROW = 4, 6


class Narrow(NamedTuple):
    """A reduced problem that is in use."""

    reduction: Reduction
    methods: Methods
    left_out: np.ndarray  # for each rule that has a depth, whether it was taken to be slack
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
        whole, cones = workspace.problem, workspace.outline.cones
        self._finder, self._aliases = PinFinder(whole), find_aliases(whole)
        # A short row costs the factor next to nothing, and less than bringing it back would.
        joins = np.diff(workspace.data.A.start[: cones.linear + 1]) > SHORT_ROW
        joins[: cones.z] = joins[self._aliases.sources] = False
        limits = self._depths(whole, bounds_of(whole))
        self._screen = Screen(np.r_[joins, np.ones(len(cones.q), bool)], limits)
        self._narrow: Narrow | None = None
        lines = (
            2 * (len(self._aliases.columns) + self._finder.bound_count) + joins.sum() + sum(cones.q)
        )
        self.can_be_small = lines >= (1 - SMALL_ENOUGH) * (whole.n + whole.m)

    def is_valid(self) -> bool:
        return bool(self._aliases.are_valid(self._workspace.problem).all())

    def note_answer(self, s: Floats) -> None:
        self._screen.note(self._depths(self._workspace.problem, s))

    def prepare(self) -> Methods | None:
        """Those of the problem that the next tick is likely to need, if it is small enough."""
        whole = self._workspace.problem
        narrow = self._choose(whole, self._finder.find(whole), None)
        return narrow.methods if narrow else None

    def solve(self, run: Run, solve: Callable[[Run], object]) -> list[Round]:
        """By that function. The run then has what it found."""
        whole, start = self._workspace.problem, self._workspace.start
        pins, rounds = self._finder.find(whole), list[Round]()
        point = (start.x, start.y) if run.has_start else None
        now = self._depths_at(whole, np.where(pins.is_pinned, pins.x, start.x)) if point else None
        while len(rounds) < MOST_ROUNDS:
            old = self._narrow
            if not (narrow := self._choose(whole, pins, now)):
                break
            own = run.nested(narrow.methods, run.settings)
            if point:
                own.start_at(*narrow.reduction.enter(*point))
                own.warm, own.is_repeat = run.warm, run.is_repeat and not rounds
            solve(own)
            rounds.append(Round(narrow, narrow is not old, own.work))
            if own.best is None or (own.in_time and not own.is_optimal):
                break
            point = narrow.reduction.leave(whole, pins, own.best.x, own.best.y)
            now = self._depths_at(whole, point[0])
            if not (own.in_time and (now[narrow.left_out] < 0).any()):
                self._hand_back(run, own, *point, now)
                break
            self._screen.widen()
        return rounds

    def _depths(self, whole: Problem, s: Floats) -> Floats:
        """They do not depend on the aliases."""
        return depths(whole.cones, merged(s, whole, self._aliases))

    def _depths_at(self, whole: Problem, x: Floats) -> Floats:
        return self._depths(whole, whole.b - whole.matrices[1].view() @ x)

    def _choose(self, whole: Problem, pins: Pins, now: Floats | None) -> Narrow | None:
        """With the present numbers, and in a new pattern if need be. None if it is not small."""
        old, aliases, A = self._narrow, self._aliases.columns, whole.matrices[1]
        is_pinned = pins.is_pinned.copy()
        is_pinned[aliases] = False
        freed = np.flatnonzero(old.reduction.is_pinned & ~is_pinned) if old else aliases[:0]
        if len(freed):
            entries = runs(A.indptr[freed], A.indptr[freed + 1] - A.indptr[freed])
            self._screen.distrust(whole.cones.rule_of_row[A.indices[entries]])
        idle = self._screen.idle(now)
        columns = whole.n - is_pinned.sum() - len(aliases)
        rows = whole.m - len(pins.bounds.rows) - len(aliases) - _rows_in(whole, idle)
        share = (columns + rows) / (whole.n + whole.m)
        is_safe = old and not len(freed) and (now is None or (now[old.left_out] >= 0).all())
        if old and is_safe and share > SMALLER * old.share:
            old.methods.workspace.load(old.reduction.problem(whole, pins))
            return old
        self._narrow = None
        if columns and share <= SMALL_ENOUGH:
            reduction = Reduction(whole, self._aliases, is_pinned, idle)
            methods = Methods(Workspace(reduction.problem(whole, pins)))
            self._narrow = Narrow(reduction, methods, idle, share)
            self._workspace.growth += 1
        return self._narrow

    def _hand_back(self, run: Run, own: Run, x: Floats, y: Floats, now: Floats) -> None:
        found = own.found()
        self._loosen(x, y, now)
        stop = stop_behind(found)
        point = Outcome(x, y, stop, found.iterations, found.stats, vouched=own.is_optimal)
        result = judge(self._workspace, point, found.method, run.settings.tol)
        result.warm_started = found.warm_started
        run.take(result)
        run.in_time = run.is_optimal or own.in_time

    def _loosen(self, x: Floats, y: Floats, now: Floats) -> None:
        """Shares a slack sink's room with its sources, which would otherwise look like kinks."""
        whole = self._workspace.problem
        aliases = self._aliases.chosen(self._aliases.sources >= whole.cones.z)
        room = now[whole.cones.rule_of_row[aliases.sinks]].clip(0) * (y[aliases.sinks] == 0)
        shares = 1 + np.bincount(aliases.sinks)[aliases.sinks]
        x[aliases.columns] += room / (shares * whole.matrices[1].data[aliases.in_sink])


def _rows_in(problem: Problem, rules: np.ndarray) -> int:
    """Of the flagged ones among those that have a depth."""
    cones = problem.cones
    return int(rules[: cones.linear].sum() + np.diff(cones.heads) @ rules[cones.linear :])
