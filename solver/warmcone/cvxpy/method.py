"""`model.solve(method="warmcone")`: the model is converted once, and a solve skips CVXPY."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, offsets, zero_ints
from warmcone.cvxpy import insides
from warmcone.cvxpy.bounds import bound_rows, within_bounds
from warmcone.cvxpy.conversion import convert
from warmcone.cvxpy.plugin import Warmcone
from warmcone.cvxpy.sessions import Place, Session, solve_once
from warmcone.errors import ProblemError
from warmcone.model.names import Linear, Named
from warmcone.model.problem import Problem
from warmcone.model.result import Status
from warmcone.model.settings import Settings

_KEY = "_warmcone"  # under which a model keeps its loop
_SETTINGS = frozenset(field.name for field in fields(Settings))


def solve(
    model: Any,
    warm_start: bool = True,
    verbose: bool = False,
    client: Any = None,
    id: str | None = None,
    replace: bool = False,
    **settings: Any,
) -> Any:
    """What cannot be converted, or has other options of CVXPY's, goes through the plug-in."""
    kept = vars(model)
    loop: Any = kept.get(_KEY) if _SETTINGS.issuperset(settings) else False
    if loop is None and model.parameters() and (client or not id):
        try:
            loop = kept[_KEY] = _Loop(model)
        except ProblemError as error:
            kept[_KEY] = None if error.field.startswith("parameters") else False
    if not loop:
        plugin = Warmcone(client, id, replace=replace)
        return model.solve(solver=plugin, warm_start=warm_start, verbose=verbose, **settings)
    return loop.solve(model, warm_start, verbose, Place(client, id, replace), settings)


class _Loop:
    def __init__(self, model: Any) -> None:
        names = _names(model)
        self._problem = problem = convert(model, lambda item: names[item.id])
        self._parameters = [(names[each.id], each) for each in model.parameters()]
        self._variables = _Gather(model.variables(), problem.names.variables, names)
        self._duals = _Gather(model.constraints, problem.names.constraints, names)
        self._bounds = bound_rows(problem.A, problem.cones)
        self._session, self._where = Session(), Place().key

    def solve(
        self, model: Any, warm_start: bool, verbose: bool, place: Place, settings: Any
    ) -> Any:
        values = {name: insides.value_of(each) for name, each in self._parameters}
        client, where = place.client, place.key

        def make() -> Problem:
            return self._problem.updated(parameters=values)

        if where != self._where or not (warm_start or client):
            self._session = Session()
            self._where = where
        session = self._session
        if session.solver is None and warm_start and not session.start:
            session.start = self._variables.guess(self._problem.n)
        try:
            if client and not warm_start:
                result = solve_once(make(), settings, client)
            else:
                result = session.solve(make, {"parameters": values}, settings, place, verbose)
        except ProblemError:
            for name, value in values.items():
                if value is None:
                    raise cp.error.ParameterError(f"The Parameter {name!r} has no value.") from None
            raise
        if result.status is Status.OPTIMAL and result.s[self._bounds].min(initial=0.0) < 0:
            present = session.solver.problem if session.solver and warm_start else make()
            result.x = within_bounds(result.x, present.A, present.b, present.cones)
        found = self._variables.parts(result.x), self._duals.parts(result.y)
        if result.status is not Status.OPTIMAL:
            insides.record_other(model, result, *found)
            return model.value
        self._variables.save(found[0])
        self._duals.save(found[1])
        insides.record(model, result, *found)
        return np.float64(result.objective)


class _Gather:
    """Reads all variables from x, or all duals from y, in one pass. A model may have thousands."""

    def __init__(self, items: Sequence[Any], named: Named, names: dict[int, str]) -> None:
        found = {item.id: (item, named.get(names[item.id])) for item in items}
        pairs = [(item, part) for item, part in found.values() if isinstance(part, Linear)]
        plain = [(item, part) for item, part in pairs if part.entry is None]
        self._others = [(item, part) for item, part in pairs if part.entry is not None]
        self._index = np.concatenate([zero_ints(0), *(part.source.ravel() for _, part in plain)])
        ends = offsets(np.array([part.source.size for _, part in plain], np.int64)).tolist()
        self._weight, self._lower, self._upper = np.repeat([[1], [-np.inf], [np.inf]], ends[-1], 1)
        self._places: list[tuple[int, Any, Any]] = []
        for (item, part), first, end in zip(plain, ends, ends[1:], strict=False):
            place = slice(first, end) if part.shape else first
            self._places.append((item.id, place, part.shape if len(part.shape) > 1 else None))
            self._weight[first:end] = 1 if part.weight is None else part.weight.ravel()
            if isinstance(item, cp.Variable):
                _, _, lower, upper = insides.describe(item)
                self._lower[first:end], self._upper[first:end] = np.ravel(lower), np.ravel(upper)
        self._weighs = bool((self._weight != 1).any())
        self._clips = bool(np.isfinite([self._lower, self._upper]).any())
        self._items = [item for item, _ in (*plain, *self._others)]
        self._savers = [insides.saver_of(item) for item in self._items]

    def parts(self, vector: Floats) -> dict[int, Any]:
        flat = vector[self._index] * self._weight if self._weighs else vector[self._index]
        if self._clips:
            np.minimum(np.maximum(flat, self._lower, out=flat), self._upper, out=flat)
        found = {
            id: flat[place] if shape is None else flat[place].reshape(shape)
            for id, place, shape in self._places
        }
        for item, part in self._others:
            value = part.of(vector)
            found[item.id] = sp.diags_array(value.diagonal()) if item.attributes["diag"] else value
        return found

    def save(self, parts: dict[int, Any]) -> None:
        for save, value in zip(self._savers, parts.values(), strict=True):
            save(value)

    def guess(self, size: int) -> dict[str, Floats]:
        """A start from the values that the variables hold, if any do."""
        flat = np.full(len(self._index), np.nan)
        for item, (_, place, _) in zip(self._items, self._places, strict=False):
            if item.sparse_idx is None and item.value is not None and not item.attributes["diag"]:
                flat[place] = np.ravel(item.value) if item.shape else item.value
        known, x = np.isfinite(flat), np.zeros(size)
        x[self._index[known]] = flat[known]
        return {"x": x} if known.any() else {}


def _names(model: Any) -> dict[int, str]:
    """By id: distinct, and the same in each run of a program, which CVXPY's own need not be."""
    names: dict[int, str] = {}
    for items in (model.variables(), model.parameters(), model.constraints):
        taken = set()
        for number, item in enumerate(items):
            own = item.label if isinstance(item, cp.Constraint) else item.name()
            name = f"#{number}" if own in (None, "", f"var{item.id}", f"param{item.id}") else own
            while name in taken:
                name += "'"
            taken.add(names.setdefault(item.id, name))
    return names
