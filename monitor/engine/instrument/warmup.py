"""Warming an instrument up from history, with no alerts for the past."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.monitor.config.model import ModelSettings
from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.engine.instrument.instrument import Instrument
from tailwatch.monitor.engine.instrument.plain_bars import turn_bar
from tailwatch.monitor.engine.instrument.plain_days import DailyBars, daily_bars, plain_until
from tailwatch.monitor.engine.instrument.schedule import DAYS_REMEMBERED
from tailwatch.monitor.events import Event, Forecast
from tailwatch.monitor.market.calendars import get_calendar
from tailwatch.monitor.market.ticks import Announcement, BarClose, KnownDate
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.forecasting.forecaster import Forecaster
from tailwatch.monitor.stats.loss_run import LONGEST_RUN


@dataclass(frozen=True)
class PastPrices:
    """One symbol's history, oldest first."""

    times: Floats
    prices: Floats
    # Any highs and lows, NaN where absent.
    ranges: tuple[Floats, ...] = ()
    announcements: Sequence[Announcement] = ()


History = Mapping[str, PastPrices]

# One window to fit on, and two for the calibration and the time-of-day factor to settle.
_WINDOWS = 3
_FEWEST_DAYS = 20
# Unless `refit_every` is set, daily history is refitted this seldom. Its last days are taken as
# live ones are, which brings the fit up to date.
_REFIT_DAYS, _LAST_DAYS = 50, LONGEST_RUN
_SHORTEST_RUN = 4  # Fewer plain days are quicker tick by tick.


def warm_up(
    instrument: Instrument, history: PastPrices, now: float, past: list[Forecast] | None
) -> None:
    """Run the history before `now` through a new instrument, adding its forecasts to `past`."""
    state = instrument.state
    columns = (history.times, history.prices, *history.ranges)
    for index, series in enumerate(instrument.series):
        settings = instrument.settings.model_copy(update={"bars": (series.name,)})
        twin = Instrument(instrument.symbol, settings)
        for each in history.announcements:
            twin.announce(each, [])
        for known in series.state.known_dates.items():
            twin.announce(KnownDate(instrument.symbol, *known), [])
        chosen = _usable(history.times, now, series.length, _WINDOWS * settings.window)
        days = np.unique(history.times[chosen] // DAY, return_index=True)[1]
        if series.length == DAY and len(days) > _LAST_DAYS:
            earlier, chosen = np.split(chosen, [days[-_LAST_DAYS]])
            twin = _hastened(twin, [column[earlier] for column in columns], past)
        events: list[Event] = []
        for ts, price, *bar in zip(*(column[chosen].tolist() for column in columns), strict=True):
            close = BarClose(price, *bar) if bar else price
            if not turn_bar(twin, ts, close, events):
                twin.tick(ts, close, None, events)
        twin.advance(now + settings.grace, events)
        _keep(events, past)
        warmed = instrument.series[index] = twin.series[0]
        warmed.state.breaches.counts = [0] * len(warmed.slots)
        state.series[series.name] = warmed.state
        if twin.latest > state.latest:
            state.latest, state.price = twin.latest, twin.price
            instrument.gate.take_over(twin.gate)
    for each in history.announcements:
        if each.ts > state.latest:
            instrument.announce(each, [])
    state.quiet = True  # The time since the history ended is no outage of the feed.


def _hastened(twin: Instrument, columns: list[Floats], past: list[Forecast] | None) -> Instrument:
    """A daily instrument after these ticks, taken with few refits and plain days as arrays."""
    own = twin.settings
    quick = own.model_copy(update={"refit_every": own.refit_every or _REFIT_DAYS, "horizons": ()})
    twin = Instrument(twin.symbol, quick, state=twin.state)
    series, calendar = twin.series[0], get_calendar(own.calendar) if own.calendar else None
    bars = daily_bars(columns, calendar, own)
    until = plain_until(bars, calendar, own.screened, series.known.times)
    events: list[Event] = []
    row = 0
    while row < len(until):
        last = row
        if until[row] - row >= _SHORTEST_RUN:
            last += int(bars.times[row : until[row]].searchsorted(twin.gate.schedule.next_event))
        if last > row and _settles(twin, bars, row, events):
            made = _pass_over(twin, bars.between(row, last))
            events += made if past is not None else ()
        else:
            last = row + 1
            ts, price, *bar = (column.item(row) for column in columns)
            twin.tick(ts, BarClose(price, *bar) if bar else price, None, events)
        row = last
    _keep(events, past)
    series.state.breaches.unpaged = LONGEST_RUN
    return Instrument(twin.symbol, own, state=twin.state)


def _settles(twin: Instrument, bars: DailyBars, row: int, events: list[Event]) -> bool:
    """Close the bar before this row. True if all is then as the row before says."""
    twin.advance(bars.starts.item(row) + twin.settings.grace, events)
    state, end, price = twin.state, bars.ends.item(row - 1), bars.prices.item(row - 1)
    return (
        (state.latest, state.price) == (bars.times.item(row - 1), price)
        and not (state.waiting or state.leap)
        and twin.gate.at_rest
        and twin.series[0].rests_on(end, price)
    )


def _pass_over(twin: Instrument, days: DailyBars) -> Iterator[Forecast]:
    state = twin.state
    recent = (column[-DAYS_REMEMBERED - 1 :].tolist() for column in (days.times, days.prices))
    for ts, price in zip(*recent, strict=True):
        twin.gate.schedule.note_tick(ts, state.latest, state.price)
        state.latest, state.price = ts, price
    return twin.series[0].pass_over(days)


def _keep(events: list[Event], past: list[Forecast] | None) -> None:
    if past is not None:
        past += [event for event in events if type(event) is Forecast]


def _usable(times: Floats, now: float, length: int, bars: int) -> NDArray[np.intp]:
    """The indices of the ticks in the last `bars` bars before `now`."""
    usable = times < now
    if length < DAY:
        # Daily closes, alone in their day, say nothing about shorter bars.
        apart = np.diff(times, prepend=-np.inf, append=np.inf) > DAY * 0.9
        usable &= ~(apart[:-1] & apart[1:])
    indices = np.flatnonzero(usable)
    bar_numbers = np.unique(times[indices] // length)
    if len(bar_numbers) <= bars:
        return indices
    first = min(bar_numbers[-bars] * length, times[indices[-1]] - _FEWEST_DAYS * DAY)
    return indices[np.searchsorted(times[indices], first) :]


def compile_models(settings: Settings) -> None:
    """Run each configured model once, so that no tick waits for its kernels to compile."""
    models = {}
    for own in (settings, *map(settings.instrument, settings.instruments)):
        models[repr([getattr(own, key) for key in ModelSettings.model_fields])] = own
    returns = np.random.default_rng(0).standard_t(5, 400) / 100
    for own in models.values():
        model = Forecaster(own.model_copy(update={"window": 300}), refit_every=50, seed=0)
        for value in returns.tolist():
            model.update(value)
        model.probability(0, 0.1)
