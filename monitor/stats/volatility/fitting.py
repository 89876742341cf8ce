"""Fits a volatility model to a window, from the last fit where there is one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.errors import TailwatchError
from monitor.stats.arrays import Floats
from monitor.stats.volatility.densities import DENSITIES
from monitor.stats.volatility.fallback import arch_estimate
from monitor.stats.volatility.families import FAMILIES
from monitor.stats.volatility.filter import Filter
from monitor.stats.volatility.likelihood import Specification, VolatilityLikelihood
from monitor.stats.volatility.scoring import Optimum, maximise

# In log-likelihood. It leaves a parameter within about 1/70 of a standard error of the top.
TOLERANCE = 1e-4


@dataclass(frozen=True, slots=True)
class VolatilityFit:
    """The filter after the window's last bar, and each bar's scaled shock and volatility."""

    filter: Filter
    shocks: Floats
    volatilities: Floats
    loglik: float

    @property
    def residuals(self) -> Floats:
        return self.shocks / self.volatilities


def fit_volatility(
    returns: Floats,
    specification: Specification,
    last: Filter | None = None,
    explore: int | None = None,
    tolerance: float = TOLERANCE,
) -> VolatilityFit:
    """Maximise the likelihood of returns scaled to a mean square of 1, so that no unit matters.

    The search starts from `last`, or else from each of the family's standard starts. A likelihood
    can have several peaks, so `explore` names one standard start to try beside `last`.
    """
    scale = math.sqrt(float(returns.dot(returns)) / len(returns))
    if not 0 < scale < math.inf:
        raise TailwatchError("the returns are all zero or not finite; give prices that move")
    scaled = returns / scale
    likelihood = VolatilityLikelihood(specification, scaled)
    best = None
    if last is not None:
        start, curvature = _warm_start(last, scale)
        best = maximise(likelihood, start, tolerance, curvature)
    if best is None or explore is not None:
        starts = _cold_starts(specification, scaled, None if best is None else explore)
        best = _best_of(likelihood, starts, tolerance, best)
    if best is None:
        best = _best_of(likelihood, arch_estimate(scaled, specification), tolerance, None)
    if best is None:
        raise TailwatchError("the volatility fit did not converge; try a simpler model, like ewma")
    means, point = specification.mean_size, best.point.tolist()
    fitted = Filter(
        specification.family,
        specification.lags or (),
        scale,
        point[:means],
        point[means:-4],
        point[-4:],
        0.0,
        likelihood.path.item(0, -1),
        best.curvature.tobytes(),
    )
    fitted.mean = float(fitted.mean_after(returns))
    volatilities = np.sqrt(likelihood.path[0, :-1])
    loglik = best.loglik - len(returns) * math.log(scale)
    return VolatilityFit(fitted, likelihood.shocks, volatilities, loglik)


def _warm_start(last: Filter, scale: float) -> tuple[Floats, Floats | None]:
    ratio = last.scale / scale
    point = last.coefficients + last.shape + last.dynamics
    point[-4] = FAMILIES[last.family].rescale(last.dynamics, ratio)
    if last.coefficients:
        point[0] *= ratio
    if not 0.9 < ratio < 1.1:
        return np.array(point), None
    curvature = np.frombuffer(last.curvature).copy()
    size = math.isqrt(len(curvature))
    return np.array(point), curvature.reshape(size, size)


def _cold_starts(
    specification: Specification, scaled: Floats, only: int | None
) -> Iterator[Floats]:
    starts = FAMILIES[specification.family].starts
    mean = [] if specification.lags is None else [scaled.mean()] + [0.0] * len(specification.lags)
    for dynamics in starts if only is None else [starts[only % len(starts)]]:
        yield np.array([*mean, *DENSITIES[specification.density].start, *dynamics])


def _best_of(
    likelihood: VolatilityLikelihood,
    starts: Iterator[Floats],
    tolerance: float,
    best: Optimum | None,
) -> Optimum | None:
    """The highest peak, on which the likelihood is left. Rounding never decides a tie."""
    with np.errstate(all="ignore"):
        for start in starts:
            found = maximise(likelihood, start, tolerance)
            if found and (best is None or found.loglik > best.loglik + tolerance):
                best = found
    if best:
        likelihood.evaluate(best.point)
    return best
