"""When an MILP goes from our tree to HiGHS, which has cuts, and what is believed of its answer."""

from math import inf

from warmcone.compiled.system import now
from warmcone.driver.run import Run
from warmcone.driver.tree_run import TreeRun
from warmcone.methods.base import Stop
from warmcone.model.result import HIGHS

# A call of HiGHS costs about as much as so many of our nodes, and one for so many pivots.
CALL_NODES, PIVOTS_A_NODE = 100, 5
# Our tree gets a share of that, which doubles when it is enough and halves when it is not.
FIRST_SHARE, LEAST_SHARE, MOST_SHARE = 1.0, 1 / 64, 2.0
# At the least share, every so many ticks get the first again.
RETRY_TICKS = 50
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

    @property
    def patience(self) -> int:
        """The nodes that our tree gets first."""
        return int(self._share * self._cost)

    def note_success(self) -> None:
        """Of our tree."""
        self._share = min(max(2 * self._share, FIRST_SHARE), MOST_SHARE)

    def solve(self, run: Run, most: int) -> tuple[Stop, int]:
        """Leaves its plan and its bound with the tree. STALLED unless it has settled the problem or
        reached a limit. Returns its nodes too.
        """
        from warmcone.tree.highs import Milp  # importing HiGHS takes longer than most solves

        tree, incumbent, nodes = self._tree, self._tree.incumbent, 0
        milp = Milp(tree.relaxed.workspace, tree.root, tree.integers, tree.offset)

        def report(count: int, value: float, bound: float) -> None:
            tree.report(run, HIGHS, count, min(value, incumbent.value), max(bound, tree.bound))

        for tolerance in TOLERANCES:
            until = run.deadline - min(RESERVE * tree.root_seconds, (run.deadline - now()) / 2)
            until = until if run.deadline < inf else inf
            start = incumbent.result.x if incumbent.result else None
            found = milp.solve(start, run.settings.gap, tolerance, most - nodes, until, report)
            nodes += found.nodes
            if found.x is not None and found.value < incumbent.value - incumbent.noise:
                incumbent.offer(run, found.x, None)
            self._believe(found.bound if milp.is_well_scaled else -inf)
            if tree.bound >= incumbent.cutoff or found.stop is not Stop.CONVERGED:
                break
            if not milp.is_well_scaled:
                break
        self._note_failure(found.pivots)
        if tree.bound >= incumbent.cutoff:
            return Stop.CONVERGED, nodes
        return Stop.STALLED if found.stop is Stop.CONVERGED else found.stop, nodes

    def _believe(self, bound: float) -> None:
        """Unless a checked plan is below it, which shows that HiGHS has gone wrong."""
        tree, incumbent = self._tree, self._tree.incumbent
        leeway = AGREEMENT * incumbent.terms
        if bound <= incumbent.value + leeway:
            is_same = bound >= incumbent.value - leeway
            tree.outside_bound = max(tree.outside_bound, incumbent.value if is_same else bound)

    def _note_failure(self, pivots: int) -> None:
        self._cost = CALL_NODES + pivots / PIVOTS_A_NODE
        self._failures += 1
        is_due = self._failures % RETRY_TICKS == 0
        was_retry = self._failures % RETRY_TICKS == 1 and self._failures > 1
        self._share = FIRST_SHARE if is_due else LEAST_SHARE if was_retry else self._share / 2
        self._share = max(self._share, LEAST_SHARE)
