"""What every form gives, and the forms that only change the coordinates."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints, frozen
from warmcone.model.cones import NO_BOUND, Cones
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem


class Form(Protocol):
    @property
    def problem(self) -> Problem: ...

    def enter(self, x: Floats, y: Floats) -> tuple[Floats, Floats] | None:
        """A start for this form from a point of the original, if that is of any use."""

    def leave(self, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The points of the original to try, for an answer to this form."""

    def leave_certificate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The same for a ray in x, or a proof of infeasibility in y."""


class Affine(NamedTuple):
    """x = origin + column ∘ x′ and y = prices + back · y′, where `forth` undoes `back`."""

    problem: Problem
    origin: Floats
    column: Floats
    prices: Floats
    back: sp.csr_matrix
    forth: sp.csr_matrix | None
    held: Ints | None = None  # inequalities that are taken for equalities

    def enter(self, x: Floats, y: Floats) -> tuple[Floats, Floats] | None:
        if self.forth is None:
            return None
        return (x - self.origin) / self.column, self.forth @ (y - self.prices)

    def leave(self, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats]]:
        y = self.prices + self.back @ y
        if self.held is None or (y[self.held] >= 0).all():
            yield self.origin + self.column * x, y

    def leave_certificate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.column * x, self.back @ y


def bounds_of(problem: Problem) -> Floats:
    """b, with zero where there is no bound."""
    return np.where(problem.b < NO_BOUND, problem.b, 0.0)


def assembled(P: Matrix, q: Floats, A: sp.spmatrix, b: Floats, cones: Cones) -> Problem:
    """P is known to be convex, and is not checked again."""
    return Problem(None, q, A, b, cones).with_checked(P=P, q=frozen(q))
