"""Daily history as arrays, and the runs of it in which nothing happens but the model's learning.

A day is plain if it has one good price, which is no jump from the day before, and no gap or known
date is near it. Such a run is taken at once, and leaves the state that its ticks would have left.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tailwatch.monitor.config.instrument import InstrumentSettings
from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.admission import LARGEST_PRICE
from tailwatch.monitor.engine.instrument.breaches import Convention
from tailwatch.monitor.market.calendars import Calendar
from tailwatch.monitor.market.screening import JUMP
from tailwatch.monitor.market.timetables import follow_plainly
from tailwatch.monitor.stats.arrays import Floats

_LONG_WEEKEND = 3 * DAY


class DailyBars(NamedTuple):
    """A row for each tick, as if it were alone in its day. What it lacks is NaN."""

    times: Floats  # As the calendar places them.
    starts: Floats
    ends: Floats
    prices: Floats
    highs: Floats
    lows: Floats
    returns: Floats
    wicks: Floats  # Two columns, as `BarMeasures` has them.

    def between(self, first: int, last: int) -> "DailyBars":
        return DailyBars(*(column[first:last] for column in self))


def daily_bars(
    columns: Sequence[Floats], calendar: Calendar | None, settings: InstrumentSettings
) -> DailyBars:
    """`columns` are the times, the prices, and any highs and lows."""
    times, prices, *ranges = columns
    convention = Convention(settings.returns == "absolute")
    if calendar:
        placed = np.array([_placed(calendar, ts) for ts in times.tolist()])
        times, starts, ends = placed.reshape(-1, 3).T
    else:
        starts = times - times % DAY
        ends = starts + DAY
    least = -LARGEST_PRICE if convention.absolute else 1 / LARGEST_PRICE
    prices = np.where((least < prices) & (prices < LARGEST_PRICE), prices, np.nan)
    highs, lows = ranges if ranges and settings.intrabar else (prices, prices)
    ranged = (least < lows) & (lows <= prices) & (prices <= highs) & (highs < LARGEST_PRICE)
    highs, lows = np.where(ranged & (lows < highs), [highs, lows], np.nan)
    returns = convention.changes(np.r_[np.nan, prices[:-1]], prices)
    upper = convention.changes(prices, highs) - np.maximum(-returns, 0)
    lower = convention.changes(lows, prices) - np.maximum(returns, 0)
    wicks = np.fmax(np.column_stack([upper, lower]), 0)
    return DailyBars(times, starts, ends, prices, highs, lows, returns, wicks)


def plain_until(
    bars: DailyBars, calendar: Calendar | None, screened: bool, known_dates: Sequence[float]
) -> list[int]:
    """For each row, the first one from it on that is not plain."""
    next_starts, next_ends = (np.r_[each[1:], np.nan] for each in (bars.starts, bars.ends))
    plain = follow_plainly(bars.starts, bars.ends, calendar) & (bars.ends <= next_starts)
    plain &= np.abs(bars.returns) < (0.99 * JUMP if screened else math.inf)
    if known_dates:
        since, ahead = np.r_[np.nan, bars.ends[:-1]], np.fmax(next_ends, bars.ends + _LONG_WEEKEND)
        plain &= np.searchsorted(known_dates, since) == np.searchsorted(known_dates, ahead)
    stops = np.where(plain, len(plain), np.arange(len(plain)))
    until: list[int] = np.minimum.accumulate(stops[::-1])[::-1].tolist()
    return until


# A history file gives all of its symbols the same times.
@lru_cache(maxsize=8192)
def _placed(calendar: Calendar, ts: float) -> tuple[float, float, float]:
    """A daily price's time, and its session's open and close, if the session before had none."""
    ts = calendar.daily_time(ts, latest=ts - 30 * DAY)
    opened, _, session = calendar.stretch_at(ts)
    return (ts, session.open, session.close) if opened <= ts else (ts, math.nan, math.nan)
