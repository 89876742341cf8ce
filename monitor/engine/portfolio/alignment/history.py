"""A rolling window of the members' values, lined up by bar time."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tailwatch.monitor.engine.portfolio.alignment.clock import BarClock
from tailwatch.monitor.engine.portfolio.alignment.member_bars import MemberBar, standing
from tailwatch.monitor.engine.portfolio.alignment.rows import AlignedBars
from tailwatch.monitor.state import State
from tailwatch.monitor.stats.arrays import Floats


class HistoryState(State):
    """`values` has a row for each member and a column for each bar time, NaN where it has none.

    `members` are their symbols and lags. The arrays are replaced, never changed in place.
    """

    members: list[tuple[str, int]]
    times: Floats
    values: Floats


class JointHistory:
    def __init__(
        self,
        clocks: Mapping[str, BarClock],
        window: int,
        pick: Callable[[MemberBar], float | None],
        state: HistoryState | None = None,
    ) -> None:
        """A member that `state` lacks, or has under another lag, starts empty."""
        self._clocks, self._window, self._pick = clocks, window, pick
        members = [(symbol, clock.lag) for symbol, clock in clocks.items()]
        times = state.times[-window:] if state else np.empty(0)
        stored = dict(zip(state.members, state.values[:, -window:], strict=True)) if state else {}
        values = [stored.get(member, np.full(times.size, np.nan)) for member in members]
        self.state = HistoryState(members, times, np.reshape(values, (len(members), times.size)))

    @property
    def values(self) -> Floats:
        return self.state.values

    def add(self, row: AlignedBars) -> None:
        present = [row.bars.get(symbol) for symbol in self._clocks]
        column = [[self._pick(bars[-1]) if bars else None] for bars in present]
        self._insert(row.ts, np.array(column, dtype=np.float64))
        for place, (symbol, bars) in enumerate(zip(self._clocks, present, strict=True)):
            if bars and (late := standing(bars)[:-1]):
                times = [self._clocks[symbol](each.ts) for each in late]
                self._fill_in(place, times, [self._pick(each) for each in late])
        self._trim()

    def fill(
        self, symbol: str, ends: Sequence[float], values: Sequence[float | None], until: float
    ) -> None:
        """A member's past, by the ends of its bars: before the bar time `until`, and all it has."""
        place = list(self._clocks).index(symbol)
        until = self.state.times[~np.isnan(self.values[place])].min(initial=until)
        if times := [ts for end in ends if (ts := self._clocks[symbol](end)) < until]:
            self._fill_in(place, times, values[: len(times)])
            self._trim()

    def restore(self, symbol: str, times: Sequence[float], values: Sequence[float]) -> None:
        """The past of a member that comes back, by bar time."""
        if times:
            self._fill_in(list(self._clocks).index(symbol), [*times], values)
            self._trim()

    def _insert(self, ts: float, column: Floats) -> None:
        """The time is after all others, unless a newcomer's past has brought it or a later one."""
        state = self.state
        place, end = state.times.searchsorted(ts), state.times.searchsorted(ts, "right")
        if place < end:
            column = np.where(np.isnan(column), state.values[:, place:end], column)
        state.times = np.concatenate([state.times[:place], [ts], state.times[end:]])
        state.values = np.hstack([state.values[:, :place], column, state.values[:, end:]])

    def _trim(self) -> None:
        state = self.state
        state.times, state.values = state.times[-self._window :], state.values[:, -self._window :]

    def retract(self, symbol: str, since: float) -> None:
        """Forget the member's bars that ended at `since` or later."""
        values, withdrawn = self.values.copy(), self.state.times >= self._clocks[symbol](since)
        values[list(self._clocks).index(symbol), withdrawn] = np.nan
        self.state.values = values

    def omit(self, symbol: str, end: float) -> None:
        """Forget the member's one bar that ended then."""
        values, omitted = self.values.copy(), self.state.times == self._clocks[symbol](end)
        values[list(self._clocks).index(symbol), omitted] = np.nan
        self.state.values = values

    def _fill_in(self, place: int, times: list[float], picked: Sequence[float | None]) -> None:
        state = self.state
        merged = np.union1d(state.times, times)
        values = np.full((len(self._clocks), merged.size), np.nan)
        values[:, np.searchsorted(merged, state.times)] = state.values
        # Of two values for one time, the one that was there, or else the first, stands.
        columns, firsts = np.unique(np.searchsorted(merged, times), return_index=True)
        had, given = values[place, columns], np.array(picked, dtype=np.float64)[firsts]
        values[place, columns] = np.where(np.isnan(had), given, had)
        state.times, state.values = merged, values
