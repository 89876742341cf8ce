"""The short way from one intraday bar to the next, for an instrument with nothing else afoot.

This is only a faster `Instrument.tick`, and a property test holds the two equal.
"""

import math

from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.admission import LARGEST_PRICE
from tailwatch.monitor.engine.instrument.bars import ClosedBar
from tailwatch.monitor.engine.instrument.forecasts import NO_NEWS
from tailwatch.monitor.engine.instrument.instrument import Instrument
from tailwatch.monitor.events import Event
from tailwatch.monitor.market.feeds.values import LATEST
from tailwatch.monitor.market.screening import CALM_BAND

_FALL, _RISE = 1 - CALM_BAND, 1 + CALM_BAND
_LEAST_PRICE = 1 / LARGEST_PRICE


def turn_bar(instrument: Instrument, ts: float, price: float, out: list[Event]) -> bool:
    """Close the open bar and begin the next with this tick. False if there is more to it."""
    state, series = instrument.state, instrument.series[0]
    own = series.state
    bars, risk, last, latest = own.bars, own.risk, state.price, state.latest
    bar = bars.open
    if bar is None or ts < bar.end or instrument.held:
        return False
    end, length = bar.end, series.length
    if not (
        (ts == end == latest + length or ts - instrument.settings.grace >= end)
        and _LEAST_PRICE < last * _FALL < price < last * _RISE < LARGEST_PRICE
        and ts < instrument.gate.schedule.next
        and (instrument.is_plain or _is_plain(instrument))
    ):
        return False
    following = series.timetable.following(bar)
    if not (following.start == end and ts < following.end < LATEST and following.slot >= 0):
        return False

    # The bar is gone before anything can fail, so a failure cannot stop the next one.
    instrument.is_plain = False
    model, meter, watch = series.risk_model, series.meter, series.watch
    value = series.convention.change(bars.previous_close, last)
    measured = meter.close(bar, latest, last, value, model.volatility())
    closed = ClosedBar(bar, last, value, bars.missed, None, None, None, None, measured)
    bars.open, bars.closed, bars.previous_close, bars.previous_time = None, bar, last, latest
    own.breaches.crossed = [0, 0]
    series.publish(closed, model.update(closed, following), out)

    extremes = None
    if type(price) is not float:
        extremes, price = instrument.extremes_of(price), float(price)
    state.latest, state.price = ts, price
    bars.open, bars.missed, risk.scale = following, 0.0, risk.published_scale
    if forecast := model.forecaster.risk_forecast:
        watch.arm(last, forecast.var, risk.scale, 0.0)
    if not watch.floor < price < watch.ceiling:
        series.tick(ts, price, None, out)
    meter.tick(following, ts, price, last, model.volatility)
    if extremes:
        meter.widen(*extremes)
    if meter.state.streaming:
        instrument.set_bounds()
    else:  # The next tick is most likely the next bar's, which has no use for bounds.
        instrument.until = -math.inf
    instrument.is_plain = True
    return True


def _is_plain(instrument: Instrument) -> bool:
    """All that stays as it is from one turn to the next."""
    state, settings, series = instrument.state, instrument.settings, instrument.series[0]
    own, bars = series.state, series.state.bars
    return (
        len(instrument.series) == 1
        and series.length < DAY
        and state.latest >= DAY
        and bars.open is not None
        and (bool(settings.calendar) or bars.open.end % series.length == 0)
        and settings.intrabar
        and instrument.gate.at_rest
        and bars.has_return
        and not (state.waiting or state.early or state.leap or state.behind or state.quiet)
        and not (state.extremes or own.before_jump or series.known.times or own.risk.widening)
        and not (bars.split or bars.dividend or bars.roll or bars.left_out or bars.withdrawn)
        and bars.shift == 1
        and own.news == NO_NEWS
    )
