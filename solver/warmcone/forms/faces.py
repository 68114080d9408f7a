"""The problem without the cones that its linear rows flatten.

A cap of zero under a root leaves t ≤ √x with x = 0. The slope there is infinite, so no multipliers
exist, and methods creep towards them. Such a cone is only some linear rows, and is written as
those.

An LP finds them, with a proof: multipliers c with Aᵀc = 0 and bᵀc = 0. Any multiple of c can be
added to y, and a large one brings y as near to the missing multipliers as the check asks. This is
one step of facial reduction.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints
from warmcone.cones.rotated import Rotation
from warmcone.forms.base import assembled, bounds_of
from warmcone.linalg.equilibration import Equilibration
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem

# By how much the multiple of the proof outweighs a flattened cone's other multipliers, in turn.
STRENGTHS = (1e9, 1e14, 1e24, 1e48, 1e96)
# The LP is worth solving if, at a rough point, some cone has a side below this share of its
# largest.
FLAT = 1e-2


class _Step(NamedTuple):
    problem: Problem  # without those cones
    rotation: Rotation  # of the problem before
    back: sp.csr_matrix  # takes multipliers to that problem's, rotated
    proof: Floats  # rotated too
    rules: Ints  # the rule of each row
    flat: Ints  # the rows that the proof shows to be zero, one for each flattened cone

    def lifted(self, y: Floats, strength: float) -> Floats:
        y, rotation = self.back @ y, self.rotation
        sizes = np.sqrt(np.bincount(self.rules, y**2))[self.rules[self.flat]]
        y += strength * (sizes / self.proof[self.flat]).max() * self.proof
        is_flat = np.isin(np.arange(len(y)), self.flat)
        for first, a in zip(rotation.power, rotation.a, strict=True):
            for side, share in ((0, a), (1, 1 - a)):
                if is_flat[first + side] and (force := abs(y[first + 2])) > 0:
                    least = (1 - share) * (force / (y[first + side] / share) ** share) ** (
                        1 / (1 - share)
                    )
                    y[first + 1 - side] = max(y[first + 1 - side], least)
        return rotation.matrix @ y


class Faces(NamedTuple):
    steps: list[_Step]

    @property
    def problem(self) -> Problem:
        return self.steps[-1].problem

    def enter(self, x: Floats, y: Floats) -> None:
        return None

    def leave(self, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats]]:
        for strength in STRENGTHS:
            yield x, self._lifted(y, strength)

    def leave_certificate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, self._lifted(y, STRENGTHS[0])

    def _lifted(self, y: Floats, strength: float) -> Floats:
        with np.errstate(all="ignore"):
            for step in reversed(self.steps):
                y = step.lifted(y, strength)
        return y


def faces(problem: Problem, units: Equilibration, x: Floats, seconds: float) -> Faces | None:
    """None if no cone is flattened. One that is may flatten the next, as in CVXPY's powers."""
    rotation, steps = Rotation(problem.cones), []
    s = rotation.matrix @ (bounds_of(problem) - problem.A @ x)
    firsts = np.r_[rotation.u, rotation.power, rotation.exp + 1]
    if not (np.minimum(s[firsts], s[firsts + 1]) <= FLAT * abs(s[firsts] + s[firsts + 1])).any():
        return None
    while step := _step(problem, units.column, seconds):
        steps.append(step)
        problem = step.problem
    return Faces(steps) if steps else None


def _step(problem: Problem, column: Floats, seconds: float) -> _Step | None:
    cones, rotation = problem.cones, Rotation(problem.cones)
    A, b = sp.csr_matrix(rotation.matrix @ problem.A), rotation.matrix @ bounds_of(problem)
    A.eliminate_zeros()
    u, p, e = rotation.u, rotation.power, rotation.exp
    sides = np.r_[u, u + 1, p, p + 1, e + 1]
    linear = np.flatnonzero(problem.b[: cones.linear] < NO_BOUND)
    if not len(sides):
        return None
    proof = _prove_zero(A @ sp.diags(column), b, linear, sides, cones.z, seconds)
    if not len(flat := sides[proof[sides] > 0]):
        return None
    rules = cones.rule_of_row
    gone = np.isin(rules, rules[flat])
    # Of a flattened cone, the other side keeps its sign, and the rest is zero. So is an
    # exponential cone's y, but its x is only not positive.
    signed = np.isin(np.arange(problem.m), np.r_[sides, e, e + 2]) & gone & (proof == 0)
    kinds = np.where(gone, signed, np.digitize(np.arange(problem.m), [cones.z, cones.linear]))
    signs = np.where(np.isin(np.arange(problem.m), e) & gone, -1.0, 1.0)
    is_kept_cone = sp.diags((kinds == 2).astype(float))
    turn = (
        sp.diags(signs * (kinds < 2)) + is_kept_cone @ sp.diags(rotation.halves) @ rotation.matrix
    )
    rows = sp.csr_matrix(turn)[order := np.argsort(kinds, kind="stable")]
    kept = cones.chosen(np.unique(rules[kinds == 2]))
    kept = replace(kept, z=int((kinds == 0).sum()), l=int((kinds == 1).sum()))
    b = np.where(problem.b[order] < NO_BOUND, rows @ b, np.inf)
    smaller = assembled(problem.matrices[0], problem.q, rows @ A, b, kept)
    return _Step(smaller, rotation, rows.T.tocsr(), proof, rules, flat)


def _prove_zero(
    A: sp.csr_matrix, b: Floats, linear: Ints, sides: Ints, equalities: int, seconds: float
) -> Floats:
    """The proof that is positive on the most `sides`. Each has a part up to one, and a rest."""
    from scipy.optimize import linprog  # importing it takes longer than most solves

    rows, proof = np.r_[sides, sides, linear], np.zeros(len(b))
    whole = sp.hstack([A, b[:, None]], "csr")[rows]
    sizes = abs(whole[:, :-1]).max(axis=1).toarray().ravel()
    sizes = np.where(sizes > 0, sizes, np.where(b[rows] != 0, abs(b[rows]), 1.0))
    counted = np.arange(len(rows)) < len(sides)
    limits = np.c_[np.where(rows < equalities, -np.inf, 0.0), np.where(counted, 1.0, np.inf)]
    equations = (sp.diags(1 / sizes) @ whole).T
    zeros, options = np.zeros(equations.shape[0]), {"time_limit": seconds}
    found = linprog(-1.0 * counted, None, None, equations, zeros, limits, options=options)
    if found.success:
        np.add.at(proof, rows, np.where(abs(found.x) > 1e-9, found.x, 0.0) / sizes)
    # The LP's tolerance is absolute, and would take a cap of 1e-10 for zero.
    return proof if abs(b @ proof) <= 1e-14 * (abs(b) @ abs(proof)) else 0 * proof
