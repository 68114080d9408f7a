"""Writes the Conic Benchmark Format.

CBF has no quadratic objective and no infinite bound. So a problem with P gains one last variable
t ≥ ½ xᵀPx, held by a rotated cone, and rows without a bound are left out.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import owners
from warmcone.model import quadratic
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem
from warmcone.model.triangles import triangle


def render(problem: Problem) -> str:
    return "\n".join(_sections(problem))


def _sections(problem: Problem) -> Iterator[str]:
    cones, sign = problem.cones, -1.0 if problem.sense == "max" else 1.0
    matrix, q, root = -problem.A.tocsr(), problem.q, quadratic.root(problem.P)
    kept = np.flatnonzero(problem.b[: cones.blocks[0]] < NO_BOUND)
    listed = [("L=", cones.z), ("L+", len(kept) - cones.z - sum(cones.q))]
    listed = [cone for cone in listed if cone[1]] + [("Q", size) for size in cones.q]
    listed += [("EXP", 3)] * cones.ep + [(f"@{k}:POW", 3) for k in range(len(cones.p))]
    triples = np.arange(cones.blocks[-1], problem.m).reshape(-1, 3)
    kept = np.r_[kept, triples[: cones.ep, ::-1].ravel(), triples[cones.ep :].ravel()]
    rows, constant = matrix[kept], problem.b[kept]
    if root.shape[0]:
        rows = sp.bmat([[rows, None], [None, sp.eye(2, 1)], [root, None]])
        constant, q = np.r_[constant, 0, 1, np.zeros(root.shape[0])], np.r_[q, 1]
        listed.append(("QR", 2 + root.shape[0]))
    yield "VER\n3\n"
    if cones.p:
        weights = "".join(f"2\n{a!r}\n{1 - a!r}\n" for a in cones.p)
        yield f"POWCONES\n{len(cones.p)} {2 * len(cones.p)}\n{weights}"
    yield f"OBJSENSE\n{problem.sense.upper()}\n\nVAR\n{len(q)} 1\nF {len(q)}\n"
    yield from _section("INT", problem.integers)
    yield from _section("PSDCON", cones.s)
    if listed:
        yield f"CON\n{len(constant)} " + _counted(f"{kind} {size}" for kind, size in listed)
    yield from _section("OBJACOORD", np.flatnonzero(q), sign * q[q != 0])
    yield f"OBJBCOORD\n{sign * problem.offset!r}\n"
    entries = rows.tocoo()
    yield from _section("ACOORD", entries.row, entries.col, entries.data)
    yield from _section("BCOORD", np.flatnonzero(constant), constant[constant != 0])
    if cones.s:
        block = owners(cones.blocks - cones.blocks[0])
        i, j, factor = map(np.concatenate, zip(*map(triangle, cones.s), strict=True))
        blocks = slice(cones.blocks[0], cones.blocks[-1])
        entries, constant = matrix[blocks].tocoo(), problem.b[blocks]
        at = entries.row
        yield from _section(
            "HCOORD", block[at], entries.col, i[at], j[at], entries.data / factor[at]
        )
        at = np.flatnonzero(constant)
        yield from _section("DCOORD", block[at], i[at], j[at], constant[at] / factor[at])


def _section(keyword: str, *columns: Any) -> Iterator[str]:
    rows = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    if len(columns[0]):
        yield f"{keyword}\n" + _counted(" ".join(map(repr, row)) for row in rows)


def _counted(lines: Iterable[str]) -> str:
    listed = list(lines)
    return "\n".join([str(len(listed)), *listed, ""])
