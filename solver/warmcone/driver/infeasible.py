"""Ticks without a feasible point, and how a run of them stays warm.

The last certificate often holds for the next data too. If not, the least violation is a problem of
its own, whose multipliers are a certificate for the original.
"""

from contextlib import suppress

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.driver.companion import Companion, Maker
from warmcone.driver.relaxation import Relaxation
from warmcone.driver.run import Run
from warmcone.driver.suspicion import Suspicion
from warmcone.driver.verdict import fall_short, inherit, judge_certificate
from warmcone.errors import MemoryLimit
from warmcone.model.result import NEARLY_SOLVED, Attempt, Result, Status
from warmcone.model.soft import Soft, SoftRules
from warmcone.warm.elastic import Elastic
from warmcone.warm.workspace import Workspace

# A violation is clear from this share of its certificate's terms on.
CLEAR = 1e-6
_OPTIMAL, _INFEASIBLE, _UNBOUNDED = Status.OPTIMAL, Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE


class InfeasibleTicks:
    def __init__(self, workspace: Workspace, make: Maker | None) -> None:
        """Without `make` it has no companions, and only reuses certificates."""
        self._workspace, self._make = workspace, make
        self.proof: Floats | None = None  # the last tick's certificate, if it was infeasible
        self.ray: Floats | None = None  # or unbounded
        self._method, self._streak = "", 0  # that found the proof; infeasible ticks in a row
        self._key: tuple[Soft | None, object] | None = None  # what the next two were made for
        self._first: Companion | None = None
        self._relaxation: Relaxation | None = None
        self._suspicion = Suspicion()

    def prepare(self, soft: Soft | None) -> None:
        """Without `soft`, every inequality and cone gives way, in its equilibrated unit."""
        workspace, make, key = self._workspace, self._make, self._key
        names, cones = workspace.outline.names.constraints, workspace.outline.cones
        if not make or (key and key[0] == soft and key[1] is names):
            return
        self._first = self._relaxation = None
        if soft:
            rules = SoftRules.of(workspace.outline, soft)
        else:
            every = np.arange(cones.z, cones.rules)
            rules = SoftRules(every, workspace.given()[1].row[cones.first_rows[every]])
        if len(rules.rules):
            self._first = Companion(Elastic(workspace, rules, False), make)
            if soft:
                priced = Companion(Elastic(workspace, rules, True), make)
                self._relaxation = Relaxation(workspace, rules, self._first, priced)
        self._key = soft, names

    def before(self, run: Run) -> Result | None:
        """None if the ordinary methods have to decide."""
        if not run.follows_cut:
            self._suspicion.forget()
        if self.proof is None:
            return self._on_suspicion(run) if self._suspicion.is_due else None
        if run.settings.soft:
            return self._by_least_violation(run, None)
        if run.settings.method != "auto":
            return None
        if result := self._kept(run):
            return result
        try:  # after a single infeasible tick, the next is more likely to be feasible
            return self._by_least_violation(run, None) if self._streak > 1 else None
        except MemoryLimit:
            return None

    def after(self, run: Run, result: Result) -> Result:
        """With what the ordinary methods came to."""
        status = result.status
        self.note(result)
        if not run.in_time and run.violation > NEARLY_SOLVED:
            self._suspicion.note_infeasible_point(run)
        if run.settings.soft and status is not _OPTIMAL and self.ray is None and run.in_time:
            proven = result if status is _INFEASIBLE else None
            return self._by_least_violation(run, proven) or result
        if status is _UNBOUNDED and run.settings.method == "auto" and not run.settings.soft:
            with suppress(MemoryLimit):  # a ray says nothing of whether any point is feasible
                refuted = self._by_least_violation(run, None)
                return refuted if refuted and refuted.status is _INFEASIBLE else result
        return result

    def _on_suspicion(self, run: Run) -> Result | None:
        result = None
        if run.settings.soft or run.settings.method == "auto":
            with suppress(MemoryLimit):
                result = self._by_least_violation(run, None)
        if result:
            self._suspicion.count_tick()
        else:
            self._suspicion.note_relief()
        return result

    def note(self, result: Result) -> Result:
        """Keeps its certificate, if it has one."""
        if result.status is _INFEASIBLE:
            self.proof = result.y.copy()
            self.ray = None
            self._method = result.method
            self._streak += 1
        else:
            self.proof, self._streak = None, 0
            self.ray = result.x.copy() if result.status is _UNBOUNDED else None
        return result

    def _by_least_violation(self, run: Run, proven: Result | None) -> Result | None:
        self.prepare(run.settings.soft)
        first, relaxation = self._first, self._relaxation
        if not first:
            return None
        first.load()
        holds = bool(relaxation and not proven and self._proof_holds())
        if relaxation and holds and (relaxed := relaxation.again(run)):
            return relaxed
        least = first.solve(run)
        found = None if proven or holds else self._certified(least)
        is_open = not (found or proven or holds) and now() < run.deadline
        if is_open and least.status is _OPTIMAL and self._violates(least):
            found = self._certified(least := first.solve(run, polish=True))
        if found and not proven:
            self.note(found)
        found = proven or found
        if relaxation and (found or holds) and least.status is _OPTIMAL:
            result = relaxation.solve(run, least)
            if result.status is _UNBOUNDED:
                self.note(result)
            return result
        if relaxation and (found or holds) and least.status is not _INFEASIBLE:
            return relaxation.fall_short(run, least, least.status)  # the hard ones may well hold
        if found or holds:
            return found or self._kept(run)
        is_relief = least.status is _OPTIMAL and not self._violates(least)
        is_cut = least.status is Status.TIME_LIMIT or now() > run.deadline
        return self._cut_short(run, least) if is_cut and not is_relief else None

    def _cut_short(self, run: Run, least: Result) -> Result:
        """It is not known whether this tick is feasible, so the ordinary methods get turns too."""
        assert self._first is not None
        if self.proof is not None:
            self.proof, self._streak = None, 0
            self._suspicion.arouse()
        if self._relaxation:
            return self._relaxation.fall_short(run, least, Status.TIME_LIMIT)
        rows = least.y[self._first.elastic.rows]
        return fall_short(self._workspace, least, rows, Status.TIME_LIMIT, run.settings.tol)

    def _proof_holds(self) -> bool:
        proof = self.proof
        return proof is not None and self._workspace.certificates.refutation(proof) is not None

    def _kept(self, run: Run) -> Result | None:
        """If the last tick's certificate holds for these data too."""
        assert self.proof is not None
        if result := judge_certificate(self._workspace, _INFEASIBLE, self.proof, self._method):
            run.attempts.append(Attempt(self._method, _INFEASIBLE, 0, run.elapsed()))
            result.warm_started = True
            self._streak += 1
        return result

    def _certified(self, least: Result) -> Result | None:
        assert self._first is not None
        y = least.y[self._first.elastic.rows]
        return inherit(self._workspace, _INFEASIBLE, y, least)

    def _violates(self, least: Result) -> bool:
        """Clearly, so that more accurate multipliers would prove it."""
        assert self._first is not None
        b = np.where(least.y == 0, 0.0, self._first.workspace.data.b)
        return bool(least.objective > CLEAR * (abs(b) @ abs(least.y)) and b @ least.y < 0)
