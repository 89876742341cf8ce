"""Contracts' own quotes since a book's last close, each fitted to the market of its moment.

So an option that was quoted at ten moves with its underlying at noon, at the volatility of ten.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.alignment.rows import AlignedBars
from tailwatch.monitor.engine.portfolio.books.fits import carried, fitted_to
from tailwatch.monitor.engine.portfolio.books.moves import splits
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.marks.prices import LivePrices, adjustment
from tailwatch.monitor.pricing.contract import Fit, Fitted, Snapshot
from tailwatch.monitor.state import State

# Marks run ahead of a close by a bar or two, unless a file is being sent at full speed.
_MOST_KEPT = 1000


class FittedQuote(State, gc=False):
    """`beside` is its main factor's price at the time, if that had a recent one.

    No close falls between `ts` and `until`.
    """

    ts: float
    price: float
    until: float
    fit: Fit | None = None
    beside: float | None = None
    whole_bar: bool = False


class LiveFitsState(State):
    """By symbol, the last quote of each bar that the book has yet to close on."""

    quotes: dict[str, list[FittedQuote]] = {}
    # The time that the newest prices stand for.
    now: float = -math.inf
    # Those whose last quote came while their main factor's price was old.
    early: list[str] = []

    def reach(self, ts: float) -> None:
        self.now = max(self.now, ts)

    def note(self, quote: Quote, until: float = -math.inf) -> None:
        own = self.quotes.setdefault(quote.symbol, [])
        own.append(FittedQuote(quote.ts, quote.price, until, whole_bar=quote.whole_bar))
        del own[:-_MOST_KEPT]

    def after(self, close: float) -> "LiveFitsState":
        later = {name: [q for q in own if q.ts >= close] for name, own in self.quotes.items()}
        later = {name: own for name, own in later.items() if own}
        return LiveFitsState(later, self.now, [name for name in self.early if name in later])


class LiveFits:
    def __init__(self, close: BookView, prices: LivePrices, state: LiveFitsState) -> None:
        self._close, self._prices, self.state = close, prices, state
        self._contracts = close.spec.contracts
        self._fits = {s: fit for s, own in state.quotes.items() if (fit := _newest_fit(own))}

    def takes(self, symbol: str) -> bool:
        """Whether a symbol's prices are a contract's quotes, and not a member's."""
        is_member = symbol in self._close.snapshot.places
        return not is_member and bool(self._contracts.contract(symbol).quoted)

    def snapshot(self) -> Snapshot:
        close, adjustments = self._close, self._prices.adjustments.items()
        opened, market = close.snapshot, self._prices.market()
        ts, fitted = max(close.ts, self.state.now), close.fitted
        if adjustments:
            now = opened.moved(market, ts, fitted)
            earned = {s: each.worth(now.price(s)) - now.price(s) for s, each in adjustments}
            fitted = carried(close, now, {s: each.split for s, each in adjustments}, earned)
        fitted = Fitted(
            {**fitted.fits, **self._fits}, fitted.deliverables, fitted.earned, opened, ts
        )
        return opened.moved(market, ts, fitted)

    def take(self, quotes: list[Quote]) -> list[str]:
        """Fit quotes of one moment, and refit any that came early. Returns those that moved."""
        close, state = self._close, self.state
        if not (quotes or state.early):
            return []
        due = {symbol for symbol in state.early if self._factor_age(symbol) <= self._patience}
        for quote in {each.symbol: each for each in quotes}.values():
            if quote.ts >= close.ts - close.snapshot.bar:
                beside = self._prices.newest(self._factor(quote.symbol))
                state.note(quote, beside.end if beside else -math.inf)
                due.add(quote.symbol)
        if not due:
            return []
        late = sorted(symbol for symbol in due if self._last(symbol).ts < close.ts)
        usable = sorted(s for s in due - {*late} if self._factor_age(s) >= -self._patience)
        fits = self._fitted(late, close.snapshot) | self._fitted(usable, self.snapshot())
        early = {symbol for symbol in usable if self._factor_age(symbol) > self._patience}
        state.early = sorted({*state.early} - due | early)
        for symbol in sorted(due):
            self._keep(symbol, fits.get(symbol), symbol in early)
        return [symbol for symbol in fits if not self._is_whole_bar(symbol)]

    @property
    def fits(self) -> dict[str, Fit]:
        return {**self._close.fitted.fits, **self._fits}

    def last_quotes(self, symbols: Iterable[str]) -> dict[str, tuple[float, float]]:
        """The time and price of each one's, unless that is from before the close."""
        quotes = ((symbol, self._last(symbol)) for symbol in symbols)
        return {s: (each.ts, each.price) for s, each in quotes if each.ts >= self._close.ts}

    def is_fitted_since(self, symbol: str, ts: float) -> bool:
        return any(each.ts >= ts for each in self.state.quotes.get(symbol, [])[-1:])

    def refit(self, member: str, since: float) -> None:
        """The quotes that were fitted beside a bad print are fitted again, by the next `take`."""
        beside = (s for s in self.state.quotes if member in self._contracts.contract(s).factors)
        wrong = {symbol for symbol in beside if self.is_fitted_since(symbol, since)}
        self.state.early = sorted({*self.state.early, *wrong})

    def _keep(self, symbol: str, fit: Fit | None, early: bool) -> None:
        own = self.state.quotes[symbol]
        last = own[-1]
        last.fit, last.beside = fit, None if early else self._prices.price(self._factor(symbol))
        if not (fit or early or last.whole_bar):
            own.pop()
        elif len(own) > 1 and own[-2].ts <= last.ts < own[-2].until:
            del own[-2]
        self._fits.pop(symbol, None)
        if newest := _newest_fit(own):
            self._fits[symbol] = newest

    @property
    def _patience(self) -> float:
        return self._close.settings.stale_after

    def _fitted(self, symbols: list[str], snapshot: Snapshot) -> dict[str, Fit]:
        quotes = [(symbol, self._last(symbol).price) for symbol in symbols]
        return fitted_to(quotes, snapshot, self._contracts)

    def _last(self, symbol: str) -> FittedQuote:
        return self.state.quotes[symbol][-1]

    def _factor(self, symbol: str) -> str:
        return (*self._contracts.contract(symbol).factors, symbol)[0]

    def _factor_age(self, symbol: str) -> float:
        """How much older the price of its main factor is than its own last quote."""
        factor = self._factor(symbol)
        known = factor in self._close.bars
        return self._last(symbol).ts - self._prices.priced_at(factor) if known else math.inf

    def _is_whole_bar(self, symbol: str) -> bool:
        beside = self._prices.newest(self._factor(symbol))
        return self._last(symbol).whole_bar or bool(beside and beside.whole_bar)


