"""One solve: runs methods one after another, and keeps the best that they find."""

from collections.abc import Callable, Iterable
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.driver.verdict import judge, withhold
from warmcone.errands import Overdue, TooSlow
from warmcone.errors import MemoryLimit
from warmcone.methods import COMPILED, Methods
from warmcone.methods.base import NEVER, Budget, Iterate, Outcome, Stage, Stop
from warmcone.model.inputs import is_absent, read_vector, require_finite
from warmcone.model.names import Values
from warmcone.model.result import PROVEN, Attempt, Progress, Result, Status, is_answer, is_plan
from warmcone.model.settings import Settings
from warmcone.warm.cancellation import weigh
from warmcone.warm.gauge import EPSILON, SHARP, UNEVEN, Gauge, is_plain
from warmcone.warm.start import new_start

Callback = Callable[[Progress], object]
_OPTIMAL = Status.OPTIMAL
# No Newton steps finish a PSD problem, so x feels the root of an error, and doubt weighs more.
WITH_PSD = 1e3
# Seconds that a tick gets after one that was cut short. Stopping and taking up a solve cost a third
# of this, so in much less a loop would never catch up.
LEAST_CATCH_UP = 1e-3
# What a result names as its method if it is only the start.
NO_METHOD = "none"


class Entry(NamedTuple):
    """What `auto` learns from, of one attempt."""

    stage: Stage
    stop: Stop
    iterations: int
    work: float  # zero unless the method counts it
    approach: int  # likewise


class Paused(NamedTuple):
    """A try that a short tick has begun, and that the first attempt takes up."""

    stage: Stage
    status: int  # the SQP's
    began: float


def rank_of(result: Result, gauge: Gauge) -> tuple[int, float]:
    """For a point that the gauge holds. The lower is the better."""
    return (0, gauge.roughness) if result.status is _OPTIMAL else (1, gauge.error)


def _half(field: str, value: Any, length: int) -> Floats:
    if is_absent(value):
        return np.zeros(length)
    return require_finite(field, read_vector(field, value, length))


class Allowance:
    """The linear solves that are left for other forms of one problem, however deep they nest."""

    def __init__(self, steps: float) -> None:
        self.steps = steps


