"""Derivatives of an optimal answer: forward, adjoint, and as a matrix."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, prod
from typing import Any, NamedTuple

import numpy as np

from warmcone import memory
from warmcone.arrays import Floats, offsets, owners, runs
from warmcone.derivatives import linearised, loads
from warmcone.derivatives.kinks import Kinks
from warmcone.derivatives.linearised import Columns, new_linearised
from warmcone.derivatives.loads import Terms
from warmcone.errors import ProblemError
from warmcone.methods.base import Budget, Stage
from warmcone.methods.sqp.method import SqpMethod
from warmcone.model.derivative import Derivative, Gain, Gradient, linear
from warmcone.model.inputs import read_numbers, require_finite
from warmcone.model.names import Values, field_of
from warmcone.model.parameters import Parameter
from warmcone.model.result import POLISHED
from warmcone.model.settings import Settings
from warmcone.warm.start import Start
from warmcone.warm.workspace import Workspace

POLISH_STEPS = 60
MOST_KEPT_GAINS = 8


class _Table(NamedTuple):
    gain: Gain
    of: Columns
    by: Columns


class Derivatives:
    """For one workspace and one set of names."""

    def __init__(self, workspace: Workspace, sqp: SqpMethod, source: Workspace) -> None:
        """`source` is the caller's. `workspace` is the same, or has its integers fixed."""
        self._workspace, self._sqp, self._source = workspace, sqp, source
        self._outline = problem = source.outline
        self._own = own = new_linearised(sqp.lean.models, sqp.lean.active_set)
        self._parameters = loads.on_free(problem, loads.of_parameters(problem))
        self._tables: dict[Any, _Table] = {}
        self._kinks = Kinks(own, workspace, problem)
        self.answer: object = None  # at which it is linearised
        self.smooth = False  # whether the last gain exists

    def fits(self) -> bool:
        pairs = zip(self._outline.names[:3], self._source.outline.names[:3], strict=True)
        return all(old is new for old, new in pairs)

    def linearise(self, answer: object, sharp: bool, settings: Settings) -> None:
        """Unless `sharp`, the answer may be too rough to tell the active set, and is polished."""
        start: Start = self._workspace.live.state
        if not sharp:
            exact = replace(settings, tol=POLISHED, max_iterations=None, qp_backend="active_set")
            found = self._sqp.run(start, exact, Budget(Stage("sqp", POLISH_STEPS), inf))
            self._workspace.measure(found.x, found.y)
            self._workspace.start_here()
            start = self._workspace.start
        self._sqp.lean.linearise(start)
        linearised.linearise(self._own, start)
        if self._outline.cones.triples:
            linearised.review_triples(self._own)
        integers = self._outline.integers
        self._own.point[integers] = self._source.live.state.x[integers]
        self.answer = answer
        self._kinks.forget()

    def derivative(self, direction: Mapping[str, Any], parameters: Any) -> Derivative:
        problem, own, named = self._outline, self._own, self._parameters
        values = loads.read_parameters(problem, parameters)
        pieces = loads.of_direction(problem, direction)
        by_name = named._replace(weight=named.weight * values[named.column])
        terms = loads.on_free(problem, [*pieces, by_name])
        x, y = self._solve(
            np.bincount(terms.node, terms.weight * own.point[terms.factor], len(own.vector))
        )
        variables, duals = Values(problem.names.variables, x), Values(problem.names.constraints, y)
        smooth = self._kinks.is_regular() or self._kinks.is_smooth_along(terms)
        return Derivative(x, y, variables, duals, smooth, len(problem.integers) > 0)

    def gradient(self, x: Any, y: Any, variables: Any) -> Gradient:
        problem, point, named = self._outline, self._own.point, self._parameters
        load = np.r_[loads.read_weights("x", x, problem.n), loads.read_weights("y", y, problem.m)]
        for name, value in loads.by_name("variables", variables).items():
            variable, field = linear(problem, name, "variables"), field_of("variables", name)
            if (weights := read_numbers(field, value)).squeeze().shape != _squeezed(variable.shape):
                raise ProblemError(field, f"has shape {weights.shape}, expected {variable.shape}")
            terms = loads.of_variable(problem, variable)
            weights = require_finite(field, weights.ravel())
            load += np.bincount(terms.node, terms.weight * weights[terms.column], len(load))
        load[problem.integers] = 0.0
        (u, w), (P, A) = self._solve(load), problem.matrices
        x, y = point[: problem.n], point[problem.n : -1]
        i, j = P.indices, P.columns()
        by_P = P.with_data(-(u[i] * x[j] + u[j] * x[i]) / 2).to_scipy()
        i, j = A.indices, A.columns()
        by_A = A.with_data(-(y[i] * u[j] + w[i] * x[j])).to_scipy()
        products = named.weight * point[named.factor] * np.r_[u, w][named.node]
        values = np.bincount(named.column, products, len(problem.names.values)).astype(float)
        known = problem.names.parameters
        shown = {
            name: each.shown(_mirrored(each, values[each.place])) for name, each in known.items()
        }
        smooth = self._kinks.is_regular()
        if not smooth and known and not load[problem.n :].any():
            smooth = self._kinks.is_smooth_along(_shuffled(named))
        return Gradient(by_P, -u, by_A, w, shown, smooth, len(problem.integers) > 0)

    def gain(self, variable: Any, parameter: Any, rows: Any) -> Floats:
        """One solve for each entry of whichever of the two has fewer. A guess is NaN."""
        key = variable, parameter, None if rows is None else np.asarray(rows, object).tolist()
        gain, of, by = self._tables.get(repr(key)) or self._table(
            repr(key), variable, parameter, rows
        )
        height = len(of.start) - 1
        width = len(by.start) - 1
        self._own.converged = 1
        out = np.empty(height * width)
        if height <= width:
            linearised.tabulate(self._own, of, by, out)
            matrix = out.reshape(height, width)
        else:
            linearised.tabulate(self._own, by, of, out)
            matrix = np.ascontiguousarray(out.reshape(width, height).T)
        self.smooth = self._kinks.is_regular()
        if not self.smooth and variable in self._outline.names.variables:
            terms = Terms(owners(by.start), by.node, by.weight, by.factor)
            self.smooth = self._kinks.is_smooth_along(_shuffled(terms))
        if not self.smooth:
            matrix[self._kinks.guesses(of, by)] = np.nan
        if isinstance(gain.parameter, Parameter):
            matrix = _mirrored(gain.parameter, matrix)
            if gain.parameter.pattern is not None:
                whole = np.zeros((height, prod(gain.parameter.shape)))
                whole[:, gain.parameter.pattern], matrix = matrix, whole
        return matrix.reshape(gain.shape)

    def _solve(self, load: Any) -> tuple[Floats, Floats]:
        own, n = self._own, self._outline.n
        own.vector[:], own.converged = load, 1
        linearised.solve(own)
        return own.vector[:n].copy(), own.vector[n:].copy()

    def _table(self, key: str, variable: Any, parameter: Any, rows: Any) -> _Table:
        problem, terms = self._outline, self._parameters
        gain = Gain.read(problem, variable, parameter, rows)
        memory.require(16 * prod(gain.shape), "this gain")
        if isinstance(by := gain.parameter, str):
            entries = np.arange(width := len(getattr(problem, by)))
            terms = loads.of_entries(problem, by, entries, entries, np.ones(width))
            terms = loads.on_free(problem, [terms])
        else:
            terms = terms.chosen((terms.column >= by.start) & (terms.column < by.start + by.size))
            terms, width = terms._replace(column=terms.column - by.start), by.size
        read = loads.on_free(problem, [loads.of_variable(problem, gain.variable)])
        of = _columns(read, prod(gain.variable.shape), gain.rows)
        if len(self._tables) >= MOST_KEPT_GAINS:
            self._tables.clear()
        return self._tables.setdefault(key, _Table(gain, of, _columns(terms, width, None)))


def _columns(terms: Terms, count: int, chosen: Any) -> Columns:
    terms = terms.chosen(np.argsort(terms.column, kind="stable"))
    firsts = np.arange(count) if chosen is None else chosen
    start, end = terms.column.searchsorted(firsts), terms.column.searchsorted(firsts, "right")
    _, node, weight, factor = terms.chosen(runs(start, end - start))
    return Columns(start=offsets(end - start), node=node, weight=weight, factor=factor)


def _shuffled(terms: Terms) -> Terms:
    """A random direction of their columns, which shows any kink that one of them meets."""
    weights = np.random.default_rng(0).uniform(1, 2, terms.column.max(initial=-1) + 1)
    return terms._replace(weight=terms.weight * weights[terms.column])


def _mirrored(parameter: Parameter, values: Floats) -> Floats:
    """A symmetric parameter's two mirror entries share their effect equally."""
    if not parameter.kind:
        return values
    shaped = values.reshape(-1, *parameter.shape)
    return ((shaped + shaped.swapaxes(-1, -2)) / 2).reshape(values.shape)


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)
