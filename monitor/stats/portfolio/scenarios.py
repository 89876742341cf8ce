"""Past residuals as the next bar's price moves, and each member's worst losses among them."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tailwatch.monitor.stats.arrays import Floats, inlined, kernel
from tailwatch.monitor.stats.portfolio.valuation import LARGEST_RETURN, Market

# The members' own VaR and ES carry the size of their tails, so the scenarios need only show what
# moves together. Uncapped, one unadjusted split would rule a hedged book's tail for years.
_LARGEST_RESIDUAL = 5.0
# Up to this return, 12 terms of the series for eʳ − 1 are exact but for rounding.
_SMALL_RETURN = 0.35
_TERMS = tuple(1 / math.factorial(power) for power in range(1, 13))


class Scenarios:
    """`residuals` are (members, scenarios), and NaN where a member missed the bar."""

    def __init__(self, residuals: Floats) -> None:
        self._residuals = residuals.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)

    def moves(self, market: Market, members: NDArray[np.bool_]) -> Floats:
        """The price changes of these members. The others, and one that missed a bar, stay still."""
        return _moves(self._residuals, market, members)

    def worst_losses(self, market: Market, exposures: Floats, moves: Floats, count: int) -> Floats:
        """Each member's `count` largest losses among its `moves`, rising.

        A loss grows with its residual, so the order is known from one sort, whatever the market.
        """
        ordered, long = self._ordered, (exposures > 0)[:, None]
        adverse = np.where(long, ordered[:, count - 1 :: -1], ordered[:, -count:])
        losses: Floats = _moves(adverse, market, exposures != 0)
        losses *= -exposures[:, None]
        # A missed bar loses nothing, which matters only if that would be among the worst.
        unsure = self._has_gaps & ((losses[:, 0] < 0) | (adverse[:, 0] * exposures >= 0))
        if unsure.any():
            losses[unsure] = np.sort(-exposures[unsure, None] * moves[unsure])[:, -count:]
        return losses

    @cached_property
    def _ordered(self) -> Floats:
        ordered = np.where(np.isnan(self._residuals), 0.0, self._residuals)
        ordered.sort()
        return ordered

    @cached_property
    def _has_gaps(self) -> NDArray[np.bool_]:
        has_gaps: NDArray[np.bool_] = np.isnan(self._residuals.sum(axis=1))
        return has_gaps


def lone_moves(residuals: Floats, market: Market, members: NDArray[np.bool_]) -> Floats:
    """The price changes of these members only, with NaN for the bars that they missed."""
    own = market.of(members)
    return own.moves(own.returns(residuals[members].clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)))


def _moves(residuals: Floats, market: Market, members: NDArray[np.bool_]) -> Floats:
    terms = np.array([market.prices, market.means, market.volatilities])
    moves = np.empty(residuals.shape)
    _fill(moves, np.ascontiguousarray(residuals), terms, market.absolute, members)
    return moves


@kernel
def _fill(
    moves: Floats,
    residuals: Floats,
    terms: Floats,
    absolute: NDArray[np.bool_],
    members: NDArray[np.bool_],
) -> None:
    """`Market.moves` of `Market.returns`, in loops that take several scenarios at a time."""
    for member in range(len(moves)):
        row, past = moves[member], residuals[member]
        price, mean, volatility = terms[0, member], terms[1, member], terms[2, member]
        if not members[member]:
            row[:] = 0.0
        elif absolute[member]:
            for n in range(len(row)):
                row[n] = _known(mean + volatility * past[n])
        elif abs(mean) + _LARGEST_RESIDUAL * volatility <= _SMALL_RETURN:
            for n in range(len(row)):
                row[n] = price * _small_expm1(_known(mean + volatility * past[n]))
        else:
            for n in range(len(row)):
                row[n] = price * math.expm1(
                    min(_known(mean + volatility * past[n]), LARGEST_RETURN)
                )


@inlined
def _known(value: float) -> float:
    return 0.0 if math.isnan(value) else value


@inlined
def _small_expm1(r: float) -> float:
    """By Estrin's scheme, whose three parts do not wait for each other."""
    c, r2 = _TERMS, r * r
    low = c[0] + c[1] * r + (c[2] + c[3] * r) * r2
    middle = c[4] + c[5] * r + (c[6] + c[7] * r) * r2
    high = c[8] + c[9] * r + (c[10] + c[11] * r) * r2
    r4 = r2 * r2
    return r * (low + r4 * (middle + r4 * high))
