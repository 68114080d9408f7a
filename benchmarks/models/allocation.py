"""Loops from public projects that share out money or power.

Each follows the formulation in its source, and is written anew. Plants and noise are generated.
"""

import cvxpy as cp
import numpy as np
import scipy.linalg as la

from benchmarks.models.scripts import Script
from benchmarks.models.series import Series


def factor(series: Series, assets: int = 1000, factors: int = 30) -> Script:
    """SOCP. Robust Markowitz with costs and soft limits, the risk model new each day.

    After cvxgrp/markowitz-reference.
    """
    w, trade, cash = (
        cp.Variable(assets, name="w"),
        cp.Variable(assets, name="trade"),
        cp.Variable(name="cash"),
    )
    mean, held, own = (cp.Parameter(assets, name=name) for name in ("mean", "held", "own"))
    spread, swing = (cp.Parameter(assets, nonneg=True, name=name) for name in ("spread", "swing"))
    loadings, doubt = (
        cp.Parameter((factors, assets), name="loadings"),
        cp.Parameter(nonneg=True, name="doubt"),
    )
    nominal = cp.norm(cp.hstack([cp.norm(loadings @ w), cp.norm(cp.multiply(own, w))]))
    risk = cp.norm(cp.hstack([nominal, np.sqrt(0.02) * (swing @ cp.abs(w))]))
    gain = (
        mean @ w
        + 1e-4 * cash
        - doubt * cp.norm1(w)
        - 3e-4 * cp.sum(cp.neg(w))
        - 2e-4 * cp.neg(cash)
    )
    gain -= spread @ cp.abs(trade) + 0.01 * cp.sum(cp.abs(trade) ** 1.5)
    gain -= 5e-2 * cp.pos(risk - 0.1 / np.sqrt(252)) + 5e-4 * cp.pos(cp.norm1(w) - 1.6)
    gain -= 2.5e-3 * cp.pos(cp.norm1(trade) / 2 - 25 / 252)
    rules = [
        w == held + trade,
        cp.sum(w) + cash == 1,
        w >= -0.05,
        w <= 0.1,
        cash >= -0.05,
        cash <= 1,
    ]
    yield cp.Problem(cp.Maximize(gain), [*rules, trade >= -0.1, trade <= 0.1])
    scales, noise = (
        np.r_[0.01, 0.004 / np.sqrt(np.arange(1, factors))],
        series.rng.lognormal(-4.2, 0.3, assets),
    )
    exposure, signal = series.rng.normal(size=(assets, factors)), series.rng.normal(size=assets)
    covariance, variance, now = np.diag(scales**2), noise**2, np.full(assets, 1 / assets)
    half_spread = series.rng.lognormal(np.log(3e-4), 0.5, assets)
    while True:
        exposure, signal = series.drift(exposure, 0.999), series.drift(signal, 0.8)
        betas = np.c_[1 + 0.3 * exposure[:, 0], exposure[:, 1:]]
        common, forecast = (
            la.cholesky(covariance) @ betas.T,
            3e-4 * betas[:, 0] + 0.07 * noise * signal,
        )
        yield {
            **{"mean": forecast, "held": now, "loadings": common, "own": np.sqrt(variance)},
            "swing": np.sqrt(variance) + la.norm(common, axis=0),
            **{
                "spread": half_spread * series.rng.lognormal(0, 0.1, assets),
                "doubt": np.quantile(abs(forecast), 0.2),
            },
        }
        moves, rest = (
            scales * series.rng.standard_t(6, factors) / 1.22,
            noise * series.rng.standard_t(6, assets) / 1.22,
        )
        covariance = 0.9945 * covariance + 0.0055 * np.outer(moves, moves)
        variance, day = 0.9945 * variance + 0.0055 * rest**2, forecast + betas @ moves + rest
        now = w.value * (1 + day) / (1 + w.value @ day)


def evar(series: Series, window: int = 252, assets: int = 20) -> Script:
    """Exponential cones. Least entropic value at risk on a rolling year.

    After Cajas 2021; skfolio's MeanRisk.
    """
    w, past = (
        cp.Variable(assets, nonneg=True, name="w"),
        cp.Parameter((window, assets), name="past"),
    )
    level, scale, share = (
        cp.Variable(name="level"),
        cp.Variable(name="scale"),
        cp.Variable(window, name="share"),
    )
    rules = [
        cp.sum(w) == 1,
        cp.sum(share) <= scale,
        cp.ExpCone(-past @ w - level, scale * np.ones(window), share),
    ]
    yield cp.Problem(cp.Minimize(level + scale * np.log(1 / (0.05 * window))), rules)
    days = series.returns(300 + window)[:, :assets]
    for k in range(300):
        yield {"past": days[k : k + window]}


def beams(series: Series, antennas: int = 64, users: int = 10) -> Script:
    """SOCP. Least power that meets each user's SINR over fading channels.

    After Bjornson, Kountouris, Debbah 2013.
    """
    re, im = cp.Variable((antennas, users), name="re"), cp.Variable((antennas, users), name="im")
    h_re, h_im = (
        cp.Parameter((users, antennas), name="h_re"),
        cp.Parameter((users, antennas), name="h_im"),
    )
    got_re, got_im = (
        h_re @ re - h_im @ im,
        h_re @ im + h_im @ re,
    )  # in units of the noise; powers are in mW
    heard = cp.norm(cp.hstack([got_re, got_im, np.ones((users, 1))]), axis=1)
    rules = [heard <= np.sqrt(1 + 1 / 3) * cp.diag(got_re), cp.diag(got_im) == 0]
    rules.append(cp.norm(cp.hstack([re, im]), axis=1) <= np.sqrt(66))
    yield cp.Problem(cp.Minimize(cp.sum_squares(re) + cp.sum_squares(im)), rules)

    def gains(number: int) -> np.ndarray:
        kilometres = np.sqrt(series.rng.uniform(0.035**2, 0.5**2, number))
        return 10 ** (
            (127 - 148.1 - 37.6 * np.log10(kilometres) + 7 * series.rng.normal(size=number)) / 20
        )

    gain, fading = gains(users), series.rng.normal(size=(2, users, antennas))
    while True:
        channel = gain[:, None] * fading / np.sqrt(2)
        yield {"h_re": channel[0], "h_im": channel[1]}
        fading = series.drift(fading, 0.95)
        if series.rng.random() < 0.05:  # another user takes a slot
            slot = series.rng.integers(users)
            gain[slot], fading[:, slot] = gains(1)[0], series.rng.normal(size=(2, antennas))
