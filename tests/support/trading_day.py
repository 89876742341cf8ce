"""Daily books with a past, and a day of prices and trades to run through them."""

from functools import cache

import numpy as np

from tailwatch.monitor.config.loading import validate
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.events import BookMark
from tailwatch.monitor.engine.replay import Replay
from tailwatch.monitor.state import copied
from tests.support.engines import DAY, START
from tests.support.portfolios import of_type, shocks

PAST = 90
TODAY = START + PAST * DAY
SYMBOLS = ("A", "B", "C", "FX")
LAST = {"A": 100.0, "B": 50.0, "C": 20.0, "FX": 1.25}


def hour(hours, day=0):
    return TODAY + day * DAY + hours * 3600


@cache
def past():
    """Closes that move by 1% a day, and end at `LAST`."""
    walks = np.cumsum(shocks(PAST, len(SYMBOLS), 0.8, seed=3).clip(-2.2, 2.2), axis=1) / 100
    return [
        (symbol, START + index * DAY, float(LAST[symbol] * np.exp(walk[index] - walk[-1])))
        for index in range(PAST)
        for symbol, walk in zip(SYMBOLS, walks, strict=True)
    ]


def settings_for(books, **more):
    usual = {"bars": "1d", "model": "ewma-normal", "calibrate": False}
    return validate(usual | {"books": books} | more)


def opened(books=None, settings=None, **book):
    """A replay whose books have just closed yesterday."""
    run = Replay(settings_for(books or {"b": book}, **settings or {}))
    run.feed(past())
    for symbol in SYMBOLS:
        run.with_books(run.engine.advance(symbol, TODAY + 60))
    return run


def trade(symbol, ts, quantity, book="b", **fields):
    return PositionChange(book=book, symbol=symbol, ts=ts, quantity=float(quantity), **fields)


def play(run, *items, flush=True):
    """Ticks and position changes, in the order given."""
    events = []
    for item in items:
        events += run.position(item) if isinstance(item, PositionChange) else run.feed([item])
    return events + run.flush() if flush else events


def restarted(run, settings=None):
    twin = Replay(settings or run.engine.settings)
    twin.resume(copied(run.snapshot()))
    return twin


def marks(events, book="b"):
    return [mark for mark in of_type(events, BookMark) if mark.book == book]
