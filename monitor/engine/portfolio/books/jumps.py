"""Jumps that a book took as real, remembered for as long as they can prove to be bad prints."""

import math
from array import array
from collections.abc import Collection, Mapping
from dataclasses import replace

import msgspec
import numpy as np
from msgspec import field

from tailwatch.monitor.engine.portfolio.alignment.member_bars import MemberBar, standing
from tailwatch.monitor.engine.portfolio.alignment.rows import AlignedBars
from tailwatch.monitor.engine.portfolio.books.moves import MemberMoves, holder_move
from tailwatch.monitor.engine.portfolio.books.pnl import position_gains
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.market.screening import MEMORY, explanation, is_jump
from tailwatch.monitor.pricing.contract import Fit
from tailwatch.monitor.state import FloatArray, State
from tailwatch.monitor.stats.backtests.rolling import BacktestState
from tailwatch.monitor.stats.portfolio.residuals import JointResiduals


class Lessons(State):
    """What a book has learned from its P&L: its backtests, and its calibration by level."""

    health: BacktestState
    calibration: dict[float, float] = {}
    actual_health: BacktestState | None = None
    recent: FloatArray = field(default_factory=lambda: array("d"))  # For runs of losses.


class ProvisionalJump(State):
    """One member's jump: its last bar before it, and the P&L that it has made since.

    `sound` is the gain up to `before` of any late bars that came in the jump's row.
    `record` is the book's backtest record before the jump, if that had a part in a breach.
    """

    before: MemberBar
    might_be: str
    sound: float
    booked: float = 0.0
    age: int = 0
    record: Lessons | None = None
    end: float = 0.0  # Of the jump's bar.
    traded: float = 0.0  # What it has added to the P&L of trades, which `booked` leaves out.
    # Those before it of the contracts on this member, since later quotes are fitted to the jump.
    fits: dict[str, Fit] = {}


class ProvisionalJumps:
    """`state` has each member's latest jump, which is the only one that its screen can undo."""

    def __init__(self, screened: Collection[str], state: dict[str, ProvisionalJump]) -> None:
        self._screened, self.state = screened, state
        for symbol in state.keys() - screened:
            del state[symbol]

    def retracted(self, row: AlignedBars) -> dict[str, ProvisionalJump]:
        """Take out the jumps that their instruments have retracted, and drop the old ones."""
        found = {}
        for symbol, jump in list(self.state.items()):
            bars = row.bars.get(symbol, [])
            jump.age += len(bars)
            if row.retractions.get(symbol, math.inf) < min((b.ts for b in bars), default=0):
                found[symbol] = jump
            if symbol in found or jump.age >= MEMORY:
                del self.state[symbol]
        return found

    def explained(self, row: AlignedBars) -> dict[str, ProvisionalJump]:
        """Take out the jumps in whose bars an event has now been announced."""
        found = [
            symbol
            for symbol, jump in self.state.items()
            for bar in row.bars.get(symbol, ())
            if any(jump.before.ts <= event.ts < jump.end for event in bar.late)
        ]
        return {symbol: self.state.pop(symbol) for symbol in dict.fromkeys(found)}

    def note(
        self, row: AlignedBars, before: Mapping[str, MemberBar | None]
    ) -> dict[str, ProvisionalJump]:
        """Remember each member that jumped in this row, from its bar in `before`."""
        found = {}
        for symbol, bars in row.bars.items():
            first = before[symbol]
            if first and symbol in self._screened and any(map(_jumped, bars)):
                chain = standing([first, *bars])
                for place, bar in enumerate(chain[1:]):
                    if _jumped(bar):
                        sound = holder_move(chain[: place + 1]).change
                        cause = explanation(bar.move or 0.0)
                        found[symbol] = ProvisionalJump(chain[place], cause, sound, end=bar.ts)
        self.state |= found
        return found

    def book(self, start: BookView, end: BookView, moves: MemberMoves) -> None:
        """Add to each jump what the bar's P&L would have lacked, had its member not jumped."""
        for symbol, jump in self.state.items():
            others, place = moves.changes.copy(), start.spec.members.index(symbol)
            others[place], jump.sound = jump.sound, 0.0
            calm = end.shifted(symbol, others.item(place) - moves.changes.item(place))
            own = _fits_on(symbol, start)
            jump.fits, calm = own | jump.fits, calm.with_fits(own)
            whole = position_gains(start, moves.changes, moves.cash, end)
            rest = position_gains(start, others, moves.cash, calm)
            jump.booked += float((whole - rest).sum())

    def forget_records(self) -> None:
        """The backtest has been wound back, so these could bring a false breach back."""
        for jump in self.state.values():
            jump.record = None


def without_jumps(close: BookView, retracted: Mapping[str, ProvisionalJump]) -> BookView:
    """A close with the prices, forecasts and history that it had before these bad prints."""
    if not retracted:
        return close
    spec, bars, residuals = close.spec, {**close.bars}, close.residuals.copy()
    for symbol, jump in retracted.items():
        bars[symbol] = msgspec.structs.replace(jump.before, ts=(bars[symbol] or jump.before).ts)
        since = close.times > spec.clocks[symbol](jump.before.ts)
        residuals[spec.members.index(symbol), since] = np.nan
        close = close.with_fits(jump.fits)
    close = replace(close, bars=bars, history=JointResiduals(residuals))
    record = next((jump.record for jump in retracted.values() if jump.record), None)
    if record and spec.calibrate:
        factors = [record.calibration.get(level, 1.0) for level in spec.levels]
        return replace(close, calibration=np.array(factors))
    return close


def _fits_on(member: str, view: BookView) -> dict[str, Fit]:
    contract = view.spec.contracts.contract
    return {s: fit for s, fit in view.fitted.fits.items() if member in contract(s).factors}


def _jumped(bar: MemberBar) -> bool:
    return bar.move is not None and is_jump(bar.move)
