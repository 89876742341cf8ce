"""A book's members since its last close: their newest prices and volatilities."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.alignment.member_bars import LateEvent, late_event
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.stats.portfolio.valuation import Market


class Adjustment(NamedTuple):
    """One share of the last close has become `split` shares, each of which has earned `cash`."""

    split: float = 1.0
    cash: float = 0.0

    def worth(self, price: float) -> float:
        """What that share has come to."""
        return self.split * (price + self.cash)


UNADJUSTED = Adjustment()
_NO_MEMBER = 0, math.inf, 0.0


def adjustment(steps: Iterable[tuple[float, float]]) -> Adjustment:
    """Of several bars' splits and cash, oldest first."""
    split, cash = 1.0, 0.0
    for own_split, own_cash in steps:
        split, cash = split * own_split, cash / own_split + own_cash
    return Adjustment(split, cash)


class LivePrices:
    """`state` has, by symbol, the last quote of each bar that the book has yet to close on.

    `worths` has, for each member, what a share of the close has come to. `late` has the events
    before the close that were announced after it, and is replaced when one comes.
    """

    def __init__(self, close: BookView, state: dict[str, list[Quote]]) -> None:
        self.state, self._close = state, close
        self._members = {
            symbol: (place, bar.ts, bar.volatility)
            for place, (symbol, bar) in enumerate(close.bars.items())
            if bar
        }
        self._prices, self.worths = close.market.prices.copy(), close.market.prices.copy()
        self._scales = np.ones(len(close.bars))  # Volatilities, over the close's forecasts.
        self.adjustments: dict[str, Adjustment] = {}
        self.late: dict[str, tuple[LateEvent, ...]] = {}
        stored = [quote for quotes in state.values() for quote in quotes]
        state.clear()
        for quote in stored:
            self.take(quote)

    def take(self, quote: Quote) -> bool:
        """True if the price has changed, or an event has been announced late."""
        symbol, price = quote.symbol, quote.price
        place, closed, volatility = self._members.get(symbol, _NO_MEMBER)
        if quote.end <= closed:
            return False
        quotes, worth = self.state.get(symbol), price
        if quotes is None:
            quotes = self.state[symbol] = [quote]
        elif quotes[-1].end >= quote.end or not _is_adjusted(quotes[-1]):
            quotes[-1] = quote  # An earlier bar's quote is of use only for its split and cash.
        else:
            quotes.append(quote)
        if len(quotes) > 1 or _is_adjusted(quote):
            self.adjustments[symbol] = adjustment((each.split, each.cash) for each in quotes)
            worth = self.adjustments[symbol].worth(price)
        moved = price != self._prices.item(place)
        self._prices[place], self.worths[place] = price, worth
        self._scales[place] = quote.volatility / volatility if volatility else 1.0
        return bool(quote.late and self._note_late(symbol, closed)) or moved

    def market(self, unmoved: Collection[str] = ()) -> Market:
        """At the newest prices and volatilities, but with the `unmoved` as at the close."""
        close, prices, scales = self._close.market, self._prices.copy(), self._scales.copy()
        for place, _, _ in map(self._members.__getitem__, unmoved):
            prices[place], scales[place] = close.prices[place], 1.0
        return close.stretched(scales, prices)

    def _note_late(self, symbol: str, closed: float) -> bool:
        told = (late_event(each) for quote in self.state[symbol] for each in quote.late)
        late = tuple(event for event in told if event.ts < closed)
        if late == self.late.get(symbol, ()):
            return False
        self.late = self.late | {symbol: late}
        return True

    def worth(self, symbol: str) -> float | None:
        return self.worths.item(self._members[symbol][0]) if symbol in self._members else None

    def price(self, symbol: str) -> float | None:
        return self._prices.item(self._members[symbol][0]) if symbol in self._members else None

    def newest(self, symbol: str) -> Quote | None:
        quotes = self.state.get(symbol)
        return quotes[-1] if quotes else None

    def doubtful(
        self, symbols: list[str], ts: float
    ) -> tuple[list[str], list[str], dict[str, str]]:
        """Those that are stale, those with no price since the close, and those that have jumped."""
        patience, stale, unquoted, jumps = self._close.settings.stale_after, [], [], {}
        for symbol in symbols:
            if quotes := self.state.get(symbol):
                priced_at = quotes[-1].ts
                if might_be := quotes[-1].might_be:
                    jumps[symbol] = might_be
            else:
                priced_at = self.priced_at(symbol)
                unquoted.append(symbol)
            if ts - priced_at > patience:
                stale.append(symbol)
        return stale, unquoted, jumps

    def priced_at(self, symbol: str) -> float:
        latest = self.newest(symbol) or self._close.bars[symbol]
        return latest.ts if latest else 0.0


def _is_adjusted(quote: Quote) -> bool:
    return quote.split != 1 or quote.cash != 0 or bool(quote.late)
