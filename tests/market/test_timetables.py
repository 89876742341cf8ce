"""Stepping from bar to bar finds the bars that the calendar does."""

import pytest

from tailwatch.monitor.market.calendars import get_calendar
from tailwatch.monitor.market.timetables import timetable
from tests.support.engines import at


@pytest.mark.parametrize("length", [900, 2400, 14_400])
@pytest.mark.parametrize("name", ["XNYS", "XHKG", "24/5", "24/7"])
def test_the_bar_that_follows_is_the_one_that_a_fresh_timetable_gives(name, length):
    calendar = get_calendar(name)
    hours = timetable(length, calendar)
    bar = hours.enter(at("2024-10-28T15:00"), None)[0]
    while bar.end < at("2024-12-02"):  # Past a change of the clocks, a holiday and a half day.
        expected = timetable(length, calendar).following(bar)
        bar = hours.following(bar)
        assert bar == expected
