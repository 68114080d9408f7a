"""Small files of our own, each with its answer worked out in closed form."""

import numpy as np

# Maximise x + y + 5 with ‖(x, y)‖ ≤ 2; then with y's cost raised to 3.
DISC_CBF = """# a disc
VER
3

OBJSENSE
MAX

VAR
2 1
F 2

CON
3 1
Q 3

OBJACOORD
2
0 1.0E0
1 1.0

OBJBCOORD
5.0

ACOORD
2
1 0 1.0
2 1 1.0

BCOORD
1
0 0.2E+1

CHANGE

OBJACOORD
1
1 3.0
"""

# Minimise u + t + ⟨[[2, 1], [1, 2]], X⟩ with 2uv ≥ w², v ≤ 2, w = 4, trace X = 1 and
# [[t, 3], [3, t]] positive semidefinite.
MIXED_CBF = """VER
1
OBJSENSE
MIN
PSDVAR
1
2
VAR
4 2
QR 3
F 1
PSDCON
1
2
CON
3 2
L- 1
L= 2
OBJFCOORD
3
0 0 0 2
0 1 0 1
0 1 1 2
OBJACOORD
2
0 1
3 1
FCOORD
2
2 0 0 0 1
2 0 1 1 1
ACOORD
2
0 1 1
1 2 1
BCOORD
3
0 -2
1 -4
2 -1
HCOORD
2
0 3 0 0 1
0 3 1 1 1
DCOORD
1
0 1 0 0.3E1
"""

# Minimise x² + xy + y² − 3x + z + 7 with 1 ≤ x + y ≤ 3, y ≥ 0, x ≤ 4 and −2 ≤ z ≤ −1.
QPS = """* a small one
NAME          SMALL
ROWS
 N  COST
 L  THE SUM
COLUMNS
    X ONE     COST           -0.3E+1   THE SUM            1.0
    Y         THE SUM            1.0
    Z         COST               1.0
RHS
              COST              -7.0   THE SUM            3.0
RANGES
    R         THE SUM            2.0
BOUNDS
 MI B         X ONE
 UP B         X ONE              4.0
 UP B         Z                 -1.0
 LO B         Z                 -2.0
QUADOBJ
    X ONE     X ONE              2.0
    X ONE     Y                  1.0
    Y         Y                  2.0
ENDATA
"""

# Maximise 3x + 2y with x + y ≤ 4, x + 3y ≥ 3 and x ≤ 3.
FREE_MPS = """NAME lp
OBJSENSE
 MAX
ROWS
 N profit
 L a_long_row_name
 G other
COLUMNS
 x profit 0.3E1 a_long_row_name 1
 x other 1
 y profit 2 a_long_row_name 1
 y other 3
RHS
 rhs a_long_row_name 4 other 3
BOUNDS
 UP bound x 3
ENDATA
"""

# Minimise x + y with [[x, 2], [2, y]] positive semidefinite and x ≥ 4.
SDPA = """"two blocks"
2 = mDIM
2 = nBLOCK
(2, -1) = bLOCKsTRUCT
{1.0, 1.0}
0 1 1 2 -0.2E+1
0 2 1 1 4
1 1 1 1 1
1 2 1 1 1
2 1 2 2 1
"""

JSON = """{"name": "two", "P": [[1, 0], [0, 1]], "q": [[-3], [-4]], "offset": [],
"A": {"shape": [2.0, 2], "row": [0, 1], "col": [0, 1], "data": [1, 1]},
"b": [1, Infinity], "cones": {"z": null, "l": 2.0, "q": []}}
"""

# Maximise x + y − t/4 − v + 1 + gen − gen²/2 with ‖(x, y)‖ ≤ t/2 ≤ 1, gen ≤ ½, 4uv ≥ 1 and u ≤ 1.
CONIC_LP = r"""\* as Pyomo and Gurobi write it *\
Maximize
 gain: x[1] + y(2) - 0.25 t - v + 1
   + gen + 0 u - [ gen ^ 2 ] / 2
Subject To
 cone: [ 4 x[1] ^2 + 4 y(2) * y(2) - t^2 ] <= 0
 turned:
 + [ 4 u * v ]
 >= 1
 disc: [ gen^2 ] =< .25e0 \ a remark
 -3 <= x[1] - y(2) + 1 <= 3
Bounds
 x[1] free
 -inf <= y(2) <= +Infinity
 gen >= -1
 0 <= t <= 2
 u <= 1
Generals
End
"""

# As PuLP writes it. Maximise #x + $y + *z + 2w − ½ w² with ‖(#x, $y)‖ ≤ t ≤ 2 and *z² + *z ≤ 2.
# The square follows a first ENDATA. The column `late` is first named in BOUNDS.
CONIC_MPS = """*SENSE:Maximize
NAME
ROWS
 N obj
 L ball
COLUMNS
 #x obj 1
   * a remark on 2 columns
 $y obj 1
 *z obj 1 ball 1
 t obj 0
 w obj 2
RHS
 $rhs ball 2
BOUNDS
 UP b t 2
 FX b late 7
QCMATRIX ball
 *z *z 1
CSECTION round 0.0 QUAD
 t
 #x
 $y
ENDATA
NAME more
QUADOBJ
 w w -1
ENDATA
"""

# Between the markers, a has no bound and so is binary, and b has one and so is not.
WHOLE_MPS = """NAME whole
ROWS
 N cost
 L room
COLUMNS
 first 'MARKER' 'INTORG'
 a cost -9 room 1
 b cost -3 room 2
 last 'MARKER' 'INTEND'
 c cost -4 room 1
 d cost -2 room 1
 e cost 1 room 1
 f cost -0.1 room 1
RHS
 rhs room 8.7
BOUNDS
 LO bound b 0
 BV bound c
 UI bound d 2.5
 LI bound e -1.5
ENDATA
"""
WHOLE_LP = """Maximize
 gain: 9 a + 3 gen + 4 c + 0.1 f
Subject To
 room: a + 2 gen + c + f <= 7.5
Bounds
 c <= 5
Binaries
 a c
Generals
 gen
End
"""

# Name: text, objective, x.
SAMPLES = {
    "disc.cbf": (DISC_CBF, 5 + 2 * np.sqrt(2), [np.sqrt(2)] * 2),
    "mixed.cbf": (MIXED_CBF, 8, [4, 2, 4, 3, 0.5, -0.5, 0.5]),
    "small.qps": (QPS, 2.75, [1.5, 0, -2]),
    "free.mps": (FREE_MPS, 11, [3, 1]),
    "conic.lp": (CONIC_LP, 2**0.5 + 0.625, [0.5**0.5, 0.5**0.5, 2, 0.25, 0.5, 1]),
    "conic.mps": (CONIC_MPS, 8**0.5 + 3, [2**0.5, 2**0.5, 1, 2, 2, 7]),
    "blocks.dat-s": (SDPA, 5, [4, 1]),
    "whole.mps": (WHOLE_MPS, -25.07, [1, 3, 1, 1, -1, 0.7]),
    "whole.lp": (WHOLE_LP, 19.15, [1, 2, 1, 1.5]),
    "whole.cbf": (DISC_CBF.replace("\nCON\n", "\nINT\n1\n0\nCON\n"), 6 + 3**0.5, [1, 3**0.5]),
    "own.json": (JSON, -10.5, [1, 4]),
}
