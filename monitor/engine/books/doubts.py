"""Jumps that a book took as real, remembered for as long as they can prove to be bad prints."""

from collections.abc import Collection, Mapping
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

    `record` is the book's backtest record before the jump, if that had a part in a breach.
    """

    before: Reading
    might_be: str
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
            before, move = marks[symbol], readings[-1].return_
            if before and move and is_jump(move) and symbol in self._screened:
                found[symbol] = Doubt(before, explanation(move))
        self.open |= found
        return found

    def book(
        self, members: tuple[str, ...], holdings: Holdings, market: Market, returns: Floats
    ) -> None:
        """Add to each doubt what the bar's P&L would have lacked, had its member stood still."""
        for symbol, doubt in self.open.items():
            others = returns * [member != symbol for member in members]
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
