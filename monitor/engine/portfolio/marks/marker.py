"""Marks one book to market, from its last close."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from msgspec import field

from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.alignment.rows import AlignedBars
from tailwatch.monitor.engine.portfolio.books import doubts
from tailwatch.monitor.engine.portfolio.books.fits import refitted
from tailwatch.monitor.engine.portfolio.books.greeks import book_greeks
from tailwatch.monitor.engine.portfolio.books.jumps import ProvisionalJump, without_jumps
from tailwatch.monitor.engine.portfolio.books.ledger import Ledger
from tailwatch.monitor.engine.portfolio.books.limits import Amounts, limit_uses
from tailwatch.monitor.engine.portfolio.books.pnl import passes, position_gains
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.books.report import book_shares, caveat, status_of
from tailwatch.monitor.engine.portfolio.books.restatements import Restated, Stake, restated_close
from tailwatch.monitor.engine.portfolio.books.scenarios import scenario_pnls
from tailwatch.monitor.engine.portfolio.books.valuation import by_symbol
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.books.watch import BookWatch
from tailwatch.monitor.engine.portfolio.events import BookBreach, BookMark, Flag
from tailwatch.monitor.engine.portfolio.marks.artefacts import Artefacts
from tailwatch.monitor.engine.portfolio.marks.blotter import Blotter, Dealings, Key, Trade
from tailwatch.monitor.engine.portfolio.marks.contract_fits import LiveFits, LiveFitsState
from tailwatch.monitor.engine.portfolio.marks.early_trades import EarlyTrade, EarlyTrades
from tailwatch.monitor.engine.portfolio.marks.live_jumps import LiveJump, LiveJumps
from tailwatch.monitor.engine.portfolio.marks.prices import UNADJUSTED, LivePrices, adjustment
from tailwatch.monitor.events import Alert, Event, moment
from tailwatch.monitor.state import State, copied
from tailwatch.monitor.stats.portfolio.risk import ROUNDING

# A symbol that was not listed takes a moment to reach its book.
_UNCOVERED_PATIENCE = 30.0
_FROM_THE_CLOSE = "_retracted", "_close", "_prices", "_fits", "_artefacts", "_restated", "_blotter"


class MarkerState(State):
    prices: dict[str, list[Quote]] = {}
    dealings: dict[Key, Dealings] = {}
    last: BookMark | None = None
    fits: LiveFitsState = field(default_factory=LiveFitsState)
    # The last mark kept an alert back, which even a print at the same price may confirm.
    withheld: bool = False
    jumps: dict[str, LiveJump] = {}
    early: dict[Key, EarlyTrades] = {}


class Marker:
    """Lasts from one close to the next. `jumps` are those that a price may yet retract.

    `due` is when the last mark must be made again, though nothing has come.
    """

    def __init__(
        self,
        close: BookView,
        ledgers: Mapping[str, Ledger],
        watch: BookWatch,
        jumps: Mapping[str, ProvisionalJump],
        stakes: Mapping[str, Stake],
        state: MarkerState,
        carried: Sequence[EarlyTrade] = (),
        next_close: float = math.inf,
    ) -> None:
        """`carried` are changes that were marked before this close came, but are after it."""
        self._published, self._watch, self._jumps, self.state = close, watch, jumps, state
        self._live_jumps, self.due = LiveJumps(close, jumps, state.jumps), math.inf
        self._ledgers, self._stakes = ledgers, stakes
        self._trades: list[Trade] = []
        if carried:
            quotes = state.prices
            fits, state.fits = state.fits, LiveFitsState()
            later = self._live_jumps.rewind()
            for change, prices in carried:
                self._go_back_to(prices or {})
                self.take([change], next_close=math.inf if prices is None else next_close)
            state.fits = fits
            self._go_back_to({})
            self.take(quote for each in quotes.values() for quote in each)
            self._trades.clear()
            self._live_jumps.restore(later)
        # That of the last mark. Another thread may read it.
        self.marked = self.view() if state.last else close

    @cached_property
    def _retracted(self) -> dict[str, ProvisionalJump]:
        quotes = self.state.prices
        return {
            symbol: jump
            for symbol, jump in self._jumps.items()
            if any(each.retracts and each.end > jump.end for each in quotes.get(symbol, [])[-1:])
        }

    @cached_property
    def _close(self) -> BookView:
        return without_jumps(self._published, self._retracted)

    # Many closes, such as a warm-up's, have no mark.
    @cached_property
    def _prices(self) -> LivePrices:
        return LivePrices(self._close, self.state.prices)

    @cached_property
    def _fits(self) -> LiveFits:
        return LiveFits(self._close, self._prices, self.state.fits)

    @cached_property
    def _artefacts(self) -> Artefacts:
        return Artefacts(self._close, self._prices)

    @cached_property
    def _restated(self) -> Restated:
        return restated_close(self._close, self._prices.late, self._ledgers, self._stakes)

    @cached_property
    def _blotter(self) -> Blotter:
        close, state = self._restated.close, self.state.dealings
        return Blotter(close, self._ledgers, self._prices, self._fits, self._live_jumps, state)

    def reach(self, ts: float) -> None:
        """What is taken next is priced as at this time."""
        self.state.fits.reach(ts)

    def note(self, items: Iterable[Quote | PositionChange]) -> None:
        """While nothing is marked, keep the contracts' quotes among these for the next close."""
        contract = self._close.spec.contracts.contract
        for item in items:
            if isinstance(item, Quote) and contract(item.symbol).quoted:
                self.state.fits.note(item)

    def take(
        self,
        items: Iterable[Quote | PositionChange],
        close: float = math.inf,
        next_close: float = math.inf,
    ) -> bool:
        """True if they call for a mark. A change at the very time of a `close` is the close's."""
        prices, blotter, moved = self._prices, self._blotter, False
        members = self._close.snapshot.places
        quoted: list[Quote] = []
        for item in items:
            if isinstance(item, PositionChange):
                moved |= self._fit(quoted) or item.ts < close
                self._trades += filter(None, [self._trade(item, next_close)])
                continue
            if item.symbol not in members and self._fits.takes(item.symbol):
                quoted.append(item)
                continue
            if item.whole_bar:
                self.reach(item.end)
            before = prices.newest(item.symbol) if item.split != 1 else None
            is_split = item.split != 1 and (before is None or before.split != item.split)
            worth, late = prices.worth(item.symbol) if is_split else None, prices.late
            last = prices.price(item.symbol)
            if (prices.take(item) or self.state.withheld) and not item.whole_bar:
                moved |= item.symbol in blotter.watched
            if last is not None and not is_split and self._screen(item, last):
                prices, blotter = self._prices, self._blotter
            elif prices.late is not late:
                del self._restated, self._blotter
                blotter = self._blotter
                blotter.note_late_split(item.symbol)
            if worth is not None:
                blotter.note_split(item.symbol, worth)
        moved |= self._fit(quoted)
        booked = blotter.book_waiting()
        self._trades += booked
        return moved or bool(booked)

    def _trade(self, change: PositionChange, next_close: float) -> Trade | None:
        state, key = self.state, (change.book, change.symbol)
        if change.ts <= next_close and key not in state.early:
            return self._blotter.trade(change)
        if key not in state.early:
            state.early[key] = EarlyTrades(copied(state.dealings.get(key)))
        trade, after = self._blotter.trade(change), state.dealings[key]
        contracts, position = self._close.spec.contracts, after.position
        needed = [*contracts.used_by(change.symbol), *sorted(self._close.settings.rates)]
        for currency in (position.currency, position.funding):
            needed += contracts.rates(currency, self._close.settings)
        prices = {symbol: [*state.prices[symbol]] for symbol in needed if symbol in state.prices}
        is_fitted = change.price is None and bool(contracts.contract(change.symbol).quoted)
        state.early[key].add(EarlyTrade(change, prices), after, is_fitted)
        return trade

    def _go_back_to(self, prices: dict[str, list[Quote]]) -> None:
        self.state.prices = prices
        self._forget_the_close()

    def _forget_the_close(self) -> None:
        for name in _FROM_THE_CLOSE:
            vars(self).pop(name, None)

    def _screen(self, quote: Quote, last: float) -> bool:
        """Follow a member's jumps. True if the close has proved bad, and was made again."""
        symbol, jumps = quote.symbol, self._live_jumps
        if self._prices.newest(symbol) is not quote:
            return False
        is_news = quote.retracts and symbol in self._jumps and symbol not in self._retracted
        latest = jumps.latest(symbol) if is_news else None
        if jump := jumps.take_print(quote, last) or latest:
            self._blotter.retract(symbol, jump)
            self._fits.refit(symbol, jump.ts)
        if is_news:
            self._forget_the_close()
        return is_news

    def _fit(self, quotes: list[Quote]) -> bool:
        """Take contracts' quotes out of the list. True if they move something that is held."""
        fits = self._fits
        if not (quotes or fits.state.early):
            return False
        before, fitted = fits.fits, fits.take(quotes)
        if fitted:
            judged = fits.last_quotes(fitted), quotes, before, fits.snapshot()
            for symbol, jump in self._live_jumps.take_quotes(*judged).items():
                self._blotter.retract(symbol, jump)
        quotes.clear()
        return not self._blotter.watched.isdisjoint(fitted)

    def prime(self, quote: Quote) -> None:
        self._prices.take(quote)

    def view(self) -> BookView:
        """The book as it is now."""
        now, last = self._fits.snapshot(), self.state.last
        return replace(
            self._close,
            ts=max(self._close.ts, last.ts.timestamp() if last else -math.inf),
            positions=self._blotter.held(),
            live=now.market,
            fitted=now.fitted,
            horizon=self._close.spec.days * DAY,
        )

    def mark(self, ts: float, spans_night: bool) -> list[Event]:
        """`spans_night` says that the bar's forecast is for more than its trading time."""
        close, spec = self._close, self._close.spec
        trades, self._trades = self._trades, []
        view = self.marked = replace(self.view(), ts=ts)
        retracted, (gains, held_gains) = self._retracted, self._gains(view)
        # False P&L of earlier bars is taken back, but no limit or VaR is held to that.
        taken_back = -sum(self._restated.mistakes.values(), 0.0)
        taken_back -= sum(jump.booked for jump in retracted.values())
        loss, held_loss = -_total(gains), -_total(held_gains)
        stale, unquoted, jumps = self._prices.doubtful(self._used(view), ts)
        lone = self._live_jumps.lone_quotes(self._blotter.watched, ts)
        uncovered = self._uncovered(view)
        status, reason = status_of(view, uncovered)
        mark = self.state.last = BookMark(
            id=f"book_mark:{spec.key(ts)}",
            book=spec.name,
            bar=spec.bar,
            ts=moment(ts),
            since=moment(close.ts),
            currency=close.settings.currency,
            status=status,
            reason=reason,
            confidence=spec.confidence,
            pnl=taken_back - sum(jump.traded for jump in retracted.values()) - loss,
            hypothetical_pnl=taken_back - held_loss,
            value=view.value,
            gross=view.gross,
            var=view.var,
            es=view.es,
            forecast_var=close.var,
            limits=limit_uses(view, gains),
            stale=tuple(stale),
            uncovered=tuple(uncovered),
            might_be=jumps | dict.fromkeys(lone, doubts.BAD_QUOTE),
            books=book_shares(view),
            scenarios=scenario_pnls(view),
            **book_greeks(view),
        )
        silent = frozenset([*stale, *unquoted])
        sure_loss = loss - max(held_loss, 0.0) * self._artefacts.hedged_share(ts, loss, silent)
        bound = close.judging(ts).var or 0.0
        lagging = sure_loss < loss and sure_loss <= bound
        sure, unsure = view, 0.0
        if lone and (loss > bound or any(use.utilisation > 1 for use in mark.limits)):
            sure, unsure = self._without_a_quote(view, lone, loss)
        hedges = silent if sure_loss < loss else frozenset()
        provisional = self._artefacts.doubts(
            sure, mark, self._blotter, sure_loss - unsure, hedges, jumps
        )
        self.state.withheld = bool(provisional) or (lagging and loss > bound)
        self.due = min(lone.values()) if sure is not view else math.inf
        provisional = doubts.of_risk(view, spans_night) | provisional
        at, watch = spec.at_mark(ts), self._watch
        breach = [] if lagging else self._breach(ts, loss, unsure, mark.might_be, gains)
        return [
            mark,
            *breach,
            *watch.limit_alerts(at, view, mark.limits, gains, trades, provisional, caveat(mark)),
            *watch.trade_alerts(at, trades),
            *watch.flag_alerts(at, watch.state.flags | self._long_uncovered(ts, uncovered)),
            *watch.caveat_alerts(at, view.valuation.caveats),
        ]

    def at_close(self, now: BookView, row: AlignedBars) -> tuple[Amounts, list[Trade]]:
        """What the bar's trades made by its close, and the trades that no mark has shown.

        Each open jump is told its part in that.
        """
        if not self.state.dealings:
            return {}, []
        adjustments = {
            symbol: adjustment((bar.split or 1.0, bar.cash) for bar in bars)
            for symbol, bars in row.bars.items()
        }
        now = now.holding([each.position for each in self.state.dealings.values()])
        gains = by_symbol(self._blotter.gains(now.valuation.lines, adjustments))
        for symbol, jump in self._jumps.items():
            calm = replace(now, bars={**now.bars, symbol: jump.before}).with_fits(jump.fits)
            sound = by_symbol(self._blotter.gains(calm.valuation.lines, adjustments, symbol))
            jump.traded += _total(gains) - _total(sound)
        return gains, self._trades

    def _without_a_quote(
        self, view: BookView, lone: Iterable[str], loss: float
    ) -> tuple[BookView, float]:
        """The book without the lone quote that matters most, and the loss that rests on that.

        Only one is left out: where several have jumped, they bear each other out.
        """
        earlier = {symbol: self._live_jumps.state[symbol].fit for symbol in lone}
        values = view.with_fits(earlier).values
        worst = max(lone, key=lambda s: abs(view.values.get(s, 0.0) - values.get(s, 0.0)))
        sure = view.with_fits({worst: earlier[worst]})
        return sure, max(loss + _total(self._gains(sure, worst)[0]), 0.0)

    def _gains(self, now: BookView, undone: str | None = None) -> tuple[Amounts, Amounts]:
        """By symbol, with the trades and without."""
        held = self._held_gains(now)
        traded = self._blotter.gains(now.valuation.lines, self._prices.adjustments, undone)
        return by_symbol(traded, held), held

    def _held_gains(self, now: BookView) -> Amounts:
        """By symbol, those of the positions held at the close, from the prices that have stood."""
        start = refitted(self._restated.close, now.fitted)
        if any(each.split != UNADJUSTED.split for each in self._prices.adjustments.values()):
            start = start.holding(self._blotter.opening())
        moves = self._prices.worths - start.market.prices
        cash = np.zeros(moves.size)
        for symbol, each in self._prices.adjustments.items():
            cash[self._close.snapshot.places[symbol]] = each.worth(0.0)
        return start.by_symbol(position_gains(start, moves, cash, now))

    def _used(self, view: BookView) -> list[str]:
        """The members whose prices the book's figures rest on."""
        members, places = view.spec.members, view.valuation.factors | self._close.valuation.factors
        return [members[place] for place in sorted(places)]

    def _uncovered(self, view: BookView) -> dict[str, Flag]:
        valuation = view.valuation
        return {
            name: flag for name, flag in valuation.uncovered.items() if valuation.stated[name] != 0
        }

    def _long_uncovered(self, ts: float, flags: dict[str, Flag]) -> dict[str, Flag]:
        dealings = self.state.dealings.values() if flags else ()
        fresh = {
            each.change.symbol for each in dealings if ts - each.change.ts < _UNCOVERED_PATIENCE
        }
        return {symbol: flag for symbol, flag in flags.items() if symbol not in fresh}

    def _breach(
        self, ts: float, loss: float, unsure: float, jumps: dict[str, str], gains: Amounts
    ) -> list[Alert]:
        """A book that had no risk at the close has no forecast to be held to."""
        close, spec = self._close.judging(ts), self._close.spec
        least = max(close.risk.total.item(0, 0), ROUNDING * close.gross)
        if not (close.var and passes(loss, least)):
            return []
        var, es = close.risk.total.tolist()
        passed = max(place for place, bound in enumerate(var) if passes(loss, bound))
        breach = BookBreach(spec.levels[passed], var[passed], loss)
        lost = {symbol: what for symbol, what in jumps.items() if gains.get(symbol, -1) < 0}
        return self._watch.breach(spec.at_mark(ts), breach, es[spec.level], lost, gains, unsure)


def _total(gains: Amounts) -> float:
    total = sum(gains.values(), 0.0)
    return total if abs(total) > ROUNDING * sum(map(abs, gains.values())) else 0.0
