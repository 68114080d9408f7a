"""Reads MATLAB files with SeDuMi's variables (A or At, b, c, K) or OSQP's (P, q, r, A, l, u).

SeDuMi's x is kept, except that a PSD block is its lower triangle by columns, not a full square.
"""

import io
import warnings
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from warmcone import conventions
from warmcone.arrays import zero_ints
from warmcone.assembly import constraints
from warmcone.cones.semidefinite import place, triangle
from warmcone.errors import ProblemError, Unsupported
from warmcone.formats.text import largest_size
from warmcone.inputs import read_indices, read_matrix, read_vector
from warmcone.problem import Problem

_NAMES = ("A", "At", "b", "c", "C", "K", "P", "q", "r", "l", "u")
_COMPLEX = ("xcomplex", "ycomplex", "scomplex")


def parse(raw: bytes) -> Problem:
    found = _load(raw)
    if "K" in found:
        return _sedumi(found)
    _require(found, "q", "A", "l", "u")
    fields, _ = conventions.osqp(found.get("P"), *(found[name] for name in "qAlu"))
    return Problem(**fields, offset=found["r"] if np.size(found.get("r", [])) else 0.0)


def _load(raw: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat  # slow to import

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            for name, shape, kind in whosmat(io.BytesIO(raw)):
                size = max(shape) if kind == "sparse" else prod(shape)
                if name in _NAMES and size > largest_size(len(raw)):
                    raise ProblemError(name, f"declares the shape {shape}, too large for its file")
            found: dict[str, Any] = loadmat(io.BytesIO(raw), variable_names=_NAMES)
            for value in found.values():
                if sp.issparse(value) and value.format == "csc":
                    value.check_format()
            return found
    except NotImplementedError:
        raise Unsupported("file", "MATLAB 7.3 files are not supported; save it with -v7") from None
    except ProblemError:
        raise
    except Exception as error:  # SciPy's reader fails in many ways
        raise ProblemError("file", f"is not a readable MATLAB file: {error}") from None


def _require(found: dict[str, Any], *names: str) -> None:
    for name in names:
        if name not in found:
            raise ProblemError(
                name, "is missing; expected SeDuMi's A, b, c, K or OSQP's P, q, A, l, u"
            )


def _sedumi(found: dict[str, Any]) -> Problem:
    found = {"A": found.get("At"), "c": found.get("C")} | found
    _require({name: value for name, value in found.items() if value is not None}, "A", "b", "c")
    b, c = read_vector("b", found["b"]), read_vector("c", found["c"])
    turned = found["A"].shape != (len(b), len(c)) or (len(b) == len(c) and "At" in found)
    A = read_matrix("A", found["A"].T if turned else found["A"], (len(b), len(c))).to_scipy()
    sizes = _cone_sizes(found["K"])
    scalars = sum(sum(sizes[kind]) for kind in "flqr")
    if (total := scalars + sum(order**2 for order in sizes["s"])) != len(c):
        raise ProblemError("K", f"the sizes add up to {total} variables, but c has {len(c)}")
    kept, packing, width = [zero_ints(0), np.arange(scalars)], [np.ones(scalars)], scalars
    for order in sizes["s"]:
        kept.append(width + place(order, *np.divmod(np.arange(order**2), order)))
        packing.append(triangle(order)[2])
        width += len(packing[-1])
    fold = sp.csr_matrix(
        (np.ones(len(c)), (np.arange(len(c)), np.concatenate(kept))), (len(c), width)
    )
    rows = constraints(
        sp.vstack([-A @ fold, sp.diags(np.concatenate(packing))]),
        np.r_[b, np.zeros(width)],
        ["z", *(kind for kind in "flqrs" for _ in sizes[kind])],
        [len(b), *(size for kind in "flqrs" for size in sizes[kind])],
    )
    return Problem(q=c @ fold, **rows)


def _cone_sizes(K: Any) -> dict[str, list[int]]:
    if getattr(K, "size", 0) != 1 or not K.dtype.names:
        raise ProblemError("K", "expected a struct")
    sizes: dict[str, list[int]] = {kind: [] for kind in "flqrs"}
    for name in K.dtype.names:
        listed = [size for size in read_indices(f"K.{name}", K[name].item()).tolist() if size]
        if listed and name not in sizes:
            what = "complex variables" if name in _COMPLEX else "cones of this kind"
            raise Unsupported(f"K.{name}", f"{what} are not supported")
        sizes[name] = listed
    if 1 in sizes["r"]:
        raise ProblemError("K.r", "a rotated cone needs at least two entries")
    return sizes
