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

JSON = """{"P": [[1, 0], [0, 1]], "q": [[-3], [-4]], "offset": [],
"A": {"shape": [2.0, 2], "row": [0, 1], "col": [0, 1], "data": [1, 1]},
"b": [1, Infinity], "cones": {"z": null, "l": 2.0, "q": []}}
"""

# Name: text, objective, x.
SAMPLES = {
    "disc.cbf": (DISC_CBF, 5 + 2 * np.sqrt(2), [np.sqrt(2)] * 2),
    "mixed.cbf": (MIXED_CBF, 8, [4, 2, 4, 3, 0.5, -0.5, 0.5]),
    "small.qps": (QPS, 2.75, [1.5, 0, -2]),
    "free.mps": (FREE_MPS, 11, [3, 1]),
    "blocks.dat-s": (SDPA, 5, [4, 1]),
    "own.json": (JSON, -10.5, [1, 4]),
}
