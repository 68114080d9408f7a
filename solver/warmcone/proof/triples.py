"""The measure's part for exponential and power cones. It is compiled only for problems with them.

The three rows of such a cone have different units, so each is measured against its own terms, after
it has moved into the cone by its noise.
"""

from warmcone.compiled import hook, inlined
from warmcone.cones import triples
from warmcone.cones.space import Vector, get, inner
from warmcone.linalg.data import first_of_triple
from warmcone.linalg.vectors import larger
from warmcone.proof.optimality import Check

# In place of a size of zero, so that its inverse is finite.
TINY = 1e-300


@hook
def judge(check: Check) -> int:
    data = check.data
    for cone in range(len(data.exponents)):
        row, a = first_of_triple(data, cone), data.exponents[cone]
        s, y, noise = get(check.s, row), get(check.y, row), check.row_noise[row]
        terms, force = get(check.row_terms, row), (abs(y[0]), abs(y[1]), abs(y[2]))
        if a:
            moved = s[0] + noise, s[1] + noise, larger(abs(s[2]) - noise, 0.0)
        else:
            moved = s[0] - noise, s[1] + noise if s[1] < noise else s[1], s[2] + 2 * noise
        check.primal = larger(check.primal, triples.excess(moved, _inverse(terms), a))
        check.dual_cone = larger(check.dual_cone, triples.dual_excess(y, _inverse(force), a))
        pair = abs(inner(s, y)) - noise * (force[0] + force[1] + force[2])
        check.gap = larger(check.gap, pair / larger(inner(terms, force), TINY))
    return 0


@inlined
def _inverse(sizes: Vector) -> Vector:
    return 1 / larger(sizes[0], TINY), 1 / larger(sizes[1], TINY), 1 / larger(sizes[2], TINY)