def at_close(close: BookView, row: AlignedBars, state: LiveFitsState) -> BookView:
    """What `close` held, at the row's prices.

    A quote that is as new as its main factor's last price is the contract's closing price.
    """
    if not (row.published or close.fitted.fits or state.quotes):
        return close
    bars = {**close.bars, **{symbol: own[-1] for symbol, own in row.bars.items()}}
    end, contracts = replace(close, bars=bars, ts=max(close.ts, row.as_of)), close.spec.contracts
    fitted = _through_events(close, row, end)
    fits, closing = {**fitted.fits}, []
    for symbol, own in state.quotes.items():
        if quotes := [each for each in own if each.ts < row.as_of]:
            if newest := _newest_fit(quotes):
                fits[symbol] = newest
            last, bar = quotes[-1], bars.get((*contracts.contract(symbol).factors, symbol)[0])
            in_step = last.whole_bar or bar is None or last.beside in (None, bar.price)
            if in_step and last.ts >= close.ts:
                closing.append((symbol, last.price))
    fitted = replace(fitted, fits=fits)
    if closing:
        fits |= fitted_to(closing, replace(end.snapshot, fitted=fitted), contracts)
    return replace(end, fitted=fitted)


def _newest_fit(quotes: list[FittedQuote]) -> Fit | None:
    return next((each.fit for each in reversed(quotes) if each.fit), None)


def _through_events(close: BookView, row: AlignedBars, end: BookView) -> Fitted:
    """A split that is met while warming up is already in the terms that are configured."""
    ratios: defaultdict[str, float] = defaultdict(lambda: 1.0)
    for split in splits(close, row):
        ratios[split.symbol] *= 1.0 if split.past else split.ratio
    earned = {
        symbol: adjustment((bar.split or 1.0, bar.cash) for bar in bars).worth(price) - price
        for symbol, bars in row.bars.items()
        if any(bar.split or bar.cash for bar in bars)
        for price in [bars[-1].price]
    }
    return carried(close, end.snapshot, ratios, earned) if ratios or earned else close.fitted
