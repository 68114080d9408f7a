"""Loops from public projects that share out money or power. Markets and channels are generated."""

import cvxpy as cp
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.models.scripts import Script
from benchmarks.models.series import Series

TRADING_DAYS = 252


def factor(series: Series, assets: int = 1000, factors: int = 30) -> Script:
    """SOCP. Markowitz with worst-case return and risk, costs, and soft limits. All is new each day.

    After Boyd, Johansson, Kahn, Schiele and Schmelzer, and cvxgrp/markowitz-reference.
    """
    weights = cp.Variable(assets, bounds=[-0.05, 0.1], name="weights")
    trades = cp.Variable(assets, bounds=[-0.1, 0.1], name="trades")
    cash = cp.Variable(bounds=[-0.05, 1], name="cash")
    previous, alpha = cp.Parameter(assets, name="previous"), cp.Parameter(assets, name="alpha")
    alpha_error = cp.Parameter(nonneg=True, name="alpha_error")
    root = cp.Parameter((assets, factors), name="root")  # of the factors' part of the covariance
    idiosyncratic, volatility, half_spread = (
        cp.Parameter(assets, nonneg=True, name=name)
        for name in ("idiosyncratic", "volatility", "half_spread")
    )
    sizes, traded = cp.abs(weights), cp.abs(trades)
    worst_return = alpha @ weights - alpha_error * cp.sum(sizes) + 1e-4 * cash
    risks = [
        cp.norm(weights @ root),
        cp.norm(cp.multiply(idiosyncratic, weights)),
        0.02**0.5 * volatility @ sizes,
    ]
    holding_cost = 3e-4 * cp.sum(cp.pos(-weights)) + 2e-4 * cp.pos(-cash)
    trading_cost = half_spread @ traded + 0.01 * cp.sum(cp.power(traded, 1.5))
    soft_limits = [  # each with its priority
        (cp.norm(cp.hstack(risks)), 0.1 / TRADING_DAYS**0.5, 5e-2),
        (cp.sum(sizes), 1.6, 5e-4),
        (cp.sum(traded) / 2, 25 / TRADING_DAYS, 2.5e-3),
    ]
    excess = sum(priority * cp.pos(value - limit) for value, limit, priority in soft_limits)
    yield cp.Problem(
        cp.Maximize(worst_return - holding_cost - trading_cost - excess),
        [trades == weights - previous, cash == 1 - cp.sum(weights)],
    )

    rng, forgetting = series.rng, 0.5 ** (1 / 125)
    factor_risk = 0.004 / np.sqrt(np.arange(factors).clip(0.16))  # the first is the market
    own_risk, usual_spread = rng.lognormal(np.log([[0.015], [3e-4]]), [[0.3], [0.5]], (2, assets))
    styles, news = rng.normal(size=(assets, factors)), rng.normal(size=assets)
    factor_moments, own_moments = np.diag(factor_risk**2), own_risk**2
    holdings = np.ones(assets) / assets
    while True:
        loadings = styles.copy()
        loadings[:, 0] = 1 + 0.3 * styles[:, 0]
        systematic = loadings @ np.linalg.cholesky(factor_moments)
        expected = 3e-4 * loadings[:, 0] + 0.07 * own_risk * news
        yield {
            "previous": holdings,
            "alpha": expected,
            "alpha_error": np.percentile(abs(expected), 20),
            "root": systematic,
            "idiosyncratic": own_moments**0.5,
            "volatility": own_moments**0.5 + np.linalg.norm(systematic, axis=1),
            "half_spread": rng.lognormal(np.log(usual_spread), 0.1),
        }
        common, own = (r * rng.standard_t(6, len(r)) / 1.5**0.5 for r in (factor_risk, own_risk))
        factor_moments += (1 - forgetting) * (np.outer(common, common) - factor_moments)
        own_moments += (1 - forgetting) * (own**2 - own_moments)
        worth = weights.value * (1 + expected + loadings @ common + own)
        holdings = worth / (worth.sum() + cash.value)
        styles, news = series.drift(styles, 0.999), series.drift(news, 0.8)


def beams(series: Series, antennas: int = 64, users: int = 10) -> Script:
    """SOCP. The least power, in mW, that gives each user a SINR of 3 as the channels fade.

    After Björnson, Kountouris and Debbah (2013). Real parts are stacked on imaginary ones.
    """
    sinr, antenna_limit = 3, 66
    W = cp.Variable((2 * antennas, users), name="W")
    H = cp.Parameter((users, 2 * antennas), name="H")  # over the noise's amplitude
    in_phase = H @ W
    quadrature = H @ cp.vstack([W[antennas:], -W[:antennas]])
    constraints = []
    for user in range(users):
        received = cp.hstack([in_phase[user], quadrature[user], 1])
        constraints.append(cp.SOC((1 + 1 / sinr) ** 0.5 * in_phase[user, user], received))
        constraints.append(quadrature[user, user] == 0)
    for antenna in range(antennas):
        constraints.append(cp.norm(W[antenna::antennas], "fro") <= antenna_limit**0.5)
    yield cp.Problem(cp.Minimize(cp.sum_squares(W)), constraints)

    rng = series.rng
    decibels, fading, is_new = np.zeros(users), np.zeros(H.shape), np.ones(users, bool)
    while True:
        kilometres = rng.uniform(0.035**2, 0.25, users) ** 0.5
        path_loss = rng.normal(148.1 + 37.6 * np.log10(kilometres), 7)
        decibels[is_new] = 127 - path_loss[is_new]  # the noise is at −127 dBm
        fading = np.where(is_new[:, None], rng.normal(size=H.shape), series.drift(fading, 0.95))
        yield {"H": (0.5 * 10 ** (decibels[:, None] / 10)) ** 0.5 * fading}
        is_new = rng.random(users) < 0.05 / users


def evar(series: Series, window: int = TRADING_DAYS, assets: int = 20) -> Script:
    """Exponential cones. The long-only portfolio of least entropic value at risk at 95%.

    After Cajas (2021), and skfolio's MeanRisk.
    """
    weights = cp.Variable(assets, name="weights")
    t, z, u = cp.Variable(name="t"), cp.Variable(name="z"), cp.Variable(window, name="u")
    losses = cp.Parameter((assets, window), name="losses")
    constraints = [
        cp.ExpCone(weights @ losses - t, cp.promote(z, (window,)), u),
        z >= cp.sum(u),
        weights >= 0,
        cp.sum(weights) == 1,
    ]
    yield cp.Problem(cp.Minimize(t - np.log(0.05 * window) * z), constraints)
    history = series.returns(2 * TRADING_DAYS + window)[:, :assets]
    for returns in sliding_window_view(history, window, axis=0):
        yield {"losses": -returns}
