"""Trades that are marked while an earlier close still waits for a member.

They are no part of that bar's P&L. So the close sets them back, and they are booked again after it.
"""

from typing import NamedTuple

from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.marks.blotter import Dealings, Key
from tailwatch.monitor.state import State

_MOST_KEPT = 100


class EarlyTrade(NamedTuple):
    """`prices` are those that it was booked at. None is for a trade that a close has booked."""

    change: PositionChange
    prices: dict[str, list[Quote]] | None


class EarlyTrades(State):
    """One position's, and its dealings `before` them. None if they cannot be booked again."""

    before: Dealings | None
    trades: list[EarlyTrade] | None = []

    def add(self, trade: EarlyTrade, after: Dealings, is_fitted: bool) -> None:
        """A price that is in doubt, or came from a contract's fit, cannot be had again."""
        is_plain = not (after.aside or after.rebookings or is_fitted)
        if self.trades is not None and is_plain and len(self.trades) < _MOST_KEPT:
            self.trades.append(trade)
        else:
            self.trades = None


def set_back(
    early: dict[Key, EarlyTrades], dealings: dict[Key, Dealings], close: float
) -> list[EarlyTrade]:
    """Take the trades that are after the close out of the `dealings`."""
    taken: list[EarlyTrade] = []
    for key, each in early.items():
        if each.trades and key in dealings and all(x.change.ts > close for x in each.trades):
            taken += each.trades
            if each.before:
                dealings[key] = each.before
            else:
                del dealings[key]
    early.clear()
    return taken
