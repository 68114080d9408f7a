"""Takes SCS's answer from about 1e-4 to 1e-12. SCS has our problem form."""

import numpy as np
import scipy.sparse as sp
import scs

import warmcone

rng = np.random.default_rng(0)
A = sp.csc_matrix(rng.normal(size=(60, 20)))
b, cost, cones = np.tile([1.0, 0, 0], 20), rng.normal(size=20), {"q": [3] * 20}

rough = scs.SCS({"A": A, "b": b, "c": cost}, cones, verbose=False).solve()
result = warmcone.polish(warmcone.Problem(q=cost, A=A, b=b, cones=cones), rough["x"], rough["y"])

report = result.polish
print(f"{result.status}: {report.before.kkt_error:.0e} became {report.after.kkt_error:.0e}")
print(f"x moved by {report.moved:.0e} in {result.iterations} steps of {result.method}")
