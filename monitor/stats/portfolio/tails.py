"""VaR and ES of many samples at once, from a generalised Pareto tail on each."""

import math

import numpy as np

from tailwatch.monitor.stats.arrays import Floats, kernel

_TAIL_SHARE = 0.1
FEWEST_IN_TAIL = 10
_USUAL_SHAPE = 0.05
# The excesses at which `shrinkage` counts in full. More of them need less.
_FEW_EXCESSES = 100


def tail_risk(losses: Floats, confidences: Floats, shrinkage: float = 0.0) -> Floats:
    """VaR, then ES, of each row of `losses`: an array (2, rows, levels).

    Above u, the top tenth, with r = (share of the tail)/(1 − confidence):

        VaR = u + β(r^ξ − 1)/ξ        ES = u + (VaR − u + β)/(1 − ξ)

    The fit is by probability-weighted moments (Hosking and Wallis 1987). Unlike the likelihood
    they need no search, so every member of a book can be fitted at every bar, and they keep
    ξ < 1, so ES is finite whatever bad prints are in the window. Levels below u are empirical.
    `shrinkage` is the share of the way that ξ is pulled to 0.05.
    """
    return risk_of_worst(np.sort(losses, axis=1), losses.shape[1], confidences, shrinkage)


def tail_length(size: int, confidences: Floats) -> int:
    """How many of a sample's worst losses its risk rests on."""
    return min(max(_excesses(size) + 1, round(size * (1 - min(confidences.tolist())))), size)


def risk_of_worst(worst: Floats, size: int, confidences: Floats, shrinkage: float = 0.0) -> Floats:
    """`tail_risk` of samples of this `size`, from their `tail_length` worst losses, rising."""
    count = _excesses(size)
    pull = shrinkage * min(_FEW_EXCESSES / count, 1.0)
    rarities = count / (size * (1 - confidences))
    risk = _fitted(np.ascontiguousarray(worst), count, np.log(rarities), pull)
    for level in (rarities < 1).nonzero()[0]:
        beyond = worst[:, -round(size * (1 - confidences[level])) :]
        risk[:, :, level] = beyond[:, 0], beyond.mean(axis=1)
    return risk


def _excesses(size: int) -> int:
    return max(int(size * _TAIL_SHARE), FEWEST_IN_TAIL)


@kernel
def _fitted(worst: Floats, count: int, log_rarities: Floats, pull: float) -> Floats:
    risk, first = np.empty((2, len(worst), len(log_rarities))), worst.shape[1] - count
    for row in range(len(worst)):
        threshold, total, ranked = worst[row, first - 1], 0.0, 0.0
        for rank in range(count):
            excess = worst[row, first + rank] - threshold
            total += excess
            ranked += excess * (count - rank - 0.65)
        mean = total / count
        spread = mean - 2 * ranked / count**2
        shape = min(max(2 - mean / max(spread, 1e-300), -1.0), 0.999)
        shape += pull * (_USUAL_SHAPE - shape)
        shape = shape if shape != 0 else 1e-12
        scale = mean * (1 - shape)
        for level in range(len(log_rarities)):
            beyond = scale * math.expm1(shape * log_rarities[level]) / shape
            risk[0, row, level] = threshold + beyond
            risk[1, row, level] = threshold + (beyond + scale) / (1 - shape)
    return risk
