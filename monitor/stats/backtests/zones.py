"""The Basel traffic light, for any number of bars and any level."""

from bisect import bisect_left, bisect_right
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtr

Zone = Literal["green", "yellow", "red"]
ZONES: tuple[Zone, Zone, Zone] = ("green", "yellow", "red")

BASEL_BARS = 250


@lru_cache(maxsize=4096)
def zone_limits(bars: int, confidence: float) -> tuple[int, int]:
    """The fewest breaches that are yellow, and that are red (Basel Committee 1996).

    These are where the binomial distribution function reaches 95% and 99.99%: 5 and 10 for 250
    bars at 99%. On very few bars that rule alone would make no breach yellow, or one breach red.
    """
    yellow, red = (
        bisect_left(range(bars + 1), share, key=lambda count: bdtr(count, bars, 1 - confidence))
        for share in (0.95, 0.9999)
    )
    yellow = max(yellow, 1)
    return yellow, max(red, yellow + 1)


def traffic_light(
    breaches: int, observations: int, confidence: float, window: int = BASEL_BARS
) -> Zone:
    """The zone of a window that holds `observations` bars so far.

    Until it holds 250, the limits are those of 250 bars (or of the whole window, if shorter).
    Otherwise a new symbol's first breach would raise an alert, and time alone would end it.
    """
    bars = max(observations, min(window, BASEL_BARS))
    return ZONES[bisect_right(zone_limits(bars, confidence), breaches)]


def rolling_breaches(breached: ArrayLike, window: int) -> NDArray[np.int64]:
    """After each bar, the breaches among the last `window`."""
    total = np.cumsum(np.asarray(breached, dtype=np.int64))
    total[window:] -= total[:-window].copy()
    return total
