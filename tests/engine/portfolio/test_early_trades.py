"""A trade that is marked while earlier closes wait counts in its own bar, and in no other."""

import pytest

from tailwatch.monitor.engine.portfolio.events import BookForecast
from tests.support.trading_day import hour, marks, opened, play, restarted, trade


def closes(events):
    return [event.to_json() for event in events if type(event) is BookForecast]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("price", [None, 100.75])
@pytest.mark.parametrize("currency", [None, "EUR"])
def test_closes_are_those_of_a_run_in_which_no_member_lagged(currency, price, restart):
    book = {"positions": {"A": {"quantity": 10, "currency": currency}, "B": 1}, "fx": {"EUR": "FX"}}
    steps = [
        step
        for day in range(4)
        for step in (
            ("A", hour(9, day), 100 + day / 2),
            ("FX", hour(9, day), 1.25 + day / 500),
            ("B", hour(9, day), 50 + day / 10),
            trade("A", hour(10, day), 30 - 7 * day, price=price),
            ("A", hour(11, day), 100.25 + day / 2),
            trade("A", hour(12, day), 5 + day, price=price),
            ("A", hour(13, day), 100.1 + day / 2),
            ("FX", hour(13, day), 1.251 + day / 500),
        )
    ]
    lagging = [step for step in steps if type(step) is tuple and step[0] == "B"]
    run = opened(**book)
    events = play(run, *(step for step in steps if step not in lagging), flush=False)
    events += run.portfolios.advance(hour(14, 3))
    assert marks(events)[-1].ts.timestamp() >= hour(13, 3)
    assert closes(events) == []
    events += play(restarted(run) if restart else run, *lagging)
    assert closes(events) == closes(play(opened(**book), *steps))
