"""As much of a warm state as still fits, for a problem with other variables or rows."""

import numpy as np

from warmcone.arrays import Floats, Ints, zero_ints
from warmcone.model.names import Linear, Named, places_of
from warmcone.model.problem import Problem
from warmcone.model.state import BOUNDARY, INTERIOR, WarmState


def carried(state: WarmState, old: Problem, new: Problem) -> WarmState | None:
    """None if no variable of the new problem is known to be one of the old."""
    columns = _columns(old, new)
    if not len(columns[0]):
        return None
    x = np.zeros(new.n)
    x[columns[1]] = state.x[columns[0]]
    if new.moves_rows_of(old):
        y = new.duals.to_ours(old.duals.to_theirs(state.y))
    else:
        y = _multipliers(state.y, old, new, columns)
    cones = new.cones
    rows = np.where(y[cones.z : cones.linear] > 0, BOUNDARY, INTERIOR)
    if not new.has_integers_of(old):
        state = state._replace(pseudocosts=np.zeros(0))
    if cones.q == old.cones.q:
        return state._replace(x=x, y=y, activity=np.r_[rows, state.activity[old.cones.l :]])
    heads = cones.linear + np.cumsum((0, *cones.q))[:-1]
    activity = np.r_[rows, np.where(y[heads] > 0, BOUNDARY, INTERIOR)]
    planes = zero_ints(len(heads)), np.zeros(0)
    return WarmState(x, y, activity, *planes, state.penalty, state.pseudocosts)


def _columns(old: Problem, new: Problem) -> tuple[Ints, Ints]:
    """Places in the old x, and the same variables' in the new one."""
    ours, theirs = _by_name(old.names.variables, new.names.variables)
    if old.n == new.n and np.array_equal(ours, theirs):  # then the unnamed ones stay in place too
        return np.arange(new.n), np.arange(new.n)
    return ours, theirs


def _multipliers(y: Floats, old: Problem, new: Problem, columns: tuple[Ints, Ints]) -> Floats:
    """A row is known by its name, or else by its coefficients."""
    found, linear = np.zeros(new.m), new.cones.linear
    before, after = (
        _signatures(problem, shared) for problem, shared in zip((old, new), columns, strict=True)
    )
    # Two bounds that meet become one equality, so it is the net force along a row that is kept.
    kinds, kind = np.unique(abs(np.r_[before, after]), return_inverse=True)
    force = np.bincount(kind[: len(before)], np.sign(before) * y[: len(before)], len(kinds))
    found[:linear] = np.sign(after) * force[kind[len(before) :]]
    found[new.cones.z : linear].clip(0, out=found[new.cones.z : linear])
    takers = np.bincount(kind[len(before) :], found[:linear] != 0, len(kinds))
    found[:linear] /= np.maximum(takers, 1)[kind[len(before) :]]

    ours, theirs = _by_name(old.names.constraints, new.names.constraints)
    unmatched = (theirs >= linear) | (found[theirs] == 0)
    found[theirs[unmatched]] = y[ours[unmatched]]
    found[new.cones.z : linear].clip(0, out=found[new.cones.z : linear])
    if all(getattr(old.cones, kind) == getattr(new.cones, kind) for kind in ("q", "s", "ep", "p")):
        found[linear:] = y[old.cones.linear :]
    return np.where(np.isinf(new.b), 0.0, found)


def _signatures(problem: Problem, shared: Ints) -> Floats:
    """A number for each linear row, which is the same for equal rows of the shared variables."""
    probe = np.zeros(problem.n)
    probe[shared] = np.random.default_rng(0).uniform(1, 2, len(shared))
    mantissa, exponent = np.frexp((problem.A @ probe)[: problem.cones.linear])
    return np.ldexp(mantissa.round(12), exponent)  # the order of a sum's terms must not count


def _by_name(old: Named, new: Named) -> tuple[Ints, Ints]:
    """The places of the entries that both have, by the same name and index."""
    singles, pairs = [], [(zero_ints(0), zero_ints(0))]
    for name, after in new.items():
        before = old.get(name)
        if isinstance(before, int) and isinstance(after, int):
            singles.append((before, after))
        elif before is not None:
            pairs.append(_overlap(before, after))
    single = np.array(singles, np.int64).reshape(-1, 2)
    pairs.append((single[:, 0], single[:, 1]))
    ours, theirs = zip(*pairs, strict=True)
    return np.concatenate(ours), np.concatenate(theirs)


def _overlap(before: int | Linear, after: int | Linear) -> tuple[Ints, Ints]:
    shapes = [getattr(part, "shape", ()) or (1,) for part in (before, after)]
    (ours, old_entries), (theirs, new_entries) = places_of(before), places_of(after)
    if len(shapes[0]) != len(shapes[1]) or not (len(ours) and len(theirs)):
        return zero_ints(0), zero_ints(0)
    index = np.array(np.unravel_index(old_entries, shapes[0]))
    inside = (index < np.array(shapes[1])[:, None]).all(axis=0)
    moved = np.ravel_multi_index(tuple(index[:, inside]), shapes[1])
    _, first, second = np.intersect1d(moved, new_entries, return_indices=True)
    return ours[inside][first], theirs[second]
