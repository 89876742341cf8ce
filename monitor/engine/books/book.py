"""One book: at each aligned bar it settles its P&L, takes in positions, and forecasts."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from monitor.config.books import BookSettings
from monitor.engine.books import alerts
from monitor.engine.books.alignment import Row
from monitor.engine.books.coverage import Coverage, cover
from monitor.engine.books.events import BookForecast, Flag
from monitor.engine.books.ledger import Ledger
from monitor.engine.books.limits import Limits
from monitor.engine.books.plan import Plan
from monitor.engine.books.readings import market_of
from monitor.engine.books.settlement import Settlement, member_moves, settle
from monitor.engine.books.statement import statement
from monitor.engine.books.unit import Unit
from monitor.events import Alert, Event
from monitor.stats.backtests.rolling import RollingBacktest, ZoneChange
from monitor.stats.portfolio.calibration import steered
from monitor.stats.portfolio.risk import PortfolioRisk, portfolio_risk
from monitor.stats.portfolio.valuation import Market

# Longer than any exchange's holidays.
_STALE_AFTER = 10
# With a tail index of 4, a daily loss passes this many ES about once in 20,000 days.
_EXTREME_OVER_ES = 3.0
_TAIL_INDEX = 4
_LAST = msgspec.msgpack.Decoder(BookForecast | None)


class Book(Unit):
    """`health`, `breach_counts` and `calibration` have a slot for each of `plan.levels`."""

    def __init__(self, plan: Plan, settings: BookSettings, health_window: int) -> None:
        super().__init__(plan, settings)
        self.settings = settings
        self.ledger = Ledger(settings)
        self.health = RollingBacktest(plan.levels, health_window)
        self.breach_counts = [0] * len(plan.levels)
        self.calibration = np.ones(len(plan.levels))
        self.last: BookForecast | None = None
        self._levels = np.array(plan.levels)
        self._level = plan.levels.index(plan.confidence)
        self._limits = Limits(settings)
        self._absences: dict[str, int] = {}
        self._reported: dict[str, Flag] = {}
        self._revalue()

    def _step(self, row: Row) -> list[Event]:
        settled = self._settle(row)
        changes = self.health.update(*settled.record) if settled.record else ()
        self._calibrate(settled)
        self._carry_splits(row)
        self._absorb(row)
        self._absences = {symbol: self._absences.get(symbol, 0) + 1 for symbol in row.missing}
        self.ledger.advance(row.as_of)
        self._revalue()
        flags, marks = self._flags(), list(self._marks.values())
        forecast = statement(
            self.plan, self.settings, row, settled, self._coverage, self._risk, flags, marks
        )
        uses = self._limits.uses(forecast.risk[self._level]) if forecast.risk else ()
        self.last = msgspec.structs.replace(forecast, limits=uses)
        if not row.published:
            return []
        holdings = self._coverage.holdings if self._coverage.lines else None
        return [
            *self._report_backtest(row, settled, changes),
            self.last,
            *self._limit_alerts(row, self.last),
            *self._coverage_alerts(row, flags),
            *self._stress(row, holdings),
        ]

    def _revalue(self) -> None:
        """All that is set here follows from the stored state, so it is not stored itself."""
        self._market = market_of(list(self._marks.values()), self.plan.levels)
        self._coverage: Coverage = cover(
            self.ledger, self._marks, self._market.prices, self.settings
        )
        self._risk = self._measure(self._market)

    def _measure(self, market: Market) -> PortfolioRisk:
        holdings, residuals = self._coverage.holdings, self._histories["residuals"].values
        return portfolio_risk(
            holdings, market, residuals, self._levels, self._level, self.calibration
        )

    def _calibrate(self, settled: Settlement) -> None:
        """A VaR with a cautious part is meant to be breached too seldom, so it teaches nothing."""
        if self.plan.calibrate and settled.record and not self._risk.alone.any():
            losses, var, _ = settled.record
            self.calibration = steered(self.calibration, np.greater(losses, var), self._levels)

    def _settle(self, row: Row) -> Settlement:
        holdings, market = self._coverage.holdings, self._market
        returns, stretches = member_moves(row, self.plan.members)
        held = stretches[holdings.net_exposures != 0]
        if (held.size and not held.any()) or not self._coverage.lines:
            return Settlement()
        # A member that was absent, or away for long, changes what the bar could have lost.
        risk = self._risk if (held == 1).all() else self._measure(market.stretched(stretches))
        gains = holdings.pnl(market.moves(returns[:, None]))
        return settle(gains[:, 0], risk.total, self.plan.levels)

    def _carry_splits(self, row: Row) -> None:
        for symbol, readings in row.readings.items():
            mark = self._marks[symbol]
            for reading in readings:
                if mark and reading.split:
                    self.ledger.split(symbol, mark.ts, reading.split, reading.past)
                mark = reading

    def _flags(self) -> dict[str, Flag]:
        flags, members = dict(self._coverage.uncovered), self.plan.members
        for line in self._coverage.lines:
            away = max(self._absences.get(members[at], 0) for at in (line.member, line.quote))
            if away > _STALE_AFTER:
                flags[line.symbol] = "stale"
            elif line.position.quantity and self.ledger.factor(line.symbol) != 1:
                flags[line.symbol] = "split"
            elif self._risk.alone[line.member] or self._risk.alone[line.quote]:
                flags[line.symbol] = "short_history"
        return flags

    def _report_backtest(
        self, row: Row, settled: Settlement, changes: Sequence[ZoneChange]
    ) -> list[Alert]:
        if row.past:
            return []
        for breach in settled.breaches:
            self.breach_counts[self.plan.levels.index(breach.confidence)] += 1
        found = [
            alerts.book_zone_change(self.plan, row, change.before, change.after)
            for change in changes
            if change.slot == self._level
        ]
        if settled.breaches and settled.record:
            worst, es = settled.breaches[-1], settled.record[2][self._level]
            # Short bars are many, so they need a larger multiple to be as rare in a day.
            extreme = worst.loss > es * _EXTREME_OVER_ES * self.plan.days ** (-1 / _TAIL_INDEX)
            currency = self.settings.currency
            found.insert(0, alerts.book_breach(self.plan, row, worst, currency, extreme))
        return found

    def _limit_alerts(self, row: Row, forecast: BookForecast) -> list[Alert]:
        return [
            alerts.book_limit(self.plan, row, use, self.settings.currency, severity)
            for use in forecast.limits
            if (severity := self._limits.review(use, provisional=not self._risk.joint))
        ]

    def _coverage_alerts(self, row: Row, flags: dict[str, Flag]) -> list[Alert]:
        serious: dict[str, Flag] = {
            symbol: flag for symbol, flag in flags.items() if flag != "short_history"
        }
        new = {name: flag for name, flag in serious.items() if self._reported.get(name) != flag}
        self._reported = serious
        return [alerts.position_uncovered(self.plan, row, new)] if new else []

    def state(self) -> dict[str, Any]:
        counts = zip(self.plan.levels, self.breach_counts, strict=True)
        factors = zip(self.plan.levels, self.calibration.tolist(), strict=True)
        return super().state() | {
            "ledger": self.ledger.state(),
            "health": self.health.state(),
            "breaches": [list(pair) for pair in counts],
            "calibration": [list(pair) for pair in factors],
            "limits": dict(self._limits.steps),
            "absences": dict(self._absences),
            "reported": dict(self._reported),
            "last": msgspec.msgpack.encode(self.last),
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.ledger.restore(state["ledger"])
        if state["bar"] == self.plan.bar:
            self.health.restore(state["health"])
            counts = dict(state["breaches"])
            self.breach_counts = [counts.get(level, 0) for level in self.plan.levels]
            factors = dict(state.get("calibration", ()) if self.plan.calibrate else ())
            self.calibration = np.array([factors.get(level, 1.0) for level in self.plan.levels])
            self._limits.steps = dict(state["limits"])
            self._absences, self._reported = dict(state["absences"]), dict(state["reported"])
            self.last = _LAST.decode(state["last"])
        self._revalue()
