"""Runs the compiled search, and does what it hands back: hard nodes, plans to check, memory."""

from contextlib import suppress
from functools import cache
from math import inf
from typing import cast

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.compiled import load
from warmcone.compiled.system import now
from warmcone.driver.companion import Maker, within
from warmcone.driver.incumbent import Incumbent
from warmcone.driver.plans import plans
from warmcone.driver.run import Run
from warmcone.errands import Overdue
from warmcone.errors import MemoryLimit
from warmcone.methods.base import Stage, Stop
from warmcone.methods.sqp.method import SqpMethod
from warmcone.methods.sqp.nodes import Stepper, new_stepper
from warmcone.methods.tracker import PAUSE_SECONDS
from warmcone.model.problem import Problem
from warmcone.model.result import TREE, Progress, Result, Status, gap_between
from warmcone.model.settings import Settings
from warmcone.tree import search
from warmcone.tree.box import new_box
from warmcone.tree.nodes import BOUND, DEPTH, new_node, new_pool
from warmcone.tree.relaxation import Relaxation
from warmcone.tree.repair import follow_plan
from warmcone.warm.scaling import rescale
from warmcone.warm.workspace import Workspace

# The SQP may spend on a node the work of so many barrier iterations, and at least the second.
NODE_ITERATIONS, LEAST_WORK = 30.0, 2e6
# Once no method has solved so many of a tick's nodes, such nodes are no longer divided.
MOST_FAILURES = 50
# A pool of more entries than this is not kept for the next tick.
MOST_KEPT = 1 << 19


