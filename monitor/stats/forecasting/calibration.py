"""Steers each side and level towards its promised breach rate."""

import math
from collections.abc import Sequence

_RATE = 0.005
_LOWEST, _HIGHEST = 2 / 3, 2.0


class Calibration:
    """A factor e^k on standardised VaR and ES, with k += 0.005·(breach − p) after each bar.

    This is adaptive conformal inference (Gibbs and Candès, 2021) on the logarithm of VaR. The
    factor is bounded, and one that drifts far from 1 is the sign of a failing model.
    """

    __slots__ = ("_easing", "factors")

    def __init__(self, levels: Sequence[float]) -> None:
        self._easing = [math.exp(-_RATE * (1 - level)) for level in levels] * 2
        self.factors = [1.0] * len(self._easing)

    def update(self, value: float, var: Sequence[float]) -> None:
        """Score a return against the VaR that was published for it."""
        factors, half = self.factors, len(var) // 2
        for slot, easing in enumerate(self._easing):
            factor = factors[slot] * easing
            if (-value if slot < half else value) > var[slot]:
                factor = min(factor * math.exp(_RATE), _HIGHEST)
            factors[slot] = factor if factor > _LOWEST else _LOWEST


def uncalibrated(loss: float, published: Sequence[float], raw: Sequence[float]) -> float:
    """A standardised loss on the model's own scale, so that a loss of VaR has the chance p.

    The map is linear between zero and each level's VaR, and a plain ratio beyond the last.
    """
    below = raw_below = 0.0
    for var, raw_var in zip(published, raw, strict=True):
        if var > below and raw_var > raw_below:
            if 0 < loss <= var:
                return raw_below + (loss - below) / (var - below) * (raw_var - raw_below)
            below, raw_below = var, raw_var
    return loss * raw_below / below if loss > 0 and below else loss
