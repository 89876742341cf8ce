"""What groups and books are told of one engine's instruments."""

from array import array
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec import Struct, field

from tailwatch.monitor.engine.engine import Engine
from tailwatch.monitor.engine.instrument.quotes import Quote, quote
from tailwatch.monitor.engine.portfolio.spec import specs
from tailwatch.monitor.events import Event, Forecast
from tailwatch.monitor.state import FloatArray, State


class PastBar(NamedTuple):
    """A forecast that was made while warming up, and is not published."""

    forecast: Forecast


class MemberHistory(Struct, frozen=True):
    """A series' residuals by the end of their bars, its last forecast, and its newest price."""

    ends: list[float]
    residuals: list[float]
    last: Forecast
    quote: Quote | None


class PastResiduals(State, gc=False):
    ends: FloatArray = field(default_factory=lambda: array("d"))
    values: FloatArray = field(default_factory=lambda: array("f"))


class FeedState(State, gc=False):
    """One symbol's: the books that have been sent it, and by bar length what others would need."""

    # Those that have asked for it, and those whose settings name it.
    books: list[str] = []
    listed: list[str] = []
    residuals: dict[str, PastResiduals] = {}


class MemberFeed:
    """`routes` names, by symbol, the aggregators that read it.

    A book may come to hold any symbol, so each one's residuals are kept at the books' bar lengths.
    `owed` are the symbols that changed settings have put in a book, each with that book.
    """

    def __init__(self, engine: Engine) -> None:
        self.state: dict[str, FeedState] = {}
        self.routes: dict[str, list[str]] = {}
        self.owed: set[tuple[str, str]] = set()
        self._engine, self._specs = engine, specs(engine.settings)
        self._windows: dict[str, int] = {}
        for name, spec in self._specs.items():
            for symbol in (*spec.members, *sorted(spec.quoted)):
                self._route(symbol, name)
            if spec.kind == "book":
                window = engine.settings.books[spec.name].window
                self._windows[spec.bar] = max(window, self._windows.get(spec.bar, 0))

    def resume(self, states: Mapping[str, FeedState | None]) -> None:
        """None is for a symbol that had a model before there were any books."""
        for symbol, stored in states.items():
            listed = self._listed(symbol)
            if stored or listed:
                state = self.state[symbol] = stored or FeedState()
                state.books = [name for name in state.books if name in self._specs]
                state.listed = [name for name in state.listed if name in listed]
                self.owed |= {(symbol, name) for name in listed if self.is_new(symbol, name)}
                for name in state.books:
                    self._route(symbol, name)

    def is_new(self, symbol: str, aggregator: str) -> bool:
        state = self.state.get(symbol)
        sent = state and (aggregator in state.books or aggregator in state.listed)
        return aggregator in self._specs and not sent

    def subscribe(self, symbol: str, aggregator: str) -> MemberHistory | None:
        """Send a book a symbol from now on. Returns its past, if it has one.

        A contract has none: its last quote comes again with the next news.
        """
        if not self.is_new(symbol, aggregator):
            return None
        state, spec = self._state_of(symbol), self._specs[aggregator]
        (state.listed if spec.reads(symbol) else state.books).append(aggregator)
        self.owed.discard((symbol, aggregator))
        self._route(symbol, aggregator)
        self._engine.repeat_quote(symbol)
        bar = spec.bar
        instrument = self._engine.instruments.get(symbol)
        series = next((s for s in instrument.series if s.name == bar), None) if instrument else None
        if instrument is None or series is None or series.last is None:
            return None
        past = state.residuals.get(bar) or PastResiduals()
        newest = quote(series, instrument.state.quotes, instrument.latest, instrument.price, None)
        return MemberHistory(past.ends.tolist(), past.values.tolist(), series.last, newest)

    def with_news(self, events: list[Event]) -> Iterator[Event | PastBar | Quote]:
        """The events of the engine's last step, with what only groups and books see, in order."""
        engine = self._engine
        past, quotes, engine.past = engine.past, engine.quotes.copy(), []
        engine.quotes.clear()
        if self._windows:
            for forecast in (*past, *events):
                if type(forecast) is Forecast and forecast.bar in self._windows:
                    self._remember(forecast)
        yield from map(PastBar, past)
        told = 0
        for place, each in quotes:
            if told < place:
                yield from events[told:place]
                told = place
            if each.symbol not in self.state:
                self._state_of(each.symbol)
            yield each
        yield from events[told:]

    def _route(self, symbol: str, aggregator: str) -> None:
        readers, spec = self.routes.setdefault(symbol, []), self._specs[aggregator]
        if aggregator not in readers:
            readers.append(aggregator)
        if spec.kind == "book":
            self._engine.hold(symbol, spec.bar)

    def _listed(self, symbol: str) -> list[str]:
        readers = (self._specs[name] for name in self.routes.get(symbol, ()))
        return [each.aggregator for each in readers if each.kind == "book" and each.reads(symbol)]

    def _state_of(self, symbol: str) -> FeedState:
        if symbol not in self.state:
            self.state[symbol] = FeedState(listed=self._listed(symbol))
        return self.state[symbol]

    def _remember(self, forecast: Forecast) -> None:
        state = self._state_of(forecast.symbol)
        past = state.residuals.get(forecast.bar) or state.residuals.setdefault(
            forecast.bar, PastResiduals()
        )
        # A warm-up's last bar comes twice.
        kept = bisect_left(past.ends, (forecast.retracted_from or forecast.as_of).timestamp())
        del past.ends[kept:], past.values[kept:]
        if forecast.residual is not None:
            past.ends.append(forecast.as_of.timestamp())
            past.values.append(forecast.residual)
            excess = max(len(past.ends) - self._windows[forecast.bar], 0)
            del past.ends[:excess], past.values[:excess]
