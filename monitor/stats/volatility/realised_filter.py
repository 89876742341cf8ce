"""A variance filter that is fed each bar's range or realised variance, to blend with a fitted one.

A squared return is a noisy measure of a bar's variance, so a filter of closes must react slowly.
These measures are several times as precise (Parkinson, 1980), and allow a quick one.
"""

import math
from array import array

import numpy as np
from msgspec import Struct, field

from tailwatch.monitor.state import FloatArray
from tailwatch.monitor.stats.arrays import Floats, inlined, kernel
from tailwatch.monitor.stats.volatility.filter import Filter
from tailwatch.monitor.stats.volatility.realised import LEAST_WICK, BarMeasures

_REACTION, _REVERSION = 0.28, 0.02
_SLOW_REACTION, _SLOW_WEIGHT = 0.03, 0.15
_WEIGHT = 0.8
_PRESENCE_RATE, _LEAST_PRESENCE = 0.15, 0.05
# In volatilities. A longer wick is likelier a bad print than a trade, so a usual one stands in.
_LONGEST_WICK, _USUAL_WICK = 3.0, 0.5
# In variances: the most that a bar counts for, unless its close bears it out.
_LARGEST_MEASURE = 8.0
# A night's return is a single draw, so it says less than the same variance in many steps.
GAP_WEIGHT = 0.5
_BIAS_DECAY, _BIAS_PRIOR = 0.999, 15.0

_Variances = tuple[float, float, float]  # `fast`, `slow` and `presence`.


class Bias(Struct, gc=False, array_like=True):
    """Running sums of squared returns and of one measure, whose ratio puts it on their scale.

    That takes out what bid-ask bounce adds to a measure, and what sparse ticks miss.
    """

    squares: float = _BIAS_PRIOR
    measures: float = _BIAS_PRIOR

    def update(self, square: float, measure: float, variance: float) -> None:
        self.squares, self.measures = _sums(self.squares, self.measures, square, measure, variance)


class RealisedFilter(Struct, gc=False):
    """g′ = 0.02·ḡ + 0.7·g + 0.28·(x − θ·r·√g) for the measure x, beside a slow mean of x.

    `presence` is the recent share of bars that had a measure, and sets the weight in the blend.
    `volatilities` are the blends that the last bars were forecast with, or 0 for no blend.
    """

    fast: float = 0.0
    slow: float = 0.0
    presence: float = 0.0
    range_bias: Bias = field(default_factory=Bias)
    variance_bias: Bias = field(default_factory=Bias)
    volatilities: FloatArray = field(default_factory=lambda: array("f"))

    def blend(self, fitted: float) -> float:
        """The next bar's volatility, given the fitted filter's."""
        return _blend(fitted, self.fast, self.slow, self.presence)

    def update(self, value: float, measures: BarMeasures | None, fitted: Filter) -> None:
        """Take a bar that the `fitted` filter has not yet stepped over."""
        volatility = self.blend(fitted.get()[1])
        self.volatilities.append(volatility if self.presence else 0.0)
        measure = square = value * value
        if measures:
            raw, bias = _raw_measure(value, measures, volatility), self._bias(measures)
            measure = raw * bias.squares / bias.measures
            bias.update(square, raw, volatility * volatility)
        measure = _capped(measure, square, volatility)
        stepped = self._stepped(value, measure, measures is not None, fitted, volatility)
        self.fast, self.slow, self.presence = stepped

    def update_many(self, values: Floats, wicks: Floats, fitted: Filter, path: Floats) -> None:
        """Take bars with their two `wicks`, and blend the fitted filter's `path` over them."""
        bias, blends = self.range_bias, np.empty(len(values))
        now, sums = (self.fast, self.slow, self.presence), (bias.squares, bias.measures)
        now, sums = _run(now, sums, _terms(fitted), values, wicks, LEAST_WICK, path, blends)
        (self.fast, self.slow, self.presence), (bias.squares, bias.measures) = now, sums
        self.volatilities.extend(blends.tolist())

    def blend_after(
        self, value: float, measure: float, measured: bool, fitted: Filter, volatility: float
    ) -> float:
        """The blend after a bar that had this `measure`, and was forecast this volatility."""
        fast, slow, presence = self._stepped(value, measure, measured, fitted, volatility)
        return _blend(fitted.volatility_after(value), fast, slow, presence)

    def measure(self, value: float, measures: BarMeasures | None, volatility: float) -> float:
        """The best estimate of a bar's variance: its squared return, if there is no better."""
        measure = square = value * value
        if measures:
            bias = self._bias(measures)
            measure = _raw_measure(value, measures, volatility) * bias.squares / bias.measures
        return _capped(measure, square, volatility)

    def residuals(self, shocks: Floats, fitted: Floats) -> Floats:
        """A window's `fitted` residuals, but over the blend on the bars that had one."""
        blends = np.frombuffer(self.volatilities[-len(shocks) :], np.float32)
        start, known = len(shocks) - len(blends), (blends > 0) & (blends < math.inf)
        np.divide(shocks[start:], blends, out=fitted[start:], where=known)
        return fitted

    def _bias(self, measures: BarMeasures) -> Bias:
        return self.range_bias if measures.variance is None else self.variance_bias

    def _stepped(
        self, value: float, measure: float, measured: bool, fitted: Filter, volatility: float
    ) -> _Variances:
        now, (lean, level) = (self.fast, self.slow, self.presence), _terms(fitted)
        return _step(now, value, measure, measured, volatility, lean, level)


