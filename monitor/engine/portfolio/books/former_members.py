"""Symbols that a book took up through the positions topic, and no longer holds.

They are still sent to it, and a symbol's past is sent only once. So it keeps what it would need to
take one up again.
"""

from array import array
from bisect import bisect_left

import numpy as np

from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.alignment.clock import BarClock
from tailwatch.monitor.engine.portfolio.alignment.history import JointHistory
from tailwatch.monitor.engine.portfolio.alignment.member_bars import MemberBar
from tailwatch.monitor.engine.portfolio.alignment.rows import Alignment
from tailwatch.monitor.state import FloatArray, State


class FormerMember(State):
    """`residuals` are by bar time. `bars` are the last that a close has passed, and any later."""

    clock: BarClock
    times: FloatArray
    residuals: FloatArray
    bars: list[MemberBar]
    quote: Quote | None

    @classmethod
    def of(
        cls, clock: BarClock, past: JointHistory, place: int, bars: list[MemberBar]
    ) -> "FormerMember":
        known = ~np.isnan(residuals := past.values[place])
        times = past.state.times[known]
        return cls(clock, array("d", times), array("d", residuals[known]), bars, None)

    def add(self, bar: MemberBar, released: float, window: int) -> None:
        if bar.ts > self.bars[-1].ts:
            self.bars.append(bar)
        self._pass_to(released, window)

    def rejoin(self, symbol: str, rows: Alignment, past: JointHistory, window: int) -> MemberBar:
        """Give a book what it would have had, had the symbol stayed. Returns its closing bar."""
        self._pass_to(rows.state.released, window)
        past.restore(symbol, self.times, self.residuals)
        closed, *later = self.bars
        rows.state.seen[symbol] = closed.ts
        for bar in later:
            rows.add(symbol, bar)
        return closed

    def _pass_to(self, released: float, window: int) -> None:
        """Turn the bars up to the bar time `released` into history."""
        bars, times, residuals = self.bars, self.times, self.residuals
        while len(bars) > 1 and (self.clock(bars[1].ts) <= released or len(bars) > window):
            before, bar = bars.pop(0), bars[0]
            since = bar.retracted_from or (before.ts if bar.omits_previous else bar.ts)
            kept = bisect_left(times, self.clock(since))
            del times[kept:], residuals[kept:]
            if bar.residual is not None:
                times.append(self.clock(bar.ts))
                residuals.append(bar.residual)
        del times[:-window], residuals[:-window]