class TreeRun:
    """One tree at a time, on the data of the caller's workspace."""

    def __init__(self, source: Workspace, make: Maker) -> None:
        problem, added = source.outline, 2 * len(source.outline.integers)
        places = problem.cones.l + added + len(problem.cones.q)
        self._source = source
        self._node = node = new_node(problem.n, problem.m + added, places)
        box = new_box(source, node.lower, node.upper)
        self.relaxation = Relaxation(source, box)
        self.relaxed = make(self.relaxation.problem())
        self.incumbent = Incumbent(source, box.is_integer, make)
        self.costs = np.zeros(added)
        self._search = search.new_search(node, box, source, self.relaxed.workspace, self.costs)
        self.root = new_node(problem.n, problem.m + added, places)
        self._pool = new_pool(node)
        self._is_compiled = plans(self.relaxed.workspace.outline, is_rescue=False).compiled
        self._is_compiled &= not problem.cones.s
        self._lean = self._whole = _idle_stepper()
        self._work = 0.0
        self._is_whole_tree = False  # and not just the part near a plan
        self.failures = 0
        self.outside_bound = -inf  # that is known from elsewhere
        self.integers = problem.integers
        self.root_seconds = 0.0

    @property
    def offset(self) -> float:
        return self._source.offset[0]

    @property
    def growth(self) -> int:
        """It changes when the memory that is kept does."""
        workspaces = self.relaxed.workspace, self.incumbent.fixed.workspace
        return len(self._pool.order) + sum(each.growth for each in workspaces)

    @property
    def nodes(self) -> int:
        return self._search.solved

    @property
    def bound(self) -> float:
        """Of all whole points, by what has been done so far."""
        own, lowest = self._search, self.root.facts[BOUND]
        if self._is_whole_tree:
            present = inf if own.stage == search.TAKING else self._node.facts[BOUND]
            lowest = min(own.closed, present, self._pool.lowest() if self._pool.count else inf)
        return float(min(max(lowest, self.outside_bound), self.incumbent.value))

    def prepare(self, settings: Settings) -> None:
        load(search.advance, follow_plan)
        self.relaxed.prepare(settings)
        self.incumbent.fixed.prepare(settings)

    def begin(self, run: Run) -> bool:
        """With the present data. False if propagation shows that there is no whole point."""
        own, node = self._search, self._node
        self.incumbent.forget()
        self.failures, self.outside_bound = 0, -inf
        self._is_whole_tree = False
        node.packed.fill(0.0)
        node.facts[BOUND] = -inf
        own.solved, own.best, own.cutoff = 0, inf, inf
        if not self.relaxation.load(self.relaxed.workspace):
            self.root.facts[BOUND] = inf
            return False
        self.relaxed.forget_answer()
        rescale(self.relaxed.workspace.scaling)
        search.settle(own, -inf)  # the box alone may bound the objective
        np.copyto(self.root.packed, node.packed)
        own.solved, own.offset = 0, self.offset
        own.tol, own.gap = run.settings.tol, run.settings.gap
        own.work = self._prepare_steps() if run.settings.method in ("auto", "sqp") else 0.0
        return True

    def search_near(self, run: Run, x: Floats, y: Floats, kept: Ints, most: int) -> None:
        """For so many nodes, with these integers as they are in x, as far as they can be."""
        node = self._node
        self._restart(is_whole_tree=False)
        node.x[:], node.y[:] = x, 0.0
        node.y[self.relaxation.rows] = y
        follow_plan(self._search, kept, np.empty(2 * len(x)))
        self._search.stage = search.SOLVING
        self.go_on(run, self.nodes + most)

    def solve_root(self, run: Run) -> Result:
        """As a tick of the relaxation's own loop. Without a state, it starts at any last plan."""
        node, relaxed = self._node, self.relaxed
        self._restart(is_whole_tree=True)
        x = y = None
        if run.has_start and not relaxed.workspace.live.present:
            x, y = self._source.start.x, np.zeros(len(node.y))
            y[self.relaxation.rows] = self._source.start.y
        if self.nodes:
            search.write_node(self._search)
            self._mark_bounds()
        result = relaxed.tick(within(run, relaxed), x, y)
        self.root_seconds = result.solve_time
        self._take(result)
        np.copyto(self.root.packed, node.packed)
        return result

    def return_to_root(self) -> None:
        """Begins the whole tree anew, at the root that was solved."""
        self._restart(is_whole_tree=True)
        search.settle(self._search, -inf)
        self._search.solved -= 1

    def go_on(self, run: Run, last: int) -> Stop:
        """Until the tree is exhausted, or has so many nodes, or a limit is reached."""
        own = self._search
        while True:
            own.best, own.cutoff = self.incumbent.value, self.incumbent.cutoff
            pause = min(run.deadline, now() + PAUSE_SECONDS)
            ending = search.advance(
                own, self._pool, self._lean, self._whole, last, pause, run.deadline
            )
            if ending == search.FINISHED:
                return Stop.CONVERGED
            if ending == search.FOUND_PLAN:
                y = self._node.y[self.relaxation.rows]
                search.close_if_fixed(own, self.incumbent.offer(run, own.rounding.plan, y))
            elif now() > run.deadline:
                return Stop.OUT_OF_TIME
            elif ending == search.UNSOLVED:
                self._solve_node(run)
            elif ending == search.FULL and (roomier := self._pool.roomier()):
                self._pool = roomier
            elif ending == search.FULL or self.nodes >= last:
                return Stop.OUT_OF_STEPS
            if run.callback:
                self.report(run, TREE, self.nodes, self.incumbent.value, self.bound)

    def report(self, run: Run, method: str, nodes: int, value: float, bound: float) -> None:
        if run.callback:
            gap = gap_between(value + self.offset, min(bound, value) + self.offset)
            run.callback(Progress(method, nodes, gap, run.elapsed()))

    def release(self) -> None:
        """Frees the memory of a large tree."""
        if len(self._pool.slots) > MOST_KEPT or self._pool.is_depth_first:
            self._pool = new_pool(self._node)

    def _restart(self, is_whole_tree: bool) -> None:
        self._is_whole_tree = is_whole_tree
        np.copyto(self._node.packed, self.root.packed)
        self.release()
        self._pool.count = self._search.dive = 0
        self._search.closed = inf

    def _prepare_steps(self) -> float:
        """Returns the work that the SQP may spend on a node. None if it cannot be set up."""
        methods = self.relaxed.methods
        if self._is_compiled and not self._work:
            try:
                lean = cast(SqpMethod, methods["sqp"]).lean
                self._work = max(LEAST_WORK, NODE_ITERATIONS * methods.iteration_work())
            except (MemoryLimit, Overdue) as error:
                self._is_compiled = isinstance(error, Overdue)
                return 0.0
            self._lean = self._whole = new_stepper(lean, methods.workspace.start)
        return self._work

    def _solve_node(self, run: Run) -> None:
        """By all that a tick has. The first such node with cones gets the SQP its hyperplanes."""
        relaxed, is_linear = self.relaxed, self._source.outline.cones.are_linear
        if self._search.work and self._whole is self._lean and not is_linear:
            with suppress(MemoryLimit, Overdue):
                whole = cast(SqpMethod, relaxed.methods["sqp"]).instance(Stage("sqp"))
                self._whole = new_stepper(whole, relaxed.workspace.start)
                return
        self._mark_bounds()
        own = within(run, relaxed)
        own.start_at(self._node.x, self._node.y)
        result = relaxed.solve(own)
        if result.status is not Status.TIME_LIMIT:
            self._take(result)

    def _mark_bounds(self) -> None:
        """Compiled code has written them into b, behind the workspace's back."""
        workspace = self.relaxed.workspace
        workspace.edit(None, None, workspace.data.b.copy())

    def _take(self, result: Result) -> None:
        """A node that is not solved keeps its parent's bound, unless its point shows a better."""
        node, proven = self._node, -inf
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


@cache
def _idle_stepper() -> Stepper:
    """Stands in where the SQP is not set up, or cannot take the cones. It never runs."""
    workspace = Workspace(Problem(q=[0.0]))
    return new_stepper(SqpMethod(workspace).lean, workspace.start)
