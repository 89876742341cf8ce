"""Where bars begin and end, where they stand in the trading day, and what counts as a gap."""

import math
import statistics
from datetime import datetime
from typing import Protocol
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.market.calendars import Calendar
from tailwatch.monitor.market.calendars.calendar import day_number
from tailwatch.monitor.state import State
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.seasonality import LUNCH, NIGHT, SHORTEST_NIGHT

_LONGEST_HOLIDAY = 14 * DAY
_WEEK, _SUNDAY = 7 * DAY, 3 * DAY  # 1970 began on a Thursday.
_FRIDAYS_REMEMBERED = 4 * _WEEK
_NIGHTS_KEPT = 7
_CLOCK_CHANGE = 3600


class Bar(Struct, frozen=True, gc=False, array_like=True):
    """`[start, end)`. `slot` is seconds into the trading `day`, or NIGHT or LUNCH after one."""

    start: float
    end: float
    day: float = 0.0
    slot: int = 0


class TimetableState(State, gc=False):
    """What a timetable has learned from the bars so far."""

    step: float = math.inf  # From the last daily bar but one to the last.
    resumed: list[float] = []  # When each recent long gap ended.
    day_lengths: list[float] = []
    opened: float = 0.0  # Slots count from here, so they follow daylight saving.
    friday: float = -math.inf  # When the last daily bar of a Friday ended.
    saturday: float = -math.inf

    def pass_over(self, ends: Floats) -> None:
        """Note daily bars of which each has followed the one before plainly."""
        followed = ends[:-1]
        self.friday = followed[followed % _WEEK == _SUNDAY - DAY].max(initial=self.friday).item()
        self.saturday = followed[followed % _WEEK == _SUNDAY].max(initial=self.saturday).item()
        self.step = ends.item(-1) - ends.item(-2)


class Timetable(Protocol):
    def enter(self, ts: float, previous: Bar | None) -> tuple[Bar, float]:
        """The bar that a tick opens, and how many bars' worth of trading went unseen before it."""

    def following(self, bar: Bar) -> Bar:
        """The bar that is expected next."""

    def next_traded(self, bar: Bar) -> Bar:
        """The same, but past a night or weekend that no calendar tells of."""

    def overdue(self, ts: float, patience: float) -> float:
        """When a feed whose last tick was at `ts` has been quiet for too long."""


