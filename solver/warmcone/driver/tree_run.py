"""Runs the compiled search, and does what it hands back: hard nodes, plans to check, memory."""

from math import inf

import numpy as np

from warmcone.arrays import Ints
from warmcone.compiled import load
from warmcone.compiled.system import now
from warmcone.driver.companion import Maker, within
from warmcone.driver.incumbent import Incumbent
from warmcone.driver.run import Run
from warmcone.driver.steps import Steps
from warmcone.methods.base import Stop
from warmcone.methods.tracker import PAUSE_SECONDS
from warmcone.model.result import TREE, Progress, Result, Status, gap_between
from warmcone.model.settings import Settings
from warmcone.tree import fixing, root, search
from warmcone.tree.box import new_box
from warmcone.tree.nodes import BOUND, DEPTH, new_node, new_pool
from warmcone.tree.relaxation import new_relaxation, with_bound_rows
from warmcone.warm.workspace import Workspace

# Once no method has solved so many of a tick's nodes, such nodes are no longer divided.
MOST_FAILURES = 50
# After the SQP alone has failed at the root, the roots of the next ticks get a full tick at once:
# twice as many each time, up to this many.
LONGEST_REST = 32


class TreeRun:
    """One tree at a time, on the data of the caller's workspace."""

    def __init__(self, source: Workspace, make: Maker) -> None:
        self._source = source
        self.integers = source.outline.integers
        self.relaxed = make(with_bound_rows(source.problem))
        target = self.relaxed.workspace
        self._node = node = new_node(target.start)
        box = new_box(source, node.lower, node.upper)
        self._relaxation = new_relaxation(source, target, box)
        self._search = search.new_search(node, box, source, target)
        self.root, self.costs = self._search.root, self._search.costs
        self._pool, self._has_grown = new_pool(node), False
        self._steps = Steps(self.relaxed.methods)
        self.incumbent = Incumbent(source, box.is_integer, make)
        self._is_whole_tree = False  # and not just the part near a plan
        self._rest, self._next_rest = 0, 0
        self.failures = 0
        self.outside_bound = -inf  # that is known from elsewhere
        self.root_seconds = 0.0
        self.ray: Result | None = None  # of the root, if that is unbounded

    @property
    def offset(self) -> float:
        return self._source.offset[0]

    @property
    def growth(self) -> int:
        """It changes when the memory that is kept does."""
        fixed, relaxed = self.incumbent.fixed.workspace, self.relaxed.workspace
        return fixed.growth + relaxed.growth

    @property
    def nodes(self) -> int:
        return self._search.solved

    @property
    def bound(self) -> float:
        """Of all whole points, by what has been done so far."""
        own = self._search
        if not self._is_whole_tree:
            lowest = float(self.root.facts[BOUND])
        elif own.stage == search.TAKING and not self._pool.count:
            lowest = own.closed
        else:
            present = inf if own.stage == search.TAKING else float(self._node.facts[BOUND])
            lowest = min(own.closed, present, self._pool.lowest())
        return min(max(lowest, self.outside_bound), self.incumbent.value)

    @property
    def gap(self) -> float:
        return gap_between(self.incumbent.value + self.offset, self.bound + self.offset)

    def prepare(self, settings: Settings) -> None:
        load(search.advance, search.settle, search.write_node, fixing.fix, fixing.confirm)
        load(root.open_root, root.start_at_root, root.return_to_root, root.start_at_plan)
        self._steps.work_under(settings)
        self.relaxed.prepare(settings)
        self.incumbent.fixed.prepare(settings)

    def begin(self, run: Run) -> bool:
        """With the present data. False if propagation shows that there is no whole point."""
        settings, self.ray = run.settings, None
        self.incumbent.forget()
        self.failures, self.outside_bound = 0, -inf
        self._is_whole_tree = False
        work = self._steps.work_under(settings)
        return root.open_root(self._search, self._relaxation, settings.tol, work)

    def solve_root(self, run: Run) -> Stop:
        """And checks the plan that it rounds to, if there is one."""
        began, self._is_whole_tree = now(), True
        root.start_at_root(self._search, self._pool, run.settings.shift)
        if self._rest or not self.relaxed.workspace.live.present:
            self._rest = max(self._rest - 1, 0)
            self._tick_at_root(run)
            stop = self.go_on(run, self.nodes)
        else:
            stop = self.go_on(run, self.nodes + 1)
            self._next_rest = self._next_rest if self._rest else self._next_rest // 2
        if stop is Stop.OUT_OF_TIME and self._search.is_at_root:
            self._rest = max(self._rest, 1)  # only a full tick takes up where the last one stopped
        self.root_seconds = now() - began
        return stop

    def search_near(self, run: Run, kept: Ints, most: int) -> None:
        """For so many nodes, with these integers as the start has them, as far as they can be."""
        self._is_whole_tree, start, rows = False, self._source.start, self._relaxation.rows
        root.start_at_plan(self._search, self._pool, start, rows, kept, np.empty(2 * len(start.x)))
        self.go_on(run, self.nodes + most)
        self.release()

    def round_root(self, run: Run) -> None:
        """For one node, with the root's point in place of a plan. It overwrites the start."""
        start = self._source.start
        start.x[:], start.y[:] = self.root.x, self.root.y[self._relaxation.rows]
        self.search_near(run, self.integers, 1)

    def return_to_root(self) -> None:
        """Begins the whole tree anew, at the root that was solved."""
        self._is_whole_tree = True
        self.release()
        root.return_to_root(self._search, self._pool)

    def go_on(self, run: Run, last: int) -> Stop:
        """Until the tree is exhausted, or has so many nodes, or a limit is reached."""
        own, incumbent, steps, deadline = self._search, self.incumbent, self._steps, run.deadline
        proven = -inf
        while self.ray is None:
            pause = min(deadline, now() + PAUSE_SECONDS)
            known = incumbent.value, incumbent.cutoff, proven
            ending = search.advance(
                own, self._pool, steps.lean, steps.whole, *known, last, pause, deadline
            )
            proven = -inf
            if ending == search.FINISHED:
                return Stop.CONVERGED
            if ending == search.FOUND_PLAN:
                y = self._node.y[self._relaxation.rows]
                proven = incumbent.offer(run, own.rounding.plan, y)
            elif now() > deadline:
                return Stop.OUT_OF_TIME
            elif ending == search.UNSOLVED:
                self._solve_node(run)
            elif ending == search.FULL and (roomier := self._pool.roomier()):
                self._pool, self._has_grown = roomier, True
            elif ending == search.FULL or self.nodes >= last:
                return Stop.OUT_OF_STEPS
            if run.callback:
                self.report(run, TREE, self.nodes, incumbent.value, self.bound)
        return Stop.UNBOUNDED

    def report(self, run: Run, method: str, nodes: int, value: float, bound: float) -> None:
        if run.callback:
            gap = gap_between(value + self.offset, min(bound, value) + self.offset)
            run.callback(Progress(method, nodes, gap, run.elapsed()))

    def release(self) -> None:
        """Frees the memory of a large tree, whose nodes are not needed again."""
        if self._has_grown:
            self._pool, self._has_grown = new_pool(self._node), False

    def _solve_node(self, run: Run) -> None:
        """By all that a tick has, unless the SQP can still be given its hyperplanes."""
        relaxed = self.relaxed
        if self._search.work and self._steps.add_planes():
            return
        if self._search.is_at_root:
            self._rest = self._next_rest = min(2 * self._next_rest + 1, LONGEST_REST)
            self._tick_at_root(run)
            return
        relaxed.workspace.note_written()
        own = within(run, relaxed)
        own.start_at(self._node.x, self._node.y)
        self._take(relaxed.solve(own))

    def _tick_at_root(self, run: Run) -> None:
        """A tick of the relaxation's own loop. Without a state, it starts at any last plan."""
        relaxed, x, y = self.relaxed, None, None
        if run.has_start and not relaxed.workspace.live.present:
            x, y = self._source.start.x, np.zeros(len(self._node.y))
            y[self._relaxation.rows] = self._source.start.y
        search.write_node(self._search)
        relaxed.workspace.note_written()
        relaxed.forget_answer()
        result = relaxed.tick(within(run, relaxed), x, y)
        if result.status is Status.DUAL_INFEASIBLE:
            self.ray = result
        self._take(result)

    def _take(self, result: Result) -> None:
        """A node that is not solved keeps its parent's bound, unless its point shows a better."""
        node, proven = self._node, -inf
        if result.status is Status.TIME_LIMIT:
            return
        if result.status is Status.PRIMAL_INFEASIBLE:
            proven = inf
        elif result.status is Status.OPTIMAL:
            proven = result.objective
        else:
            self.failures += 1
        if result.kkt_error < inf:
            node.x[:], node.y[:] = result.x, result.y
            node.places[:] = self.relaxed.workspace.start.places
        if proven == -inf and self.failures > MOST_FAILURES:
            node.facts[DEPTH] = inf
        search.settle(self._search, proven)
