"""The engine, for Python programs."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from monitor.config.loading import read_file, validate
from monitor.engine.replay import Replay
from monitor.errors import TailwatchError
from monitor.events import Event, Forecast
from monitor.market.ticks import MAX_SYMBOL_LENGTH, Split
from tailwatch.preparing import prepare

Time = datetime | date | str | float


class Monitor:
    """The engine that the workers run, fed by hand.

    `settings` are those of the configuration file, and override `config`. The environment is not
    read. Times are datetimes, dates, ISO 8601 text or seconds since 1970, in UTC if no zone.

    >>> monitor = Monitor(bars="1d", model="gjr-evt")
    >>> monitor.tick("SPX", "2008-10-14", 998.01)
    []
    """

    def __init__(self, config: str | PathLike[str] | None = None, **settings: Any) -> None:
        chosen = validate((read_file(Path(config)) if config else {}) | settings)
        self._run = Replay(chosen, prepare(chosen))

    def tick(self, symbol: str, ts: Time, price: float) -> list[Event]:
        """Take one price. A price that cannot be used gives a `Rejected` event."""
        return self._run.feed([_tick(symbol, ts, price)], _now())

    def run(self, ticks: Iterable[tuple[str, Time, float]]) -> Iterator[Event]:
        """Take (symbol, time, price) rows, oldest first, and close the last bars."""
        return self._run.run((_tick(*row) for row in ticks), _now())

    def split(self, symbol: str, ts: Time, ratio: float) -> list[Event]:
        """Announce that from `ts` on each share is `ratio` shares."""
        if not 0 < ratio < float("inf"):
            raise TailwatchError(f"a split's ratio must be above zero, not {ratio}")
        return self._run.engine.split(Split(*_tick(symbol, ts, ratio)))

    def flush(self) -> list[Event]:
        """Close every open bar."""
        return self._run.flush()

    def forecast(self, symbol: str, bar: str | None = None) -> Forecast | None:
        """The newest forecast, on the symbol's shortest bar unless one is named."""
        instrument = self._run.engine.instruments.get(symbol)
        chosen = (
            (each for each in instrument.series if bar in (None, each.name)) if instrument else ()
        )
        return next((series.last for series in chosen), None)


def _now() -> float:
    return datetime.now(UTC).timestamp()


def _tick(symbol: str, ts: Time, price: float) -> tuple[str, float, float]:
    if not (
        isinstance(symbol, str) and 0 < len(symbol) <= MAX_SYMBOL_LENGTH and symbol.isprintable()
    ):
        raise TailwatchError(f"a symbol is 1 to {MAX_SYMBOL_LENGTH} printable characters")
    try:
        when = datetime.fromisoformat(ts) if isinstance(ts, str) else ts
        if isinstance(when, date):
            when = when if isinstance(when, datetime) else datetime(when.year, when.month, when.day)
            when = (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()
        return symbol, float(when), float(price)
    except (TypeError, ValueError) as error:
        raise TailwatchError(f"cannot read the time {ts!r} and price {price!r}: {error}") from None
