"""What an interior-point method needs of an exponential or a power cone, strictly inside it.

Both are *t ≤ g(p, q)* for a concave g of two positive entries: p·log(q/p), or pᵃq¹⁻ᵃ, which also
bounds −t. Their barrier f is minus the logarithms of those gaps, and of p and q. Vectors here are
in the order (p, q, t). The scaling and the correction are those of Dahl and Andersen, "A
primal-dual interior-point algorithm for nonsymmetric exponential-cone optimization".
"""

from math import exp, expm1, inf, log, log1p, sqrt

from warmcone.compiled import kernel
from warmcone.cones.space import Vector, cross, inner, plus, times

DEGREE = 3
# Newton's method for the conjugate point ends with a step this short, relatively.
LAST_STEP, MOST_STEPS = 1e-9, 50
# A multiplier with this logarithm of room in a power cone counts as one on its axis.
DEEPEST = 40.0
# A pair that is off the central path by less than this share tells only noise of its curvature.
CENTRAL = 1e-3


@kernel
def ordered(v: Vector, a: float) -> Vector:
    """From the order of the cone's rows."""
    return v if a else (v[1], v[2], v[0])


@kernel
def by_rows(v: Vector, a: float) -> Vector:
    return v if a else (v[2], v[0], v[1])


@kernel
def centre(a: float) -> Vector:
    """The e with e = −∇f(e), which is inside the cone and its dual."""
    return (sqrt(1 + a), sqrt(2 - a), 0.0) if a else (0.805102, 1.290928, -0.827838)


@kernel
def is_inside(v: Vector, a: float, dual: bool) -> bool:
    if dual:
        v = (v[0] / a, v[1] / (1 - a), v[2]) if a else (-v[2], v[1], v[2] - v[0])
    return bool(v[0] > 0 and v[1] > 0 and _bound(v, a) > (abs(v[2]) if a else v[2]))


@kernel
def _bound(v: Vector, a: float) -> float:
    ratio = log(v[1] / v[0])
    return v[0] * (exp((1 - a) * ratio) if a else ratio)


@kernel
def _derivatives(s: Vector, a: float) -> tuple[Vector, float, float]:
    """In relative changes of p and q: g's two slopes and its curvature along their difference.

    Then the inverses of g − t and g + t, of which an exponential cone has only the first.
    """
    g = _bound(s, a)
    if a:
        return (a * g, (1 - a) * g, a * (1 - a) * g), 1 / (g - s[2]), 1 / (g + s[2])
    return (g - s[0], s[0], s[0]), 1 / (g - s[2]), 0.0


@kernel
def _logarithms(a: float) -> tuple[float, float]:
    """The weights of log p and log q in the barrier."""
    return (1 - a, a) if a else (1.0, 1.0)


@kernel
def shadow(s: Vector, a: float) -> Vector:
    """−∇f(s), which is y/μ on the central path."""
    g, below, above = _derivatives(s, a)
    on_p, on_q = _logarithms(a)
    both = below + above
    return (g[0] * both + on_p) / s[0], (g[1] * both + on_q) / s[1], above - below


@kernel
def conjugate(y: Vector, a: float) -> Vector:
    """The s whose `shadow` is y."""
    if not a:
        root = _root(log(y[1] / -y[2]) + 1 - y[0] / y[2], a)
        p, q = -1 / (y[2] * root), (1 + 1 / root) / y[1]
        return p, q, p * log(q / p) + 1 / y[2]
    room = a * log(y[0] / a) + (1 - a) * log(y[1] / (1 - a)) - log(abs(y[2])) if y[2] else inf
    share = -0.5 * expm1(-2 * _root(min(room, DEEPEST), a))
    p, q = (a / share + 1 - a) / y[0], ((1 - a) / share + a) / y[1]
    g = _bound((p, q, 0.0), a)
    return p, q, -y[2] * g * g * share


