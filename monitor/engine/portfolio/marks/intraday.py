"""When a book's marks are made, among its closes."""

import math
from collections.abc import Iterator
from itertools import chain

from msgspec import field

from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.books.jumps import ProvisionalJump
from tailwatch.monitor.engine.portfolio.books.ledger import Ledger
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.books.restatements import Stake
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.books.watch import BookWatch
from tailwatch.monitor.engine.portfolio.marks.early_trades import EarlyTrade, set_back
from tailwatch.monitor.engine.portfolio.marks.marker import Marker, MarkerState
from tailwatch.monitor.engine.portfolio.marks.market_clock import (
    LONGEST_DELAY,
    Arrival,
    MarketClock,
)
from tailwatch.monitor.engine.portfolio.marks.tape import Tape, TapeState
from tailwatch.monitor.events import Event
from tailwatch.monitor.state import State


class IntradayState(State):
    tape: TapeState = field(default_factory=TapeState)
    arrivals: list[Arrival] = []
    marker: MarkerState = field(default_factory=MarkerState)
    # Whether the last close was published: nothing is marked within a warm-up.
    live: bool = False
    spans_night: bool = False


class Intraday:
    """Marks and closes come in the order of their event times, however their inputs arrive."""

    def __init__(
        self,
        close: BookView,
        ledgers: dict[str, Ledger],
        watch: BookWatch,
        jumps: dict[str, ProvisionalJump],
        stakes: dict[str, Stake],
        state: IntradayState,
    ) -> None:
        self.state, self._ledgers, self._watch, self._jumps = state, ledgers, watch, jumps
        self._settings, self._stakes, self._closed_at = close.settings, stakes, close.ts
        self.tape = Tape(close.spec.clocks, close.settings.mark_every, state.tape)
        self._early: list[EarlyTrade] = []  # From just before a close until just after it.
        self._clock = MarketClock(state.arrivals)
        state.tape.changes = [change for change in state.tape.changes if change.book in ledgers]
        self.marker = Marker(close, ledgers, watch, jumps, stakes, state.marker)

    def quote(self, quote: Quote, wall: float | None = None, delay: float | None = None) -> None:
        if self.tape.add_quote(quote) and wall is not None:
            self._clock.note(quote.ts, wall, delay)

    def prime(self, quote: Quote) -> None:
        """A new member's newest price, which its first trade needs whenever that was made."""
        self.marker.prime(quote)
        self.tape.add_quote(quote)

    def cover_again(self) -> None:
        """A member has joined, which the last mark may have had to leave out."""
        last = self.state.marker.last
        self.state.tape.owed |= bool(self.state.live and last and last.uncovered)

    def is_past(self, ts: float) -> bool:
        """Whether a later mark has been made. A worker's marks do not wait for a close."""
        return self.state.tape.marked_at > ts

    def reach(self, ts: float) -> list[Event]:
        """With no wall clock: the input has come to `ts`. Marks after a close wait for it."""
        return [*chain(*self._marks_before(min(ts, self.tape.next_close)), *self._overflow())]

    def steps_to(self, passed: float) -> Iterator[list[Event]]:
        """All that arrived before the wall time `passed` is here. No close holds a mark up."""
        clock, is_live = self._clock, self.state.live
        if is_live:
            clock.note(self._closed_at, passed)
        passed -= self._settings.mark_wait
        until = clock.reached(passed)
        now = clock.in_silence(passed) if is_live else -math.inf
        # Only what is of the last hour moves the clock on: anything older may be history too.
        if self.tape.holds_any(max(until, now - LONGEST_DELAY), now):
            clock.note(until := now, passed)
        yield from self._marks_before(until)
        yield from self._overflow()

    def advance(self, ts: float) -> list[Event]:
        """Nothing more will come up to `ts`: make the marks that far, whatever close is due."""
        ts = self.tape.end if ts == math.inf else ts
        return [*chain(*self._marks_before(ts + self._settings.mark_every))]

    def before_close(self, as_of: float) -> list[Event]:
        """The marks up to a close, which takes in whatever is left."""
        tape, state, events = self.tape, self.state, [*chain(*self._marks_before(as_of))]
        on_time = state.live and tape.next_mark == as_of
        items = tape.take(as_of, close=True)
        self.marker.reach(as_of)
        if not state.live:
            self.marker.note(items)
        elif items and self.marker.take(items, as_of) and on_time:
            events += self._publish(as_of)
        self._early = set_back(state.marker.early, state.marker.dealings, as_of)
        return events

    def after_close(self, close: BookView, row: float, live: bool, spans_night: bool) -> None:
        state = self.state
        state.live, state.spans_night = live, spans_night
        self.tape.closed(row, close.ts)
        self._closed_at, state.tape.owed = close.ts, live and self.is_past(close.ts)
        # The close has booked these at its own prices, and they go on from there.
        carried = [
            EarlyTrade(each.change.at_last_price(), None)
            for each in state.marker.dealings.values()
            if each.change.ts > close.ts
        ]
        carried += self._early
        before, self._early = state.marker, []
        fits = before.fits.after(close.ts)
        state.marker = MarkerState(before.prices, fits=fits, jumps=before.jumps)
        self.marker = Marker(
            close,
            self._ledgers,
            self._watch,
            self._jumps,
            self._stakes,
            state.marker,
            carried,
            self.tape.next_close,
        )

    def _marks_before(self, until: float) -> Iterator[list[Event]]:
        while self.state.live and (ts := self.tape.next_mark) < until:
            yield self._mark(ts)

    def _overflow(self) -> Iterator[list[Event]]:
        while len(self.state.tape.quotes) > self._settings.max_held:
            yield self._mark(self.tape.next_mark)

    def _mark(self, ts: float) -> list[Event]:
        items, next_close = self.tape.take(ts), self.tape.next_close
        self.marker.reach(ts)
        moved = self.marker.take(items, next_close=next_close)
        moved = moved or self.state.tape.owed or ts >= self.state.tape.due
        for item in items:
            if isinstance(item, PositionChange) and item.ts <= next_close < math.inf:
                self._ledgers[item.book].forget_before(item)
        return self._publish(ts) if moved and self.state.live else []

    def _publish(self, ts: float) -> list[Event]:
        events = self.marker.mark(ts, self.state.spans_night)
        self.tape.marked(ts, self.marker.due)
        return events
