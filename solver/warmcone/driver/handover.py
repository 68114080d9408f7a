"""When an MILP goes from our tree to HiGHS, which has cuts, and what is believed of its answer."""

from math import inf
from typing import Any

from warmcone.compiled.system import now
from warmcone.driver.run import Run
from warmcone.driver.tree_run import TreeRun
from warmcone.methods.base import Stop
from warmcone.model.result import HIGHS
from warmcone.tree.highs import WITH_GOOD_START, Found, branch_and_cut
from warmcone.tree.milp import Milp

# A call of HiGHS costs about as much as so many of our nodes, and one for so many pivots.
CALL_NODES, PIVOTS_A_NODE = 100, 5
# Our tree gets a share of that, which doubles when it is enough, and else falls by SETBACK.
FIRST_SHARE, LEAST_SHARE, MOST_SHARE, SETBACK = 1.0, 1 / 64, 2.0, 3.0
# What has not paid is tried again after so many ticks.
RETRY_TICKS = 50
# If HiGHS needed only its root and fewer pivots than this, its presolve took most of the time. The
# next tick goes without, for up to so many nodes.
SLIGHT_PIVOTS, SLIGHT_NODES = 2000, 20
# How far HiGHS may leave a row, or a whole number. The second is for when the first has let a
# plan through that does not hold.
TOLERANCES = 1e-6, 1e-9
# Its objective and ours may differ by this share of the terms for the same plan.
AGREEMENT = 1e-9
# It is stopped this many times the time of a relaxation's solve early, so that its plan is checked.
RESERVE = 3.0


class Handover:
    """For one loop. Its estimates count work, so that a run repeats exactly."""

    def __init__(self, tree: TreeRun) -> None:
        self._tree = tree
        self._cost, self._share, self._failures = float(CALL_NODES), FIRST_SHARE, 0
        self._is_slight, self._slight_wait = False, 0

    @property
    def patience(self) -> int:
        """The nodes that our tree gets first."""
        return int(self._share * self._cost)

    def note_success(self) -> None:
        """Of our tree."""
        self._share = min(max(2 * self._share, FIRST_SHARE), MOST_SHARE)

    def solve(self, run: Run, most: int) -> tuple[Stop, int]:
        """Leaves its plan and its bound with the tree, and returns why it stopped and its nodes.

        That is STALLED unless it has settled the problem or reached one of the caller's limits.
        """
        tree, incumbent = self._tree, self._tree.incumbent
        milp = Milp(tree.relaxed.workspace, tree.root, tree.integers, tree.offset)
        options = dict(WITH_GOOD_START) if run.has_start and incumbent.result else {}
        nodes, stop = 0, Stop.STALLED
        if options and self._is_slight:
            found = self._call(run, milp, options | {"presolve": "off"}, min(most, SLIGHT_NODES))
            nodes += found.nodes
            self._is_slight = found.stop is not Stop.OUT_OF_STEPS
            self._slight_wait = 0 if self._is_slight else RETRY_TICKS
        for tolerance in TOLERANCES if milp.is_well_scaled else TOLERANCES[:1]:
            if tree.bound >= incumbent.cutoff or stop is not Stop.STALLED or nodes >= most:
                break
            options["mip_feasibility_tolerance"] = tolerance
            found = self._call(run, milp, options, most - nodes)
            nodes += found.nodes
            stop = Stop.STALLED if found.stop is Stop.CONVERGED else found.stop
            self._slight_wait -= 1
            was_slight = found.nodes <= 1 and found.pivots < SLIGHT_PIVOTS
            self._is_slight = was_slight and self._slight_wait < 0
        self._note_failure()
        return Stop.CONVERGED if tree.bound >= incumbent.cutoff else stop, nodes

    def _call(self, run: Run, milp: Milp, options: dict[str, Any], most: int) -> Found:
        tree, incumbent = self._tree, self._tree.incumbent

        def report(nodes: int, value: float, bound: float) -> None:
            tree.report(run, HIGHS, nodes, min(value, incumbent.value), max(bound, tree.bound))

        until = run.deadline - min(RESERVE * tree.root_seconds, (run.deadline - now()) / 2)
        start = incumbent.result.x if incumbent.result else None
        found = branch_and_cut(milp, start, run.settings.gap, options, most, until, report)
        if found.x is not None and found.value < incumbent.value - incumbent.noise:
            incumbent.offer(run, found.x, None)
        self._believe(found.bound if milp.is_well_scaled else -inf)
        self._cost = CALL_NODES + found.pivots / PIVOTS_A_NODE
        return found

    def _believe(self, bound: float) -> None:
        """Unless a checked plan is below it, which shows that HiGHS has gone wrong."""
        tree, incumbent = self._tree, self._tree.incumbent
        leeway = AGREEMENT * incumbent.terms
        if bound > incumbent.value + leeway:
            tree.outside_bound = -inf
        else:
            tree.outside_bound = incumbent.value if bound >= incumbent.value - leeway else bound

    def _note_failure(self) -> None:
        """Of our tree."""
        self._failures += 1
        is_due = self._failures % RETRY_TICKS == 0
        self._share = FIRST_SHARE if is_due else max(self._share / SETBACK, LEAST_SHARE)
