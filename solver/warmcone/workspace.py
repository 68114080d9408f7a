"""What a solver keeps for one sparsity pattern. All of it can be rebuilt from the problem."""

import numpy as np

from warmcone.activity import Activity, identify
from warmcone.arrays import Floats, Ints, zero_ints
from warmcone.cones.semidefinite import stacks
from warmcone.linalg.scaling import new_scaling, rescale
from warmcone.optimality import kkt_error, new_check
from warmcone.problem import Problem
from warmcone.result import KktErrors
from warmcone.updates import Loader


class Workspace(Loader):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.check = new_check(self.data)
        self._stacks = stacks(problem.cones)
        self.scaling = new_scaling(self.data)
        places = zero_ints(problem.cones.l + len(problem.cones.q))
        self.identified = Activity(check=self.check, scaling=self.scaling, places=places)
        self.shared: object = None  # what one method sets up, and another uses too

    def measure(self, x: Floats, y: Floats) -> float:
        """The point's KKT error. Its parts, the slack and the objective are then in `check`."""
        np.copyto(self.check.x, x)
        np.copyto(self.check.y, y)
        return kkt_error(self.check, self._stacks)

    def errors(self, x: Floats, y: Floats) -> KktErrors:
        error, check = self.measure(x, y), self.check
        return KktErrors(error, check.primal, check.dual, check.dual_cone, check.gap)

    def activity(self) -> Ints:
        """The active set of the point last measured."""
        rescale(self.scaling)
        identify(self.identified)
        return self.identified.places.copy()
