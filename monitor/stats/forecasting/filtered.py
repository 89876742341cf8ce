"""A volatility filter with a tail for each side: the two-step model of McNeil and Frey."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from msgspec import Struct

from monitor.errors import TailwatchError
from monitor.events import SIDES
from monitor.stats.arrays import Floats
from monitor.stats.forecasting.observed import ObservedTail, empirical_tail, evt_tail
from monitor.stats.forecasting.parametric import NormalTail, StudentTail
from monitor.stats.forecasting.recipe import Recipe
from monitor.stats.volatility.families import FAMILIES
from monitor.stats.volatility.fitting import Filter, VolatilityFit, fit_volatility

Tail = NormalTail | StudentTail | ObservedTail

_STARTER_TAIL = StudentTail(5.0)
# The volatility of a price that has never moved, which gives no unit to go by.
_STILL = 1e-12


class FilteredModel(Struct, gc=False, tag="filtered"):
    """`var` and `es` are those of the residuals. `size` is 0 for a model that was not fitted."""

    name: str
    size: int
    filter: Filter
    tails: list[Tail]
    var: list[float]
    es: list[float]
    flaw: str | None = None

    def update(self, returns: Sequence[float]) -> None:
        self.filter.update(returns)

    def moments(self) -> tuple[float, float]:
        """The next bar's mean and volatility."""
        state = self.filter
        return state.mean * state.scale, math.sqrt(state.variance) * state.scale

    def probability(self, side: int, residual: float) -> float:
        return self.tails[side].probability(residual)


def starter_model(returns: Sequence[float], levels: Sequence[float]) -> FilteredModel:
    """EWMA with Student's t of 5 degrees of freedom, which needs no fit."""
    scale = math.hypot(*returns) / math.sqrt(len(returns)) or _STILL
    ewma = Filter("ewma", (), scale, [], [], list(FAMILIES["ewma"].starts[0]), 0.0, 1.0)
    for value in returns:
        ewma.update((value,))
    var = [_STARTER_TAIL.var(level) for level in levels]
    es = [_STARTER_TAIL.es(level) for level in levels]
    return FilteredModel("ewma-t", 0, ewma, [_STARTER_TAIL] * 2, var * 2, es * 2)


def fit_filtered(
    returns: Floats, recipe: Recipe, last: object, explore: int | None
) -> FilteredModel:
    """Fit the filter, then each side's tail. Raises TailwatchError if the filter is of no use."""
    warm = last.filter if isinstance(last, FilteredModel) and last.size else None
    fit = fit_volatility(returns, recipe.specification, warm, explore)
    _refuse_absurd(fit)
    model = FilteredModel(recipe.name, len(returns), fit.filter, [], [], [])
    _TAILS[recipe.tail](model, fit, recipe)
    return model


def _refuse_absurd(fit: VolatilityFit) -> None:
    if not 1e-6 < fit.filter.variance < 1e5:
        ratio = math.sqrt(fit.filter.variance)
        raise TailwatchError(f"it put the volatility at {ratio:.2g} times that of the window")


def _add_parametric(model: FilteredModel, fit: VolatilityFit, recipe: Recipe) -> None:
    shape = fit.filter.shape
    for sign in (-1, 1):
        skew = sign * shape[1] if len(shape) > 1 else 0.0
        tail = StudentTail(1 / shape[0], skew) if shape else NormalTail()
        model.tails.append(tail)
        model.var += [tail.var(level) for level in recipe.levels]
        model.es += [tail.es(level) for level in recipe.levels]


def _add_observed(model: FilteredModel, fit: VolatilityFit, recipe: Recipe) -> None:
    gains = np.sort(fit.residuals)
    for side, ordered in zip(SIDES, (-gains[::-1], gains), strict=True):
        try:
            tail = evt_tail(ordered, recipe) if recipe.tail == "evt" else empirical_tail(ordered)
        except TailwatchError as error:
            tail = empirical_tail(ordered)
            model.flaw = f"the {side} tail is empirical, as no GPD fits: {error}"
        model.tails.append(tail)
        for level in recipe.levels:
            var, es = tail.risk(ordered, level)
            model.var.append(var)
            model.es.append(es)


_TAILS: dict[str, Callable[[FilteredModel, VolatilityFit, Recipe], None]] = {
    "normal": _add_parametric,
    "t": _add_parametric,
    "skewt": _add_parametric,
    "empirical": _add_observed,
    "evt": _add_observed,
}
