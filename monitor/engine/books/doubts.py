"""Jumps that a book took as real, remembered for as long as they can prove to be bad prints."""

from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

import msgspec
from msgspec import Struct

from monitor.engine.books.alignment import Row
from monitor.engine.books.readings import Reading, standing
from monitor.engine.books.settlement import position_gains
from monitor.market.screening import MEMORY, explanation, is_jump
from monitor.stats.arrays import Floats
from monitor.stats.portfolio.valuation import Holdings, Market


class Doubt(Struct):
    """One member's jump: its last reading before it, and the P&L that it has made since.

    `sound` is the return up to `before` of any late bars that came in the jump's row.
    `record` is the book's backtest record before the jump, if that had a part in a breach.
    """

    before: Reading
    might_be: str
    sound: float
    booked: float = 0.0
    age: int = 0
    record: dict[str, Any] | None = None


class Doubts:
    """`open` has each member's latest jump, which is the only one that its screen can undo."""

    def __init__(self, screened: Collection[str]) -> None:
        self._screened = screened
        self.open: dict[str, Doubt] = {}

    def retracted(self, row: Row, marks: Mapping[str, Reading | None]) -> dict[str, Doubt]:
        """Take out the doubts whose members' returns start again from before the jump."""
        found = {}
        for symbol, doubt in list(self.open.items()):
            mark, readings = marks[symbol], row.readings.get(symbol, [])
            doubt.age += len(readings)
            if mark and mark not in standing([doubt.before, mark, *readings]):
                found[symbol] = doubt
            if symbol in found or doubt.age >= MEMORY:
                del self.open[symbol]
        return found

    def note(self, row: Row, marks: Mapping[str, Reading | None]) -> dict[str, Doubt]:
        """Open a doubt for each member that jumped in this row from its reading in `marks`."""
        found = {}
        for symbol, readings in row.readings.items():
            mark = marks[symbol]
            if mark and symbol in self._screened and any(map(_jumped, readings)):
                sound = 0.0
                for before, reading in pairwise(standing([mark, *readings])):
                    move = reading.return_since(before) or 0.0
                    if _jumped(reading):
                        found[symbol] = Doubt(before, explanation(move), sound)
                    sound += move
        self.open |= found
        return found

    def book(
        self, members: tuple[str, ...], holdings: Holdings, market: Market, returns: Floats
    ) -> None:
        """Add to each doubt what the bar's P&L would have lacked, had its member not jumped."""
        for symbol, doubt in self.open.items():
            others = returns.copy()
            others[members.index(symbol)], doubt.sound = doubt.sound, 0.0
            whole, rest = (position_gains(holdings, market, each) for each in (returns, others))
            doubt.booked += float((whole - rest).sum())

    def forget_records(self) -> None:
        """The backtest has been wound back, so these could bring a false breach back."""
        for doubt in self.open.values():
            doubt.record = None

    def state(self) -> bytes:
        return msgspec.msgpack.encode(self.open)

    def restore(self, state: bytes) -> None:
        stored = msgspec.msgpack.decode(state, type=dict[str, Doubt])
        self.open = {symbol: doubt for symbol, doubt in stored.items() if symbol in self._screened}


def _jumped(reading: Reading) -> bool:
    return reading.return_ is not None and is_jump(reading.return_)
