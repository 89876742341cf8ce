"""A book's P&L over one bar, against the VaR that was forecast for it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from monitor.engine.books.alignment import Row
from monitor.engine.books.events import BookBreach
from monitor.engine.books.readings import Reading, standing
from monitor.stats.arrays import Floats
from monitor.stats.portfolio.risk import ROUNDING
from monitor.stats.portfolio.valuation import Holdings, Market


@dataclass(frozen=True, slots=True)
class Settlement:
    """`record` is the losses, VaR and ES by level, or None for a bar that tests nothing."""

    pnl: float | None = None
    breaches: tuple[BookBreach, ...] = ()
    record: tuple[list[float], list[float], list[float]] | None = None

    def less(self, mistake: float) -> "Settlement":
        """With earlier bars' false P&L taken back, which is no part of this bar's test."""
        return replace(self, pnl=(self.pnl or 0.0) - mistake) if mistake else self


def member_moves(row: Row, marks: Mapping[str, Reading | None]) -> Floats:
    """Each member's return since its mark, then how many bars' volatility that spans.

    Both are 0 for a member that is absent.
    """
    moves = [_move(mark, row.readings.get(symbol)) for symbol, mark in marks.items()]
    return np.array(moves, dtype=np.float64).T


def _move(mark: Reading | None, readings: list[Reading] | None) -> tuple[float, float]:
    total = spanned = 0.0
    if mark and readings:
        for reading in standing([mark, *readings])[1:] if len(readings) > 1 else readings:
            if (move := reading.return_since(mark)) is not None:
                total, spanned = total + move, math.hypot(spanned, reading.stretch)
            mark = reading
    return total, spanned


def position_gains(holdings: Holdings, market: Market, returns: Floats) -> Floats:
    """Each position's, under one return for each member."""
    return holdings.pnl(market.moves(returns[:, None]))[:, 0]


def settle(gains: Floats, risk: Floats, levels: tuple[float, ...]) -> Settlement:
    """Judge the positions' gains against `risk`, which is (VaR and ES, levels)."""
    pnl, noise = float(gains.sum()), ROUNDING * float(np.abs(gains).sum())
    pnl = pnl if abs(pnl) > noise else 0.0
    if not pnl and not risk.any():
        return Settlement(pnl)
    var, es = risk.tolist()
    breaches = [
        BookBreach(level, bound, -pnl)
        for level, bound in zip(levels, var, strict=True)
        if -pnl > bound
    ]
    return Settlement(pnl, tuple(breaches), ([-pnl] * len(levels), var, es))
