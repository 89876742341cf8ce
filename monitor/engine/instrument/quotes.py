"""The screened prices of a held symbol, which books are marked from."""

from typing import NamedTuple

from msgspec import Struct

from tailwatch.monitor.engine.instrument.series import Series
from tailwatch.monitor.events import LateAnnouncement
from tailwatch.monitor.state import State


class Quote(Struct, frozen=True, gc=False, array_like=True):
    """One price, in the bar of length `bar` that ends at `end`. `serial` tells repeats.

    `volatility` is for one whole bar from `ts`. Since the last close one share has become `split`
    shares, each of which has earned `cash`.
    """

    symbol: str
    bar: str
    ts: float
    serial: int
    price: float
    end: float
    volatility: float
    split: float = 1.0
    cash: float = 0.0
    # What else the jump to this price might be.
    might_be: str | None = None
    # The last close has proved to be a bad print.
    retracts: bool = False
    # It stands for a whole bar, as in a file of daily closes, so its time is no moment of trading.
    whole_bar: bool = False
    # Events of earlier bars that have been announced since the last close.
    late: tuple[LateAnnouncement, ...] = ()


class QuoteState(State, gc=False):
    serial: int = 0
    previous: dict[str, float] = {}  # By bar length, the time of the last one.


class Holding(NamedTuple):
    """The bar lengths at which books hold a symbol, and where its quotes go.

    Each comes after the number of events that its step had made by then.
    """

    bars: set[str]
    quotes: list[tuple[int, Quote]]

    def send(
        self,
        every: list[Series],
        state: QuoteState,
        ts: float,
        price: float,
        might_be: str | None,
        place: int,
    ) -> None:
        """Quote the newest tick at each bar length that is held."""
        for series in every:
            if series.name in self.bars and (found := quote(series, state, ts, price, might_be)):
                self.quotes.append((place, found))


def quote(
    series: Series, state: QuoteState, ts: float, price: float, might_be: str | None
) -> Quote | None:
    """None until the series has a forecast, since no book can hold it before."""
    bars, last = series.state.bars, series.last
    closed, previous = bars.closed, state.previous.get(series.name)
    state.serial, state.previous[series.name] = state.serial + 1, ts
    if bars.open is None or closed is None or last is None:
        return None
    return Quote(
        series.symbol,
        series.name,
        ts,
        state.serial,
        price,
        bars.open.end,
        last.volatility * series.live_ratio(ts, price),
        bars.split or 1.0,
        bars.dividend - bars.roll,
        might_be,
        series.state.news.retracted_from is not None,
        ts == bars.open.start and previous == closed.start,
        series.state.news.late,
    )
