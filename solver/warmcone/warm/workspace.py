"""What a solver keeps for one sparsity pattern. All but the warm state follows from the problem."""

from contextlib import suppress
from math import inf

import numpy as np

from warmcone import memory
from warmcone.arrays import Floats
from warmcone.cached import cached_property
from warmcone.compiled import address_of, brief_entry, load
from warmcone.cones.semidefinite import stacks
from warmcone.core.cone_rows import ConeRows, order_cone_rows
from warmcone.core.layout import without_planes
from warmcone.errands import Errand, Overdue
from warmcone.linalg.equilibration import Equilibration
from warmcone.linalg.sparse import new_sparse
from warmcone.linalg.vectors import copy
from warmcone.model.problem import Problem
from warmcone.model.result import KktErrors
from warmcone.proof import triples
from warmcone.proof.certificates import Certificates
from warmcone.proof.optimality import Check, judge_entry, judge_with_blocks
from warmcone.warm import cleaning_triples, gauge_blocks, gauge_triples
from warmcone.warm.activity import identify
from warmcone.warm.cancellation import Cancellation, new_cancellation, weigh
from warmcone.warm.candidates import Refuter, ray_near
from warmcone.warm.cleaning import clean, new_cleaner
from warmcone.warm.gauge import SMALL_BLOCK, Gauge, new_gauge, read, read_compiled
from warmcone.warm.live import Live, new_live
from warmcone.warm.mending import mended
from warmcone.warm.scaling import Scaling, new_scaling, rescale, review
from warmcone.warm.start import Start, new_start
from warmcone.warm.updates import Loader

# What the hungriest method takes for each row or column, and for each entry, apart from fill-in.
LINE_BYTES, ENTRY_BYTES = 800, 260
# Mending may give a multiplier the wrong sign. It is dropped, and the rest mended again,
# unless the gauge has risen to this many times `tol`.
MENDINGS, SPOILT = 6, 100.0


def bytes_for(problem: Problem) -> int:
    """What a solver may take for it, apart from fill-in."""
    entries = sum(len(matrix.data) for matrix in problem.matrices)
    return LINE_BYTES * (problem.n + problem.m) + ENTRY_BYTES * entries


