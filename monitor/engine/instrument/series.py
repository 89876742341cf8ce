"""One instrument at one bar length: its bars go through its risk model, and come out as events."""

import math
import zlib
from collections.abc import Iterator

import numpy as np
from msgspec import field
from msgspec.structs import replace

from tailwatch.monitor.config.instrument import InstrumentSettings
from tailwatch.monitor.config.section import DAY, bar_seconds
from tailwatch.monitor.engine.instrument import alerts
from tailwatch.monitor.engine.instrument.bars import BarBuilder, BarState, ClosedBar
from tailwatch.monitor.engine.instrument.breaches import (
    BreachState,
    BreachWatch,
    Convention,
    Extreme,
)
from tailwatch.monitor.engine.instrument.forecasts import NO_NEWS, ForecastWriter, News
from tailwatch.monitor.engine.instrument.known_dates import KnownDates
from tailwatch.monitor.engine.instrument.measures import Extremes, Measured
from tailwatch.monitor.engine.instrument.plain_days import DailyBars
from tailwatch.monitor.engine.instrument.risk_model import (
    NO_OUTCOME,
    Outcome,
    RiskModel,
    RiskModelState,
)
from tailwatch.monitor.events import Event, Forecast, LateAnnouncement, moment
from tailwatch.monitor.market.calendars import Calendar
from tailwatch.monitor.market.ticks import Announcement, KnownDate, Refusal, Roll
from tailwatch.monitor.market.timetables import Bar, TimetableState
from tailwatch.monitor.state import State, copied
from tailwatch.monitor.stats.backtests.rolling import RollingBacktest
from tailwatch.monitor.stats.forecasting.forecaster import Forecaster
from tailwatch.monitor.stats.loss_run import Run

_SEASONED = 100  # Moves before a model's tiny probabilities are worth a page.
# A run has ten chances to be extreme where a bar has one, so it must be this much further out.
_RUN_MARGIN = 1.125


class BeforeJump(State, gc=False):
    """A series as it was before a jump, which may yet prove to be a bad print."""

    bars: BarState
    risk: RiskModelState
    crossed: list[int]
    since: list[ClosedBar] = []
    first_forecast: float | None = None  # The time of the first one made since.


class SeriesState(State, gc=False):
    # The settings that the rest was learned under.
    returns: str
    calendar: str | None
    bars: BarState = field(default_factory=BarState)
    risk: RiskModelState = field(default_factory=RiskModelState)
    breaches: BreachState = field(default_factory=BreachState)
    published: tuple[float, float | None] | None = None  # The last forecast's price and return.
    measured: Measured = Measured()  # Its bar's.
    before_jump: BeforeJump | None = None
    news: News = field(default_factory=News)
    known_dates: dict[float, float] = {}  # Those of messages.


