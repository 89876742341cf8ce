"""The engine, for Python programs."""

import math
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from os import PathLike
from pathlib import Path
from typing import Any, Self, Unpack

import msgspec
import numpy as np

from tailwatch import saving
from tailwatch.inputs import Prices, SettingValues, is_pandas, settings_of, source_of, warn
from tailwatch.monitor.config.section import nearest
from tailwatch.monitor.engine.portfolio.books.positions import decode_position
from tailwatch.monitor.engine.portfolio.books.status import BookStatus, book_status
from tailwatch.monitor.engine.portfolio.engine import PortfolioEngine
from tailwatch.monitor.engine.replay import Replay
from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.events import Event, Forecast
from tailwatch.monitor.market.feeds.values import shown
from tailwatch.monitor.market.ticks import (
    MAX_SYMBOL_LENGTH,
    Announcement,
    BarClose,
    Dividend,
    KnownDate,
    Refusal,
    Roll,
    Split,
    Tick,
)
from tailwatch.monitor.outputs.faults import FaultLog
from tailwatch.monitor.state import copied
from tailwatch.preparing import prepare
from tailwatch.studies.scenarios import with_periods

Time = datetime | date | np.datetime64 | str | float
Row = tuple[str, Time, float] | tuple[str, Time, float, float, float]


