"""Heffernan and Tawn's (2004) model of what the others do when one series is extreme.

Everything here is about upper tails, so pass losses. Data that cannot be fitted give NaN.
"""

from dataclasses import dataclass

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.dependence.inputs import as_table, check_level, chosen
from monitor.stats.dependence.margins import FEWEST_EXCEEDANCES, Margin, fit_margin
from monitor.stats.dependence.regression import Regression, dependence_class, regress
from monitor.stats.dependence.scales import SCALES, Scale
from monitor.stats.dependence.smoothing import smoothed_rows

_ITSELF = Regression(a=1.0, b=0.0, c=0.0, d=0.0)


@dataclass(frozen=True)
class ConditionalModel:
    """A fitted model, with an entry for every column, the driver's included.

    `classes` holds "asymptotically dependent", "positive", "near independent" or "negative",
    and None for a member with too little data. `residuals` has a row per exceedance.
    """

    driver: int
    scale: Scale
    margins: tuple[Margin, ...]
    regressions: tuple[Regression, ...]
    classes: tuple[str | None, ...]
    residuals: Floats

    def driver_loss(self, probability: float = 0.01) -> float:
        """The driver's loss that is passed with this probability."""
        return float(self.margins[self.driver].quantile(np.array([probability]))[0])

    def simulate(self, seed: int, probability: float = 0.01, draws: int = 10_000) -> Floats:
        """Losses (draws, members), given that the driver's is beyond `driver_loss`.

        The driver's draws are evenly spaced in probability and each row of residuals is used
        equally often, smoothed, so that the only noise is in how they are paired.
        """
        if not len(self.residuals):
            return np.full((draws, len(self.margins)), np.nan)
        x = self.scale.quantile(probability * (np.arange(draws) + 0.5) / draws)
        drawn = smoothed_rows(self.residuals, draws, seed)
        members = zip(self.margins, self.regressions, drawn.T, strict=True)
        return np.column_stack(
            [
                margin.quantile(self.scale.survival(regression.predict(x, residuals)))
                for margin, regression, residuals in members
            ]
        )


def fit_conditional(
    losses: Floats,
    driver: int,
    level: float = 0.9,
    margins: str = "laplace",
    constrained: bool = False,
    shrink: bool = False,
) -> ConditionalModel:
    """Fit every column of `losses` (bars, members; NaN where missing) given column `driver`.

    `level` is the quantile above which the margins are generalised Pareto and the driver counts
    as extreme. `margins` is "laplace" or "gumbel". `shrink` is for filtered returns: it pulls
    the shapes of the margins towards the usual one.
    """
    check_level(level)
    table, scale = as_table(losses), chosen(SCALES, margins, "margins")
    fitted = tuple(fit_margin(column, level, shrink) for column in table.T)
    x = scale.quantile(fitted[driver].survival(table[:, driver]))
    extreme = (table[:, driver] > fitted[driver].threshold) & (x > 0)
    x = x[extreme]
    regressions = [Regression()] * len(fitted)
    classes: list[str | None] = [None] * len(fitted)
    residuals = np.full((x.size, len(fitted)), np.nan)
    for member, margin in enumerate(fitted):
        y = scale.quantile(margin.survival(table[extreme, member]))
        seen = ~np.isnan(y)
        if seen.sum() < FEWEST_EXCEEDANCES or margin.ordered[0] == margin.ordered[-1]:
            continue
        if member == driver:
            fit, kind = _ITSELF, "asymptotically dependent"
        else:
            fit = regress(x[seen], y[seen], scale, constrained)
            kind = dependence_class(x[seen], y[seen], fit, scale)
        regressions[member], classes[member] = fit, kind
        residuals[:, member] = fit.residuals(x, y)
    _fill_gaps(residuals)
    return ConditionalModel(driver, scale, fitted, tuple(regressions), tuple(classes), residuals)


def _fill_gaps(residuals: Floats) -> None:
    """Give a member that missed an extreme bar one of its own residuals from another.

    Dropping the row would let one late listing erase everyone's history, and a random stand-in
    would overstate diversification. So gaps and stand-ins are matched in the order of how badly
    the other members did on their bars.
    """
    missing = np.isnan(residuals)
    known = np.where(missing, 0.0, residuals)
    totals, counts = known.sum(axis=1), (~missing).sum(axis=1)
    for member in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        others = (totals - known[:, member]) / np.maximum(counts - ~missing[:, member], 1)
        order = np.argsort(others, kind="stable")
        gaps, donors = order[missing[order, member]], order[~missing[order, member]]
        spread = ((np.arange(gaps.size) + 0.5) * donors.size / gaps.size).astype(np.int64)
        residuals[gaps, member] = residuals[donors[spread], member]
