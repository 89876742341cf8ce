"""One book: at each close it works out its P&L and forecasts, and in between it is marked."""

import math
from collections.abc import Mapping
from dataclasses import replace

from msgspec import field, structs

from tailwatch.monitor.config.books import BookSettings, PositionSettings
from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio import alerts
from tailwatch.monitor.engine.portfolio.aggregator import Aggregator, AggregatorState
from tailwatch.monitor.engine.portfolio.alignment.member_bars import MemberBar, member_bar, standing
from tailwatch.monitor.engine.portfolio.alignment.rows import AlignedBars
from tailwatch.monitor.engine.portfolio.books import doubts
from tailwatch.monitor.engine.portfolio.books.attribution import var_change
from tailwatch.monitor.engine.portfolio.books.fits import FitsState, refitted
from tailwatch.monitor.engine.portfolio.books.flags import position_flags
from tailwatch.monitor.engine.portfolio.books.former_members import FormerMember
from tailwatch.monitor.engine.portfolio.books.horizon import next_bar_seconds
from tailwatch.monitor.engine.portfolio.books.jumps import (
    ProvisionalJump,
    ProvisionalJumps,
    without_jumps,
)
from tailwatch.monitor.engine.portfolio.books.leaving import unused_members
from tailwatch.monitor.engine.portfolio.books.ledger import (
    Ledger,
    LedgerState,
    Position,
    position_in,
)
from tailwatch.monitor.engine.portfolio.books.limits import LIMITS, unconfirmed
from tailwatch.monitor.engine.portfolio.books.moves import member_moves, opening, splits
from tailwatch.monitor.engine.portfolio.books.pnl import BarPnl, bar_pnl
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.books.report import caveat, risk_report
from tailwatch.monitor.engine.portfolio.books.restatements import Stake, note_stakes, restatements
from tailwatch.monitor.engine.portfolio.books.staleness import Staleness, StalenessState
from tailwatch.monitor.engine.portfolio.books.track_record import TrackRecord, TrackRecordState
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.books.watch import BookWatch, WatchState
from tailwatch.monitor.engine.portfolio.events import (
    BookForecast,
    BookMark,
    LimitUse,
    VarChange,
)
from tailwatch.monitor.engine.portfolio.marks.contract_fits import at_close
from tailwatch.monitor.engine.portfolio.marks.intraday import Intraday, IntradayState
from tailwatch.monitor.engine.portfolio.member_feed import MemberHistory
from tailwatch.monitor.engine.portfolio.spec import Spec
from tailwatch.monitor.events import Alert, Event, Forecast
from tailwatch.monitor.market.ticks import Refusal
from tailwatch.monitor.pricing.contract import Fitted
from tailwatch.monitor.stats.portfolio.residuals import JointResiduals

_WARM_UP_WAIT = 60.0
_ANOTHER_BOOK = 0.25  # The share of VaR that trades may change within a run of losses.


class BookState(AggregatorState, kw_only=True, tag="book"):
    # Its own, and that of each book that it holds.
    ledgers: dict[str, LedgerState] = {}
    # Members that no setting names, in which the positions topic has opened a position.
    unlisted: list[str] = []
    # Likewise the contracts whose quotes it takes.
    quoted: list[str] = []
    fits: FitsState = field(default_factory=FitsState)
    record: TrackRecordState = field(default_factory=TrackRecordState)
    staleness: StalenessState = field(default_factory=StalenessState)
    jumps: dict[str, ProvisionalJump] = {}
    stakes: dict[str, Stake] = {}
    watch: WatchState = field(default_factory=WatchState)
    intraday: IntradayState = field(default_factory=IntradayState)
    last: BookForecast | None = None
    former: dict[str, FormerMember] = {}


