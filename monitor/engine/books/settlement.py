"""A book's P&L over one bar, against the VaR that was forecast for it."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.engine.books.alignment import Row
from monitor.engine.books.events import BookBreach
from monitor.stats.arrays import Floats
from monitor.stats.portfolio.risk import ROUNDING


@dataclass(frozen=True, slots=True)
class Settlement:
    """`record` is the losses, VaR and ES by level, or None for a bar that tests nothing."""

    pnl: float | None = None
    breaches: tuple[BookBreach, ...] = ()
    record: tuple[list[float], list[float], list[float]] | None = None


def member_moves(row: Row, members: tuple[str, ...]) -> Floats:
    """Each member's return since its last row, then how many bars' volatility that spans.

    Both are 0 for a member that is absent or has just split.
    """
    moves = np.zeros((2, len(members)))
    for place, symbol in enumerate(members):
        total = spanned = 0.0
        for reading in row.readings.get(symbol, ()):
            if reading.return_ is not None:
                total, spanned = total + reading.return_, math.hypot(spanned, reading.stretch)
        moves[:, place] = total, spanned
    return moves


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
