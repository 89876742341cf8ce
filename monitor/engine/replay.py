"""Instruments, groups and books in one process, with no broker between them."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.engine.contract_quotes import modelled_from
from tailwatch.monitor.engine.engine import Engine, OnFault
from tailwatch.monitor.engine.instrument.instrument import InstrumentState
from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.instrument.warmup import History
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.engine import PortfolioEngine, PortfolioState
from tailwatch.monitor.engine.portfolio.member_feed import FeedState, MemberFeed, PastBar
from tailwatch.monitor.events import Event, Forecast
from tailwatch.monitor.market.ticks import Announcement, Tick
from tailwatch.monitor.state import State

_BATCH = 500
_YEAR = 366 * DAY


class ReplayState(State):
    instruments: dict[str, InstrumentState]
    members: dict[str, FeedState]
    portfolios: PortfolioState
    newest: float


class Replay:
    """Hands the instruments' forecasts and prices straight to the groups and books."""

    def __init__(
        self, settings: Settings, history: History | None = None, on_fault: OnFault | None = None
    ) -> None:
        self.engine = Engine(settings, history, on_fault)
        self.members = MemberFeed(self.engine)
        self.portfolios = PortfolioEngine(settings)
        self._ticking = modelled_from(history or {})
        self.portfolios.expect(self._ticking)
        self._newest = math.nan

    def snapshot(self) -> ReplayState:
        """Encode it before the next tick."""
        engine = self.engine
        return ReplayState(
            engine.snapshot(), self.members.state, self.portfolios.state, self._newest
        )

    def resume(self, state: ReplayState) -> None:
        """Into a new replay, keeping what still applies under its settings."""
        self.engine.resume(state.instruments)
        self.members.resume(state.members)
        self.portfolios = PortfolioEngine(self.engine.settings, state=state.portfolios)
        self.portfolios.expect(self._ticking)
        self.portfolios.requests += sorted(self.members.owed)
        self._newest = state.newest

    def feed(self, ticks: Iterable[Tick], now: float = math.inf) -> list[Event]:
        """Run ticks that have no arrival time.

        A simulation may run on past `now`, so only a leap of a year beyond it is a bad clock.
        """
        arrivals = [(symbol, ts, price, self._latest(ts, now), None) for symbol, ts, price in ticks]
        return self._serve() + self.with_books(self.engine.consume(arrivals))

    def tick(self, symbol: str, ts: float, price: float, now: float) -> list[Event]:
        """As `feed`, for one."""
        arrivals = ((symbol, ts, price, self._latest(ts, now), None),)
        return self._serve() + self.with_books(self.engine.consume(arrivals))

    def warm_up(self, advance: Callable[[float], None] = lambda share: None) -> list[Event]:
        """Bring the groups and books to the end of the history, as a worker's first ticks would."""
        events = self._serve()
        # Contracts' quotes go first, since the last member's bars close the book.
        for symbol in sorted(self.members.routes, key=self._has_bars):
            events += self.with_books(self.engine.warm_up(symbol))
            advance(1 / len(self.members.routes))
        return events + self.portfolios.flush()

    def flush(self) -> list[Event]:
        return self.with_books(self.engine.flush()) + self.portfolios.flush()

    def position(self, change: PositionChange) -> list[Event]:
        """Its mark is made once the prices have passed its time."""
        return self.portfolios.position(change) + self._serve()

    def _latest(self, ts: float, now: float) -> float:
        """The latest time that a tick may have. If `ts` is no later, it is noted."""
        newest = self._newest
        latest = math.inf if newest != newest else now if now > newest + _YEAR else newest + _YEAR
        if ts <= latest and not ts <= newest:
            self._newest = ts
        return latest

    def _has_bars(self, symbol: str) -> bool:
        return not self.engine.contracts.contract(symbol).quoted

    def _serve(self) -> list[Event]:
        """Send the books the symbols that they have asked for."""
        if not self.portfolios.requests:
            return []
        events = []
        requests, self.portfolios.requests = self.portfolios.requests, []
        for symbol, aggregator in requests:
            if history := self.members.subscribe(symbol, aggregator):
                events += self.portfolios.history(aggregator, history)
        return events + self.with_books([])

    def with_books(self, events: list[Event]) -> list[Event]:
        """The engine's events, among what groups and books make of its forecasts and prices."""
        portfolios = self.portfolios
        if not (portfolios.books or portfolios.groups):
            return events
        out: list[Event] = []
        for item in self.members.with_news(events):
            if isinstance(item, Quote):
                out += portfolios.reach(item)
                portfolios.quote(item)
            elif isinstance(item, PastBar):
                out += portfolios.bar(item.forecast, past=True)
            else:
                out.append(item)
                if isinstance(item, Forecast) and item.symbol in self.members.routes:
                    out += portfolios.bar(item)
        return out

    def run(
        self,
        ticks: Iterable[Tick],
        now: float = math.inf,
        splits: Iterable[Announcement] = (),
        positions: Iterable[PositionChange] = (),
    ) -> Iterator[Event]:
        """Every event of a finite stream, those of its last bars included."""
        for split in splits:
            yield from self.engine.announce(split)
        for change in positions:
            yield from self.position(change)
        remaining = iter(ticks)
        while batch := list(itertools.islice(remaining, _BATCH)):
            yield from self.feed(batch, now)
        yield from self.flush()


def replay(settings: Settings, ticks: Iterable[Tick]) -> Iterator[Event]:
    return Replay(settings).run(ticks)
