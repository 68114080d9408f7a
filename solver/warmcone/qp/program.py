"""A convex quadratic program, with its hot start and its answer: all that a back end sees.

    minimise    ½ xᵀPx + qᵀx + ½ damping ‖x − anchor‖² + Σ soft rows ½ weightᵢ (gᵢᵀx − hᵢ)²
    subject to  gᵢᵀx = hᵢ on equality rows, and gᵢᵀx ≤ hᵢ on inequality rows

Between solves any value may change, and any row its kind; the pattern stays. Whoever changes a
value of P or G tells the KKT system.
"""

import numpy as np

from warmcone.arrays import Flags, Floats
from warmcone.compiled import Record, inlined
from warmcone.compiled.lanes import padded
from warmcone.linalg.sparse import Sparse

# Kinds of row.
OFF, INEQUALITY, EQUALITY, SOFT = range(4)

# How a solve ends. The first two are answers. Unless SOLVED, the hot start is left as it was.
SOLVED, INFEASIBLE, OUT_OF_REACH, GAVE_UP = range(4)


class Program(Record):
    P: Sparse
    q: Floats
    G: Sparse
    h: Floats
    kind: Flags
    weight: Floats
    anchor: Floats
    x: Floats
    y: Floats  # zero outside the working set; weightᵢ (gᵢᵀx − hᵢ) on a soft row
    working: Flags  # 1 for each row of the working set, which has every equality and soft row
    farkas: Floats  # after INFEASIBLE: multipliers with Gᵀy ≈ 0 and hᵀy < 0
    rows_in_use: int  # all later rows are off
    damping: float = 0.0
    x_size: float = 1.0  # the magnitudes to expect, which make `tolerance` relative
    y_size: float = 1.0
    curvature: float = 0.0  # the largest in P
    tolerance: float = 1e-10
    reach: float = np.inf  # a solve ends once ‖x‖ passes this, as it does on an unbounded program
    goes_on: int = 0  # the start is where a deadline has stopped a solve, with x lagging behind
    one_step: int = 0  # a back end may answer after one step, with its working set still wrong
    reuse_factor: int = 0  # its first step may use its last factor, if that has the same rows
    refines: int = 0  # but such a step alone will not do
    strict: int = 0  # earlier answers met their tolerance, and were still not good enough
    may_stop: int = 0  # a back end may say INFEASIBLE, with its point, once that passes `ceiling`
    ceiling: float = np.inf
    tie: float = 0.0  # a row that is wrong by less stays on its side, whatever the tolerance
    pivots: int = 0  # a running count of changes to the working set


def new_program(P: Sparse, G: Sparse, h: Floats) -> Program:
    """With every row off."""
    q, anchor, x = (padded(len(P.start) - 1) for _ in range(3))
    weight, y, farkas = (padded(len(h)) for _ in range(3))
    kind, working = padded(len(h), OFF, np.int8), padded(len(h), 0, np.int8)
    return Program(
        P=P,
        q=q,
        G=G,
        h=h,
        kind=kind,
        weight=weight,
        anchor=anchor,
        x=x,
        y=y,
        working=working,
        farkas=farkas,
        rows_in_use=len(h),
    )


@inlined
def set_row(program: Program, row: int, kind: int, multiplier: float) -> None:
    """Sets a row's kind and hot start. An inequality with a positive multiplier starts active."""
    working = kind > INEQUALITY or (kind == INEQUALITY and multiplier > 0)
    program.kind[row], program.working[row] = kind, working
    program.y[row] = multiplier if working else 0.0
