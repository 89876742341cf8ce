"""Which of a book's past bars are its scenarios, and for which members.

Marks ask this every second, and the answer seldom changes between closes, so the last is kept.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.portfolio.scenarios import Scenarios
from tailwatch.monitor.stats.portfolio.valuation import Places

FEWEST_BARS = 40
# A member this old may shorten the window that the others share.
_SEASONED_BARS = 250
# The share of the members' risk that a scenario can lack and still count as whole.
_NEGLIGIBLE = 0.01

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class CommonHistory:
    """The members that have enough bars in common, and those bars.

    `astray` pairs a member with the place of each of the bars that it missed or caught up in.
    """

    members: Mask
    bars: Places
    astray: tuple[Places, ...]

    def in_step(self, sizes: Floats) -> Places:
        """The bars, less those that look like a broken hedge. `sizes` are the members' risks.

        Where most bars are such, the half in which that concerns the least risk is kept.
        """
        members, places = self.astray
        if not members.size:
            return self.bars
        at_stake = np.bincount(places, sizes[members], self.bars.size)
        most = max(np.median(at_stake), _NEGLIGIBLE * sizes[self.members].sum())
        kept: Places = self.bars[at_stake <= most]
        return kept


class JointResiduals:
    """`values` are the members' past residuals: (members, bars), and NaN where missing."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        # Each is replaced whole, since a what-if asks from another thread.
        self._common: tuple[bytes, CommonHistory] | None = None
        self._scenarios: tuple[bytes, Scenarios] | None = None

    def common(self, held: Mask) -> CommonHistory:
        last = self._common
        if last is None or last[0] != held.tobytes():
            last = self._common = held.tobytes(), _common_history(self._seen, held)
        return last[1]

    def scenarios(self, bars: Places) -> Scenarios:
        last = self._scenarios
        if last is None or last[0] != bars.tobytes():
            last = self._scenarios = bars.tobytes(), Scenarios(self.values.take(bars, axis=1))
        return last[1]

    @cached_property
    def _seen(self) -> Mask:
        return ~np.isnan(self.values)


def _common_history(seen: Mask, held: Mask) -> CommonHistory:
    """A newcomer stays out until it is seasoned, or it would cut everyone's history to its own.

    So does a member that misses most bars, since its stillness would pass for diversification.
    """
    together = held & (np.count_nonzero(seen, axis=1) >= FEWEST_BARS)
    if not together.any():
        return CommonHistory(together, np.arange(0), (np.arange(0),) * 2)
    ages = seen.shape[1] - seen.argmax(axis=1)
    together &= ages >= min(_SEASONED_BARS, ages[together].max() / 2)
    start = seen.shape[1] - ages[together].min()
    bars = start + np.flatnonzero(seen[together, start:].any(axis=0))
    together &= 2 * np.count_nonzero(seen[:, start:], axis=1) >= bars.size
    absent = ~seen.take(bars, axis=1) & together[:, None]
    absent[:, 1:] = absent[:, 1:] | absent[:, :-1]
    return CommonHistory(together, bars, np.divmod(np.flatnonzero(absent), bars.size))
