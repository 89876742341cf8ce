"""A series' closed bars and its model's figures, written as `Forecast` events.

Python passes more than 15 keywords through a dict, at six times the cost. So a forecast is made
with the fields that every bar has, and the others are put in where a bar has any.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import repeat

import numpy as np
from msgspec.structs import replace

from tailwatch.monitor.engine.instrument.bars import ClosedBar
from tailwatch.monitor.engine.instrument.breaches import Convention
from tailwatch.monitor.engine.instrument.plain_days import DailyBars
from tailwatch.monitor.engine.instrument.risk_model import Outcome, RiskModel
from tailwatch.monitor.events import Forecast, LateAnnouncement, Revision, Risk, Side, stamp
from tailwatch.monitor.state import State
from tailwatch.monitor.stats.forecasting.risk_forecast import RiskPath


class News(State, gc=False):
    """What the next forecast must say of earlier ones."""

    retracted_from: datetime | None = None
    revised: Revision | None = None
    late: tuple[LateAnnouncement, ...] = ()


NO_NEWS = News()


class ForecastWriter:
    __slots__ = ("_bar", "_convention", "_slots", "_symbol")

    def __init__(
        self, symbol: str, bar: str, slots: Sequence[tuple[Side, float]], convention: Convention
    ) -> None:
        self._symbol, self._bar, self._slots, self._convention = symbol, bar, slots, convention

    def forecast(
        self, model: RiskModel, closed: ClosedBar, outcome: Outcome, news: News
    ) -> Forecast | None:
        """The one at the end of this bar, once the model has any."""
        risk, scale = model.forecaster.risk_forecast, model.state.published_scale
        if risk is None:
            return None
        (as_of, text), measured = stamp(closed.bar.end), closed.measured
        forecast = Forecast(
            id=f"forecast:{self._symbol}:{self._bar}:{text}",
            symbol=self._symbol,
            bar=self._bar,
            as_of=as_of,
            price=closed.price,
            return_=closed.return_,
            status=risk.status,
            model=risk.model,
            mean=risk.mean * scale,
            volatility=risk.volatility * scale,
            risk=self._convention.risks(self._slots, risk, scale, closed.price),
            stretch=outcome.stretch,
            residual=outcome.residual,
            high=measured.high,
            low=measured.low,
        )
        variance = measured.measures.variance if measured.measures else None
        widening = model.state.published_widening
        if not (
            (outcome.breaches or risk.reason or risk.horizons or self._convention.absolute)
            or (widening or closed.split or closed.dividend or closed.roll)
            or (variance is not None or closed.left_out is not None or news != NO_NEWS)
        ):
            return forecast
        return replace(
            forecast,
            reason=risk.reason,
            returns="absolute" if self._convention.absolute else "log",
            breaches=outcome.breaches,
            horizons=model.horizons(closed.bar),
            widened_by=widening,
            realised_variance=variance,
            split=closed.split,
            dividend=closed.dividend,
            roll=closed.roll,
            announced_late=news.late,
            left_out=closed.left_out,
            revised=news.revised,
            retracted_from=news.retracted_from,
        )

    def forecasts(self, bars: DailyBars, path: RiskPath) -> Iterator[Forecast]:
        """Those of plain days. They list no breaches, which no book takes from the past."""
        symbol, name, convention = self._symbol, self._bar, self._convention
        sides, levels = zip(*self._slots, strict=True)
        var, es, signs = path.var[1:], path.es[1:], np.where(np.equal(sides, "long"), -1, 1)
        var_prices = convention.all_moved(bars.prices[:, None], signs * var)
        columns = (each.ravel().tolist() for each in (var, es, var_prices))
        risks = map(Risk, sides * len(var), levels * len(var), *columns)
        residuals = (bars.returns - path.means[:-1]) / path.volatilities[:-1]
        numbers = bars.ends, bars.prices, bars.highs, bars.lows, bars.returns, residuals
        rows = np.column_stack([*numbers, path.means[1:], path.volatilities[1:]]).tolist()
        by_bar = zip(*repeat(risks, len(sides)), strict=True)
        for row, (status, reason, model), risk in zip(rows, path.labels[1:], by_bar, strict=True):
            end, price, high, low, value, residual, mean, volatility = row
            as_of, text = stamp(end)
            forecast = Forecast(
                id=f"forecast:{symbol}:{name}:{text}",
                symbol=symbol,
                bar=name,
                as_of=as_of,
                price=price,
                return_=value,
                status=status,
                reason=reason,
                model=model,
                mean=mean,
                volatility=volatility,
                risk=risk,
                residual=residual,
                high=high if high > low else None,
                low=low if high > low else None,
            )
            yield replace(forecast, returns="absolute") if convention.absolute else forecast
