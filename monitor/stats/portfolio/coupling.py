"""Brings a book's past scenarios up to how closely its members move together now."""

import math
from typing import NamedTuple

import numpy as np

from tailwatch.monitor.stats.arrays import Floats, kernel

# A variance is a quick and a slow mean of squares. The rest of the weight is on the whole window.
_QUICK_DECAY, _QUICK_WEIGHT = 0.82, 0.17
_SLOW_DECAY, _SLOW_WEIGHT = 0.993, 0.45
# The members' own models miss part of a surprise that they all share.
_SHARED_SURPRISE = 0.4
_TREND_DECAY, _LONGEST_TREND = 0.87, 3.0
# Markets fall together, so a long book's lean starts here. That counts for this many bars.
_USUAL_LEAN, _PRIOR_BARS = 0.25, 1000
_LARGEST_SURPRISE = 9.0
_NOTHING = 1e-200


class Coupling(NamedTuple):
    """The factor on each scenario, and the share of the variance that diversification removes."""

    scales: Floats
    diversified: float


def coupling(book: Floats, moves: Floats, exposures: Floats) -> Coupling:
    """From the book's losses, oldest first. A leg is a member's moves times the exposure to it.

    The coupling c is the book's recent variance over the sum of its legs', and a scenario is
    scaled by √(c now / c before that bar). This is Hull and White's (1998) rescaling, applied to
    correlation, since the members' own models have already dealt with volatility. √c is then
    multiplied by 1 + θ·f/2, where f is the book's recent loss in standard deviations, and the lean
    θ is the slope on f of what c missed. A single leg, or legs that move as one, are not scaled.
    """
    squares = book * book
    variance = float(squares.mean())
    if variance < _NOTHING:
        return Coupling(np.ones_like(book), 1.0)
    apart = _squares_by_bar(moves, exposures)
    sizes = np.abs(exposures) * np.sqrt(np.vecdot(moves, moves) / book.size)
    gross = float(sizes.sum()) or math.sqrt(variance)
    diversified = max(1 - variance / gross**2, 0.0)
    squares, apart = squares / variance, apart / (apart.mean() or 1.0)
    own, theirs = _variances(squares), _variances(apart)
    trend = _trend((book - book.mean()) / math.sqrt(variance))
    missed = np.minimum(squares / own[:-1], _LARGEST_SURPRISE) - np.minimum(
        apart / theirs[:-1], _LARGEST_SURPRISE
    )
    net = float(np.sign(exposures) @ sizes)
    usual = _USUAL_LEAN * net / gross * 4 * diversified * (1 - diversified)
    lean = (missed @ trend[:-1] + _PRIOR_BARS * usual) / (trend[:-1] @ trend[:-1] + _PRIOR_BARS)
    theirs += _SHARED_SURPRISE * diversified * (1 - theirs)
    roots = np.sqrt(own / theirs) * np.maximum(1 + lean * trend / 2, 0.5)
    return Coupling(roots[-1] / roots[:-1], diversified)


def _variances(squares: Floats) -> Floats:
    """The estimate before each of some squares whose mean is 1, and after the last."""
    quick, slow = (_weighted_means(squares - 1, decay) for decay in (_QUICK_DECAY, _SLOW_DECAY))
    return 1 + _QUICK_WEIGHT * quick + _SLOW_WEIGHT * slow


def _trend(losses: Floats) -> Floats:
    """Likewise the recent mean of standardised losses, in its own standard deviations."""
    deviation = math.sqrt((1 - _TREND_DECAY) / (1 + _TREND_DECAY))
    trend = _weighted_means(losses, _TREND_DECAY) / deviation
    return trend.clip(-_LONGEST_TREND, _LONGEST_TREND)


@kernel
def _squares_by_bar(moves: Floats, exposures: Floats) -> Floats:
    """The sum of the legs' squares."""
    sums = np.zeros(moves.shape[1])
    for member in range(len(moves)):
        row, exposure = moves[member], exposures[member]
        for bar in range(len(row)):
            sums[bar] += (exposure * row[bar]) ** 2
    return sums


@kernel
def _weighted_means(values: Floats, decay: float) -> Floats:
    means = np.zeros(values.size + 1)
    for place, value in enumerate(values):
        means[place + 1] = decay * means[place] + (1 - decay) * value
    return means
