"""The time under which a member's bar is joined with the others'."""

import math
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from monitor.config.section import DAY
from monitor.market.calendars import get_calendar

_EPOCH = date(1970, 1, 1)
_SATURDAY = 5


@dataclass(frozen=True)
class BarClock:
    """Turns the end of a bar into its bar time.

    Exchanges close at different hours, so daily bars are joined by trading date, and their time
    is the UTC midnight that ends that date. A lag skips weekends, except on a 24/7 calendar.
    Shorter bars are counted from each exchange's opening, so where the members' calendars are
    `mixed` their ends are rounded up to the UTC grid.
    """

    length: int
    calendar: str | None
    lag: int
    mixed: bool

    def __call__(self, end: float) -> float:
        if self.length < DAY:
            return float(math.ceil(end / self.length) * self.length) if self.mixed else end
        day = self._trading_day(end - 1)
        for _ in range(self.lag):
            day += 1
            while self.calendar != "24/7" and (_EPOCH.weekday() + day) % 7 >= _SATURDAY:
                day += 1
        return float((day + 1) * DAY)

    def _trading_day(self, ts: float) -> int:
        if self.calendar is None:
            return int(ts // DAY)
        zone = ZoneInfo(get_calendar(self.calendar).timezone)
        return (datetime.fromtimestamp(ts, zone).date() - _EPOCH).days
