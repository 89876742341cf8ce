"""A book's VaR and ES: its members' own, less the diversification seen in their joint tail."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.portfolio.calibration import calibrated
from tailwatch.monitor.stats.portfolio.coupling import coupling
from tailwatch.monitor.stats.portfolio.overlap import cautious_correlations, contributions
from tailwatch.monitor.stats.portfolio.residuals import JointResiduals
from tailwatch.monitor.stats.portfolio.scenarios import Scenarios, lone_moves
from tailwatch.monitor.stats.portfolio.tails import (
    FEWEST_IN_TAIL,
    risk_of_worst,
    tail_length,
    tail_risk,
)
from tailwatch.monitor.stats.portfolio.valuation import Exposures, Holdings, Market

# What is left of a perfect hedge, relative to its legs.
ROUNDING = 1e-9
_FAINT = 1e-30
# Errors in the book's and the members' tail shapes cancel, but for the part that is diversified.
_SHRINKAGE = 0.7


@dataclass(frozen=True)
class PortfolioRisk:
    """`total` is (VaR and ES, levels), as is each member's `own`; `shares` is each position's ES.

    `alone` marks the members that are dead or lack the history for the joint tail, and `joint`
    says whether any other was left to fit it to.
    """

    total: Floats
    own: Floats
    shares: Floats
    alone: NDArray[np.bool_]
    joint: bool


def portfolio_risk(
    holdings: Holdings,
    market: Market,
    residuals: JointResiduals,
    confidences: Floats,
    level: int,
    factors: Floats,
    dead: NDArray[np.bool_],
) -> PortfolioRisk:
    """The next bar's risk, from the members' past residuals.

    Each past bar's residuals, at today's means, volatilities and coupling, are one scenario. With
    R the VaR or ES of a GPD tail on the scenario losses,

        risk = Σ published riskᵢ · R(book) / Σ R(member i)

    so a single position has exactly its instrument's risk, whatever its model and calibration,
    and a perfect hedge has none. `factors` calibrate that ratio, level by level. ES at
    `confidences[level]` is shared out by each position's mean loss in the book's worst scenarios
    (Euler's rule). Members with too little history are added to the rest by a cautious correlation.
    So are those that are `dead`, but never by a negative one: what does not trade hedges nothing.
    Time decay is certain, so it is left out of the scenarios and added at the end.
    """
    entries = holdings.tail_exposures(market)
    exposures = entries.net(market.prices.size)
    # An option far out of the money can lose nothing on one factor alone, and much on two.
    exposures[holdings.held & (exposures == 0)] = _FAINT
    own = market.own_risk(exposures)
    held = exposures != 0
    common = residuals.common(held & ~dead)
    together, alone = common.members, held & ~common.members
    joint, book = np.zeros(own.shape[1:]), np.full(residuals.values.shape[1], np.nan)
    shares = np.zeros(holdings.units.size)
    if together.any():
        bars = common.in_step(own[:, 0, level])
        scenarios, joined = residuals.scenarios(bars), exposures * together
        moves = scenarios.moves(market, together)
        losses = -holdings.total(moves) - holdings.decay.sum()
        scales, diversified = coupling(losses, moves, joined)
        book[bars] = losses = losses * scales
        legs = scenarios.worst_losses(market, joined, moves, tail_length(bars.size, confidences))
        # An option's tail has a shape of its own.
        shrinkage = _SHRINKAGE * diversified if holdings.linear else 0.0
        ratios = calibrated(_diversified(losses, legs, confidences, shrinkage), factors)
        joint = own[together].sum(axis=0) * ratios
        worst = _worst(losses, confidences[level])
        gains = holdings.pnl(moves[:, worst]) + holdings.decay[:, None]
        shares = _normalised(gains @ scales[worst])
    parts = joint[None]
    if alone.any():
        lone_losses = -exposures[alone, None] * lone_moves(residuals.values, market, alone)
        apart = np.vstack([book, lone_losses])
        correlations, idle = cautious_correlations(apart), np.append(False, dead[alone])
        correlations[(idle | idle[:, None]) & (correlations < 0)] = 0.0
        parts = contributions(np.vstack([parts, own[alone]]), correlations)
    shares = shares * parts[0, 1, level] + _pro_rata(entries, exposures, alone, parts[1:, 1, level])
    total = np.maximum.accumulate(np.maximum.accumulate(parts.sum(axis=0), axis=1), axis=0)
    total = np.minimum(np.maximum(total + holdings.decay.sum(), 0.0), holdings.most_lost)
    shares += holdings.decay
    if shared := shares.sum():
        shares *= total[1, level] / shared
    return PortfolioRisk(total, own, shares, alone, bool(together.any()))


def compile_risk() -> None:
    """So that no mark waits for the compiler."""
    ones, levels = np.ones(1), np.array([0.99])
    market = Market(ones, ones, ones, ones < 0, np.ones((1, 2, 2, 1)))
    moves = Scenarios(np.ones((1, 2 * FEWEST_IN_TAIL))).moves(market, ones > 0)
    coupling(moves[0], moves, ones)
    tail_risk(moves, levels)


def _diversified(book: Floats, legs: Floats, confidences: Floats, shrinkage: float) -> Floats:
    """R(book)/Σ R(member), and 1 where the `legs`' worst losses hold none to compare with."""
    whole = tail_risk(book[None], confidences, shrinkage)[:, 0]
    parts = risk_of_worst(legs, book.size, confidences).sum(axis=1)
    ratios: Floats = np.divide(whole, parts, out=np.ones_like(whole), where=parts > 0)
    ratios[ratios < ROUNDING] = 0.0
    return ratios


def _worst(losses: Floats, confidence: float) -> NDArray[np.intp]:
    """The scenarios of the book's tail."""
    count = max(math.ceil(losses.size * (1 - confidence)), FEWEST_IN_TAIL)
    return np.argsort(losses, kind="stable")[-count:]


def _normalised(parts: Floats) -> Floats:
    total = parts.sum()
    return parts / total if total else np.full(parts.size, 1 / parts.size)


def _pro_rata(
    entries: Exposures, net: Floats, members: NDArray[np.bool_], amounts: Floats
) -> Floats:
    """Share each of these members' amounts among the positions that are exposed to it."""
    per_point = np.zeros(members.size)
    per_point[members] = amounts / net[members]
    return entries.by_position(per_point)
