"""The half of a problem that a certificate depends on.

A proof of infeasibility knows nothing of the objective, and a ray nothing of b. Leaving those out
also leaves out a huge price or bound, which may have drowned the certificate.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from warmcone.arrays import Floats
from warmcone.forms.base import assembled
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem


class Half(NamedTuple):
    problem: Problem

    def enter(self, x: Floats, y: Floats) -> None:
        return None

    def leave(self, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats]]:
        """None, since its optimum says nothing of the whole."""
        return iter(())

    def leave_certificate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, y


def halves(problem: Problem) -> Iterator[Half]:
    yield Half(Problem(None, np.zeros(problem.n), problem.A, problem.b, problem.cones))
    b = np.where(problem.b < NO_BOUND, 0.0, np.inf)
    yield Half(assembled(problem.matrices[0], problem.q.copy(), problem.A, b, problem.cones))
