"""A book at one moment: what it holds, at which prices, and the risk of that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.monitor.config.books import BookSettings
from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.portfolio.alignment.member_bars import MemberBar, market_of
from tailwatch.monitor.engine.portfolio.books.ledger import Position
from tailwatch.monitor.engine.portfolio.books.valuation import Valuation, by_symbol, cover
from tailwatch.monitor.engine.portfolio.spec import Spec
from tailwatch.monitor.pricing.contract import Fit, Fitted, Snapshot
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.portfolio.residuals import JointResiduals
from tailwatch.monitor.stats.portfolio.risk import PortfolioRisk, portfolio_risk
from tailwatch.monitor.stats.portfolio.valuation import Market

# The bars of its own after which a new listing needs no proxy.
_SEASONED_BARS = 250


@dataclass(frozen=True)
class BookView:
    """Nothing in it changes as the book moves on, and nothing done with it changes the book.

    `bars`, `history` and `dead` have an entry for each member; `calibration` for each level.
    Between closes, `live` has the members' prices and forecasts, in place of those in `bars`.
    `children` names, for each book whose positions it holds, the child that holds them.
    `horizon` is the seconds that the next bar will take, over which contracts age. `times` are the
    bar times of `history`.
    """

    spec: Spec
    settings: BookSettings
    positions: Sequence[Position]
    bars: Mapping[str, MemberBar | None]
    history: JointResiduals
    calibration: Floats
    dead: NDArray[np.bool_]
    ts: float
    children: Mapping[str, str]
    fitted: Fitted
    horizon: float
    times: Floats
    live: Market | None = None
    damped: bool = True

    @property
    def residuals(self) -> Floats:
        return self.history.values

    @cached_property
    def market(self) -> Market:
        return self.live or market_of(list(self.bars.values()), self.spec.levels)

    @cached_property
    def snapshot(self) -> Snapshot:
        places = {symbol: place for place, (symbol, bar) in enumerate(self.bars.items()) if bar}
        now = max(self.ts, self.fitted.until)
        if now == -math.inf:  # A member has joined before the first close.
            now = max((bar.ts for bar in self.bars.values() if bar), default=now)
        enough = min(_SEASONED_BARS, self.settings.window / 2)
        seasoned = {
            symbol
            for symbol in self.spec.contracts.proxies & places.keys()
            if np.isfinite(self.residuals[places[symbol]]).sum() >= enough
        }
        bar = self.spec.days * DAY
        return Snapshot(self.market, places, now, bar, self.fitted, seasoned, self.damped)

    @cached_property
    def valuation(self) -> Valuation:
        return cover(self.positions, self.snapshot, self.spec, self.settings, self.horizon)

    def judging(self, ts: float) -> "BookView":
        """The view whose risk the P&L up to `ts` is held to, which is never less than this one's.

        An option with no quote is marked at its volatility symbol, whose moves nothing damps. And
        contracts age over a holiday that no calendar told of.
        """
        if self.valuation.holdings.linear:
            return self
        bar, elapsed = self.snapshot.bar, ts - self.snapshot.now
        horizon = max(self.horizon, math.ceil(elapsed / bar) * bar)
        if horizon not in self._others:
            every = self.valuation.derived.values()
            damped = not any(each.is_undamped_in_marks(self.snapshot) for each in every)
            is_same = damped and horizon == self.horizon
            self._others[horizon] = (
                None if is_same else replace(self, horizon=horizon, damped=damped)
            )
        return max(self, self._others[horizon] or self, key=lambda view: view.var or 0.0)

    @cached_property
    def _others(self) -> "dict[float, BookView | None]":
        return {}

    @cached_property
    def risk(self) -> PortfolioRisk:
        return self.risk_in(self.market)

    @cached_property
    def is_known(self) -> bool:
        """False if the book has positions and none of them is covered: unknown is not zero."""
        valuation = self.valuation
        has_uncovered = any(quantity != 0 for quantity in valuation.stated.values())
        return not has_uncovered or any(line.quantity and line.factors for line in valuation.lines)

    @property
    def var(self) -> float | None:
        """At the book's confidence, as is `es`."""
        return self.risk.total.item(0, self.spec.level) if self.is_known else None

    @property
    def es(self) -> float | None:
        return self.risk.total.item(1, self.spec.level) if self.is_known else None

    @cached_property
    def values(self) -> dict[str, float]:
        """By symbol, with offsetting positions netted."""
        return self._by_symbol([line.value for line in self.valuation.lines])

    @property
    def value(self) -> float:
        return sum(self.values.values(), 0.0)

    @property
    def gross(self) -> float:
        return sum(map(abs, self.values.values()), 0.0)

    @cached_property
    def es_parts(self) -> dict[str, float]:
        return self.by_symbol(self.risk.shares)

    def by_symbol(self, amounts: Floats) -> dict[str, float]:
        """The sums of an amount for each valued position."""
        return self._by_symbol(amounts.tolist())

    def _by_symbol(self, amounts: list[float]) -> dict[str, float]:
        symbols = [line.symbol for line in self.valuation.lines]
        sums = dict(zip(symbols, amounts, strict=True))
        return sums if len(sums) == len(symbols) else by_symbol(zip(symbols, amounts, strict=True))

    def risk_in(self, market: Market) -> PortfolioRisk:
        """The risk of the same holdings under other forecasts."""
        holdings, spec = self.valuation.holdings, self.spec
        levels = np.array(spec.levels)
        return portfolio_risk(
            holdings, market, self.history, levels, spec.level, self.calibration, self.dead
        )

    def shifted(self, symbol: str, move: float) -> "BookView":
        """The book as it would have closed with one member's price that much higher."""
        bar = self.bars[symbol]
        moved = bar and msgspec.structs.replace(bar, price=bar.price + move)
        return replace(self, bars={**self.bars, symbol: moved})

    def with_fits(self, fits: Mapping[str, Fit | None]) -> "BookView":
        """The book as it would be had some contracts been quoted otherwise, or never."""
        return replace(self, fitted=self.fitted.with_fits(fits)) if fits else self

    def holding(self, positions: Sequence[Position]) -> "BookView":
        """The book as it would be with other positions."""
        return replace(self, positions=positions)