class Workspace(Loader):
    def __init__(self, problem: Problem) -> None:
        memory.require(bytes_for(problem), "its data")
        super().__init__(problem)
        self._stacks = stacks(problem.cones)
        self.scaling = new_scaling(self.data)
        self.gauge = new_gauge(self.scaling.sizes)
        self.cleaner = new_cleaner(self.gauge)
        if problem.cones.triples:
            for check in (self.gauge.check, self.cleaner.check):
                check.triples_hook = address_of(triples.judge)
            self.gauge.triples_hook = address_of(gauge_triples.read)
            self.cleaner.triples_hook = address_of(cleaning_triples.clean)
        if 0 < max(problem.cones.s, default=0) <= SMALL_BLOCK:
            self.gauge.blocks_hook = address_of(gauge_blocks.read)
        self._certificates: tuple[int, Certificates] | None = None
        self._refuter = Refuter()
        self.start = new_start(self.data)
        self.growth = 0  # rises when a solve has set up more for later ones

    @cached_property
    def live(self) -> Live:
        """A single solve has no use for it."""
        parts = self.parts
        return new_live(
            self.gauge, self.start, new_sparse(parts.starts, parts.rows, parts.A.values)
        )

    @cached_property
    def cancellation(self) -> Cancellation:
        """Of the gauge's point."""
        return new_cancellation(self.gauge.check)

    @cached_property
    def rows(self) -> ConeRows:
        """The SQP and the barrier method take turns on them, and so share one symbolic analysis."""
        rows = self._ordered_rows.take()
        self.growth += 1
        return rows

    @cached_property
    def _ordered_rows(self) -> Errand[ConeRows]:
        layout = without_planes(self.scaling.scaled, tangents=True, blocks=True)
        return order_cone_rows(self.scaling.scaled, layout, is_steady=True)

    @staticmethod
    def prepare() -> None:
        """Compiles or reads the kernels that only some ticks call, so that no tick has to."""
        load(clean, judge_entry, weigh, read_compiled, rescale)

    def measure(self, x: Floats, y: Floats) -> float:
        """The gauge's reading. Its parts, the slack and the objective are then in `gauge`."""
        rescale(self.scaling)
        np.copyto(self.gauge.x, x)
        np.copyto(self.gauge.y, y)
        return read(self.gauge, self._stacks)

    def examine(self, x: Floats, y: Floats, tol: float, cleaned_within: float = 0.0) -> Check:
        """The check of the point, which is cleaned if it fails and the gauge finds it near.

        That is within `tol` or `cleaned_within`. The gauge is left with the point that was given.
        """
        self.gauge.tol = tol
        check = self.gauge.check
        is_near = self.measure(x, y) <= max(tol, cleaned_within)
        if judge_with_blocks(check, self._stacks) <= tol or not is_near:
            return check
        clean(self.cleaner, 1)
        cleaned = self.cleaner.check
        return cleaned if judge_with_blocks(cleaned, self._stacks) < check.error else check

    def will_do(self, x: Floats, y: Floats, tol: float) -> bool:
        """Whether a method can stop: the check passes the point, and cleaning has not spoilt it."""
        check = self.examine(x, y, tol)
        if check.error <= tol and check is self.cleaner.check:
            return self.measure(check.x, check.y) <= tol
        return max(check.error, self.gauge.error) <= tol

    def mend(self, x: Floats, y: Floats, tol: float) -> tuple[Floats, Floats] | None:
        """For a point within `tol` by the gauge alone: one that will do, if that can be found."""
        self.gauge.tol = tol
        for _ in range(MENDINGS):
            if not self.measure(x, y) <= SPOILT * tol:
                break
            clean(self.cleaner, 0)
            try:
                point = mended(self.problem, self.cleaner.check, tol)
            except Overdue:  # the method still has its point to give
                return None
            if point is None:
                return None
            if self.will_do(*point, tol):
                return point
            x, y = point
        return None

    def errors(self, x: Floats, y: Floats) -> KktErrors:
        """The check's, for the point as it is."""
        check = self.examine(x, y, -inf, -inf)
        return KktErrors(check.error, check.primal, check.dual, check.dual_cone, check.gap)

    def given(self) -> tuple[Problem, Equilibration]:
        """The present problem and its equilibration. Its `sizes` are then surveyed too."""
        return self.problem, self._units()

    def _units(self) -> Equilibration:
        rescale(self.scaling)
        return self.scaling.units

    def refutation(self, y: Floats) -> Floats | None:
        """The certificate of infeasibility that y nearly is, if it is one."""
        with np.errstate(all="ignore"):
            proof = self.certificates.refutation(y)
        if proof is None:
            return self._refuter.near(self.certificates, self._units(), y)
        return proof

    def ray(self, x: Floats) -> Floats | None:
        """The same for unboundedness."""
        with suppress(Overdue):
            return ray_near(self.certificates, self._units(), x)
        return None

    @property
    def certificates(self) -> Certificates:
        """For the present data."""
        data = self.data
        if self._certificates is None or self._certificates[0] != data.revision:
            self._certificates = data.revision, Certificates(self.problem, data.q, data.b)
        return self._certificates[1]

    def start_here(self) -> None:
        """Moves `start` to the point last measured, and suits the scaling to it.

        The start keeps its hyperplanes.
        """
        if start_at_gauge(self.start, self.gauge, self.scaling):
            rescale(self.scaling)


@brief_entry
def start_at_gauge(start: Start, gauge: Gauge, scaling: Scaling) -> int:
    """1 if the scaling has to change."""
    copy(start.x, gauge.x)
    copy(start.y, gauge.y)
    identify(start.places, gauge, scaling)
    return int(gauge.error < inf and review(scaling, gauge.x))
