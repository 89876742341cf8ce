"""When the wall clock may close a bar."""

import pytest

from agents.stages.idle import event_time
from tests.support.engines import START, engine


def instrument(delay, **settings):
    """One whose only tick was at 00:00:50, and arrived `delay` seconds later."""
    made = engine(bars="1m", grace=2, **settings)
    made.tick("X", START + 50, 100.0, received=START + 50 + delay)
    return made.instruments["X"]


@pytest.mark.parametrize("delay", [0, -20, 900])
def test_a_live_or_delayed_feed_gets_its_whole_bar_and_its_grace(delay):
    assert event_time(instrument(delay), START + 62 + delay) is None
    assert event_time(instrument(delay), START + 63.5 + delay) == START + 62.5


def test_history_has_its_last_bar_closed_after_a_pause_and_is_never_called_quiet():
    old = instrument(1e8)
    assert event_time(old, old.received + 4) is None
    assert event_time(old, old.received + 1e4) == START + 62
    old.advance(START + 62, [])
    assert event_time(old, old.received + 1e5) is None


def test_a_closed_market_needs_no_clock_input():
    closed = engine(bars="1m", calendar="XNYS")
    closed.tick("X", START + 21 * 3600 - 5, 100.0, received=START + 21 * 3600 - 5)
    closed.advance("X", START + 22 * 3600)
    assert event_time(closed.instruments["X"], START + 38 * 3600) is None
