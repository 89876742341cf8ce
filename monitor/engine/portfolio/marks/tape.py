"""Prices and position changes that wait for their mark, in event-time order."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Mapping
from heapq import merge
from operator import attrgetter

from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.alignment.clock import BarClock
from tailwatch.monitor.engine.portfolio.books.ledger import MAX_PENDING
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.state import State

_TIME = attrgetter("ts")


class TapeState(State):
    quotes: list[Quote] = []
    changes: list[PositionChange] = []
    newest: dict[str, Quote] = {}
    # By the bar time of each row to come, when the last of its bars that have a price will end.
    closes: dict[float, float] = {}
    closed_row: float = -math.inf
    # No mark is made before this time.
    next_from: float = -math.inf
    marked_at: float = -math.inf
    # The last mark is out of date, though no price or position has come.
    owed: bool = False
    # When it will be: a doubt that kept an alert back runs out.
    due: float = math.inf


class Tape:
    """Marks fall on a grid of `every` seconds, and each takes in all up to its own time.

    Whatever comes after its mark has been made goes into the next one.
    """

    def __init__(self, clocks: Mapping[str, BarClock], every: float, state: TapeState) -> None:
        self._clocks, self._every, self.state = clocks, every, state

    @property
    def next_close(self) -> float:
        """When the book's open bar ends, as far as its members' prices tell. Else infinity."""
        closes = self.state.closes
        return closes[min(closes)] if closes else math.inf

    @property
    def next_mark(self) -> float:
        """The time of the first mark that has something to take in. Else infinity."""
        state = self.state
        first = min(
            state.quotes[0].ts if state.quotes else math.inf,
            state.changes[0].ts if state.changes else math.inf,
            state.next_from if state.owed else state.due,
        )
        return first if first == math.inf else self._on_grid(max(first, state.next_from))

    @property
    def end(self) -> float:
        """The time by which all that is waiting may be marked."""
        state = self.state
        return max([state.next_from, *map(_TIME, (*state.quotes[-1:], *state.changes[-1:]))])

    def add_quote(self, quote: Quote) -> bool:
        """False for a repeat."""
        state = self.state
        quotes, before = state.quotes, state.newest.get(quote.symbol)
        if before and quote.ts <= before.ts:
            if quote.serial <= before.serial:
                return False
            if quote.ts < before.ts:  # The instrument has given up a time that was far ahead.
                quotes[:] = [q for q in quotes if q.symbol != quote.symbol or q.ts <= quote.ts]
        if before is None or quote.end != before.end:
            self._expect_close(quote)
        state.newest[quote.symbol] = quote
        if quotes and quote.ts < quotes[-1].ts:
            insort(quotes, quote, key=_TIME)
        else:
            quotes.append(quote)
        return True

    def add_change(self, change: PositionChange) -> None:
        """Past the bound, the furthest ahead is left to count from its close."""
        insort(self.state.changes, change, key=_TIME)
        del self.state.changes[MAX_PENDING:]

    def take(self, until: float, close: bool = False) -> list[Quote | PositionChange]:
        """All up to `until`, a price before a change of the same time.

        A price at the very time of a `close` is the next bar's first.
        """
        quotes, changes = self.state.quotes, self.state.changes
        priced = (bisect_left if close else bisect_right)(quotes, until, key=_TIME)
        changed = bisect_right(changes, until, key=_TIME)
        taken: list[Quote | PositionChange] = [*quotes[:priced]]
        if changed:
            taken = list(merge(taken, changes[:changed], key=_TIME))
        del quotes[:priced], changes[:changed]
        return taken

    def holds_any(self, after: float, until: float) -> bool:
        """Whether a price or change between these times is waiting."""
        return any(
            bisect_right(items, after, key=_TIME) < bisect_right(items, until, key=_TIME)
            for items in (self.state.quotes, self.state.changes)
        )

    def marked(self, ts: float, due: float) -> None:
        state = self.state
        state.due = due
        state.marked_at, state.next_from, state.owed = ts, ts + self._every / 2, False

    def closed(self, row: float, as_of: float) -> None:
        state = self.state
        state.closes = {ts: end for ts, end in state.closes.items() if ts > row}
        state.closed_row, state.next_from = row, max(state.next_from, as_of)
        state.due = math.inf

    def drop(self, symbol: str) -> Quote | None:
        """Expect no close of a member that leaves. Returns its newest price."""
        state, clock = self.state, self._clocks[symbol]
        if (last := state.newest.pop(symbol, None)) and state.closes.pop(clock(last.end), None):
            for quote in state.newest.values():
                self._expect_close(quote)
        return last

    def _expect_close(self, quote: Quote) -> None:
        clock, closes = self._clocks.get(quote.symbol), self.state.closes
        if clock and (row := clock(quote.end)) > self.state.closed_row:
            closes[row] = max(closes.get(row, quote.end), quote.end)

    def _on_grid(self, ts: float) -> float:
        """In whole microseconds, so that a grid of 100 ms has no rounding noise."""
        step = round(self._every * 1e6)
        return -(-round(ts * 1e6) // step) * step / 1e6