class Series:
    """Opens a bar at its first tick, watches it for breaches, and at its close forecasts."""

    def __init__(
        self,
        symbol: str,
        name: str,
        settings: InstrumentSettings,
        calendar: Calendar | None,
        state: SeriesState | None = None,
    ) -> None:
        self.symbol, self.name, self.settings = symbol, name, settings
        self.length = length = bar_seconds(name)
        self.state = state = _still_valid(state, settings)
        self.convention = Convention(settings.returns == "absolute")
        self._bars = BarBuilder(length, calendar, self.convention, state.bars)
        self.timetable, self.meter = self._bars.timetable, self._bars.meter
        self.known = KnownDates(settings.known_dates, calendar, state.known_dates)
        self.risk_model = self._new_risk_model()
        self.slots = self.risk_model.slots
        self._writer = ForecastWriter(symbol, name, self.slots, self.convention)
        extreme = Extreme.of(settings.improbable * length / DAY, settings.levels[-1])
        self._run_multiple = _RUN_MARGIN * extreme.over_var
        self.watch = BreachWatch(self.convention, extreme, settings.levels, state.breaches)
        self.last: Forecast | None = None
        self._refresh()

    @property
    def model(self) -> Forecaster:
        return self.risk_model.forecaster

    @property
    def health(self) -> RollingBacktest:
        return self.risk_model.backtest

    @property
    def bars(self) -> int:
        """How many have made a return."""
        return self.state.risk.returns

    @property
    def breach_counts(self) -> list[int]:
        return self.state.breaches.counts

    def tick(self, ts: float, price: float, might_be: str | None, out: list[Event]) -> None:
        """Raise an alert for each VaR price that this tick is the first to cross."""
        bars, watch = self.state.bars, self.watch
        if bars.open is None and not (bars.closed and ts < bars.closed.end):
            self._begin(ts, out)
        if bars.open is None or watch.floor < price < watch.ceiling:
            return
        for crossing in watch.check(price, self.risk_model.probability):
            out.append(
                alerts.crossed(
                    self.symbol,
                    self.name,
                    bars.open.end,
                    self.state.breaches.retakes,
                    (ts, price),
                    crossing,
                    self.convention,
                    might_be,
                    seasoned=self.state.risk.moves >= _SEASONED,
                )
            )

    def measure(self, ts: float, price: float, last: float, extremes: Extremes | None) -> None:
        """Enter the newest tick, which follows the price `last`, in the open bar's measures."""
        if bar := self.state.bars.open:
            self.meter.tick(bar, ts, price, last, self.risk_model.volatility)
            if extremes:
                self.meter.widen(*extremes)

    def live_ratio(self, ts: float, price: float) -> float:
        """The volatility of one whole bar from the newest tick, over that of the last forecast."""
        bars, last, value = self.state.bars, self.last, self._bars.return_to(price)
        if bars.open is None or last is None or value is None or bars.left_out:
            return 1.0
        measures = None
        if self.settings.intrabar:
            measures = self.meter.measures(
                bars.open, ts, price, value, self.risk_model.volatility()
            )
        elapsed = self.meter.elapsed(bars.open, ts)
        live = self.risk_model.live_volatility(bars.open, ts, value, measures, elapsed)
        return live / last.volatility

    def close(self, ts: float, price: float, out: list[Event]) -> None:
        """End the open bar on the tick at `ts`."""
        # The bar is gone before anything can fail, so a failure cannot stop the next one.
        state, closed = self.state, self._bars.close(ts, price, self.risk_model.volatility())
        if not self.settings.intrabar:
            closed = replace(closed, measured=Measured())
        self.watch.end()
        self.publish(closed, self.risk_model.update(closed), out)
        if state.news != NO_NEWS:
            state.news = News()
        if closed.split or closed.dividend or closed.roll:
            self.accept_jump()  # Books have acted on this bar's event, which cannot be withdrawn.
        elif before := state.before_jump:
            before.since.append(closed)
            if self.last and before.first_forecast is None:
                before.first_forecast = closed.bar.end

    def publish(self, closed: ClosedBar, outcome: Outcome, out: list[Event]) -> None:
        """Make the events of a bar that the model has learned from."""
        state, model = self.state, self.risk_model
        for change in outcome.zone_changes:
            slot = self.slots[change.slot]
            out.append(alerts.zone_change(self.symbol, self.name, closed.bar.end, *slot, change))
        state.breaches.unpaged += 1
        if run := model.runs.find(state.breaches.unpaged, self._run_multiple):
            self._report_run(closed, run, out)
        self.last = last = self._writer.forecast(model, closed, outcome, state.news)
        state.published = (closed.price, closed.return_) if last else None
        state.measured = closed.measured
        if last:
            out.append(last)

    def rests_on(self, end: float, price: float) -> bool:
        """Whether its last bar ended so, with a forecast, and has left nothing to the next."""
        state, bars = self.state, self.state.bars
        return (
            bool(self.last and bars.closed and bars.closed.end == end and not bars.open)
            and (bars.previous_close, state.risk.published_scale) == (price, 1.0)
            and not (bars.split or bars.dividend or bars.roll or bars.left_out)
            and not (state.before_jump or state.risk.published_widening)
            and state.news == NO_NEWS
        )

    def pass_over(self, days: DailyBars) -> Iterator[Forecast]:
        """Take a run of plain days. Their forecasts are made only if they are asked for."""
        state, bars = self.state, self.state.bars
        assert bars.closed is not None
        path = self.risk_model.update_many(days.returns, days.wicks, days.ends.item(-1))
        bars.timetable.pass_over(np.r_[bars.closed.end, days.ends])
        bars.closed, bars.missed = Bar(days.starts.item(-1), days.ends.item(-1)), 0.0
        bars.previous_close, bars.previous_time = days.prices.item(-1), days.times.item(-1)
        state.published = bars.previous_close, days.returns.item(-1)
        high, low = days.highs.item(-1), days.lows.item(-1)
        state.measured = Measured(high, low) if high > low else Measured()
        self._refresh()
        return self._writer.forecasts(days, path)

    def apply(self, event: Announcement, before: float, late: bool) -> None:
        """Take an event that found the price at `before`. It is `late` if ticks have followed."""
        state, bars, jump = self.state, self.state.bars, self.state.before_jump
        if late and bars.previous_time >= event.ts:
            value = event.value - before if isinstance(event, Roll) else event.value
            state.news.late += (LateAnnouncement(event.kind, moment(event.ts), value),)
            if jump and jump.since and jump.bars.previous_time < event.ts <= jump.since[0].bar.end:
                self._relearn(jump, left_out=True)
        else:
            self._bars.apply(event, before)
            if late and bars.open:  # What was taken for a move has been explained.
                bars.left_out, bars.shift = False, 1.0
                self.watch.retake([0, 0])
            self._arm()
        self.accept_jump()

    def expect(self, known: KnownDate) -> Refusal | None:
        """Take a known date, which may fall in the open bar or in the forecast in force."""
        closed = self.state.bars.closed
        if refusal := self.known.add(known, closed.end if closed else -math.inf):
            return refusal
        self._refresh()
        return None

    def note_jump(self, left_out: bool) -> None:
        """The next tick is a jump, which can be settled or retracted until `accept_jump`."""
        state = self.state
        state.before_jump = copied(BeforeJump(state.bars, state.risk, state.breaches.crossed))
        state.bars.left_out |= left_out

    def settle_jump(self, left_out: bool, factor: float) -> None:
        """The last word on whether the model learns from the jump, which was by `factor`."""
        bars, before = self.state.bars, self.state.before_jump
        if before is None:
            return
        if before.since:
            self._relearn(before, left_out or before.bars.left_out)
            return
        bars.left_out = left_out or before.bars.left_out
        if left_out:
            bars.shift *= factor
            self._watch_again(before)

    def accept_jump(self) -> None:
        self.state.before_jump = None

    def retract(self) -> None:
        """Undo what a bad print has done, so that the model forgets it and the watch is sharp."""
        state, bars = self.state, self.state.bars
        before, state.before_jump = state.before_jump, None
        if before is None:
            return
        bars.left_out, bars.shift = before.bars.left_out, before.bars.shift
        self.meter.rewind(before.bars.measures)
        if before.bars.open != bars.open:
            self.meter.restart()
        if before.since:
            bars.previous_close = before.bars.previous_close
            bars.previous_time, bars.has_return = before.bars.previous_time, before.bars.has_return
            if self.length < DAY:
                missed = sum(1 + round(closed.missed) for closed in before.since)
                if bars.open:
                    bars.missed += missed
                else:
                    bars.withdrawn = missed
            state.risk, state.news.revised = before.risk, None
            if before.first_forecast is not None:
                state.news.retracted_from = moment(before.first_forecast)
            self.risk_model = self._new_risk_model()
        self._watch_again(before)

    def abandon(self) -> None:
        """Drop the open bar, which a bad clock began."""
        self.state.bars.open = None
        self.meter.restart()
        self.watch.retake([0, 0])
        self.watch.end()

    def _relearn(self, before: BeforeJump, left_out: bool) -> None:
        """Learn the bars since a jump again, if the first was treated the other way."""
        first = before.since[0].leaving_out(left_out)
        if first == before.since[0]:
            return
        state, before.since[0] = self.state, first
        state.risk = copied(before.risk)
        self.risk_model = self._new_risk_model()
        for closed in before.since:
            self.risk_model.begin(closed.bar, closed.missed)
            self.risk_model.update(closed)
        if len(before.since) == 1:
            state.news.revised = "left_out" if left_out else "kept"
        self._refresh()

    def _watch_again(self, before: BeforeJump) -> None:
        """Report again, in the open bar, what only the jump had crossed."""
        if bar := self.state.bars.open:
            self.watch.retake(list(before.crossed) if before.bars.open == bar else [0, 0])
        self._refresh()

    def _refresh(self) -> None:
        """Bring the watch and the forecast in force into line with the model."""
        state, bars = self.state, self.state.bars
        if bars.open:
            self.risk_model.begin(bars.open, bars.missed)
        elif bars.closed and (self.known.times or state.risk.published_widening):
            self.risk_model.look_ahead(bars.closed)
        self._arm()
        if bars.closed and state.published:
            closed = ClosedBar(bars.closed, *state.published, measured=state.measured)
            self.last = self._writer.forecast(self.risk_model, closed, NO_OUTCOME, NO_NEWS)

    def _report_run(self, closed: ClosedBar, run: Run, out: list[Event]) -> None:
        if closed.return_ is not None and self.state.risk.moves >= _SEASONED:
            self.state.breaches.unpaged, level = 0, self.settings.levels[-1]
            about = (self.symbol, self.name, closed.bar.end, closed.price)
            step = self.state.bars.timetable.step
            out.append(alerts.loss_run(*about, run, level, self.convention, step))

    def _new_risk_model(self) -> RiskModel:
        seed = zlib.crc32(f"{self.symbol}:{self.name}".encode())
        return RiskModel(
            self.settings, self.length, self.timetable, self.known, seed, self.state.risk
        )

    def _begin(self, ts: float, out: list[Event]) -> None:
        bars = self.state.bars
        nights = bars.timetable.day_lengths
        self._bars.begin(ts)
        if bars.timetable.day_lengths and not nights:
            out.append(alerts.calendar_needed(self.symbol, self.name, ts))
        assert bars.open is not None
        self.risk_model.begin(bars.open, bars.missed)
        self._arm()

    def _arm(self) -> None:
        bars = self.state.bars
        risk, scale = self.risk_model.forecaster.risk_forecast, self.state.risk.scale
        if bars.open and risk and not math.isnan(bars.previous_close):
            self.watch.arm(bars.previous_close * bars.shift, risk.var, scale, bars.dividend)
        else:
            self.watch.end()


def _still_valid(state: SeriesState | None, settings: InstrumentSettings) -> SeriesState:
    """What still applies of a stored state under the present settings."""
    if state is None or state.returns != settings.returns:
        return SeriesState(settings.returns, settings.calendar)
    if state.calendar != settings.calendar:
        state.calendar, state.bars.timetable = settings.calendar, TimetableState()
        state.risk.seasonality = state.before_jump = None
    return state
