"""HiGHS's branch and cut, for an MILP. It has a thread, so a deadline or Ctrl-C ends the wait."""

import threading
from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np

from warmcone.arrays import Floats, Ints, owners
from warmcone.compiled.system import now
from warmcone.methods.base import Stop
from warmcone.methods.tracker import PAUSE_SECONDS
from warmcone.model.cones import NO_BOUND
from warmcone.tree.fixing import CANCELLED
from warmcone.tree.nodes import Node
from warmcone.warm.workspace import Workspace

# Its tolerances are absolute, so a unit that is off by more than this factor is changed.
FAR_OFF = 256.0
# If the entries of one row, or the costs, are further apart than this, its bound is not believed.
WIDEST_ROW, WIDEST_COSTS = 1e7, 1e9
# It takes objectives that differ by UNSEEN for equal, so that comes off its bound. The objective is
# scaled until its terms are large beside that.
UNSEEN, LARGE_TERMS, LARGEST_COST = 1e-6, 4e3, 1e6
# It is asked for this share of the gap, which leaves room for checking its plan.
GAP_SHARE = 0.99
# With a loop's last plan as its start, its search for plans takes long and finds little.
# The first three spare work that pays only in a large tree.
WITH_GOOD_START: dict[str, Any] = {
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_age_limit": 5,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_STATUS = highspy.HighsModelStatus
_STOPS = {
    _STATUS.kOptimal: Stop.CONVERGED,
    _STATUS.kInfeasible: Stop.CONVERGED,
    _STATUS.kTimeLimit: Stop.OUT_OF_TIME,
    _STATUS.kInterrupt: Stop.OUT_OF_TIME,
    _STATUS.kSolutionLimit: Stop.OUT_OF_STEPS,
}


class Found(NamedTuple):
    """What HiGHS says. Values are without the objective's constant."""

    stop: Stop = Stop.OUT_OF_TIME
    x: Floats | None = None  # with its integers rounded
    value: float = inf
    bound: float = -inf
    nodes: int = 0
    pivots: int = 0


class Milp:
    """A tree's relaxation, with the integers' bounds of its root."""

    def __init__(self, relaxed: Workspace, root: Node, integers: Ints, offset: float) -> None:
        data, A, self._integers = relaxed.data, relaxed.data.A, integers
        reach, units = np.maximum(-root.lower, root.upper), relaxed.scaling.units.column
        self._column = _if_far_off(np.where(reach > 0, np.minimum(reach, units), units))
        self._column[integers] = 1.0
        least, most = np.full(len(reach), -inf), np.full(len(reach), inf)
        least[integers], most[integers] = root.lower[integers], root.upper[integers]
        height, rows, is_fixed = len(data.b) - 2 * len(integers), owners(A.start), least == most
        # A fixed integer goes into b, and with it any big M that it has.
        b = data.b - np.bincount(rows, A.value * np.where(is_fixed, least, 0)[A.index], len(data.b))
        values = A.value * np.where(is_fixed, 0, self._column)[A.index]
        smallest, largest = _extremes(abs(values), rows, len(b))
        row, q = 1 / _if_far_off(np.sqrt(smallest * largest)), data.q * self._column
        self._cost = _cost_unit(abs(q), root.x / self._column)
        self._offset = offset
        self.is_well_scaled = bool(
            (largest <= WIDEST_ROW * smallest)[data.b < NO_BOUND].all()
            and (WIDEST_COSTS * abs(q[q != 0]) >= abs(q).max()).all()
        )
        is_cancelled = abs(b) < CANCELLED * abs(data.b)
        upper = np.where(data.b < NO_BOUND, row * np.where(is_cancelled, 0, b), inf)[:height]
        lower = np.where(np.arange(height) < data.equalities, upper, -inf)
        kinds, entries = np.zeros(len(q), np.int32), A.start[height]
        kinds[integers] = 1
        sizes = len(q), height, entries, int(highspy.MatrixFormat.kRowwise)
        objective = int(highspy.ObjSense.kMinimize), offset / self._cost, q / self._cost
        matrix = A.start[:height].copy(), A.index[:entries].copy(), (row[rows] * values)[:entries]
        self._model = *sizes, *objective, least, most, lower, upper, *matrix, kinds

    def solve(
        self,
        start: Floats | None,
        gap: float,
        options: dict[str, Any],
        most: int,
        deadline: float,
        report: Callable[[int, float, float], None],
    ) -> Found:
        """`report` hears of the nodes, the best value and the bound now and then, and may raise."""
        highs, latest, abandoned = highspy.Highs(), [Found()], threading.Event()
        options = options | {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12}
        options |= {"mip_rel_gap": GAP_SHARE * gap, "mip_abs_gap": 0.0}
        options |= {"mip_max_nodes": min(most, 2**31 - 1), "time_limit": max(deadline - now(), 0.0)}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(*self._model)
        if start is not None:
            highs.setSolution(
                len(start), np.arange(len(start), dtype=np.int32), start / self._column
            )

        def hear(event: Any) -> None:
            bound, nodes = self._bound(event.data_out.mip_dual_bound), event.data_out.mip_node_count
            latest[0] = latest[0]._replace(bound=bound, nodes=nodes)
            event.interrupt(abandoned.is_set())

        def keep(event: Any) -> None:
            value = self._value(event.data_out.objective_function_value)
            latest[0] = latest[0]._replace(x=self._plan(event.data_out.mip_solution), value=value)

        highs.cbMipInterrupt += hear
        highs.cbMipImprovingSolution += keep
        thread = threading.Thread(target=highs.run, name="warmcone highs")
        thread.start()
        try:
            while (left := deadline - now()) > 0:
                thread.join(min(left, PAUSE_SECONDS))
                if not thread.is_alive():
                    return self._ending(highs)
                report(latest[0].nodes, latest[0].value, latest[0].bound)
            return latest[0]
        finally:
            abandoned.set()

    def _ending(self, highs: Any) -> Found:
        status, info = highs.getModelStatus(), highs.getInfo()
        counts = {"nodes": max(info.mip_node_count, 0), "pivots": info.simplex_iteration_count}
        found = Found(_STOPS.get(status, Stop.STALLED), **counts)
        if status == _STATUS.kInfeasible:
            return found._replace(bound=inf)
        if status in _STOPS and info.valid:
            found = found._replace(bound=self._bound(info.mip_dual_bound))
        if not (solution := highs.getSolution()).value_valid:
            return found
        value = self._value(info.objective_function_value)
        return found._replace(x=self._plan(solution.col_value), value=value)

    def _value(self, theirs: float) -> float:
        return theirs * self._cost - self._offset

    def _bound(self, theirs: float) -> float:
        return self._value(theirs - UNSEEN)

    def _plan(self, theirs: Any) -> Floats:
        x = np.array(theirs) * self._column
        x[self._integers] = np.rint(x[self._integers])
        return x


def _extremes(sizes: Floats, rows: Ints, height: int) -> tuple[Floats, Floats]:
    """The least and the largest of each row that are not zero; ones if it has none."""
    smallest, largest = np.full(height, inf), np.zeros(height)
    np.minimum.at(smallest, rows, np.where(sizes > 0, sizes, inf))
    np.maximum.at(largest, rows, sizes)
    return np.where(largest > 0, smallest, 1.0), np.where(largest > 0, largest, 1.0)


def _cost_unit(costs: Floats, x: Floats) -> float:
    """A power of two, in which the objective's terms at x are large, and no cost is huge."""
    terms, largest = float(costs @ abs(x)), float(costs.max())
    unit = min(terms / LARGE_TERMS, 1.0) if terms else min(largest, 1.0)
    return float(np.exp2(np.floor(np.log2(max(unit, largest / LARGEST_COST))))) if largest else 1.0


def _if_far_off(units: Floats) -> Floats:
    """The nearest power of two for each that is far from one, and else one."""
    is_far = (units > FAR_OFF) | ((units > 0) & (units < 1 / FAR_OFF))
    return np.exp2(np.rint(np.log2(np.where(is_far, units, 1.0))))
