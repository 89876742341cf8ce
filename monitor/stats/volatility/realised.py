"""What happened inside a bar: its realised variance, and when in a bar variance usually comes."""

import math
from array import array

import numpy as np
from msgspec import Struct, field

from tailwatch.monitor.state import FloatArray

# A move that the next one takes back is a bad print if it is this many of the whole bar's
# volatilities, and this many of those of its own stretch of time.
_SPIKE_IN_BARS, _SPIKE_IN_STEPS = 0.5, 4.0

# In volatilities. A wick that is only the rounding of the logarithms is none.
LEAST_WICK = 1e-6

_SLOTS = 48
_USUAL_GAP = 0.15
_PROFILE_DECAY = 0.98
# In the bar's variances. One crash must not mark its time of day for months.
_MOST_IN_SLOT = 0.5


class BarMeasures(Struct, frozen=True, gc=False, array_like=True):
    """In the unit of returns. The wicks are how far the bar went beyond both of its closes.

    `variance` is the realised variance, if there were samples enough for one. It includes the
    square of `gap`, the return up to the first sample.
    """

    upper_wick: float
    lower_wick: float
    variance: float | None = None
    gap: float = 0.0

    def over(self, scale: float) -> "BarMeasures":
        variance = None if self.variance is None else self.variance / scale / scale
        return BarMeasures(
            self.upper_wick / scale, self.lower_wick / scale, variance, self.gap / scale
        )


class RealisedVariance(Struct, frozen=True, gc=False, array_like=True):
    """The sum of a bar's squared steps (Andersen and Bollerslev, 1998), without lone spikes.

    Examples:
        >>> steps = RealisedVariance()
        >>> for step in (0.25, -0.25, -3.0, 3.5):
        ...     steps = steps.after(step, volatility=1.0, share=0.01)
        >>> steps.total
        0.375
    """

    total: float = 0.0
    steps: int = 0
    first: float = 0.0
    last: float = 0.0

    def after(self, step: float, volatility: float, share: float) -> "RealisedVariance":
        """With one more step, which took this share of a bar that has this volatility."""
        total, steps, last = self.total, self.steps + 1, self.last
        if abs(step) > _SPIKE_IN_BARS * volatility:
            least = volatility * max(_SPIKE_IN_BARS, _SPIKE_IN_STEPS * math.sqrt(share))
            if _is_spike(last, step, least):
                total, steps, step = max(total - last * last, 0.0), self.steps, last + step
        return RealisedVariance(
            total + step * step, steps, step if steps == 1 else self.first, step
        )

    def with_gap(self, gap: float, volatility: float) -> tuple[float, float]:
        """The variance with the return up to the first sample, and that return without a spike."""
        total = self.total
        if _is_spike(gap, self.first, _SPIKE_IN_BARS * volatility):
            total, gap = max(total - self.first * self.first, 0.0), gap + self.first
        return total + gap * gap, gap


def _is_spike(out: float, back: float, least: float) -> bool:
    return abs(back) > least < abs(out) and abs(out + back) < min(abs(out), abs(back)) / 2


def _usual_totals() -> FloatArray:
    return array("f", [_USUAL_GAP] + [(1 - _USUAL_GAP) / _SLOTS] * _SLOTS)


def _no_squares() -> FloatArray:
    return array("f", bytes(4 * (_SLOTS + 1)))


class ProfileSlot(Struct, frozen=True, gc=False):
    """The variance before one slot of a profile, in it, and in all."""

    number: int
    before: float
    own: float
    total: float

    def get(self, point: float) -> float | None:
        """As the profile's own, or None for a point in another slot."""
        part = point * _SLOTS - self.number
        return (self.before + part * self.own) / self.total if 0 <= part < 1 else None


class VarianceProfile(Struct, gc=False):
    """The share of a bar's variance that has usually come by each point in it.

    It is learned from earlier bars in 48 slots, after one for the gap from the last close. So it
    finds the trading hours of a market that has no calendar.
    """

    totals: FloatArray = field(default_factory=_usual_totals)
    squares: FloatArray = field(default_factory=_no_squares)  # The open bar's.

    def add(self, point: float, square: float) -> None:
        """A squared step in the bar's variances, at a point from 0 to 1."""
        self.squares[1 + min(int(point * _SLOTS), _SLOTS - 1)] += min(square, _MOST_IN_SLOT)

    def learn(self, gap_square: float) -> None:
        """The bar has closed."""
        self.squares[0] = min(gap_square, 4 * _MOST_IN_SLOT)
        totals = np.frombuffer(self.totals, np.float32)
        totals *= _PROFILE_DECAY
        totals += np.frombuffer(self.squares, np.float32)
        self.forget_bar()

    def forget_bar(self) -> None:
        self.squares = _no_squares()

    def get(self, point: float) -> float:
        point = min(max(point, 0.0), 1.0)
        return self.slot_at(point).get(point) or 0.0

    def slot_at(self, point: float) -> ProfileSlot:
        number, totals = int(point * _SLOTS), self.totals
        before, own = sum(totals[: number + 1]), sum(totals[number + 1 : number + 2])
        return ProfileSlot(number, before, own, sum(totals) or 1.0)