class Book(Aggregator):
    """`view` is the book at its last close, and `now()` the book as it has been marked since.

    Once a close has named members as `leaving`, it closes no more: `let_go`, and open it again.
    """

    state: BookState

    def __init__(
        self,
        spec: Spec,
        settings: BookSettings,
        held: Mapping[str, tuple[BookSettings, str]],
        health_window: int,
        state: BookState,
    ) -> None:
        """`held` has itself and each book below it, with the child through which that is held.

        Of a `state` with bars of another length, only the positions are kept.
        """
        if state.bar != spec.bar:
            state = BookState(
                bar=spec.bar, ledgers=state.ledgers, unlisted=state.unlisted, quoted=state.quoted
            )
        super().__init__(spec, settings, state)
        self.settings = settings
        state.ledgers = {name: state.ledgers.get(name) or LedgerState() for name in held}
        self.ledgers = {
            name: Ledger(name, own, spec.contracts, settings.currency, state.ledgers[name])
            for name, (own, _) in held.items()
        }
        self.ledger = self.ledgers[spec.name]
        self.record = TrackRecord(spec, health_window, state.record)
        self._children = {name: child for name, (_, child) in held.items()}
        self._watch = BookWatch(spec, settings, state.watch)
        self.limits = self._watch.limits
        self._jumps = ProvisionalJumps(spec.screened, state.jumps)
        self._staleness = Staleness(spec.clocks, state.staleness)
        found = {symbol for symbol in state.unlisted if symbol in spec.contracts.pairs}
        listed = (*settings.positions, *settings.symbols)
        self._rates = (settings.rates | found).difference(*map(spec.contracts.used_by, listed))
        state.fits = state.fits.under(spec.contracts)
        self.leaving: list[str] = []
        back = {name: state.former.pop(name) for name in spec.members if name in state.former}
        for name, each in back.items():
            state.bars[name] = each.rejoin(name, self.alignment, self.residuals, settings.window)
        self._begin()
        for quote in filter(None, (each.quote for each in back.values())):
            self.intraday.prime(quote)

    @property
    def last(self) -> BookForecast | None:
        return self.state.last

    @property
    def mark(self) -> BookMark | None:
        """The newest since the last close."""
        return self.state.intraday.marker.last

    @property
    def marked(self) -> BookView:
        """The book at its newest mark or close. Unlike `now()`, it is safe from another thread."""
        return self.intraday.marker.marked

    def now(self) -> BookView:
        return self.intraday.marker.view()

    def foreseen(self) -> list[Position]:
        """What it holds or will hold, and none of each further symbol that it lists."""
        spec, none = self.spec, PositionSettings(quantity=0)
        listed = map(spec.contracts.contract, self.settings.symbols)
        return [
            *(position for ledger in self.ledgers.values() for position in ledger.foreseen()),
            *(position_in(contract, none, spec.name, self.settings) for contract in listed),
        ]

    def needs(self, position: Position) -> tuple[str, ...]:
        """Every symbol with a model that a position may be valued from."""
        contracts = self.spec.contracts
        return (
            *contracts.used_by(position.symbol),
            *contracts.rates(position.currency, self.settings),
            *contracts.rates(position.funding, self.settings),
        )

    def position(self, change: PositionChange) -> Refusal | None:
        news = self.ledgers[change.book].add(change)
        if news is True:
            self.intraday.tape.add_change(change)
        return news if isinstance(news, Refusal) else None

    def quote(self, quote: Quote, wall: float | None, delay: float | None) -> None:
        if not (former := self.state.former.get(quote.symbol)):
            self.intraday.quote(quote, wall, delay)
        elif not former.quote or quote.ts > former.quote.ts or quote.serial > former.quote.serial:
            former.quote = quote

    def bar(self, forecast: Forecast, past: bool) -> list[Event]:
        """A member whose warm-up ends after the book's close counts at once, not from the next."""
        symbol = forecast.symbol
        if former := self.state.former.get(symbol):
            bar = member_bar(forecast, past, self.spec.levels)
            former.add(bar, self.alignment.state.released, self.settings.window)
            return []
        if not past and self._is_late_pair(forecast):
            return self.adopt(MemberHistory([], [], forecast, None))
        events = super().bar(forecast, past)
        if not past and self.state.bars[symbol] is None:
            bars = standing(self.alignment.take_late_warm_up(symbol, forecast.as_of.timestamp()))
            if bars:
                ends, residuals = zip(*((each.ts, each.residual) for each in bars), strict=True)
                self.residuals.fill(symbol, ends, residuals, math.inf)
                self._join(symbol, bars[-1])
        return events

    def release(self, until: float = -math.inf) -> list[Event]:
        events: list[Event] = []
        rows = self.alignment.release(until)
        while not self.leaving and (row := next(rows, None)):
            events += self._step(row)
            self.leaving = [] if row.past else unused_members(self, row)
        return events

    @property
    def wait(self) -> float:
        """A book is blind until its warm-up is in, and a late member's still counts."""
        return min(self.spec.wait, _WARM_UP_WAIT if self.alignment.holds_warm_up else math.inf)

    def end_warm_up(self) -> list[Event]:
        """A warm-up does not wait for a member that missed its last day, and now trades."""
        if not self.alignment.holds_warm_up:
            return []
        for symbol, quote in self.state.intraday.tape.newest.items():
            if symbol in self.spec.clocks:
                self.alignment.trades_on(symbol, quote.end)
        return self.release()

    def adopt(self, history: MemberHistory) -> list[Event]:
        """Take the past of a member that has just joined. Its newer bars may have come first."""
        symbol, aligned = history.last.symbol, self.alignment.state
        last, events = history.last, []
        if history.ends[-1:] == [last.as_of.timestamp()]:  # A restart leaves it without its own.
            last = structs.replace(last, residual=history.residuals[-1])
        bar = member_bar(last, False, self.spec.levels)
        row, is_new = self.spec.clocks[symbol](bar.ts), symbol not in aligned.seen
        self.residuals.fill(
            symbol, history.ends, history.residuals, self.alignment.first_held(symbol)
        )
        if is_new and row > aligned.released:
            events = self.bar(last, past=True) + self.bar(last, past=False)
        elif is_new:
            aligned.seen[symbol] = bar.ts
            self._join(symbol, bar)
        if history.quote:
            self.intraday.prime(history.quote)
        return events

    def _is_late_pair(self, forecast: Forecast) -> bool:
        """No close waits for a pair that has had no bar, as it may never tick."""
        symbol, aligned = forecast.symbol, self.alignment.state
        if symbol in aligned.seen or symbol not in self.state.unlisted:
            return False
        row = self.spec.clocks[symbol](forecast.as_of.timestamp())
        return symbol in self.spec.contracts.pairs and row <= aligned.released

    def _join(self, symbol: str, bar: MemberBar) -> None:
        self.state.bars = self.state.bars | {symbol: bar}
        self.state.staleness.absences.pop(symbol, None)
        self._begin()
        self.intraday.cover_again()

    def _begin(self) -> None:
        self.view = self._view()
        self.intraday = Intraday(
            self.view,
            self.ledgers,
            self._watch,
            self.state.jumps,
            self.state.stakes,
            self.state.intraday,
        )

    def _step(self, row: AlignedBars) -> list[Event]:
        events = self.intraday.before_close(row.as_of)
        retracted = self._jumps.retracted(row)
        sound = without_jumps(self.view, retracted)
        end = at_close(sound, row, self.state.intraday.marker.fits)
        if row.published:
            events += self._close(row, sound, end, retracted)
        else:
            # Today's positions were not held then, so a warm-up only builds the joint history.
            self._jumps.note(row, self.state.bars)
            self._move_on(row, end.fitted)
        self._watch.begin_bar()
        spans_night = row.published and self._spans_night(row)
        self.intraday.after_close(self.view, row.ts, row.published, spans_night)
        return events

    def _close(
        self,
        row: AlignedBars,
        sound: BookView,
        end: BookView,
        retracted: dict[str, ProvisionalJump],
    ) -> list[Event]:
        """`sound` is the last close less what is `retracted`. `end` is that at the row's prices."""
        before, at, watch = self.view, self.spec.at_close(row), self._watch
        pnl, jumps = self._pnl(row, sound, end, retracted)
        zones = self.record.update(row, pnl, cautious=bool(before.risk.alone.any()))
        self._move_on(row, end.fitted)
        view = self.view
        self._staleness.note_resized(before.valuation.quantities, view.valuation.quantities)
        since = replace(end.fitted, opened=before.snapshot)
        traded, trades = self.intraday.marker.at_close(replace(view, fitted=since), row)
        mistakes = {symbol: jump.traded for symbol, jump in retracted.items() if jump.traded}
        actual = pnl.with_trades(traded, self.spec.levels).less(mistakes)
        self.record.update_actual(row, actual)
        rescaled = {symbol for ledger in self.ledgers.values() for symbol in ledger.rescaled}
        flags = position_flags(view, self._staleness.stale(), rescaled, self.state.jumps)
        might_be = {name: jump.might_be for name, jump in self.state.jumps.items() if name in flags}
        change = var_change(before, view, row) if any(before.bars.values()) else None
        forecast = self.state.last = risk_report(view, row, pnl, actual, flags, might_be, change)
        uses = forecast.limits
        if self.intraday.is_past(row.as_of):  # Marks know the book as it is since, and go on.
            uses = tuple(use for use in uses if use.measure == "loss")
        provisional = self._provisional(row, uses, jumps) if uses else {}
        gains = {} if row.past else actual.own_gains
        holdings = view.valuation.holdings if forecast.risk else None
        if not (row.past or any(before.bars.values())):  # A pair's first bar may be just behind.
            flags = {symbol: flag for symbol, flag in flags.items() if flag != "unpriced"}
        return [
            *([] if row.past else self._breach(row, (pnl, actual), jumps)),
            *([] if row.past else self._loss_run(row, pnl, before, change)),
            *zones,
            forecast,
            *watch.limit_alerts(at, view, uses, gains, trades, provisional, caveat(forecast)),
            *watch.trade_alerts(at, trades),
            *watch.flag_alerts(at, flags),
            *watch.caveat_alerts(at, view.valuation.caveats),
            *self.stress.update(row, view.market, view.residuals, holdings),
        ]

    def _pnl(
        self,
        row: AlignedBars,
        sound: BookView,
        end: BookView,
        retracted: dict[str, ProvisionalJump],
    ) -> tuple[BarPnl, dict[str, ProvisionalJump]]:
        """The bar's result, and the jumps in it. What a bad print had booked is taken back."""
        before = self.state.bars | {symbol: jump.before for symbol, jump in retracted.items()}
        jumps, moves = self._jumps.note(row, before), member_moves(row, before)
        start = refitted(opening(sound, row, before, self.ledgers), end.fitted)
        self._jumps.book(start, end, moves)
        astray = {*self.state.staleness.absences, *(each.symbol for each in splits(self.view, row))}
        pnl = bar_pnl(refitted(sound, end.fitted), start, end, moves, astray)
        note_stakes(self.state.stakes, start, row, moves, jumps)
        restated = restatements(start, row, moves, self.ledgers, self.state.stakes)
        explained = self._jumps.explained(row)
        for symbol, jump in explained.items():
            self.residuals.omit(symbol, jump.end)
        undone = [*retracted.values(), *explained.values()]
        if record := next((each.record for each in undone if each.record), None):
            self.record.rewind(record)
            self._jumps.forget_records()
        for jump in jumps.values():
            jump.record = self.record.bookmark() if pnl.breaches and jump.booked < 0 else None
        mistakes = {symbol: jump.booked for symbol, jump in retracted.items()}
        return pnl.less(mistakes).less(restated), jumps

    def _move_on(self, row: AlignedBars, fitted: Fitted) -> None:
        """Take in the row's splits, prices and positions, and value the book afresh."""
        for split in splits(self.view, row):
            for ledger in self.ledgers.values():
                ledger.split(split.symbol, split.since, split.ratio, split.past)
        # Exchange rates trade all night, and would push the instruments out of the window.
        contracts, rates = self.spec.contracts, self._rates
        if rates:
            rates = rates.difference(*(contracts.used_by(x.symbol) for x in self.view.positions))
        is_history = any(name not in rates or bars[1:] for name, bars in row.bars.items())
        self._absorb(row, is_history)
        self._staleness.update(row)
        for ledger in self.ledgers.values():
            ledger.advance(row.as_of)
        state = self.state
        state.fits = FitsState.of(fitted, contracts, row.as_of)
        state.quoted = [s for s in state.quoted if contracts.contract(s).expiry > row.as_of]
        self.view = self._view()

    def _view(self) -> BookView:
        return BookView(
            self.spec,
            self.settings,
            [position for ledger in self.ledgers.values() for position in ledger.held()],
            self.state.bars,
            JointResiduals(self.residuals.values),
            self.record.calibration,
            self._staleness.dead(),
            self.ledger.state.now,
            self._children,
            Fitted(self.state.fits.fits, self.state.fits.deliverables),
            next_bar_seconds(self.spec, self.residuals.state.times),
            self.residuals.state.times,
        )

    def _breach(
        self, row: AlignedBars, pnls: tuple[BarPnl, ...], jumps: dict[str, ProvisionalJump]
    ) -> list[Alert]:
        """For the larger of the two losses, unless a mark has told of it."""
        breached = [pnl for pnl in pnls if pnl.breaches]
        if not breached:
            return []
        worst = max(breached, key=lambda pnl: pnl.breaches[-1].loss)
        assert worst.record is not None
        es = worst.record[2][self.spec.level]
        causes = {symbol: jump.might_be for symbol, jump in jumps.items() if jump.booked < 0}
        at = self.spec.at_close(row)
        return self._watch.breach(at, worst.breaches[-1], es, causes, worst.gains)

    def _loss_run(
        self, row: AlignedBars, pnl: BarPnl, before: BookView, change: VarChange | None
    ) -> list[Alert]:
        """A run ends where the book has paged, or where trades have made it another book."""
        run = None if self._watch.state.extreme else self.record.extend_run(pnl)
        traded = change is None or abs(change.trades) > _ANOTHER_BOOK * (before.var or 0.0)
        if run or traded or self._watch.state.extreme or not before.risk.joint:
            self.record.end_run()
        at, currency, step = self.spec.at_close(row), self.settings.currency, row.as_of - before.ts
        return [alerts.book_loss_run(self.spec, at, run, currency, step)] if run else []

    def _provisional(
        self, row: AlignedBars, uses: tuple[LimitUse, ...], jumps: dict[str, ProvisionalJump]
    ) -> doubts.Doubts:
        """The limits that rest on a doubtful price or quantity, a short history or a night."""
        view = self.view
        if resized := self.state.staleness.resized:
            return {each: doubts.of_jumps({}, resized) for each in LIMITS if each != "loss"}
        found = doubts.of_risk(view, self._spans_night(row))
        if jumps:
            before = {symbol: jump.before for symbol, jump in jumps.items()}
            doubtful = unconfirmed(uses, replace(view, bars={**view.bars, **before}), math.inf)
            might_be = {symbol: jump.might_be for symbol, jump in jumps.items()}
            found |= dict.fromkeys(doubtful, doubts.of_jumps(might_be))
        return found

    def _spans_night(self, row: AlignedBars) -> bool:
        """Whether the next bar spans a night or lunch for every position."""
        if self.spec.daily:
            return False
        members, lines = self.spec.members, self.view.valuation.lines
        clocks = {self.spec.clocks[members[line.factors[0]]] for line in lines if line.factors}
        return bool(clocks) and all(clock.pauses_after(row.ts) for clock in clocks)
