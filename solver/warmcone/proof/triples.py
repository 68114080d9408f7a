"""The measure's part for exponential and power cones. It is compiled only for problems with them.

The three rows of such a cone have different units, so each is measured against its own terms. Only
if all that x puts into the cone is noise may it move by that noise.
"""

from warmcone.compiled import hook
from warmcone.cones import triples
from warmcone.cones.space import get, inner, inverse
from warmcone.linalg.data import first_of_triple
from warmcone.linalg.vectors import larger
from warmcone.proof.optimality import Check, row_noise


@hook
def judge(check: Check) -> int:
    data = check.data
    for cone in range(len(data.exponents)):
        row, a = first_of_triple(data, cone), data.exponents[cone]
        s, y = get(check.s, row), get(check.y, row)
        noise = float(row_noise(check, check.units.row_inverse[row])[0])
        terms, force = get(check.row_terms, row), (abs(y[0]), abs(y[1]), abs(y[2]))
        for at in range(row, row + 3):
            noise *= check.row_terms[at] - abs(data.b[at]) <= noise
        if a:
            moved = s[0] + noise, s[1] + noise, larger(abs(s[2]) - noise, 0.0)
        else:
            moved = s[0] - noise, s[1] + noise if s[1] < noise else s[1], s[2] + 2 * noise
        check.primal = larger(check.primal, triples.excess(moved, inverse(terms), a))
        check.dual_cone = larger(check.dual_cone, triples.dual_excess(y, inverse(force), a))
        check.pairs += larger(abs(inner(s, y)) - noise * (force[0] + force[1] + force[2]), 0.0)
        check.pair_terms += inner(terms, force)
    return 0
