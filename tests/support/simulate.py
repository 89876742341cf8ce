"""Seeded series with known properties."""

import numpy as np


def garch_returns(count, seed, omega=2e-6, alpha=0.08, beta=0.9, freedom=6):
    """GARCH(1,1) log returns with unit-variance Student-t shocks: 1% a bar by default."""
    shocks = np.random.default_rng(seed).standard_t(freedom, count) * np.sqrt(1 - 2 / freedom)
    returns, variance = np.empty(count), omega / (1 - alpha - beta)
    for step, shock in enumerate(shocks):
        returns[step] = np.sqrt(variance) * shock
        variance = omega + alpha * returns[step] ** 2 + beta * variance
    return returns


def garch_prices(count, seed, start=100.0, scale=1.0):
    return start * np.exp(np.cumsum(scale * garch_returns(count, seed)))
