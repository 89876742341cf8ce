"""What a forecaster says about the next bar."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from tailwatch.monitor.events import Status
from tailwatch.monitor.stats.arrays import Floats

# The least VaR, in volatilities: a strong drift must not turn a limit into a promise of gain.
LEAST_VAR = 0.01

Horizon = tuple[int, list[float], list[float]]
Label = tuple[Status, str | None, str]  # A forecast's status, reason and model.


class RiskForecast(Struct, frozen=True, gc=False):
    """VaR and ES as losses in the returns' unit: long levels ascending, then short."""

    status: Status
    reason: str | None
    model: str
    mean: float
    volatility: float
    var: list[float]
    es: list[float]
    horizons: Sequence[Horizon] = ()


class RiskPath(Struct, frozen=True, gc=False):
    """The forecasts after each of some returns, a row each."""

    labels: list[Label]
    means: Floats
    volatilities: Floats
    var: Floats
    es: Floats

    @classmethod
    def of(cls, one: RiskForecast) -> "RiskPath":
        columns = (np.array([each]) for each in (one.mean, one.volatility, one.var, one.es))
        return cls([(one.status, one.reason, one.model)], *columns)

    @classmethod
    def joined(cls, paths: Sequence["RiskPath"]) -> "RiskPath":
        labels, *columns = zip(*map(astuple, paths), strict=True)
        return cls(list(chain.from_iterable(labels)), *map(np.concatenate, columns))


def scale_risk(
    mean: float,
    volatility: float,
    var: Sequence[float],
    es: Sequence[float],
    factors: Sequence[float],
) -> tuple[list[float], list[float]]:
    """∓mean + volatility·factor·(standardised VaR and ES), positive and rising with the level."""
    half = len(var) // 2
    all_var, all_es = [*var], [*es]
    drift = -mean
    least = least_var = least_es = LEAST_VAR * volatility
    for slot in range(2 * half):
        if slot == half:
            drift, least_var, least_es = mean, least, least
        spread = volatility * factors[slot]
        if (value := drift + spread * var[slot]) > least_var:
            least_var = value
        if (value := drift + spread * es[slot]) > least_es:
            least_es = value
        if least_var > least_es:
            least_es = least_var
        all_var[slot], all_es[slot] = least_var, least_es
    return all_var, all_es
