"""HiGHS's branch and cut, for an MILP. It has a thread, so a deadline or Ctrl-C ends the wait."""

import threading
from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.methods.base import Stop
from warmcone.methods.tracker import PAUSE_SECONDS
from warmcone.tree.milp import Milp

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


def branch_and_cut(
    milp: Milp,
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
    highs.passModel(*milp.model)
    if start is not None:
        highs.setSolution(
            len(start), np.arange(len(start), dtype=np.int32), milp.in_its_units(start)
        )

    def hear(event: Any) -> None:
        bound, nodes = milp.bound(event.data_out.mip_dual_bound), event.data_out.mip_node_count
        latest[0] = latest[0]._replace(bound=bound, nodes=nodes)
        event.interrupt(abandoned.is_set())

    def keep(event: Any) -> None:
        value = milp.value(event.data_out.objective_function_value)
        latest[0] = latest[0]._replace(x=milp.plan(event.data_out.mip_solution), value=value)

    highs.cbMipInterrupt += hear
    highs.cbMipImprovingSolution += keep
    thread = threading.Thread(target=highs.run, name="warmcone highs")
    thread.start()
    try:
        while (left := deadline - now()) > 0:
            thread.join(min(left, PAUSE_SECONDS))
            if not thread.is_alive():
                return _ending(highs, milp)
            report(latest[0].nodes, latest[0].value, latest[0].bound)
        return latest[0]
    finally:
        abandoned.set()


def _ending(highs: Any, milp: Milp) -> Found:
    status, info = highs.getModelStatus(), highs.getInfo()
    counts = {"nodes": max(info.mip_node_count, 0), "pivots": info.simplex_iteration_count}
    found = Found(_STOPS.get(status, Stop.STALLED), **counts)
    if status == _STATUS.kInfeasible:
        return found._replace(bound=inf)
    if status in _STOPS and info.valid:
        found = found._replace(bound=milp.bound(info.mip_dual_bound))
    if not (solution := highs.getSolution()).value_valid:
        return found
    value = milp.value(info.objective_function_value)
    return found._replace(x=milp.plan(solution.col_value), value=value)
