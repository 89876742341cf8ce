"""The time-of-day volatility factor, after Engle and Sokalska (2012)."""

import math
from array import array
from typing import Any

import numpy as np

from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.state import FloatArray, IntArray, State

# Slots of the bars that span a closed market. They index the end of the table.
NIGHT, LUNCH = -1, -2
# A silence this long may be a closed market; a shorter one is a halt or an outage.
SHORTEST_NIGHT = 3 * 3600

_SHORTEST_BUCKET = 300
_DAILY_DECAY = 0.98
_NEIGHBOURS = np.array([1.0, 2.0, 4.0, 2.0, 1.0]) / 4
_PRIOR_DAYS = 1.0
_LEVEL_DECAY = 0.95
_SIGMA_OVER_MEAN = math.sqrt(math.pi / 2)
_FEWEST_BARS = 3
# One crash must not mark its time of day for months.
_CAP, _GAP_CAP = 4.0, 3.0


class SeasonalityState(State, gc=False):
    """A column for each slot. Single precision halves what ten thousand symbols hold."""

    sizes: FloatArray  # These two are today's.
    counts: IntArray
    totals: FloatArray
    weights: FloatArray
    factors: FloatArray
    day: float = 0.0
    level: float = 0.0  # An ordinary bar's mean |return| over the last weeks.


class Seasonality:
    """How large each slot's returns are against an ordinary bar's, learned from finished days.

    A slot's factor is an exponentially weighted mean of |return| over its day's mean |return|,
    smoothed over neighbouring slots. The night and the lunch break stand alone, and use the root
    mean square because their returns have the heavier tails. A wild evening says only so much about
    the next morning, so the night's volatility rests on the geometric mean of the evening's and
    the usual one.
    """

    def __init__(self, length: int, state: SeasonalityState | None = None) -> None:
        self._bucket = max(length, _SHORTEST_BUCKET)
        self._slots = -(-DAY // self._bucket)
        # A night is worth about two hours of trading until the data say otherwise.
        self._gap_priors = (1800 / length + 1) ** 0.5, (7200 / length + 1) ** 0.5
        if state is None:
            sizes, totals, weights = (array("f", [0]) * (self._slots + 2) for _ in range(3))
            counts = array("H", [0]) * (self._slots + 2)
            factors = array("f", [1.0] * self._slots + list(self._gap_priors))
            state = SeasonalityState(sizes, counts, totals, weights, factors)
        self.state = state

    def get(self, slot: int, volatility: float) -> float:
        """The factor for a bar, given an ordinary bar's volatility now (0 if that is unknown)."""
        if 0 <= slot < DAY:
            return self.state.factors[slot // self._bucket]
        factor = self.state.factors[self._index(slot)]
        if slot == NIGHT and volatility and self.state.level:
            return factor * math.sqrt(self.state.level * _SIGMA_OVER_MEAN / volatility)
        return factor

    def begin(self, day: float) -> None:
        """Move on to a trading day, learning from the one before."""
        if day != self.state.day:
            self.state.day = day
            self._learn()

    def update(self, slot: int, value: float) -> None:
        index = self._index(slot)
        self.state.sizes[index] += abs(value)
        self.state.counts[index] += 1

    def _index(self, slot: int) -> int:
        return slot if slot < 0 else slot // self._bucket if slot < DAY else self._slots - 1

    def _learn(self) -> None:
        state = self.state
        sizes, counts, totals, weights, factors = (
            np.asarray(column)
            for column in (state.sizes, state.counts, state.totals, state.weights, state.factors)
        )
        day, gaps = slice(None, LUNCH), slice(LUNCH, None)
        if counts[day].sum() >= _FEWEST_BARS and sizes[day].any():
            # Dividing by the factors keeps a half day, or a part of one, from looking wild.
            level = sizes[day].sum(dtype=float) / (counts[day] * factors[day]).sum(dtype=float)
            relative = sizes / np.maximum(counts, 1) / level
            calm = (state.level or level) / level
            relative[NIGHT] /= math.sqrt(calm)
            state.level = float(level * calm**_LEVEL_DECAY)
            totals *= _DAILY_DECAY
            weights *= _DAILY_DECAY
            totals[day] += np.minimum(relative[day], _CAP * factors[day])
            totals[gaps] += np.minimum(relative[gaps], _GAP_CAP * factors[gaps]) ** 2
            weights += counts > 0
            smooth = (_smoothed(totals[day]) + _PRIOR_DAYS) / (
                _smoothed(weights[day]) + _PRIOR_DAYS
            )
            usual = np.average(smooth, weights=weights[day])
            factors[day] = smooth / usual
            squares = totals[gaps] + _PRIOR_DAYS * np.square(self._gap_priors)
            factors[gaps] = np.sqrt(squares / (weights[gaps] + _PRIOR_DAYS)) / usual
        sizes[:] = counts[:] = 0


def _smoothed(values: Any) -> Any:
    reach = len(_NEIGHBOURS) // 2
    return np.convolve(values, _NEIGHBOURS)[reach:-reach]
