"""Reads MATLAB files with SeDuMi's variables (A or At, b, c, K) or OSQP's (P, q, r, A, l, u).

SeDuMi's x is kept, except that a PSD block is its lower triangle by columns, not a full square.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import zero_ints
from warmcone.errors import ProblemError, Unsupported
from warmcone.formats import matlab
from warmcone.model import conventions
from warmcone.model.assembly import constraints
from warmcone.model.inputs import read_indices, read_matrix, read_vector
from warmcone.model.problem import Problem
from warmcone.model.triangles import place, triangle

_SEDUMI, _OSQP = ("A", "At", "b", "c", "C", "K"), ("P", "q", "r", "A", "l", "u")
# What other tools call the parts of a problem. How they go together differs from tool to tool.
_LOWER = "l lb lo lbounds lower xl xmin lbx lbA lhs rl blx blc"
_UPPER = "u ub hi ubounds upper xu xmax ubx ubA rhs ru bux buc"
_OTHERS = (
    "Aeq beq Ae be Aineq bineq Ain bin Aub bub G h H Q P Hessian blk cones dims"
    " intcon intvars vtype ctype sense modelsense objcon offset c0 z0"
)
# Each, in its usual spellings, with the value at which it says nothing.
_IDLE_AT = {
    spelling: idle
    for names, idle in ((_LOWER, -np.inf), (_UPPER, np.inf), (_OTHERS, 0.0))
    for name in names.split()
    for spelling in (name, *((name.lower(), name.upper()) if len(name) > 1 else ()))
} | dict.fromkeys("bcqr", 0.0)
_COMPLEX = ("xcomplex", "ycomplex", "scomplex")


def parse(raw: bytes) -> Problem:
    found = matlab.load(raw, {*_SEDUMI, *_OSQP, *_IDLE_AT})
    for name in "A", "At", "b", "c", "C", "P", "q", "r", "l", "u":
        if name in found and (found[name] is None or isinstance(found[name], dict)):
            raise ProblemError(name, "expected numbers")
    if "K" in found or ("b" in found and "q" not in found):
        _refuse_foreign(found, _SEDUMI, "SeDuMi's")
        return _sedumi(found)
    _require(found, "q", "A", "l", "u")
    _refuse_foreign(found, _OSQP, "OSQP's")
    fields = conventions.osqp(found.get("P"), *(found[name] for name in "qAlu"))
    return Problem(**fields, offset=found["r"] if np.size(found.get("r", [])) else 0.0)


def _require(found: dict[str, Any], *names: str) -> None:
    for name in names:
        if found.get(name) is None:
            raise ProblemError(
                name, "is missing; expected SeDuMi's A, b, c, K or OSQP's P, q, A, l, u"
            )


def _refuse_foreign(found: dict[str, Any], own: tuple[str, ...], form: str) -> None:
    """Leaving a bound or a term out would give the answer to another problem."""
    for name, value in found.items():
        if name in _IDLE_AT and name not in own:
            numbers = value.data if sp.issparse(value) else value
            if not (isinstance(numbers, np.ndarray) and (numbers == _IDLE_AT[name]).all()):
                cause = f"is not part of {form} form, which the rest of the file is in"
                raise Unsupported(
                    name, f"{cause}; put it in that form, or save the file without it"
                )


def _sedumi(found: dict[str, Any]) -> Problem:
    found = {"A": found.get("At"), "c": found.get("C")} | found
    _require(found, "A", "b", "c")
    b, c = read_vector("b", found["b"]), read_vector("c", found["c"])
    turned = found["A"].shape != (len(b), len(c)) or (len(b) == len(c) and "At" in found)
    A = read_matrix("A", found["A"].T if turned else found["A"], (len(b), len(c))).to_scipy()
    sizes = _cone_sizes(found.get("K", {"l": len(c)}))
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
    if not isinstance(K, dict):
        raise ProblemError("K", "expected a struct")
    sizes: dict[str, list[int]] = {kind: [] for kind in "flqrs"}
    for name in K:
        listed = [size for size in read_indices(f"K.{name}", K[name]).tolist() if size]
        if listed and name not in sizes:
            what = "complex variables" if name in _COMPLEX else "cones of this kind"
            raise Unsupported(f"K.{name}", f"{what} are not supported")
        sizes[name] = listed
    if 1 in sizes["r"]:
        raise ProblemError("K.r", "a rotated cone needs at least two entries")
    return sizes
