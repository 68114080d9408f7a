"""Whether two problems are one model at two moments."""

import hashlib
from typing import Any

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import zero_ints
from warmcone.model.maps import PARTS
from warmcone.model.problem import Problem

# Two machines may work out one model's data with other rounding: so much of an entry, and so much
# of the largest entry.
OWN_ROUNDING, COMMON_ROUNDING = 1e-12, 1e-15


def same_layout(one: Problem, other: Problem) -> bool:
    """Whether each row, column and name means the same in both, so that a patch suits either."""
    ours, theirs = one.names, other.names
    if (one.n, one.cones, one.sense) != (other.n, other.cones, other.sense):
        return False
    if not one.has_integers_of(other):
        return False
    if ours.maps is not theirs.maps and not (
        ours.maps
        and theirs.maps
        and ours.maps.same_as(theirs.maps)
        and _equal(ours.parameters, theirs.parameters)
    ):
        return False
    parts = ("variables", "constraints", "intervals")
    return all(_equal(getattr(ours, part), getattr(theirs, part)) for part in parts)


def same_names(one: Problem, other: Problem) -> bool:
    """For two without parameters: whether new data could make one into the other.

    Bounds that meet or part change the rows, so those count only where nothing has a name.
    """
    ours, theirs = one.names, other.names
    if ours.maps or theirs.maps or (one.n, one.sense) != (other.n, other.sense):
        return False
    if ours.constraints.keys() != theirs.constraints.keys() or not one.has_integers_of(other):
        return False
    rows = one.cones == other.cones or bool(ours.variables) or one.moves_rows_of(other)
    return rows and _equal(ours.variables, theirs.variables)


def same_fixed_data(one: Problem, other: Problem) -> bool:
    """For two of one layout: whether the entries that no parameter sets agree, to rounding."""
    for ours, theirs in zip(_fixed(one), _fixed(other), strict=True):
        sizes = abs(ours).maximum(abs(theirs))
        excess = abs(ours - theirs) - OWN_ROUNDING * sizes
        if excess.data.max(initial=0) > COMMON_ROUNDING * sizes.data.max(initial=0):
            return False
    return np.array_equal(_unbounded(one), _unbounded(other))


def fixed_digest(problem: Problem) -> bytes:
    """Of its sizes and of the entries that no parameter sets, as hexadecimal text."""
    digest = hashlib.blake2b(repr((problem.n, problem.cones)).encode(), digest_size=16)
    for part in _fixed(problem):
        for array in (part.indptr.astype("<i8"), part.indices.astype("<i8"), part.data):
            digest.update(array.tobytes())
    digest.update(_unbounded(problem).tobytes())
    return digest.hexdigest().encode()


def _fixed(problem: Problem) -> list[sp.csc_matrix]:
    """Each of the `PARTS`, with zeros where a parameter sets it, and for bounds that are off."""
    found, maps = [], problem.names.maps
    for name in PARTS:
        part, keys = problem.numbers[name], maps.keys_in(name) if maps else zero_ints(0)
        if name in "PA":
            cleared = part.with_data(np.where(np.isin(part.keys(), keys), 0.0, part.data))
            found.append(cleared.to_scipy())
        else:
            vector = np.nan_to_num(np.atleast_1d(part), posinf=0.0)
            vector[keys] = 0.0
            found.append(sp.csc_matrix(vector[:, None]))
        found[-1].eliminate_zeros()
    return found


def _unbounded(problem: Problem) -> np.ndarray:
    """The rows whose bound is off, and not by a parameter."""
    off = np.isinf(problem.b)
    off[problem.names.maps.keys_in("b") if problem.names.maps else []] = False
    return off


def _equal(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_equal(v, other[k]) for k, v in one.items())
    if isinstance(one, tuple) and isinstance(other, tuple):
        # A matrix's last field holds only what has been worked out about it.
        end = -1 if hasattr(one, "memo") else None
        return len(one) == len(other) and all(map(_equal, one[:end], other[:end]))
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return (
            not isinstance(one, tuple)
            and not isinstance(other, tuple)
            and (np.array_equal(one, other))
        )
    return bool(type(one) is type(other) and one == other)
