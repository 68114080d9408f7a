"""The barrier of the exponential and the power cone, against differences of its closed form."""

import numpy as np
import pytest

from warmcone.cones import logarithmic

EXPONENTS = pytest.mark.parametrize("a", [0.0, 0.5, 0.1, 0.8])


def barrier(s, a):
    p, q, t = s
    if a:
        return -np.log(p ** (2 * a) * q ** (2 - 2 * a) - t**2) - np.log(p ** (1 - a) * q**a)
    return -np.log(p * np.log(q / p) - t) - np.log(p * q)


def inside(rng, a, room=0.4):
    p, q = rng.lognormal(size=2)
    t = rng.choice([-1, 1]) * (1 - room) * p**a * q ** (1 - a) if a else p * (np.log(q / p) - room)
    return np.array([p, q, t])


def shadow(s, a):
    return np.array(logarithmic.shadow(tuple(s), a))


def hessian(s, a, h=1e-5):
    return np.array([shadow(s - h * e, a) - shadow(s + h * e, a) for e in np.eye(3)]) / (2 * h)


@EXPONENTS
def test_the_shadow_is_minus_the_gradient(a):
    s, h = inside(np.random.default_rng(0), a), 1e-6
    slopes = [(barrier(s - h * e, a) - barrier(s + h * e, a)) / (2 * h) for e in np.eye(3)]
    assert shadow(s, a) == pytest.approx(slopes, rel=1e-7)
    assert shadow(logarithmic.centre(a), a) == pytest.approx(logarithmic.centre(a), abs=1e-5)


@EXPONENTS
@pytest.mark.parametrize("room", [1.0, 0.3, 1e-6])
def test_the_conjugate_undoes_the_shadow(a, room):
    s = inside(np.random.default_rng(1), a, room)
    y = tuple(shadow(s, a))
    assert logarithmic.is_inside(y, a, True)
    assert logarithmic.conjugate(y, a) == pytest.approx(s, rel=1e-7, abs=1e-12)


@EXPONENTS
def test_the_correction_is_half_the_third_derivative(a):
    rng, h = np.random.default_rng(2), 1e-4
    s, (ds, dy) = inside(rng, a), rng.normal(size=(2, 3))
    v = np.linalg.solve(hessian(s, a), dy)
    assert logarithmic.divided(tuple(dy), tuple(s), a) == pytest.approx(v, rel=1e-6)
    third = (hessian(s + h * ds, a) - hessian(s - h * ds, a)) @ v / (2 * h)
    found = logarithmic.correction(tuple(s), tuple(ds), tuple(dy), a)
    assert found == pytest.approx(-third / 2, rel=1e-4, abs=1e-5)


@EXPONENTS
def test_the_scaling_meets_both_secants_and_is_the_hessian_on_the_path(a):
    rng = np.random.default_rng(3)
    s, other = inside(rng, a), inside(rng, a)
    R = np.array(logarithmic.scaling(tuple(s), tuple(shadow(other, a)), a))
    assert R.T @ R @ s == pytest.approx(shadow(other, a))
    assert R.T @ R @ other == pytest.approx(shadow(s, a))
    R = np.array(logarithmic.scaling(tuple(s), tuple(0.1 * shadow(s, a)), a))
    assert pytest.approx(0.1 * hessian(s, a), rel=1e-6, abs=1e-9) == R.T @ R
