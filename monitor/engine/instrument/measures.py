"""An open bar's high, low and realised variance, kept as its ticks arrive."""

import math
from collections.abc import Callable

from msgspec import Struct, field

from tailwatch.monitor.engine.instrument.breaches import Convention
from tailwatch.monitor.market.timetables import Bar
from tailwatch.monitor.state import State
from tailwatch.monitor.stats.volatility.realised import (
    LEAST_WICK,
    BarMeasures,
    ProfileSlot,
    RealisedVariance,
    VarianceProfile,
)
from tailwatch.monitor.stats.volatility.realised_filter import GAP_WEIGHT

# Prices are sampled on the clock, so the rate of ticks does not matter.
_STEP = 300
_SHORTEST_SAMPLED = 3600
_FEWEST_STEPS = 5
# A sample is a trimmed mean of the first ticks of its step, which evens out bid-ask bounce.
_SAMPLE_TICKS, _SAMPLE_SECONDS = 8, 30

# The high and the low of a finished bar.
Extremes = tuple[float, float]


class PricePath(State, gc=False, array_like=True):
    high: float = -math.inf
    low: float = math.inf
    # What two ticks in a row reached, and so neither a lone bad print nor bounce.
    firm_high: float = -math.inf
    firm_low: float = math.inf
    ticks: int = 0  # Those that told something new.
    variance: RealisedVariance = RealisedVariance()
    # The first sample's price; the last finished one's time and price; the newest one's ticks.
    first: float | None = None
    sampled: tuple[float, float] | None = None
    sample_time: float = -math.inf
    sample: list[float] = []
    sample_full: bool = False


class MeasureState(State, gc=False):
    path: PricePath = field(default_factory=PricePath)
    profile: VarianceProfile | None = None
    streaming: bool = False  # Whether the last bar had more than one tick.


class Measured(Struct, frozen=True, gc=False, array_like=True):
    """A closed bar's extremes as they came, and what the model may take from it."""

    high: float | None = None
    low: float | None = None
    measures: BarMeasures | None = None


