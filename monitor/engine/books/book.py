"""One book: at each aligned bar it settles its P&L, takes in positions, and forecasts."""

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from monitor.config.books import BookSettings
from monitor.engine.books import alerts
from monitor.engine.books.alignment import Row
from monitor.engine.books.attendance import Attendance
from monitor.engine.books.coverage import Coverage, cover
from monitor.engine.books.doubts import Doubt, Doubts
from monitor.engine.books.events import BookForecast, Flag
from monitor.engine.books.ledger import Ledger
from monitor.engine.books.limits import Limits
from monitor.engine.books.plan import Plan
from monitor.engine.books.readings import Reading, market_of
from monitor.engine.books.record import TrackRecord
from monitor.engine.books.settlement import Settlement, member_moves, position_gains, settle
from monitor.engine.books.statement import statement
from monitor.engine.books.unit import Unit
from monitor.events import Alert, Event
from monitor.stats.arrays import Floats
from monitor.stats.portfolio.risk import PortfolioRisk, portfolio_risk
from monitor.stats.portfolio.valuation import Holdings, Market

_LAST = msgspec.msgpack.Decoder(BookForecast | None)


class Book(Unit):
    def __init__(self, plan: Plan, settings: BookSettings, health_window: int) -> None:
        super().__init__(plan, settings)
        self.settings = settings
        self.ledger = Ledger(settings)
        self.record = TrackRecord(plan, settings.currency, health_window)
        self.last: BookForecast | None = None
        self.limits = Limits(settings)
        self._doubts = Doubts(plan.screened)
        self._attendance = Attendance(plan.clocks)
        self._reported: dict[str, Flag] = {}
        self._rates = set(plan.members) - {*settings.positions, *settings.symbols}
        self._revalue()

    def _step(self, row: Row) -> list[Event]:
        settled, jumps = self._settle(row)
        judged = self.record.update(row, settled, jumps, cautious=bool(self._risk.alone.any()))
        self._move_on(row)
        flags, marks = self._flags(), list(self._marks.values())
        forecast = statement(
            self.plan, self.settings, row, settled, self._coverage, self._risk, flags, marks
        )
        uses = self.limits.uses(forecast.risk[self.plan.level]) if forecast.risk else ()
        self.last = msgspec.structs.replace(forecast, limits=uses)
        if not row.published:
            return []
        holdings = self._coverage.holdings if forecast.risk else None
        return [
            *judged,
            self.last,
            *self._limit_alerts(row, self.last, jumps),
            *self._coverage_alerts(row, flags),
            *self._stress(row, self._market, holdings),
        ]

    def _move_on(self, row: Row) -> None:
        """Take in the row's splits, prices and positions, and value the book afresh."""
        before = self._coverage.quantities
        for symbol, since, reading in self._splits(row):
            self.ledger.split(symbol, since, reading.split or 1.0, reading.past)
        self._absorb(row)
        self._attendance.call(row)
        self.ledger.advance(row.as_of)
        self._revalue()
        self._attendance.note_resized(before, self._coverage.quantities)

    def _is_history(self, row: Row) -> bool:
        """Exchange rates trade all night, and would push the instruments out of the window."""
        return any(name not in self._rates or len(bars) > 1 for name, bars in row.readings.items())

    def _revalue(self) -> None:
        """All that is set here follows from the stored state, so it is not stored itself."""
        self._market = market_of(list(self._marks.values()), self.plan.levels)
        self._coverage: Coverage = cover(
            self.ledger, self._marks, self._market.prices, self.settings
        )
        self._risk = self._measure(self._market)

    def _measure(self, market: Market) -> PortfolioRisk:
        holdings, residuals = self._coverage.holdings, self._histories["residuals"].values
        levels, dead = np.array(self.plan.levels), self._attendance.dead()
        return portfolio_risk(
            holdings, market, residuals, levels, self.plan.level, self.record.calibration, dead
        )

    def _settle(self, row: Row) -> tuple[Settlement, dict[str, Doubt]]:
        """The bar's result, and the jumps in it. What a bad print had booked is taken back."""
        retracted = self._doubts.retracted(row, self._marks)
        marks = self._marks | {symbol: doubt.before for symbol, doubt in retracted.items()}
        jumps = self._doubts.note(row, marks)
        returns, stretches = member_moves(row, marks)
        holdings, market = self._opening(row, marks)
        self._doubts.book(self.plan.members, holdings, market, returns)
        settled, held = Settlement(), stretches[holdings.net_exposures != 0]
        if holdings.units.size and (held.any() or not held.size):
            gains = position_gains(holdings, market, returns)
            settled = settle(gains, self._at_stake(row, stretches), self.plan.levels)
        self._forget(retracted)
        for jump in jumps.values():
            jump.record = self.record.bookmark() if settled.breaches and jump.booked < 0 else None
        return settled.less(sum(doubt.booked for doubt in retracted.values())), jumps

    def _forget(self, retracted: dict[str, Doubt]) -> None:
        """Take bad prints out of the joint history, and their breaches out of the backtest."""
        for symbol, doubt in retracted.items():
            if mark := self._marks[symbol]:
                self._histories["residuals"].erase_between(symbol, doubt.before, mark)
        if record := next((each.record for each in retracted.values() if each.record), None):
            self.record.rewind(record)
            self._doubts.forget_records()

    def _opening(self, row: Row, marks: dict[str, Reading | None]) -> tuple[Holdings, Market]:
        """What was held as the bar began, at the prices that have turned out to apply to it."""
        for symbol, since, reading in self._splits(row):
            if (mark := marks[symbol]) and reading.split and self.ledger.restated(symbol, since):
                price = mark.price / reading.split
                marks = marks | {symbol: msgspec.structs.replace(mark, price=price)}
        if marks == self._marks:
            return self._coverage.holdings, self._market
        market = market_of(list(marks.values()), self.plan.levels)
        return cover(self.ledger, marks, market.prices, self.settings).holdings, market

    def _at_stake(self, row: Row, stretches: Floats) -> Floats:
        """The VaR and ES that the bar is judged against, given who took part and for how long.

        A member that catches up, or has just split, has a return over another span than its
        hedge's. So the bar could lose at least what such members could on their own.
        """
        held = self._coverage.holdings.net_exposures != 0
        astray = {*self._attendance.absences, *(symbol for symbol, _, _ in self._splits(row))}
        apart = stretches * [symbol in astray for symbol in self.plan.members]
        risk = self._risk.total
        if (stretches[held] != 1).any():
            risk = self._measure(self._market.stretched(stretches)).total
        if apart[held].any():
            risk = np.maximum(risk, self._measure(self._market.stretched(apart)).total)
        return risk

    def _splits(self, row: Row) -> Iterator[tuple[str, float, Reading]]:
        """Each reading with a split, after its symbol and the last moment of the old shares."""
        for symbol, readings in row.readings.items():
            mark = self._marks[symbol]
            for reading in readings:
                if mark and reading.split:
                    yield symbol, self.plan.clocks[symbol].split_time(mark.ts), reading
                mark = reading

    def _flags(self) -> dict[str, Flag]:
        flags, members = dict(self._coverage.uncovered), self.plan.members
        stale, alone = self._attendance.stale(), self._risk.alone.tolist()
        for line in self._coverage.lines:
            if members[line.member] in stale or members[line.quote] in stale:
                flags[line.symbol] = "stale"
            elif line.position.quantity and self.ledger.factor(line.symbol) != 1:
                flags[line.symbol] = "split"
            elif alone[line.member] or alone[line.quote]:
                flags[line.symbol] = "short_history"
        return flags

    def _limit_alerts(
        self, row: Row, forecast: BookForecast, jumps: dict[str, Doubt]
    ) -> list[Alert]:
        provisional = bool(forecast.limits) and self._is_provisional(row, jumps)
        return [
            alerts.book_limit(self.plan, row, use, forecast, severity)
            for use in forecast.limits
            if (severity := self.limits.review(use, provisional))
        ]

    def _is_provisional(self, row: Row, jumps: dict[str, Doubt]) -> bool:
        """Whether the risk rests on a short history or a doubtful price, or is a night's."""
        exposures = zip(self.plan.members, self._coverage.holdings.net_exposures, strict=True)
        doubtful = any(exposure for symbol, exposure in exposures if symbol in jumps)
        clocks = {self.plan.clocks[line.symbol] for line in self._coverage.lines}
        shut = not self.plan.daily and all(clock.pauses_after(row.ts) for clock in clocks)
        return doubtful or shut or bool(self._attendance.resized) or not self._risk.joint

    def _coverage_alerts(self, row: Row, flags: dict[str, Flag]) -> list[Alert]:
        serious: dict[str, Flag] = {
            symbol: flag for symbol, flag in flags.items() if flag != "short_history"
        }
        new = {name: flag for name, flag in serious.items() if self._reported.get(name) != flag}
        self._reported = serious
        return [alerts.position_uncovered(self.plan, row, new)] if new else []

    def state(self) -> dict[str, Any]:
        return {
            **super().state(),
            **self.record.state(),
            **self._attendance.state(),
            "ledger": self.ledger.state(),
            "limits": dict(self.limits.steps),
            "doubts": self._doubts.state(),
            "reported": dict(self._reported),
            "last": msgspec.msgpack.encode(self.last),
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.ledger.restore(state["ledger"])
        if state["bar"] == self.plan.bar:
            self.record.restore(state)
            self._attendance.restore(state)
            if "doubts" in state:
                self._doubts.restore(state["doubts"])
            self.limits.steps, self._reported = dict(state["limits"]), dict(state["reported"])
            self.last = _LAST.decode(state["last"])
        self._revalue()
