"""A tick with integers: the root, then near the last plan, then the whole tree or HiGHS."""

from __future__ import annotations

from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.compiled.system import now
from warmcone.driver import verdict
from warmcone.driver.companion import Assistant, Maker, within
from warmcone.driver.run import Run
from warmcone.driver.tree_run import TreeRun
from warmcone.methods.base import Stop
from warmcone.model.derivative import require_answer
from warmcone.model.result import HIGHS, TREE, Attempt, Result, Status
from warmcone.model.settings import Settings
from warmcone.qp.newton import NO_LIMIT
from warmcone.warm.matching import NONE
from warmcone.warm.workspace import Workspace

if TYPE_CHECKING:
    from warmcone.driver.handover import Handover

# The search near the last plan gets so many nodes, and so many more for each integer that is free.
NEAR_NODES, NODES_EACH = 4, 2
# For an MILP, whose start has to be good, so many stages before the new ones are free as well.
MORE_STAGES = 2
# That search comes even before the root if the time left is less than so many times the root's.
HURRY = 6.0
# If the last plan leaves a wider gap than this, the root's point is rounded and repaired as well.
POOR_GAP = 0.01


class IntegerTicks:
    """Part of a `Ticker` whose problem has integers. That keeps the last plan, and shifts it."""

    def __init__(self, workspace: Workspace, make: Maker) -> None:
        self._workspace, self._make = workspace, make
        self.tree = TreeRun(workspace, make)
        problem = workspace.outline
        is_linear = problem.cones.are_linear and not len(problem.matrices[0].data)
        self._handover: Handover | None = None
        if is_linear:
            from warmcone.driver import handover  # importing HiGHS takes longer than most solves

            self._handover = handover.Handover(self.tree)

    def prepare(self, settings: Settings) -> None:
        self.tree.prepare(settings)

    def take_costs(self, costs: Floats | None) -> None:
        """With a warm state from elsewhere, or with none."""
        self.tree.costs[:] = 0.0 if costs is None else costs
        self.tree.relaxed.take_state(None)

    def fix_plan(self, settings: Settings) -> Assistant:
        """The solver of the fixed problem, with the warm state's plan as its answer."""
        plan, incumbent = self._workspace.live.state, self.tree.incumbent
        run = Run(incumbent.fixed.methods, settings, None)
        require_answer(incumbent.settle_on(run, plan.x, plan.y).status)
        return incumbent.fixed

    def solve(self, run: Run) -> Result:
        try:
            result = self._search(run) if self.tree.begin(run) else self._judge(run, Stop.CONVERGED)
        finally:
            self.tree.release()
            self._workspace.growth = self.tree.growth
        run.best = result
        return result

    def _search(self, run: Run) -> Result:
        tree, most = self.tree, run.settings.max_iterations or NO_LIMIT
        handover = self._handover if run.settings.method == "auto" else None
        is_hurried = run.has_start and run.deadline - now() < HURRY * tree.root_seconds
        if is_hurried and (limit := self._search_near(run, most)):
            return self._judge(run, limit)
        stop = tree.solve_root(run)
        if tree.ray:
            return self._along(run, tree.ray.x) or self._judge(run, Stop.STALLED)
        if stop is Stop.OUT_OF_STEPS and tree.nodes < most:
            if run.has_start and not is_hurried:
                self._search_near(run, most)
            if tree.gap > POOR_GAP and tree.nodes < most:
                tree.round_root(run)
            tree.return_to_root()
            stop = tree.go_on(run, min(most, tree.nodes + handover.patience) if handover else most)
        if handover and stop is Stop.CONVERGED:
            handover.note_success()
        elif handover and stop is Stop.OUT_OF_STEPS and tree.nodes < most:
            return self._hand_over(run, handover, most)
        return self._judge(run, stop)

    def _search_near(self, run: Run, most: int) -> Stop | None:
        """Returns the caller's limit, if that is reached."""
        tree, kept = self.tree, self._kept(run.shifted_by)
        nodes = NEAR_NODES + NODES_EACH * (len(tree.integers) - len(kept))
        tree.search_near(run, kept, min(nodes, most - tree.nodes))
        if now() > run.deadline:
            return Stop.OUT_OF_TIME
        return Stop.OUT_OF_STEPS if tree.nodes >= most else None

    def _hand_over(self, run: Run, handover: Handover, most: int) -> Result:
        """Unless HiGHS settles it, or reaches a limit, our tree goes on where it was."""
        tree, first = self.tree, self._judge(run, Stop.OUT_OF_STEPS)
        stop, nodes = handover.solve(run, most - tree.nodes)
        result = self._judge(run, stop, HIGHS, nodes)
        if stop is Stop.STALLED:
            tree.outside_bound = -inf  # so that all that is said in the tree's name is checked
            result = self._judge(run, tree.go_on(run, most))
        elif (result.objective, result.bound) == (first.objective, first.bound):
            result.method, result.iterations = TREE, first.iterations  # HiGHS has added nothing
        result.stats["nodes"] = tree.nodes + nodes
        return result

    def _kept(self, stages: int) -> Ints:
        """The integers for which the shifted plan has a value: all but those of the last stages."""
        integers = moved = self._workspace.outline.integers
        if not stages:
            return integers
        image = self._workspace.live.shift.image
        for _ in range(stages + (MORE_STAGES if self._handover else 0)):
            moved = np.where(moved == NONE, NONE, image[moved])
        return integers[moved != NONE]

    def _along(self, run: Run, ray: Floats) -> Result | None:
        """A ray of the relaxation says nothing of whether any whole point is feasible."""
        result = verdict.judge_certificate(self._workspace, Status.DUAL_INFEASIBLE, ray, TREE)
        if result is None:
            return None
        problem = self._workspace.problem
        P = problem.matrices[0]
        bare = self._make(problem.with_checked(q=0 * problem.q, P=P.with_data(0 * P.data)))
        own = within(run, bare)
        own.settings = replace(own.settings, max_iterations=run.settings.max_iterations)
        other = bare.solve(own)
        run.attempts += own.attempts
        result = other if other.status is Status.PRIMAL_INFEASIBLE else result
        result.bound, result.gap = result.objective, inf
        result.iterations, result.stats = other.iterations, other.stats
        return result

    def _judge(self, run: Run, stop: Stop, method: str = TREE, nodes: int | None = None) -> Result:
        """The result as things stand, which also ends that method's attempt."""
        tree, incumbent = self.tree, self.tree.incumbent
        standing = verdict.Standing(incumbent.value, tree.bound, incumbent.cutoff, incumbent.noise)
        result = verdict.judge_search(self._workspace, incumbent.result, standing, stop, method)
        result.iterations = tree.nodes if nodes is None else nodes
        result.stats = {"nodes": tree.nodes, "unsolved_nodes": tree.failures}
        result.warm_started = run.warm and bool(tree.nodes or incumbent.result)
        earlier = sum(attempt.time for attempt in run.attempts)
        seconds = run.elapsed() - earlier
        run.attempts.append(Attempt(method, result.status, result.iterations, seconds))
        return result