def _terms(fitted: Filter) -> tuple[float, float]:
    """θ and ḡ. A fall raises volatility more than a rise, by as much as the fitted filter finds."""
    return 0.15 + (fitted.anchor.lean / 2 if fitted.anchor else 0.0), fitted.scale * fitted.scale


@inlined
def _step(
    now: _Variances,
    value: float,
    measure: float,
    measured: bool,
    volatility: float,
    lean: float,
    level: float,
) -> _Variances:
    fast, slow, before = now
    presence = before + _PRESENCE_RATE * (measured - before)
    if presence < _LEAST_PRESENCE:
        return 0.0, 0.0, 0.0
    if not before:
        fast = slow = volatility * volatility
    news = measure - lean * value * math.sqrt(fast)
    following = _REVERSION * level + (1 - _REACTION - _REVERSION) * fast + _REACTION * news
    fast = fast / 2 if following < fast / 2 else following
    return fast, slow + _SLOW_REACTION * (measure - slow), presence


@inlined
def _blend(fitted: float, fast: float, slow: float, presence: float) -> float:
    realised = math.sqrt(fast + _SLOW_WEIGHT * (slow - fast))
    return fitted + _WEIGHT * presence * presence * (realised - fitted)


@inlined
def _sums(
    squares: float, measures: float, square: float, measure: float, variance: float
) -> tuple[float, float]:
    measure = 1e250 if measure > 1e250 else measure
    unit = (square if square > measure else measure) / 9
    unit = unit if unit > variance else variance
    return _BIAS_DECAY * squares + square / unit, _BIAS_DECAY * measures + measure / unit


@inlined
def _capped(measure: float, square: float, volatility: float) -> float:
    largest = _LARGEST_MEASURE * volatility * volatility
    return measure if measure <= largest else min(measure, max(largest, square / 2))


def _raw_measure(value: float, measures: BarMeasures, volatility: float) -> float:
    """The realised variance, or else that of the range."""
    if measures.variance is None:
        return _range_measure(value, measures.upper_wick, measures.lower_wick, volatility)
    # A steady slide has small steps, and is a crash all the same.
    steps = measures.variance - (1 - GAP_WEIGHT) * measures.gap * measures.gap
    least = value * value / 4
    return least if steps < least else steps


@inlined
def _range_measure(value: float, upper: float, lower: float, volatility: float) -> float:
    """Garman and Klass's (1980) mix of range and return."""
    span = abs(value)
    longest = _LONGEST_WICK * (span / 2 if span / 2 > volatility else volatility)
    span += upper if upper <= longest else _USUAL_WICK * volatility
    span += lower if lower <= longest else _USUAL_WICK * volatility
    return (span * span - 0.4 * (value * value)) / 1.9


@kernel
def _run(
    now: _Variances,
    sums: tuple[float, float],
    terms: tuple[float, float],
    values: Floats,
    wicks: Floats,
    least_wick: float,
    volatilities: Floats,
    blends: Floats,
) -> tuple[_Variances, tuple[float, float]]:
    """Turns the fitted `volatilities` into blended ones, and fills in the `blends` to keep."""
    for bar in range(len(values)):
        value, upper, lower = values[bar], wicks[bar, 0], wicks[bar, 1]
        volatility = volatilities[bar] = _blend(volatilities[bar], *now)
        blends[bar] = volatility if now[2] else 0.0
        measure = square = value * value
        measured = upper + lower > least_wick * volatility
        if measured:
            raw = _range_measure(value, upper, lower, volatility)
            measure = raw * sums[0] / sums[1]
            sums = _sums(sums[0], sums[1], square, raw, volatility * volatility)
        measure = _capped(measure, square, volatility)
        now = _step(now, value, measure, measured, volatility, terms[0], terms[1])
    volatilities[-1] = _blend(volatilities[-1], *now)
    return now, sums
