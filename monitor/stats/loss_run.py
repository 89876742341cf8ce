"""A run of losses that is extreme as a whole, though none of its bars need be."""

import math
from operator import mul, truediv
from typing import NamedTuple

from tailwatch.monitor.state import FloatArray

LONGEST_RUN = 10
_COLUMNS = 4
_ROUNDING = 1 - 1e-9


class Run(NamedTuple):
    """The `loss` of one side (0 is long) over the last `bars`, and their VaR before the first."""

    side: int
    bars: int
    loss: float
    var: float


def note_bar(recent: FloatArray, gain: float, scale: float, long: float, short: float) -> None:
    """Keep a bar's gain, and the `long` and `short` VaR that it had in units of `scale`."""
    recent.fromlist([gain, scale * scale, long, short])
    del recent[: -_COLUMNS * LONGEST_RUN]


def extreme_run(recent: FloatArray, longest: int, multiple: float) -> Run | None:
    """The shortest run up to the last bar that lost `multiple` times √bars times its first VaR.

    A model raises its VaR after each loss, so bar by bar a long slide never looks improbable.

    Examples:
        >>> from array import array
        >>> recent = array("d")
        >>> for var in (0.03, 0.05, 0.08, 0.1):
        ...     note_bar(recent, -0.04, 1.0, var, var)
        >>> extreme_run(recent, 10, 2.25)
        Run(side=0, bars=4, loss=0.16, var=0.06)
    """
    end = len(recent) - _COLUMNS
    if end < 0:
        return None
    total, variance = recent[end], recent[end + 1]
    side = int(total > 0)
    # By the Cauchy-Schwarz inequality this rules every run out, as it does on most bars.
    least = min(recent[2 + side :: _COLUMNS]) * math.sqrt(min(recent[1::_COLUMNS]))
    if math.hypot(*recent[::_COLUMNS]) < multiple * least:
        return None
    for bars in range(2, min(longest, len(recent) // _COLUMNS) + 1):
        end -= _COLUMNS
        total += recent[end]
        variance += recent[end + 1]
        loss, var = total if side else -total, recent[end + 2 + side] * math.sqrt(variance)
        if loss > multiple * var > 0:
            return Run(side, bars, loss, var)
    return None


class RunWatch:
    """`note_bar` and `extreme_run`, with running bounds that spare most bars the search.

    By the Cauchy-Schwarz inequality, no run is extreme while the root sum of the squared gains,
    each over its scale, is under `multiple` times the least VaR. Old bars only loosen the bounds.
    """

    __slots__ = ("_least", "_recent", "_squares")

    def __init__(self, recent: FloatArray) -> None:
        self._recent, self._squares, self._least = recent, math.inf, 0.0

    def note(self, gain: float, scale: float, long: float, short: float) -> None:
        note_bar(self._recent, gain, scale, long, short)
        self._squares += gain * gain / (scale * scale)
        if long < self._least or short < self._least:
            self._least = long if long < short else short

    def find(self, longest: int, multiple: float) -> Run | None:
        bound, recent = _ROUNDING * multiple * self._least, self._recent
        if self._squares < bound * bound:
            return None
        gains, variances, longs, shorts = (recent[at::_COLUMNS] for at in range(_COLUMNS))
        self._squares = sum(map(truediv, map(mul, gains, gains), variances))
        self._least = min(longs + shorts, default=0.0)
        return extreme_run(recent, longest, multiple)
