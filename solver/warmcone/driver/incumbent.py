"""The best whole plan of a tick. A plan counts only once it is solved with its integers fixed."""

from math import inf

from warmcone.arrays import Flags, Floats
from warmcone.compiled import brief_entry
from warmcone.driver.companion import Assistant, Maker, within
from warmcone.driver.run import Run
from warmcone.linalg.data import Data
from warmcone.linalg.vectors import largest, smallest
from warmcone.model.result import Result, Status
from warmcone.tree.fixing import Fixing
from warmcone.warm.workspace import Workspace

# Objectives cannot be told apart below this share of their terms.
INDISTINCT = 1e-13
# The values of so many plans are remembered, since nodes often round to the same one.
MOST_REMEMBERED = 256


class Incumbent:
    """Values are without the objective's constant, and in the sense that is minimised."""

    def __init__(self, source: Workspace, is_integer: Flags, make: Maker) -> None:
        self._source = source
        self._fixing = Fixing(source, is_integer)
        self.fixed: Assistant = make(self._fixing.problem())
        self._integers = source.outline.integers
        self._tried: dict[bytes, float] = {}
        self.result: Result | None = None  # of the fixed problem, with the integers in x
        self.value = inf
        self.cutoff = inf  # a bound from here on is within the gap
        self.terms = 0.0  # the magnitudes in the value

    @property
    def noise(self) -> float:
        """In the value."""
        return INDISTINCT * self.terms

    def forget(self) -> None:
        """For new data."""
        self._tried.clear()
        self.result = None
        self.value = self.cutoff = inf
        self.terms = 0.0

    def offer(self, run: Run, x: Floats, y: Floats | None) -> float:
        """Returns what is proven of the best value with x's integers: ∞ if there is none, else −∞
        unless it was found. The rest of x, and y, are a start.
        """
        key = (x[self._integers] + 0.0).tobytes()
        if key not in self._tried:
            if len(self._tried) >= MOST_REMEMBERED:
                self._tried.clear()
            self._tried[key] = self._try(run, x, y)
        return self._tried[key]

    def settle_on(self, run: Run, x: Floats, y: Floats) -> Result:
        """Makes an earlier plan the fixed problem's last answer."""
        self._fixing.load(self.fixed.workspace, x)
        self.fixed.forget_answer()
        return self.fixed.tick(within(run, self.fixed), self._without_integers(x), y)

    def _try(self, run: Run, x: Floats, y: Floats | None) -> float:
        if not self._fixing.load(self.fixed.workspace, x):
            return -inf
        own = within(run, self.fixed, polish=run.settings.polish)
        if y is not None:
            y[self._fixing.empty_rows] = 0.0
            own.start_at(self._without_integers(x), y)
        result = self.fixed.solve(own)
        if not result.feasible:
            return inf if result.status is Status.PRIMAL_INFEASIBLE else -inf
        result.x[self._integers] = x[self._integers] + 0.0
        result.y[self._fixing.empty_rows] = 0.0
        self._source.measure(result.x, result.y)
        value = self._source.gauge.objective
        if value < self.value:
            self._take(result, value, run.settings.gap)
        return value if result.status is Status.OPTIMAL else -inf

    def _without_integers(self, x: Floats) -> Floats:
        rest = x.copy()
        rest[self._integers] = 0.0
        return rest

    def _take(self, result: Result, value: float, gap: float) -> None:
        source, check = self._source, self._source.gauge.check
        result.s = check.s.copy()
        result.s[: source.outline.cones.z] = 0.0
        self.result, self.value = result, value
        self.terms = check.weight + abs(source.offset[0]) + _least_cost(source.data)
        self.cutoff = value - max(gap * abs(value + source.offset[0]), self.noise)


@brief_entry
def _least_cost(data: Data) -> float:
    """The least entry of q or P, which gives a scale to an objective whose terms all vanish."""
    has_costs = largest(data.q) + largest(data.P.value) > 0
    return min(smallest(data.q), smallest(data.P.value)) if has_costs else 0.0
