"""Whether a derivative exists, and which entries of a gain do."""

import numpy as np

from warmcone.arrays import Floats, Ints, owners, zero_ints
from warmcone.cached import cached_property
from warmcone.derivatives import linearised
from warmcone.derivatives.linearised import Columns, Linearised
from warmcone.derivatives.loads import Terms
from warmcone.model.names import Named, places_of
from warmcone.model.problem import Problem
from warmcone.warm.workspace import Workspace

# A response to a load of the size one counts as unbounded, and as none, beyond these sizes.
UNBOUNDED, UNMOVED = 1e5, 1e-7


class Kinks:
    """Unnamed variables beside named ones are helpers, and need not be unique. Nor need the
    multipliers of unnamed rows be, as they are not where a bound meets the kink of an `abs`.
    """

    def __init__(self, own: Linearised, workspace: Workspace, problem: Problem) -> None:
        """`problem` has the names and the integers."""
        self._own = own
        self._workspace = workspace
        self._has_names = bool(problem.names.variables)
        first_row = len(own.force)
        self._named_rows = _places(problem.names.constraints)
        columns = _places(problem.names.variables) if self._has_names else np.arange(problem.n)
        columns = columns[~np.isin(columns, problem.integers)]
        probed = np.r_[columns, first_row + problem.cones.z : len(own.probe)]
        own.probe[probed] = np.random.default_rng(0).normal(size=len(probed))
        own.named_probe[:] = own.probe
        unnamed = np.setdiff1d(np.arange(problem.cones.linear), self._named_rows)
        own.named_probe[first_row + unnamed] = 0.0
        self.forget()

    def forget(self) -> None:
        """For a new answer."""
        self._is_regular: bool | None = None
        vars(self).pop("_loose", None)

    def is_regular(self) -> bool:
        """Whether there is a derivative in every direction that the last solve could take."""
        if self._is_regular is None:
            self._is_regular = bool(linearised.is_smooth(self._own))
        return self._is_regular and bool(self._own.converged)

    def is_smooth_along(self, terms: Terms) -> bool:
        """At an answer that is not regular: whether its names have a derivative for this load.

        They do if rows that depend on each other are all that is amiss, and it keeps them together.
        """
        own, converged = self._own, self._own.converged
        if not (converged and self._has_names):
            return False
        loose, smooth = self._loose, False
        # A change of A meets the multipliers, so those of its rows must be unique too.
        rows = terms.factor[terms.weight != 0] - self._workspace.outline.n
        if loose is not None and not np.isin(np.r_[self._named_rows, rows], loose).any():
            products = terms.weight * own.point[terms.factor]
            own.vector[:] = np.bincount(terms.node, products, len(own.vector))
            own.converged = 1
            smooth = bool(linearised.stays_on_kinks(own))
        own.converged = converged
        return smooth

    def guesses(self, of: Columns, by: Columns) -> np.ndarray:
        """Which entries of a gain have no one value.

        A random load has no bounded response in a variable that is not unique, nor in a parameter
        that moves dependent rows apart. And a kink spoils what lies on both sides of it.
        """
        own, converged, sizes = self._own, self._own.converged, self._sizes()

        def reaches(columns: Columns, least: float) -> np.ndarray:
            weights, count = columns.weight * own.point[columns.factor], len(columns.start) - 1
            moved, unit = (
                np.bincount(owners(columns.start), terms, count)
                for terms in (
                    weights * own.vector[columns.node],
                    abs(weights) * sizes[columns.node],
                )
            )
            return abs(moved) > least * unit

        self._load_at_random(sizes)
        guesses = reaches(of, UNBOUNDED)[:, None] | reaches(by, UNBOUNDED)
        linearised.press_on_kinks(own)
        own.converged = converged
        return guesses | (reaches(of, UNMOVED)[:, None] & reaches(by, UNMOVED))

    @cached_property
    def _loose(self) -> Ints | None:
        """The rows whose multipliers are not unique. None at a true kink, or a tie."""
        own, sizes, problem = self._own, self._sizes(), self._workspace.outline
        own.vector[:] = 0.0
        own.vector[: problem.n] = own.probe[: problem.n] / sizes[: problem.n]
        if not (linearised.stays_on_kinks(own) and linearised.has_unique_names(own)):
            return None
        self._load_at_random(sizes)
        loose = abs(own.vector) > UNBOUNDED * sizes
        linearised.press_on_kinks(own)
        loose |= abs(own.vector) > UNMOVED * sizes
        return np.flatnonzero(loose[problem.n :] | (own.weak[: problem.m] > 0))

    def _sizes(self) -> Floats:
        """Of each entry of x and y."""
        program, scaling = self._own.models.sub.program, self._workspace.scaling
        return np.r_[program.x_size * scaling.column, program.y_size / scaling.cost * scaling.row]

    def _load_at_random(self, sizes: Floats) -> None:
        """Leaves the response to a random load in `vector`."""
        own, program = self._own, self._own.models.sub.program
        random = np.random.default_rng(0).normal(size=len(sizes))
        own.vector[:] = (
            random * program.x_size * program.y_size / self._workspace.scaling.cost / sizes
        )
        linearised.solve(own)


def _places(named: Named) -> Ints:
    return np.concatenate([zero_ints(0), *(places_of(part)[0] for part in named.values())])