class Days:
    """Daily bars that end at the close, or else at midnight UTC.

    A weekend or a holiday is no gap, and nor is the usual step of weekly or monthly prices.
    """

    def __init__(self, calendar: Calendar | None, state: TimetableState) -> None:
        self._calendar = calendar
        self.state = state

    def enter(self, ts: float, previous: Bar | None) -> tuple[Bar, float]:
        bar = self._at(ts)
        if previous is None:
            return bar, 0.0
        if previous.end % _WEEK == _SUNDAY - DAY:
            self.state.friday = previous.end
        elif previous.end % _WEEK == _SUNDAY:
            self.state.saturday = previous.end
        if self._is_stub(bar, previous):
            bar = Bar(max(bar.start, previous.end), self.following(bar).end)
        usual, self.state.step = self.state.step, bar.end - previous.end
        if self.state.step <= max(_LONGEST_HOLIDAY, 4 * usual):
            return bar, 0.0
        return bar, self.state.step / (usual if usual >= 6 * DAY else DAY * 7 / 5) - 1

    def following(self, bar: Bar) -> Bar:
        return self._at(bar.end)

    def next_traded(self, bar: Bar) -> Bar:
        is_friday = self._calendar is None and bar.end % _WEEK == _SUNDAY - DAY
        rests = is_friday and bar.end - self.state.saturday > _FRIDAYS_REMEMBERED
        return self._at(bar.end + 2 * DAY * rests)

    def overdue(self, ts: float, patience: float) -> float:
        bar = self._at(ts)
        # With no calendar, leave room for a weekend and the holidays around it.
        for _ in range(int(patience // DAY) + (0 if self._calendar else 4)):
            bar = self.following(bar)
        return bar.end

    def _is_stub(self, bar: Bar, previous: Bar) -> bool:
        """Whether the bar is only the first hours of the next trading day."""
        if self._calendar:  # The close has moved later since the last bar was stored.
            return bar.start < previous.end < bar.end
        # On a Sunday, a market that trades on Fridays but not on Saturday is opening its week.
        trades_fridays = bar.start - self.state.friday < _FRIDAYS_REMEMBERED
        return bar.start % _WEEK == _SUNDAY and previous.end < bar.start and trades_fridays

    def _at(self, ts: float) -> Bar:
        if self._calendar is None:
            return Bar(ts - ts % DAY, ts - ts % DAY + DAY)
        session = self._calendar.stretch_at(ts)[2]
        return Bar(session.open, session.close)


def follow_plainly(starts: Floats, ends: Floats, calendar: Calendar | None) -> NDArray[np.bool_]:
    """Which of these daily bars `Days` takes as they are, with no gap. The first is not one."""
    previous = np.r_[math.nan, ends[:-1]]
    plain: NDArray[np.bool_] = (previous <= starts) & (ends - previous <= _LONGEST_HOLIDAY)
    if calendar is None:
        plain &= (starts % _WEEK != _SUNDAY) | (previous == starts)
    return plain


class ExchangeHours:
    """Intraday bars counted from each opening, and cut short by each close."""

    def __init__(self, length: int, calendar: Calendar) -> None:
        self._length = length
        self._calendar = calendar
        self._foreseen = Bar(0.0, 0.0)
        self._closes = -math.inf  # When the trading that it lies in ends.

    def enter(self, ts: float, previous: Bar | None) -> tuple[Bar, float]:
        bar = self._foreseen
        if not bar.start <= ts < bar.end:
            bar = self._at(ts)
        if previous is None or previous.end == bar.start:
            return bar, 0.0
        missed = self._calendar.trading_seconds(previous.end, bar.start) / self._length
        if (
            missed
            and self._calendar.trading_seconds(previous.end, bar.day) < bar.day - previous.end
        ):
            bar = replace(bar, slot=NIGHT)
        if missed and bar.slot == NIGHT:  # Hours in which feeds may be shut are part of the night.
            missed = self._calendar.expected.trading_seconds(previous.end, bar.start) / self._length
        return bar, missed

    def following(self, bar: Bar) -> Bar:
        start, length = bar.end, self._length
        slot = bar.slot + length
        if bar is self._foreseen and start + length <= self._closes and length <= slot < DAY:
            self._foreseen = Bar(start, start + length, bar.day, slot)
        else:
            self._foreseen, self._closes = self._at(start), self._calendar.stretch_at(start)[1]
        return self._foreseen

    next_traded = following

    def overdue(self, ts: float, patience: float) -> float:
        return self._calendar.overdue(ts, patience)

    def _at(self, ts: float) -> Bar:
        opened, closes, session = self._calendar.stretch_at(ts)
        length, day = self._length, session.open
        start = opened + (ts - opened) // length * length if ts > opened else opened
        # The first hours of a session longer than a day take the slots of any other evening.
        slot = int(start - (day if day >= session.close - DAY else session.close - DAY)) % DAY
        if start == opened and not self._calendar.is_open(opened - 1):
            slot = NIGHT if opened == day else LUNCH
        return Bar(start, start + length if start + length < closes else closes, day, slot)


class ObservedHours:
    """Intraday bars on the UTC grid. A long gap that ends when an earlier one did is a night."""

    def __init__(self, length: int, state: TimetableState) -> None:
        self._length = length
        self.state = state
        self._day_length = statistics.median_high(state.day_lengths or [math.nan])

    def enter(self, ts: float, previous: Bar | None) -> tuple[Bar, float]:
        start = ts - ts % self._length
        if previous is None:
            self.state.resumed = [start]
            return self._at(start), 0.0
        gap = start - previous.end
        if gap >= SHORTEST_NIGHT:
            recurs = any(_same_time_of_day(start, earlier) for earlier in self.state.resumed)
            day_length = previous.end - self.state.resumed[-1] if self.state.resumed else 0.0
            self.state.resumed = [*self.state.resumed, start][-_NIGHTS_KEPT:]
            if recurs:
                self.state.day_lengths = [*self.state.day_lengths, day_length][-_NIGHTS_KEPT:]
                self.state.opened = start
                self._day_length = statistics.median_high(self.state.day_lengths)
                return Bar(start, start + self._length, start, NIGHT), 0.0
        return self._at(start), gap / self._length

    def following(self, bar: Bar) -> Bar:
        expected = self._at(bar.end)
        return replace(expected, slot=NIGHT) if bar.end == self._closes() else expected

    def next_traded(self, bar: Bar) -> Bar:
        if bar.end != self._closes():
            return self._at(bar.end)
        is_friday = (bar.end - 1) % _WEEK // DAY == _SUNDAY // DAY - 2
        opens = self.state.opened + (3 if is_friday else 1) * DAY
        return Bar(opens, opens + self._length, opens, NIGHT)

    def overdue(self, ts: float, patience: float) -> float:
        closes = self._closes()
        if ts + patience > closes:
            return ts + 4 * DAY + patience  # Tonight may be the start of a long weekend.
        return ts + patience

    def _closes(self) -> float:
        """NaN until a night has been seen."""
        return self.state.opened + self._day_length

    def _at(self, start: float) -> Bar:
        slot = (start - self.state.opened) % DAY
        return Bar(start, start + self._length, start - slot, int(slot))


def _same_time_of_day(one: float, other: float) -> bool:
    apart = (one - other) % DAY
    return min(apart, DAY - apart) <= _CLOCK_CHANGE


def timetable(
    length: int, calendar: Calendar | None, state: TimetableState | None = None
) -> Timetable:
    state = state or TimetableState()
    if length == DAY:
        return Days(calendar, state)
    return ExchangeHours(length, calendar) if calendar else ObservedHours(length, state)


def trading_dates(times: Floats, calendar: Calendar | None) -> Floats:
    """For times in order, the midnight UTC that begins the date of each one's daily bar."""
    days, zone = (
        Days(calendar, TimetableState()),
        ZoneInfo(calendar.timezone if calendar else "UTC"),
    )
    dates, done, bar = np.empty(len(times)), 0, None
    while done < len(times):
        bar = days.enter(float(times[done]), bar)[0]
        until = int(np.searchsorted(times, bar.end))
        dates[done:until] = day_number(datetime.fromtimestamp(bar.end - 1, zone).date()) * DAY
        done = until
    return dates
