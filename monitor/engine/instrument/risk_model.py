"""All that a series learns from its returns: its forecaster, time-of-day factor and backtest."""

import math
from array import array
from collections.abc import Sequence
from functools import cache

import numpy as np
from msgspec import Struct, field

from tailwatch.monitor.config.instrument import InstrumentSettings
from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.instrument.bars import ClosedBar
from tailwatch.monitor.engine.instrument.known_dates import KnownDates, LearnedWidening
from tailwatch.monitor.events import SIDES, Breach, HorizonRisk, Side
from tailwatch.monitor.market.timetables import Bar, Timetable
from tailwatch.monitor.state import FloatArray, State
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.backtests.rolling import BacktestState, RollingBacktest, ZoneChange
from tailwatch.monitor.stats.forecasting.forecaster import Forecaster, ForecasterState
from tailwatch.monitor.stats.forecasting.risk_forecast import RiskPath
from tailwatch.monitor.stats.loss_run import LONGEST_RUN, RunWatch
from tailwatch.monitor.stats.seasonality import NIGHT, Seasonality, SeasonalityState
from tailwatch.monitor.stats.volatility.realised import BarMeasures

_INTRADAY_REFIT = 25


class Outcome(Struct, frozen=True, gc=False):
    """A closed bar against the forecast that was made for it."""

    stretch: float = 1.0
    residual: float | None = None
    breaches: tuple[Breach, ...] = ()
    zone_changes: Sequence[ZoneChange] = ()


NO_OUTCOME = Outcome()


class RiskModelState(State, gc=False):
    forecaster: ForecasterState | None = None
    backtest: BacktestState | None = None
    seasonality: SeasonalityState | None = None
    # The forecaster's unit, in returns: as it was published, and as it is for the open bar.
    published_scale: float = 1.0
    scale: float = 1.0
    returns: int = 0
    moves: int = 0  # Returns other than zero.
    recent: FloatArray = field(default_factory=lambda: array("d"))  # For runs of losses.
    # The part of each scale that is for a known date, and when the last bar ended.
    published_widening: float | None = None
    widening: float | None = None
    learned: LearnedWidening = LearnedWidening()
    closed_at: float | None = None


