"""The one engine behind `demo`, `replay`, `backtest` and `run`: ticks in, events out."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.engine.admission import refuse_time, rejected, tick_text
from tailwatch.monitor.engine.contract_quotes import ContractQuotes
from tailwatch.monitor.engine.instrument.instrument import Held, Instrument, InstrumentState
from tailwatch.monitor.engine.instrument.plain_bars import turn_bar
from tailwatch.monitor.engine.instrument.quotes import Holding, Quote
from tailwatch.monitor.engine.instrument.warmup import History, warm_up
from tailwatch.monitor.events import Event, Forecast
from tailwatch.monitor.market.calendars import get_calendar
from tailwatch.monitor.market.ticks import Announcement, Refusal
from tailwatch.monitor.pricing.contracts import Contracts

# A tick, when it arrived, and the message that held it.
Arrival = tuple[str, float, float, float, bytes | None]
# Is given the symbol and the exception behind each `internal_error`, to log.
OnFault = Callable[[str, Exception], None]

_FAULTS = (ArithmeticError, ValueError, LookupError)
_NO_EVENTS = Refusal("malformed", "this is a contract; announce the event for its underlying")


class Engine:
    """Every instrument of one partition, or of one replay."""

    def __init__(
        self, settings: Settings, history: History | None = None, on_fault: OnFault | None = None
    ) -> None:
        self.settings = settings
        self.instruments: dict[str, Instrument] = {}
        # Forecasts made while warming up, until the caller takes them: books need them too.
        self.past: list[Forecast] = []
        # Likewise the prices of the symbols that they hold.
        self.quotes: list[tuple[int, Quote]] = []
        self._history = history or {}
        self._on_fault = on_fault
        self._held: dict[str, Holding] = {}
        self.contracts = Contracts(settings)
        self._quoted = ContractQuotes(settings, self.contracts, self._held, self._history)
        check_calendars(settings)

    @property
    def symbols(self) -> list[str]:
        """All that have a state: the instruments, and the contracts that have been quoted."""
        return [*self.instruments, *self._quoted.states]

    def knows(self, symbol: str) -> bool:
        return symbol in self.instruments or symbol in self._quoted.states

    def tick(self, symbol: str, ts: float, price: float, received: float = math.inf) -> list[Event]:
        return self.consume([(symbol, ts, price, received, None)])

    def consume(self, arrivals: Iterable[Arrival]) -> list[Event]:
        out: list[Event] = []
        find, skew = self.instruments.get, self.settings.max_clock_skew
        for symbol, ts, price, received, message in arrivals:
            instrument = find(symbol)
            if (
                instrument is not None
                and (state := instrument.state).latest <= ts < instrument.until
                and instrument.floor < price < instrument.ceiling
                and ts <= received + skew
            ):
                if not (
                    instrument.low <= price <= instrument.high
                    and ts < instrument.sample_at
                    and type(price) is float
                ):
                    price = instrument.measure(ts, price)
                if instrument.held:
                    self._pass_on(instrument, instrument.held, (ts, price, message), received, out)
                else:
                    state.latest = ts
                    state.price = price
                    state.received = received
            else:
                self._handle((symbol, ts, price, received, message), out)
        return out

    def announce(self, each: Announcement) -> list[Event]:
        """Take a known date, or a split, dividend or roll before or soon after it happens."""
        instrument = self._instrument(each.symbol)
        if instrument is None:
            refusal = _NO_EVENTS if self._quoted.takes(each.symbol) else self._full()
            return [rejected(f"{each.symbol}:{each.ts!r}", refusal, None, each.symbol)]
        out: list[Event] = []
        self._guarded(instrument, (each.ts, each.value, None), out, instrument.announce, each)
        return out

    def warm_up(self, symbol: str) -> list[Event]:
        """Take all of a new symbol's history now, where its first tick would take what is older."""
        out: list[Event] = []
        if self._quoted.takes(symbol):
            self._quoted.warm_up(symbol)
        elif symbol in self._history and (new := self._instrument(symbol)):
            self._guarded(new, (math.inf, math.nan, None), out, self._warm_up, new, math.inf)
        return out

    def hold(self, symbol: str, bar: str) -> None:
        """From now on, put each of the symbol's prices among the `quotes`, for this bar."""
        self._held.setdefault(symbol, Holding(set(), self.quotes)).bars.add(bar)
        if instrument := self.instruments.get(symbol):
            instrument.held = self._held[symbol]

    def repeat_quote(self, symbol: str) -> None:
        """Put a contract's last price among the `quotes` again, for a book that is new to it."""
        self._quoted.repeat(symbol)
        if instrument := self.instruments.get(symbol):
            self._quoted.relay(instrument)

    def advance(self, symbol: str, ts: float) -> list[Event]:
        """Tell one symbol that its event time has reached `ts`, which closes idle bars."""
        out: list[Event] = []
        if instrument := self.instruments.get(symbol):
            self._guarded(instrument, (ts, instrument.price, None), out, instrument.advance, ts)
        return out

    def flush(self) -> list[Event]:
        """Close every open bar, as at the end of a file."""
        out: list[Event] = []
        for instrument in self.instruments.values():
            self._guarded(
                instrument, (instrument.latest, instrument.price, None), out, instrument.flush
            )
        return out

    def snapshot(self, symbols: Iterable[str] | None = None) -> dict[str, InstrumentState]:
        """The state of some instruments, or of all. Encode it before the next tick."""
        chosen, quoted = self.symbols if symbols is None else symbols, self._quoted.states
        return {symbol: quoted.get(symbol) or self.instruments[symbol].state for symbol in chosen}

    def resume(self, snapshot: Mapping[str, InstrumentState]) -> None:
        """Take these states over, keeping what still applies under the present settings."""
        for symbol, state in snapshot.items():
            if self._quoted.takes(symbol):
                self._quoted.resume(symbol, state)
            else:
                self._start(symbol, state)

    def _instrument(self, symbol: str) -> Instrument | None:
        """None for a contract that has no model, and when there is no room."""
        is_new = symbol not in self.instruments and not self._quoted.takes(symbol)
        if is_new and len(self.instruments) < self.settings.max_symbols:
            self._start(symbol)
        return self.instruments.get(symbol)

    def _start(self, symbol: str, state: InstrumentState | None = None) -> None:
        settings = self.settings.instrument(symbol)
        self.instruments[symbol] = Instrument(symbol, settings, self._held.get(symbol), state)

    def _full(self) -> Refusal:
        limit = self.settings.max_symbols
        return Refusal("too_many_symbols", f"there are {limit} symbols already; raise max_symbols")

    def _handle(self, arrival: Arrival, out: list[Event]) -> None:
        symbol, ts, price, received, message = arrival
        instrument = self.instruments.get(symbol) or self._instrument(symbol)
        if instrument is None and self._quoted.takes(symbol):
            return out.extend(self._quoted.tick(*arrival))
        if instrument is None:
            message = message or tick_text(symbol, ts, price)
            return out.append(rejected(f"{symbol}:{ts!r}:{price!r}", self._full(), message, symbol))
        state, tick = instrument.state, (ts, price, message)
        skew = self.settings.max_clock_skew
        try:
            if ts <= received + skew and turn_bar(instrument, ts, price, out):
                state.received = received
                return self._quoted.relay(instrument)
        except _FAULTS as error:
            return self._report(instrument, tick, error, out)
        if refusal := refuse_time(ts, received, skew, state.latest):
            return instrument.reject(tick, refusal, out)
        if state.latest == -math.inf and symbol in self._history:
            self._guarded(instrument, tick, out, self._warm_up, instrument, ts)
        newest = instrument.newest
        try:
            instrument.tick(ts, price, message, out)
        except _FAULTS as error:
            self._report(instrument, tick, error, out)
        if instrument.newest != newest:
            state.received = received
            self._quoted.relay(instrument)
        return None

    def _pass_on(
        self, instrument: Instrument, held: Holding, tick: Held, received: float, out: list[Event]
    ) -> None:
        """Store a held symbol's calm tick, and quote it."""
        state, (ts, price, _) = instrument.state, tick
        is_newest = ts > state.latest and not state.waiting
        state.latest, state.price = ts, price
        try:
            held.send(instrument.series, state.quotes, ts, price, None, len(out))
        except _FAULTS as error:
            self._report(instrument, tick, error, out)
        if is_newest:
            state.received = received
            self._quoted.relay(instrument)

    def _warm_up(self, instrument: Instrument, now: float, out: list[Event]) -> None:
        is_read = self.settings.books or self.settings.groups
        warm_up(instrument, self._history[instrument.symbol], now, self.past if is_read else None)
        out += [series.last for series in instrument.series if series.last]
        self._quoted.relay(instrument)

    def _guarded(
        self,
        instrument: Instrument,
        tick: Held,
        out: list[Event],
        step: Callable[..., None],
        *given: Any,
    ) -> None:
        """One symbol's trouble must not stop the others, nor stop the worker at every start."""
        try:
            step(*given, out)
        except _FAULTS as error:
            self._report(instrument, tick, error, out)

    def _report(
        self, instrument: Instrument, tick: Held, error: Exception, out: list[Event]
    ) -> None:
        refusal = Refusal("internal_error", f"this tick met a fault in Tailwatch: {error!r}")
        instrument.reject(tick, refusal, out)
        instrument.until, instrument.is_plain = -math.inf, False
        if self._on_fault:
            self._on_fault(instrument.symbol, error)


def check_calendars(settings: Settings) -> None:
    """Fail now, not at some symbol's first tick, on a calendar that does not exist."""
    names = {settings.calendar, *(own.get("calendar") for own in settings.instruments.values())}
    for name in filter(None, names):
        get_calendar(name)