class Monitor:
    """The engine that the workers run, fed by hand. The environment is not read.

    Args:
        config: A TOML file.
        **settings: Those of the configuration file, which they override.

    Examples:
        >>> from arch.data import sp500
        >>> monitor = Monitor(books={"macro": {"positions": {"SPX": 100}}})
        >>> events = list(monitor.run(sp500.load()["Close"]["2008":"2008-10-14"].rename("SPX")))
        >>> events = monitor.position("macro", "SPX", "2008-10-15T14:00Z", 200, price=970)
        >>> events = monitor.tick("SPX", "2008-10-15T19:00Z", 920)
        >>> book = monitor.book("macro")
        >>> round(book.value), round(book.pnl)
        (184000, -12801)
    """

    def __init__(
        self, config: str | PathLike[str] | None = None, **settings: Unpack[SettingValues]
    ) -> None:
        self._settings = chosen = settings_of(config, settings)
        self._run = Replay(with_periods(chosen), prepare(chosen), FaultLog())

    def tick(
        self,
        symbol: str,
        ts: Time,
        price: float,
        high: float | None = None,
        low: float | None = None,
    ) -> list[Event]:
        """Take one price, and return the events that it causes.

        Args:
            symbol: The instrument's name.
            ts: A datetime, a date, ISO 8601 text or seconds since 1970; in UTC if it has no zone.
            price: In the instrument's own unit. One that cannot be used gives a `Rejected` event.
            high: The bar's high, if the price is the close of a finished bar.
            low: Likewise, its low.

        Examples:
            >>> [event.code for event in Monitor().tick("ACME", "2024-03-04", -1.0)]
            ['bad_price']
        """
        is_known = type(symbol) is str and symbol in self._run.engine.instruments
        if not (is_known and type(ts) is type(price) is float and high is None):
            symbol, ts, price = _tick((symbol, ts, price, high, low))
        return self._run.tick(symbol, ts, price, time.time())

    def run(self, ticks: "Iterable[Row] | Prices") -> Iterator[Event]:
        """Take a history, yield its events, and close the last bars.

        Args:
            ticks: A pandas Series or DataFrame, long or wide, or a path, read as the commands read
                a file. Or else (symbol, time, price) rows, oldest first, which may go on with a
                high and a low.

        Examples:
            >>> from arch.data import sp500
            >>> closes = sp500.load()["Close"]["2008-06":"2008-09-12"].rename("SPX")
            >>> *_, last = Monitor().run(closes)
            >>> last.symbol, round(last.price, 2)
            ('SPX', 1251.7)
        """
        given: Any = ticks
        if not (is_pandas(given) or isinstance(given, str | PathLike)):
            return self._run.run(map(_tick, given), time.time())
        source = source_of(given, self._settings)
        warn(*source.notes)
        return self._run.run(source.ticks(), time.time(), source.announcements)

    def position(
        self, book: str, symbol: str, ts: Time, quantity: float, price: float | None = None
    ) -> list[Event]:
        """Set a position. Its mark and alerts come with a member's next price, or with `flush`.

        `book` shows it at once.

        Args:
            book: A name in the setting `books`.
            symbol: It need not be listed in the book.
            ts: From when it is held.
            quantity: All the units that are held, and not the change; negative when short.
            price: At which the change was dealt. Unset, the last price.
        """
        self._check_book(book)
        symbol, at, size = _tick((symbol, ts, quantity))
        dealt = None if price is None else _tick((symbol, ts, price))[2]
        if not all(map(math.isfinite, (at, size, dealt or 0.0))):
            raise TailwatchError(f"a position's time, quantity and price must be finite: {symbol}")
        message = {"book": book, "symbol": symbol, "quantity": size, "price": dealt}
        change = decode_position(None, msgspec.json.encode(message), at)
        if isinstance(change, Refusal):
            raise TailwatchError(change.reason)
        return self._run.position(change)

    def split(self, symbol: str, ts: Time, ratio: float) -> list[Event]:
        """Announce a split.

        Args:
            symbol: The instrument's name.
            ts: From when prices are of the new shares.
            ratio: New shares for each old one, such as 4, or 0.1 for a reverse split.
        """
        return self._announce(Split(*_tick((symbol, ts, ratio))), "a ratio above zero", 0)

    def dividend(self, symbol: str, ts: Time, cash: float) -> list[Event]:
        """Announce a dividend.

        Args:
            symbol: The instrument's name.
            ts: The ex-date.
            cash: For each share, in the unit of its price.
        """
        return self._announce(Dividend(*_tick((symbol, ts, cash))), "cash above zero", 0)

    def roll(self, symbol: str, ts: Time, price: float) -> list[Event]:
        """Announce a future's roll.

        Args:
            symbol: The instrument's name.
            ts: From when prices are of the next contract.
            price: That contract's last price before then.
        """
        return self._announce(Roll(*_tick((symbol, ts, price))), "a price", -math.inf)

    def known_date(self, symbol: str, ts: Time, factor: float | None = None) -> list[Event]:
        """Announce news, such as earnings, which widens the forecast of its bar.

        Args:
            symbol: The instrument's name.
            ts: When the news comes.
            factor: What volatility is multiplied by. Unset, it is learned from earlier dates.
        """
        try:
            value = KnownDate.value_of("learn" if factor is None else factor)
        except ValueError as error:
            raise TailwatchError(str(error)) from None
        return self._announce(KnownDate(*_tick((symbol, ts, value))), "a factor", -math.inf)

    def _announce(self, each: Announcement, needed: str, above: float) -> list[Event]:
        if not (above < each.value < math.inf and math.isfinite(each.ts)):
            raise TailwatchError(
                f"a {each.kind} needs a time and {needed}, not {each.ts}, {each.value:g}"
            )
        return self._run.with_books(self._run.engine.announce(each))

    def flush(self) -> list[Event]:
        """Close every open bar."""
        return self._run.flush()

    def forecast(self, symbol: str, bar: str | None = None) -> Forecast | None:
        """The newest forecast, or None. Its VaR and ES are log returns, positive for a loss.

        Args:
            symbol: The instrument's name.
            bar: A length that the symbol makes, such as "1d". Unset, its shortest.
        """
        instrument = self._run.engine.instruments.get(symbol)
        if instrument is None:
            return None
        by_bar = {series.name: series for series in instrument.series}
        if bar is not None and bar not in by_bar:
            raise TailwatchError(f"{symbol} has no {bar!r} bars, only {', '.join(by_bar)}")
        return (by_bar[bar] if bar else instrument.series[0]).last

    def book(self, name: str) -> BookStatus | None:
        """The book after every price and position so far; None before its first close.

        Asking changes nothing, and no event is lost to it.

        Args:
            name: A name in the setting `books`.

        Returns:
            Value, P&L, VaR and ES in the book's currency, with its limits and positions.
        """
        self._check_book(name)
        key, run = f"book:{name}", self._run
        twin = PortfolioEngine(run.engine.settings, [key], {key: copied(run.portfolios.state[key])})
        twin.advance(math.inf)
        return book_status(twin.books[name])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the settings and all that has been learnt to one file. Open bars stay open.

        Args:
            path: The file, which is replaced whole or not at all.

        Examples:
            >>> import tempfile
            >>> monitor = Monitor(window=500)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     monitor.save(f"{folder}/monitor.bin")
            ...     monitor = Monitor.load(f"{folder}/monitor.bin")
        """
        saving.save(Path(path), self._settings, self._run.snapshot())

    @classmethod
    def load(cls, path: str | PathLike[str], **settings: Unpack[SettingValues]) -> Self:
        """A monitor that gives the events that the saved one would have.

        Args:
            path: A file that `save` wrote. The `history` files that it names are read again.
            **settings: These replace the saved ones, as when a worker restarts.
        """
        saved, state = saving.load(Path(path))
        monitor = cls(**{**saved, **settings})
        monitor._run.resume(state)
        return monitor

    def _check_book(self, name: str) -> None:
        if name not in (books := self._settings.books):
            hint = nearest(str(name), [*books]) if books else "add it to the setting `books`"
            raise TailwatchError(f"there is no book {name!r}; {hint}")


def _tick(row: Any) -> Tick:
    try:
        symbol, ts, price, *extremes = row
        high, low = extremes or (None, None)
    except (TypeError, ValueError):
        raise TailwatchError(f"a tick is (symbol, time, price), not {shown(row)}") from None
    if not (
        isinstance(symbol, str) and 0 < len(symbol) <= MAX_SYMBOL_LENGTH and symbol.isprintable()
    ):
        raise TailwatchError(f"a symbol is text of 1 to {MAX_SYMBOL_LENGTH} printable characters")
    try:
        price = (
            float(price)
            if high is None or low is None
            else BarClose(price, float(high), float(low))
        )
        # numpy's kind of string cannot be written as JSON.
        return str(symbol) if isinstance(symbol, np.str_) else symbol, _seconds(ts), price
    except (TypeError, ValueError, OverflowError) as error:
        raise TailwatchError(f"cannot read the time {ts!r} and price {price!r}: {error}") from None


def _seconds(ts: Any) -> float:
    if type(ts) is float or type(ts) is int:
        return float(ts)
    if isinstance(ts, datetime) and ts.tzinfo:
        return ts.timestamp()
    if isinstance(ts, np.datetime64):
        ts = ts.astype("datetime64[us]").item()
    when = datetime.fromisoformat(ts) if isinstance(ts, str) else ts
    if not isinstance(when, date):
        return float(when)
    when = when if isinstance(when, datetime) else datetime(when.year, when.month, when.day)
    return (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()