class BarMeter:
    """A tick between the path's firm extremes and before `sample_at` changes nothing."""

    __slots__ = ("_convention", "_sampled", "_slot", "_so_far", "sample_at", "state")

    def __init__(self, length: int, convention: Convention, state: MeasureState) -> None:
        self.state, self._convention = state, convention
        self._sampled = length >= _SHORTEST_SAMPLED
        # What every quote needs stands until the samples change: the profile's slot, and for a
        # volatility the newest sample's price and the variance up to it.
        self._slot: ProfileSlot | None = None
        self._so_far: tuple[float, float, RealisedVariance] | None = None
        self._plan_sample()

    def tick(
        self, bar: Bar, ts: float, price: float, last: float, volatility: Callable[[], float]
    ) -> None:
        """Take the price that follows `last`. `volatility` gives the bar's forecast."""
        path = self.state.path
        if path.firm_low <= price <= path.firm_high and ts < self.sample_at:
            return
        path.ticks += 1
        if price > path.firm_high:
            firm = last if last < price else price
            path.high = price if price > path.high else path.high
            path.firm_high = firm if firm > path.firm_high else path.firm_high
        if price < path.firm_low:
            firm = last if last > price else price
            path.low = price if price < path.low else path.low
            path.firm_low = firm if firm < path.firm_low else path.firm_low
        if ts >= self.sample_at:
            self._sample(bar, ts, price, volatility())

    def widen(self, high: float, low: float) -> None:
        """Take the extremes of a finished bar that lies within this one."""
        path = self.state.path
        path.high, path.firm_high = max(path.high, high), max(path.firm_high, high)
        path.low, path.firm_low = min(path.low, low), min(path.firm_low, low)

    def measures(
        self, bar: Bar, ts: float, price: float, value: float, volatility: float
    ) -> BarMeasures | None:
        """Of the bar up to a price at which its return is `value`; None if that says it all."""
        path, change = self.state.path, self._convention.change
        if path.firm_high == -math.inf:
            return None
        upper = change(price, path.firm_high) - (-value if value < 0 else 0.0)
        lower = change(path.firm_low, price) - (value if value > 0 else 0.0)
        upper, lower = 0.0 if upper < 0 else upper, 0.0 if lower < 0 else lower
        if path.first is None or path.variance.steps + 1 < _FEWEST_STEPS:
            return BarMeasures(upper, lower) if upper + lower > LEAST_WICK * volatility else None
        if self._so_far is None or self._so_far[0] != volatility:
            sampled = _trimmed_mean(path.sample)
            self._so_far = volatility, sampled, self._with_sample(bar, sampled, volatility)
        _, sampled, steps = self._so_far
        share = (ts - path.sample_time) / (bar.end - bar.start) if ts > path.sample_time else 0.0
        steps = steps.after(change(sampled, price), volatility, share)
        # From the return, so that a dividend or a roll is no part of the gap.
        variance, gap = steps.with_gap(value - change(path.first, price), volatility)
        return BarMeasures(upper, lower, variance, gap)

    def elapsed(self, bar: Bar, ts: float) -> float:
        """The share of the bar's variance that has usually come by `ts`."""
        state, point = self.state, (ts - bar.start) / (bar.end - bar.start)
        if state.path.ticks < 2 and not state.streaming:
            return 1.0  # A feed of finished bars, whatever time they are stamped with.
        if self._slot and (share := self._slot.get(point)) is not None:
            return share
        point = min(max(point, 0.0), 1.0)
        if state.profile is None:
            return point
        self._slot = state.profile.slot_at(point)
        return state.profile.get(point)

    def close(
        self, bar: Bar, ts: float, price: float, value: float | None, volatility: float
    ) -> Measured:
        state, path = self.state, self.state.path
        measures = None
        has_wicks = not path.firm_high <= price <= path.firm_low
        if (has_wicks or path.first is not None) and value is not None and volatility:
            measures = self.measures(bar, ts, price, value, volatility)
        if state.profile and measures and measures.variance is not None:
            gap = measures.gap / volatility
            state.profile.learn(GAP_WEIGHT * gap * gap)
        state.streaming = path.ticks > 1
        self.restart()
        if path.high > path.low or (state.streaming and path.high == path.low):
            return Measured(path.high, path.low, measures)
        return Measured(None, None, measures)

    def restart(self) -> None:
        """Forget the open bar's ticks."""
        self.state.path = PricePath()
        if self.state.profile:
            self.state.profile.forget_bar()
        self._plan_sample()

    def rewind(self, before: MeasureState) -> None:
        self.state.path, self.state.profile = before.path, before.profile
        self._plan_sample()

    def _plan_sample(self) -> None:
        path = self.state.path
        self._slot = self._so_far = None
        if not self._sampled:
            self.sample_at = math.inf
        elif len(path.sample) < _SAMPLE_TICKS and not path.sample_full:
            self.sample_at = path.sample_time
        else:
            self.sample_at = _step_after(path.sample_time)

    def _sample(self, bar: Bar, ts: float, price: float, volatility: float) -> None:
        path = self.state.path
        if not path.sample or ts >= _step_after(path.sample_time):
            if path.sample:
                self._finish_sample(bar, volatility)
            path.sample_time, path.sample, path.sample_full = ts, [price], False
        elif ts <= path.sample_time + _SAMPLE_SECONDS:
            path.sample.append(price)
        else:
            path.sample_full = True
        self._plan_sample()

    def _finish_sample(self, bar: Bar, volatility: float) -> None:
        state, path = self.state, self.state.path
        price, before = _trimmed_mean(path.sample), path.variance.total
        path.variance = self._with_sample(bar, price, volatility)
        path.sampled = (path.sample_time, price)
        if path.first is None:
            path.first = price
        elif volatility:
            state.profile = state.profile or VarianceProfile()
            point = max(path.sample_time - bar.start, 0.0) / (bar.end - bar.start)
            state.profile.add(point, max(path.variance.total - before, 0.0) / volatility**2)

    def _with_sample(self, bar: Bar, price: float, volatility: float) -> RealisedVariance:
        path = self.state.path
        if path.sampled is None:
            return path.variance
        ts, before = path.sampled
        share = (path.sample_time - ts) / (bar.end - bar.start)
        return path.variance.after(self._convention.change(before, price), volatility, share)


def _step_after(ts: float) -> float:
    return ts - ts % _STEP + _STEP


def _trimmed_mean(prices: list[float]) -> float:
    kept = sorted(prices)[1:-1] or prices
    return sum(kept) / len(kept)
