"""A book's VaR and ES: its members' own, less the diversification seen in their joint tail."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.stats.arrays import Floats
from monitor.stats.portfolio.tails import FEWEST_IN_TAIL, tail_risk
from monitor.stats.portfolio.valuation import Holdings, Market

FEWEST_BARS = 40
# A member this old may shorten the window that the others share.
_SEASONED_BARS = 250
# What is left of a perfect hedge, relative to its legs.
ROUNDING = 1e-9


@dataclass(frozen=True)
class PortfolioRisk:
    """`total` and `undiversified` are (VaR and ES, levels); `shares` is each position's ES.

    `alone` marks the members whose own risk was added in full, for lack of joint history, and
    `joint` says whether any other was left to diversify.
    """

    total: Floats
    undiversified: Floats
    shares: Floats
    alone: NDArray[np.bool_]
    joint: bool


def portfolio_risk(
    holdings: Holdings, market: Market, residuals: Floats, confidences: Floats, level: int
) -> PortfolioRisk:
    """The next bar's risk, from past residuals (members, bars; NaN where missing).

    Each past bar's residuals, at today's means and volatilities, are one scenario. With R the VaR
    or ES of a GPD tail on the scenario losses,

        risk = Σ published riskᵢ · R(book) / Σ R(member i)

    so a single position has exactly its instrument's risk, whatever its model and calibration,
    and a perfect hedge has none. ES at `confidences[level]` is shared out by each position's mean
    loss in the book's worst scenarios (Euler's rule).
    """
    exposures = holdings.net_exposures(market.prices)
    own = market.own_risk(exposures)
    held = exposures != 0
    together, bars = _common_history(~np.isnan(residuals), held)
    alone = held & ~together
    total = own[alone].sum(axis=0)
    shares = _pro_rata(holdings, market, own[:, 1, level] * alone)
    if together.any():
        # A member that missed a bar did not move in it.
        returns = market.returns(residuals[:, bars])
        moves = market.moves(np.where(np.isnan(returns) | ~together[:, None], 0.0, returns))
        losses = -holdings.pnl(market.prices, moves)
        legs = -exposures[together, None] * moves[together]
        joint = own[together].sum(axis=0) * _diversified(losses.sum(axis=0), legs, confidences)
        joint = np.maximum.accumulate(np.maximum.accumulate(joint, axis=1), axis=0)
        total = total + joint
        shares = shares + joint[1, level] * _tail_shares(losses, confidences[level])
    return PortfolioRisk(total, own.sum(axis=0), shares, alone, bool(together.any()))


def _common_history(
    seen: NDArray[np.bool_], held: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
    """The members that have enough bars in common, and those bars.

    A newcomer stays out until it is seasoned, or it would cut everyone's history to its own. So
    does a member that misses most bars, since its stillness would pass for diversification.
    """
    together = held & (seen.sum(axis=1) >= FEWEST_BARS)
    if not together.any():
        return together, np.arange(0)
    ages = seen.shape[1] - seen.argmax(axis=1)
    together &= ages >= min(_SEASONED_BARS, ages[together].max() / 2)
    start = seen.shape[1] - ages[together].min()
    bars = start + np.flatnonzero(seen[together, start:].any(axis=0))
    together &= 2 * seen[:, start:].sum(axis=1) >= bars.size
    return together, bars


def _diversified(book: Floats, legs: Floats, confidences: Floats) -> Floats:
    """R(book)/Σ R(member), and 1 where the members' scenarios hold no loss to compare with."""
    risk = tail_risk(np.vstack([book, legs]), confidences)
    whole, parts = risk[:, 0], risk[:, 1:].sum(axis=1)
    ratios: Floats = np.divide(whole, parts, out=np.ones_like(whole), where=parts > 0)
    ratios[ratios < ROUNDING] = 0.0
    return ratios


def _tail_shares(losses: Floats, confidence: float) -> Floats:
    """Each position's part of the loss in the book's worst scenarios. They sum to 1."""
    count = max(math.ceil(losses.shape[1] * (1 - confidence)), FEWEST_IN_TAIL)
    worst = np.argsort(losses.sum(axis=0), kind="stable")[-count:]
    parts: Floats = losses[:, worst].sum(axis=1)
    total = parts.sum()
    return parts / total if total else np.full(parts.size, 1 / parts.size)


def _pro_rata(holdings: Holdings, market: Market, amounts: Floats) -> Floats:
    """Share each member's amount among the positions that are exposed to it."""
    if not amounts.any():
        return np.zeros(holdings.units.size)
    net = holdings.net_exposures(market.prices)
    per_point = np.divide(amounts, net, out=np.zeros_like(net), where=net != 0)
    own, currency = holdings.exposures(market.prices)
    shares: Floats = own * per_point[holdings.members] + currency * per_point[holdings.quotes]
    return shares
