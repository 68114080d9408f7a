"""The measure of an answer in NumPy: the manual's own lines, and the same for every cone."""

import re
from pathlib import Path

import numpy as np
from numpy.linalg import norm

from warmcone.model.triangles import triangle

PAGE = Path(__file__).parent.parent / "docs" / "optimal.md"
_names = {}
exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[1], _names)
printed_kkt_error = _names["kkt_error"]


def kkt_error(problem, x, y):
    P, q, A, cones, bounded = problem.P, problem.q, problem.A, problem.cones, problem.b < 1e19
    if not (cones.s or cones.triples):
        return printed_kkt_error(problem, x, y)
    b, z, linear = np.where(bounded, problem.b, 0), cones.z, cones.linear
    s, Ax, slope = b - A @ x, bounded * (abs(A) @ abs(x)), abs(q) + abs(P) @ abs(x)
    rows, noise = abs(b) + Ax, 1e-14 * np.r_[Ax, np.minimum(abs(b), 1), 1e-86].max()
    off = np.where((np.arange(len(b)) < z) | (y != 0), abs(s), -s)
    errors = [off[i] / rows[i] for i in range(linear) if rows[i] > noise]
    errors += [1.0 for i in range(z, linear) if y[i] < 0 or (y[i] > 0 and not bounded[i])]
    forces, pairs, pair_terms = abs(y), 0.0, 1e-300
    for first, end, order in zip(cones.starts, cones.starts[1:], [0] * len(cones.q) + [*cones.s]):  # noqa: B905
        k = slice(first, end)
        forces[k] = norm(y[k])
        errors.append(_outside(y[k], order) / (norm(y[k]) or 1))
        if norm(rows[k]) > noise:
            errors.append(_outside(s[k], order) / norm(rows[k]))
            pairs, pair_terms = pairs + abs(s[k] @ y[k]), pair_terms + norm(rows[k]) * norm(y[k])
    for first, a in zip(range(cones.blocks[-1], len(b), 3), cones.exponents, strict=True):
        k = slice(first, first + 3)
        if (Ax[k] > noise).any():
            errors.append(_one_change(s[k], rows[k], a))
            pairs += abs(s[k] @ y[k])
        (u, v, w), pair_terms = y[k], pair_terms + rows[k] @ abs(y[k])
        image = np.array([u / a, v / (1 - a), w] if a else [u - v, -u, w])
        errors.append(_one_change(image, abs(image if a else np.array([v, u, w])), a))
    columns = slope + abs(A).T @ forces
    counted = columns > max(1e-14 * slope.max(), 1e-100)
    errors += list(abs(P @ x + q + A.T @ y)[counted] / columns[counted])
    return max([*errors, pairs / pair_terms])


def _outside(v, order):
    if not order:
        return norm(v[1:]) - v[0]
    (i, j, factors), matrix = triangle(order), np.zeros((order, order))
    matrix[i, j] = matrix[j, i] = v / factors
    return -np.linalg.eigvalsh(matrix)[0]


def _one_change(v, terms, a):
    """The least change of one entry, beside its terms, after any sign is put right."""
    terms, faces = np.maximum(terms, 1e-300), [0, 1] if a else [1, 2]
    x, y, z = (max(entry, 0) if at in faces else entry for at, entry in enumerate(v))
    with np.errstate(all="ignore"):
        x, y, z = np.float64([x, y, abs(z)])
        if a:
            needed = (z / y ** (1 - a)) ** (1 / a) - x, (z / x**a) ** (1 / (1 - a)) - y
            changes = np.r_[needed, z - x**a * y ** (1 - a)] / terms if z else [0]
        else:
            changes = [max(x / terms[0], y / terms[1])]  # to the face y = 0
            if y > 0:
                changes += [(x - y * np.log(z / y)) / terms[0], (y * np.exp(x / y) - z) / terms[2]]
    return max(min(changes), *(-v[faces] / terms[faces]), 0)