class Run:
    """Each method begins at the workspace's `start`, which follows the best point so far."""

    # What a run begins with. These are the class's, so that a short tick need not write them.
    in_time = True
    lacked_time = False  # whether the deadline stopped a method, or left no room to begin one
    follows_cut = False  # whether a limit cut the loop's last tick short
    has_new_data = True  # since that tick
    is_early = False  # whether such ticks have not yet had the work of one ordinary solve
    latest: Iterate | None = None  # of the last method that got anywhere
    compiled_only = False  # whether it ends at the first stage that iterates elsewhere
    paused: Paused | None = None
    best: Result | None = None
    rank = 1, inf  # of that
    lopsided = 0.0  # likewise the gauge's
    violation = 0.0  # that too: its primal error
    # If it is optimal: its error times the most, and the least, by which terms cancel.
    doubt = sure_doubt = 0.0
    refusal: MemoryLimit | None = None
    allowance: Allowance | None = None  # if this run is on another form of a problem
    work = 0.0  # of the log
    has_start = is_optimal = False
    vouched = False  # whether the best result is also optimal in another form, or settled
    was_recentred = False  # whether it, or a run that led to it, has moved the origin
    is_repeat = False  # whether the start is the answer to these very data and settings
    shifted_by = 0  # the stages by which the warm state was moved
    warm = False  # whether the start descends from the warm state or the caller's point

    def __init__(self, methods: Methods, settings: Settings, callback: Callback | None) -> None:
        self.methods = methods
        self.settings = settings
        self.callback = callback
        self.began = now()
        self.deadline = self.began + (settings.time_limit or inf)
        self.attempts: list[Attempt] = []  # with those on related problems, which `log` lacks
        self.log: list[Entry] = []

    @property
    def is_patient(self) -> bool:
        """Whether the caller's limits ask for more than the usual effort."""
        return bool(self.settings.time_limit or self.settings.max_iterations)

    def nested(self, methods: Methods, settings: Settings) -> "Run":
        """A run on a related problem, which shares this one's clock and list of attempts."""
        other = Run(methods, settings, self.callback)
        other.began, other.deadline = self.began, self.deadline
        other.attempts = self.attempts
        return other

    def end_by(self, deadline: float) -> None:
        """Unlike `time_limit`, this asks for no more effort."""
        self.deadline = min(self.deadline, deadline)

    def follow_cut(self, has_new_data: bool) -> None:
        """Says that a limit has cut the loop's last tick short."""
        self.follows_cut, self.has_new_data = True, has_new_data
        self.deadline = max(self.deadline, self.began + LEAST_CATCH_UP)

    def start_at(self, x: Floats, y: Floats) -> None:
        self.methods.workspace.measure(x, y)
        self.methods.workspace.start_here()
        self.has_start = self.warm = True

    def start_if_given(self, x: Any, y: Any) -> bool:
        """From the caller's point, of which one half may be absent. False if both are."""
        if is_absent(x) and is_absent(y):
            return False
        problem = self.methods.workspace.outline
        self.start_at(_half("x", x, problem.n), _half("y", y, problem.m))
        return True

    def through(self, stages: Iterable[Stage]) -> bool:
        """Attempts them until the run is over, and returns whether it is."""
        return any(map(self.attempt, stages))

    def found(self) -> Result:
        """The best result. Only the memory limit can leave a run without one."""
        if self.best is None:
            raise self.refusal or AssertionError
        return self.best

    def run_out_of_time(self) -> None:
        """If no method has got as far as a point, the start is the best one."""
        workspace = self.methods.workspace
        if self.best is None:
            start = workspace.start if self.has_start else new_start(workspace.data)
            point = Outcome(start.x, start.y, Stop.OUT_OF_TIME, 0, {})
            self.best = judge(workspace, point, NO_METHOD, self.settings.tol)
            self.best.warm_started = self.warm
            withhold(self.best, in_time=False)
        self.in_time = self.best.status in PROVEN

    def was_handed_over(self) -> bool:
        """Whether the last method has left its point for the SQP to finish."""
        return bool(self.log) and self.log[-1].stop is Stop.HANDED_OVER

    def elapsed(self) -> float:
        return now() - self.began

    def close(self, result: Result) -> Result:
        result.attempts, result.solve_time = self.attempts, now() - self.began
        names = self.methods.workspace.outline.names
        if result.status is _OPTIMAL or is_answer(result.status, result.kkt_error):
            result.variables = Values(names.variables, result.x)
            result.duals = Values(names.constraints, result.y)
        elif is_plan(result.status, result.kkt_error, result.feasible, result.violations):
            result.variables = Values(names.variables, result.x)
        return result

    def attempt(self, stage: Stage) -> bool:
        """Returns whether the run is over: a status is proven, or it may not go on."""
        name = stage.method
        if self.compiled_only and name not in COMPILED:
            return True
        if not self.in_time or (self.allowance and self.allowance.steps <= 0):
            return True
        began, workspace, settings = now(), self.methods.workspace, self.settings
        start = workspace.start if self.has_start and not stage.cold else None
        report = partial(self._report, name) if self.callback else None
        paused, self.paused, paused_at = self.paused, None, None
        if paused and paused.stage is stage:
            began, paused_at = paused.began, paused.status
        budget = Budget(stage, self.deadline, report, self.is_repeat, paused_at)
        try:
            found = (method := self.methods[name]).run(start, settings, budget)
        except MemoryLimit as refusal:  # another method may need less
            self.refusal = self.refusal or refusal
            return False
        except TooSlow:
            self.lacked_time = True
            return False
        except Overdue:
            self.run_out_of_time()
            return True
        result = judge(workspace, found, name, settings.tol)
        used = start is not None and method.uses_start and not found.ignored_start
        result.warm_started = self.warm and used
        # A worse point can still be the better start, as an interior point near the path is.
        self.take(result, stage.resumes or (stage.hands_over != NEVER and name in COMPILED))
        ended = now()
        self.attempts.append(Attempt(name, result.status, result.iterations, ended - began))
        self.log.append(Entry(stage, found.stop, result.iterations, found.work, found.approach))
        self.work += found.work
        self.latest = found.latest or (None if found.iterations else self.latest)
        if self.allowance:
            self.allowance.steps -= max(found.stats.get("newton_steps", 0), found.iterations)
        proven = result.status in PROVEN
        self.in_time = self.is_optimal or proven or ended <= self.deadline
        self.lacked_time |= found.stop is Stop.OUT_OF_TIME
        return proven or not self.in_time

    def take(self, result: Result, leads_on: bool = False) -> None:
        """Keeps it if it is the best. Unless it is a certificate, the gauge must hold it."""
        workspace, is_optimal = self.methods.workspace, result.status is _OPTIMAL
        if not is_optimal and result.status in PROVEN:
            self.best, self.is_optimal = result, False
            return
        gauge = workspace.gauge
        rank = rank_of(result, gauge)
        if better := self.best is None or rank < self.rank:
            self.best, self.rank = result, rank
            self.is_optimal = is_optimal
            self.lopsided, self.violation = gauge.lopsided, gauge.primal
            self.doubt = self.sure_doubt = 0.0
            if is_optimal and self.is_repeat and not (result.iterations or self.attempts):
                self.vouched = True
            elif is_optimal and not (result.method == "sqp" and is_plain(gauge)):
                self._weigh_doubt(result.method, gauge)
        if better or (leads_on and gauge.error < inf):
            workspace.start_here()
            self.has_start, self.warm = True, result.warm_started

    def adopt(self, other: "Run") -> None:
        """The answer of a nested run on the same problem, in place of any of its own."""
        self.best, self.rank = other.best, other.rank
        self.is_optimal, self.vouched = other.is_optimal, other.vouched

    def _weigh_doubt(self, method: str, gauge: Gauge) -> None:
        """Only the SQP's steps align a cone's s and y to rounding. Others get its root."""
        cones = self.methods.workspace.outline.cones
        least = EPSILON if method == "sqp" or cones.are_linear else SHARP
        weigh(found := self.methods.workspace.cancellation, gauge.roughness)
        most, self.sure_doubt = found.at_most, found.error
        magnified = self.lopsided if self.lopsided > UNEVEN else 1.0
        self.doubt = max(gauge.roughness, least) * most * magnified
        if cones.s:  # a lopsided cone can hide the cancellation, but not how rough the point is
            is_rough = gauge.roughness > WITH_PSD * self.settings.tol
            self.doubt = max(WITH_PSD * self.doubt, gauge.roughness * is_rough)
            self.sure_doubt *= WITH_PSD

    def _report(self, method: str, iteration: int, error: float) -> None:
        if self.callback:
            self.callback(Progress(method, iteration, error, now() - self.began))