@kernel
def _root(room: float, a: float) -> float:
    """Of a concave function that rises from zero with a slope of two, by steps from below."""
    root = 0.5 * room
    for _ in range(MOST_STEPS):
        if a:
            share, odds = -0.5 * expm1(-2 * root), (1 - a) / a
            value = a * log1p(share * odds) + (1 - a) * log1p(share / odds)
            slope = ((1 - a) / (1 + share * odds) + a / (1 + share / odds)) * (1 - 2 * share)
        else:
            value, slope = log1p(root), 1 / (1 + root)
        step = (room - root - value) / (1 + slope)
        root += step
        if not step > LAST_STEP * root:
            break
    return root


@kernel
def divided(v: Vector, s: Vector, a: float) -> Vector:
    """∇²f(s)⁻¹ v, by an elimination in which the large terms do not cancel."""
    g, below, above = _derivatives(s, a)
    on_p, on_q = _logarithms(a)
    bend, on_t = g[2] * (below + above), below**2 + above**2
    lean, on_g = (below**2 - above**2) / on_t, 4 * (below * above) ** 2 / on_t
    p, q = v[0] * s[0] + lean * v[2] * g[0], v[1] * s[1] + lean * v[2] * g[1]
    determinant = on_p * on_q + bend * (on_p + on_q + on_g * (g[0] + g[1]) ** 2)
    determinant += on_g * (on_q * g[0] ** 2 + on_p * g[1] ** 2)
    along, across = bend * (p + q), on_g * (g[1] * p - g[0] * q)
    dp = (along + on_q * p + g[1] * across) / determinant
    dq = (along + on_p * q - g[0] * across) / determinant
    return dp * s[0], dq * s[1], v[2] / on_t + lean * (g[0] * dp + g[1] * dq)


@kernel
def correction(s: Vector, ds: Vector, dy: Vector, a: float) -> Vector:
    """−½ ∇³f(s)[ds, ∇²f(s)⁻¹dy]. For an inequality, that is Mehrotra's ds·dy/s."""
    g, below, above = _derivatives(s, a)
    on_p, on_q = _logarithms(a)
    u, v = _relative(ds, s), _relative(divided(dy, s, a), s)
    du, dv = u[0] - u[1], v[0] - v[1]
    # Minus the third derivative of g, over its curvature.
    third_p = (a or 1.0) * du * dv - u[0] * dv - v[0] * du
    third_q = (1 - a if a else 0.0) * du * dv + u[1] * dv + v[1] * du
    total = plus(
        (on_p * u[0] * v[0], on_q * u[1] * v[1], 0.0),
        -0.5 * g[2] * (below + above),
        (third_p, third_q, 0.0),
    )
    for side in range(2 if a else 1):
        slope = times(above if side else below, (g[0], g[1], 1.0 if side else -1.0))
        bend = 0.5 * g[2] * (above if side else below)
        by_u, by_v = inner(slope, u), inner(slope, v)
        total = plus(total, by_u * by_v + bend * du * dv, slope)
        total = plus(total, bend * (by_u * dv + by_v * du), (1.0, -1.0, 0.0))
    return _relative(total, s)


@kernel
def _relative(v: Vector, s: Vector) -> Vector:
    return v[0] / s[0], v[1] / s[1], v[2]


@kernel
def scaling(s: Vector, y: Vector, a: float) -> tuple[Vector, Vector, Vector]:
    """The rows of an R with RᵀR s = y, which also takes y's conjugate to the shadow of s."""
    pair = inner(s, y)
    mu = pair / DEGREE
    s_off, y_off = plus(s, -mu, conjugate(y, a)), plus(y, -mu, shadow(s, a))
    if not inner(s_off, y_off) > CENTRAL * mu:
        y_off = 1 / s[0], -1 / s[1], 0.0
        s_off = times(1 / mu, divided(y_off, s, a))
    axis = cross(s, s_off)
    return (
        times(1 / sqrt(pair), y),
        times(1 / sqrt(inner(s_off, y_off)), y_off),
        times(sqrt(mu / inner(axis, divided(axis, s, a))), axis),
    )
