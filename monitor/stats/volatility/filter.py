"""A fitted mean and variance equation, stepped one bar at a time."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from msgspec import Struct

from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.volatility.anchor import Anchor
from tailwatch.monitor.stats.volatility.families import FAMILIES

_LEAST, _MOST = 1e-16, 1e16


class Filter(Struct, gc=False):
    """The parameters, and the next bar's mean and variance, for returns in units of `scale`."""

    family: str
    lags: tuple[int, ...]
    scale: float
    # μ and each φ, or nothing for a mean of zero.
    coefficients: list[float]
    shape: list[float]
    dynamics: list[float]
    mean: float
    variance: float
    curvature: bytes = b""
    anchor: Anchor | None = None

    def update(self, returns: Sequence[float]) -> None:
        """Step over the last of these returns, in O(1)."""
        shock = returns[-1] / self.scale - self.mean
        variance = FAMILIES[self.family].step(self.dynamics, shock, self.variance)
        self.variance = _bounded(float(variance))
        if anchor := self.anchor:
            anchor.variance = _bounded(anchor.step(shock, anchor.variance))
        self.mean = self.mean_after(returns)

    def update_many(self, returns: Floats, count: int) -> tuple[Floats, Floats]:
        """Step over the last `count` returns. Gives what `get` gave before and after each."""
        lagged = [
            returns[-count - lag :][: count + 1] for lag in range(max(self.lags or (0,)), 0, -1)
        ]
        means = np.full(count + 1, self.mean_after(lagged))
        means[0], self.mean = self.mean, means.item(-1)
        shocks = (returns[-count:] / self.scale - means[:-1]).tolist()
        variances = _path(partial(FAMILIES[self.family].step, self.dynamics), shocks, self.variance)
        self.variance, volatilities = variances[-1], np.sqrt(variances)
        if anchor := self.anchor:
            variances = _path(anchor.step, shocks, anchor.variance)
            anchor.variance, volatilities = variances[-1], (volatilities + np.sqrt(variances)) / 2
        return means * self.scale, volatilities * self.scale

    def get(self) -> tuple[float, float]:
        """The next bar's mean and volatility, in the returns' own unit."""
        volatility = math.sqrt(self.variance)
        if self.anchor:
            volatility = (volatility + math.sqrt(self.anchor.variance)) / 2
        return self.mean * self.scale, volatility * self.scale

    def volatility_after(self, value: float) -> float:
        """The volatility that `get` would give after this return."""
        shock = value / self.scale - self.mean
        variance = FAMILIES[self.family].step(self.dynamics, shock, self.variance)
        volatility = math.sqrt(_bounded(variance))
        if anchor := self.anchor:
            volatility = (volatility + math.sqrt(_bounded(anchor.step(shock, anchor.variance)))) / 2
        return volatility * self.scale

    def mean_after(self, returns: Sequence[Any] | Floats) -> Any:
        """μ + Σ φ·r₋ₗ, for returns that are floats or arrays of them."""
        if not self.coefficients:
            return 0.0
        mean = self.coefficients[0]
        for index, lag in enumerate(self.lags, 1):
            mean = mean + self.coefficients[index] * returns[-lag] / self.scale
        return mean

    def simulate(self, returns: Sequence[float], draws: Iterable[Floats]) -> Iterator[Floats]:
        """For each array of residuals, the next bar's scaled return on each path."""
        history: list[Any] = list(returns[-max(self.lags, default=1) :])
        mean, variance = self.mean, self.variance
        anchored = self.anchor.variance if self.anchor else variance
        for residuals in draws:
            shocks = residuals * (np.sqrt(variance) + np.sqrt(anchored)) / 2
            yield mean + shocks
            history = [*history[1:], (mean + shocks) * self.scale]
            mean = self.mean_after(history)
            variance = np.minimum(
                FAMILIES[self.family].step(self.dynamics, shocks, variance), _MOST
            )
            anchored = self.anchor.step(shocks, anchored) if self.anchor else variance


def _path(step: Callable[[float, float], Any], shocks: list[float], variance: float) -> list[float]:
    return [variance, *[variance := _bounded(float(step(shock, variance))) for shock in shocks]]


def _bounded(variance: float) -> float:
    return variance if _LEAST < variance < _MOST else _MOST if variance > 1 else _LEAST