class RiskModel:
    """The forecaster sees each return over its bar's scale, and its VaR is scaled back."""

    __slots__ = (
        "_known",
        "_seasonality",
        "_timetable",
        "backtest",
        "forecaster",
        "runs",
        "slots",
        "state",
    )

    def __init__(
        self,
        settings: InstrumentSettings,
        length: int,
        timetable: Timetable,
        known: KnownDates,
        seed: int,
        state: RiskModelState,
    ) -> None:
        daily = length == DAY
        refit_every = settings.refit_every or (1 if daily else _INTRADAY_REFIT)
        self.state, self._timetable, self._known = state, timetable, known
        self.slots = _slots(settings.levels)
        self.forecaster = Forecaster(settings, refit_every, seed, state.forecaster)
        self.backtest = RollingBacktest(settings.levels * 2, settings.health_window, state.backtest)
        self.runs = RunWatch(state.recent)
        seasonal = settings.seasonal and not daily
        self._seasonality = Seasonality(length, state.seasonality) if seasonal else None
        state.forecaster, state.backtest = self.forecaster.state, self.backtest.state
        state.seasonality = self._seasonality.state if self._seasonality else None

    def begin(self, bar: Bar, missed: float) -> None:
        """Set the scale of a bar that has opened after `missed` bars of unseen trading."""
        state, factor = self.state, self._factor(bar)
        state.widening = None
        if self._known.times:
            state.widening = self._widening(state.closed_at or bar.start, bar.end)
            factor *= state.widening or 1.0
        state.scale = math.sqrt(factor * factor + missed) if missed else factor

    def look_ahead(self, bar: Bar, following: Bar | None = None) -> None:
        """Set the scale of the forecast that is published at the end of this bar."""
        state, scale, widening = self.state, 1.0, None
        if self._seasonality:
            scale = self._factor(following or self._timetable.following(bar))
        if self._known.times and (widening := self._widening_after(bar)):
            scale *= widening
        state.published_scale, state.published_widening = scale, widening

    def volatility(self) -> float:
        """The open bar's, or 0 before the first forecast."""
        risk = self.forecaster.risk_forecast
        return self.state.scale * risk.volatility if risk else 0.0

    def live_volatility(
        self, bar: Bar, ts: float, value: float, measures: BarMeasures | None, elapsed: float
    ) -> float:
        """Of one whole bar from a point in the open one, whose scale gives way to the next's.

        Known news that is due within that span counts in full.
        """
        scale, following, ahead = self.state.scale, 1.0, None
        if scale == 1 and not (self._seasonality or self._known.times):
            return self.forecaster.live_volatility(value, measures, elapsed)
        usual = scale / (self.state.widening or 1.0)
        if self._known.times and elapsed < 1:
            ahead = self._widening(ts, self._timetable.next_traded(bar).end - (bar.end - ts))
            scale = usual if self._widening(ts, bar.end) else scale
        if self._seasonality:
            # The night is not let in early: it would pass a limit at the end of every day.
            slot = self._timetable.following(bar).slot
            following = usual if slot < 0 else self._seasonality.get(slot, 0.0)
        own = self.forecaster.live_volatility(value / scale, _over(measures, scale), elapsed)
        expected = _between(scale, following * (self._widening_after(bar) or 1.0), elapsed)
        if ahead:
            expected = max(expected, ahead * _between(usual, following, elapsed))
        return own * expected

    def probability(self, side: int, loss: float) -> float:
        """The chance of a larger loss in the open bar."""
        return self.forecaster.probability(side, loss / self.state.scale)

    def update(self, closed: ClosedBar, following: Bar | None = None) -> Outcome:
        """Backtest the last forecast on a bar, learn from the bar, and forecast the next."""
        state, value, outcome = self.state, closed.return_, NO_OUTCOME
        if value is not None:
            outcome = self._backtest(value)
            if state.widening and (volatility := self.volatility()):
                state.learned = state.learned.after(value * state.widening / volatility)
            state.returns += 1
            state.moves += value != 0
            measures = closed.measured.measures
            self.forecaster.update(value / state.scale, measures and _over(measures, state.scale))
            if self._seasonality and not closed.missed:
                self._seasonality.update(closed.bar.slot, value / (state.widening or 1.0))
        state.closed_at = closed.bar.end
        self.look_ahead(closed.bar, following)
        return outcome

    def update_many(self, values: Floats, wicks: Floats, end: float) -> RiskPath:
        """As `update` for each of some bars of scale 1, the last of which ends at `end`."""
        state, levels = self.state, len(self.slots) // 2
        path = self.forecaster.update_many(values, wicks)
        losses = np.repeat(np.column_stack([-values, values]), levels, axis=1)
        self.backtest.update_many(losses, path.var[:-1], path.es[:-1])
        highest = path.var[:-1, [levels - 1, -1]]
        for value, long, short in np.column_stack([values, highest])[-LONGEST_RUN:].tolist():
            self.runs.note(value, 1.0, long, short)
        state.returns += len(values)
        state.moves += int(np.count_nonzero(values))
        state.scale, state.widening, state.closed_at = 1.0, None, end
        return path

    def horizons(self, bar: Bar) -> tuple[HorizonRisk, ...]:
        """VaR and ES over each configured number of bars after `bar`."""
        risk = self.forecaster.risk_forecast
        if risk is None or not risk.horizons:
            return ()
        return tuple(
            HorizonRisk(bars, side, level, var * scale, es * scale)
            for bars, all_var, all_es in risk.horizons
            if (scale := self._horizon_scale(bar, bars))
            for (side, level), var, es in zip(self.slots, all_var, all_es, strict=True)
        )

    def _backtest(self, value: float) -> Outcome:
        risk, scale = self.forecaster.risk_forecast, self.state.scale
        if risk is None:
            return NO_OUTCOME
        all_var, gain, stretch = risk.var, value / scale, scale / self.state.published_scale
        levels = len(all_var) // 2
        self.runs.note(value, scale, all_var[levels - 1], all_var[-1])
        residual = (gain - risk.mean) / risk.volatility if risk.volatility > 0 else None
        if not (-gain > all_var[0] or gain > all_var[levels]):
            return Outcome(stretch, residual, (), self.backtest.pass_bar())
        losses = [-gain] * levels + [gain] * levels
        chance = self.forecaster.probability(int(gain > 0), abs(gain))
        breaches = tuple(
            Breach(side, level, var * scale, abs(value), chance)
            for (side, level), loss, var in zip(self.slots, losses, all_var, strict=True)
            if loss > var
        )
        return Outcome(stretch, residual, breaches, self.backtest.update(losses, all_var, risk.es))

    def _factor(self, bar: Bar) -> float:
        if self._seasonality is None:
            return 1.0
        if bar.day != self._seasonality.state.day:
            self._seasonality.begin(bar.day)
        return self._seasonality.get(bar.slot, self._volatility() if bar.slot == NIGHT else 0.0)

    def _widening(self, start: float, end: float) -> float | None:
        return self._known.widening(start, end, self.state.learned)

    def _widening_after(self, bar: Bar) -> float | None:
        if not self._known.times:
            return None
        return self._widening(bar.end, self._timetable.next_traded(bar).end)

    def _volatility(self) -> float:
        risk = self.forecaster.risk_forecast
        return risk.volatility if risk else 0.0

    def _horizon_scale(self, bar: Bar, bars: int) -> float:
        """The root mean square of the scales of the next `bars` bars."""
        if self._seasonality is None and not self._known.times:
            return 1.0
        total, traded = 0.0, bar
        for _ in range(bars):
            factor = self._widening_after(traded) or 1.0
            bar, traded = self._timetable.following(bar), self._timetable.next_traded(traded)
            if self._seasonality:
                factor *= self._seasonality.get(bar.slot, self._volatility())
            total += factor**2
        return math.sqrt(total / bars)


@cache
def _slots(levels: tuple[float, ...]) -> list[tuple[Side, float]]:
    return [(side, level) for side in SIDES for level in levels]


def _between(first: float, second: float, share: float) -> float:
    """The scale whose variance is this share of the way from the first's to the second's."""
    return math.sqrt(first * first + share * (second * second - first * first))


def _over(measures: BarMeasures | None, scale: float) -> BarMeasures | None:
    return measures.over(scale) if measures and scale != 1 else measures
