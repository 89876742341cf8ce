"""From returns to money. Positions are revalued in full, so P&L is not linear in log returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.monitor.stats.arrays import Floats

# A log return beyond this is a bad print times a high volatility, and would overflow.
LARGEST_RETURN = 20.0
_LEAST_RATIO = 1e-9

Places = NDArray[np.intp]


@dataclass(frozen=True)
class Market:
    """Each member's price and forecast. `risk` is (members, VaR and ES, long and short, levels)."""

    prices: Floats
    means: Floats
    volatilities: Floats
    absolute: NDArray[np.bool_]
    risk: Floats

    def of(self, members: NDArray[np.bool_]) -> "Market":
        every = self.prices, self.means, self.volatilities
        prices, means, volatilities = (each[members] for each in every)
        return Market(prices, means, volatilities, self.absolute[members], self.risk[members])

    def moves(self, returns: Floats) -> Floats:
        """Price changes, a row per member: price·(eʳ − 1), or r itself for absolute returns."""
        moves: Floats = np.minimum(returns, LARGEST_RETURN)
        np.expm1(moves, out=moves)
        moves *= self.prices[:, None]
        moves[self.absolute] = returns[self.absolute]
        return moves

    def returns(self, residuals: Floats) -> Floats:
        """What these standardised residuals would be as the next bar's returns."""
        returns: Floats = self.volatilities[:, None] * residuals
        returns += self.means[:, None]
        return returns

    def own_risk(self, exposures: Floats) -> Floats:
        """Each member's published VaR and ES in money, on the side held: (members, 2, levels)."""
        long = (exposures > 0)[:, None, None]
        adverse = np.where(long, -self.risk[:, :, 0], self.risk[:, :, 1])
        losses = -exposures[:, None] * self.moves(adverse.reshape(len(exposures), -1))
        return np.reshape(losses, adverse.shape)

    def stretched(self, factors: Floats, prices: Floats | None = None) -> "Market":
        """The same forecasts for a longer bar, from any `prices`. A factor of 0 holds one still."""
        return Market(
            self.prices if prices is None else prices,
            self.means * factors,
            self.volatilities * factors,
            self.absolute,
            self.risk * factors[:, None, None, None],
        )


class Pricer(Protocol):
    """Contracts of one type at one moment, each for one unit and in its own currency."""

    @property
    def prices(self) -> Floats: ...

    @property
    def factors(self) -> Places:
        """The members that each is valued from: (contracts, factors). Repeats are padding."""

    @property
    def slopes(self) -> Floats:
        """The gain per point of each of those factors."""

    @property
    def linear(self) -> bool:
        """Whether the slopes alone give `changes`."""

    @property
    def floored(self) -> bool:
        """Whether a buyer can lose no more than the price."""

    def changes(self, moves: Floats, elapsed: float) -> Floats:
        """Gains (contracts, scenarios) from the members' price changes over that many seconds."""


@dataclass(frozen=True)
class Rates:
    """Exchange rates, each the product of some members' prices to the power 1 or −1.

    The arrays are (rates, legs), padded with the power 0.
    """

    factors: Places
    powers: Floats
    quoted: Floats

    @classmethod
    def of(cls, routes: Sequence[Sequence[tuple[int, float]]], prices: Floats) -> Self:
        """Each route is a rate's members and their powers. With none, the rate is 1."""
        shape = len(routes), max(map(len, routes), default=0)
        factors, powers = np.zeros(shape, np.intp), np.zeros(shape)
        for row, route in enumerate(routes):
            for leg, (member, power) in enumerate(route):
                factors[row, leg:], powers[row, leg] = member, power
        return cls(factors, powers, np.where(powers == 0, 1.0, prices[factors]))

    @cached_property
    def prices(self) -> Floats:
        prices: Floats = (self.quoted**self.powers).prod(axis=1)
        return prices

    @property
    def slopes(self) -> Floats:
        return self.prices[:, None] * self.powers / self.quoted

    def rises(self, rows: Places | slice, moves: Floats) -> Floats:
        """The relative changes of some of the rates: (rows, scenarios)."""
        ratios = np.maximum(
            1 + moves[self.factors[rows]] / self.quoted[rows, :, None], _LEAST_RATIO
        )
        rises: Floats = (ratios ** self.powers[rows, :, None]).prod(axis=1) - 1
        return rises


@dataclass(frozen=True)
class Exposures:
    """Entry by entry, a position's gain per point of one member's price."""

    positions: Places
    members: Places
    gains: Floats
    count: int

    def by_position(self, moves: Floats) -> Floats:
        """Each of the `count` positions' gain under one move for each member."""
        gains = np.bincount(self.positions, self.gains * moves[self.members], self.count)
        return gains.astype(np.float64)

    def net(self, members: int) -> Floats:
        return np.bincount(self.members, self.gains, members).astype(np.float64)


@dataclass(frozen=True)
class Holdings:
    """Positions, as arrays with an entry for each.

    `units` is quantity times multiplier. Each of `pricers` comes after the places of the positions
    that it prices. `currencies` are places among the `rates`, which lead to the book's currency.
    `funded` is 0 where only the P&L is in the position's currency, and otherwise 1. `prices` are
    the members', and `horizon` is the seconds that the next bar will take.
    """

    units: Floats
    pricers: Sequence[tuple[Places, Pricer]]
    currencies: Places
    rates: Rates
    funded: Floats
    prices: Floats
    horizon: float = 0.0

    @cached_property
    def linear(self) -> bool:
        return all(pricer.linear for _, pricer in self.pricers)

    @cached_property
    def sizes(self) -> Floats:
        """The book's money for a point of each position's own price."""
        return self.units * self.rates.prices[self.currencies]

    @cached_property
    def exposures(self) -> Exposures:
        """To each position's factors, and then to its exchange rate."""
        return self._exposures([pricer.slopes for _, pricer in self.pricers])

    @cached_property
    def net_exposures(self) -> Floats:
        """The book's gain per point of each member's price, for a small move."""
        return self.exposures.net(self.prices.size)

    @cached_property
    def held(self) -> NDArray[np.bool_]:
        """The members that the book depends on. An option does so even where it has no delta."""
        held: NDArray[np.bool_] = self.net_exposures != 0
        for rows, pricer in self.pricers:
            if not pricer.linear:
                held[pricer.factors[self.units[rows] != 0]] = True
        return held

    @cached_property
    def decay(self) -> Floats:
        """What each position loses over the horizon if no price moves."""
        if self.linear:
            return np.zeros(self.units.size)
        return -self.pnl(np.zeros((self.prices.size, 1)))[:, 0]

    @property
    def most_lost(self) -> float:
        """All that was paid, if nothing that is held can fall below zero; or else infinity."""
        if (self.units >= 0).all() and all(pricer.floored for _, pricer in self.pricers):
            return float(self.sizes @ self._own_prices)
        return math.inf

    def tail_exposures(self, market: Market) -> Exposures:
        """The gains per point over a move into each member's tail, on the side that costs more.

        They are `exposures` for a linear book. A straddle has no delta, but it has these.
        """
        if self.linear:
            return self.exposures
        curved = np.unique(
            np.concatenate([p.factors.ravel() for _, p in self.pricers if not p.linear])
        )
        tails = market.moves(market.risk[:, 1, :, -1] * [-1, 1])
        moves = np.zeros((self.prices.size, curved.size, 2))
        moves[curved, np.arange(curved.size)] = tails[curved]
        chords = [_chords(pricer, curved, moves, tails) for _, pricer in self.pricers]
        fall, rise = (self._exposures([each[..., side] for each in chords]) for side in (0, 1))
        worse = rise.net(len(tails)) * tails[:, 1] < fall.net(len(tails)) * tails[:, 0]
        return replace(fall, gains=np.where(worse[fall.members], rise.gains, fall.gains))

    def pnl(self, moves: Floats, elapsed: float | None = None) -> Floats:
        """Gains (positions, scenarios) under price changes (members, scenarios).

        They take `elapsed` seconds, which is one bar unless it is given.
        """
        return self.money(self.changes(moves, elapsed), moves)

    def changes(self, moves: Floats, elapsed: float | None = None) -> Floats:
        """What `pnl` is for one unit, in its own currency."""
        changes = np.empty((self.units.size, moves.shape[1]))
        for rows, pricer in self.pricers:
            changes[rows] = pricer.changes(moves, self.horizon if elapsed is None else elapsed)
        return changes

    def money(self, changes: Floats, moves: Floats) -> Floats:
        """From each position's own price changes to gains in the book's currency.

        With price p and rate f, a funded position gains units·(p₁f₁ − p₀f₀), and a margined one
        units·(p₁ − p₀)·f₁.
        """
        gains: Floats = self.sizes[:, None] * changes
        foreign = np.flatnonzero(np.abs(self.rates.powers).sum(axis=1)[self.currencies])
        if foreign.size:
            exposed = changes[foreign] + self._principals[foreign, None]
            rises = self.rates.rises(slice(None), moves)[self.currencies[foreign]]
            gains[foreign] += self.sizes[foreign, None] * exposed * rises
        return gains

    def total(self, moves: Floats, elapsed: float | None = None) -> Floats:
        """The sum of `pnl` over the positions. For linear ones it takes one matrix product."""
        gains = self._linear_exposures @ moves
        seconds = self.horizon if elapsed is None else elapsed
        for rows, pricer in self.pricers:
            if not pricer.linear:
                in_currency = self.currencies[rows] == np.arange(len(gains))[:, None]
                gains += (in_currency * self.sizes[rows]) @ pricer.changes(moves, seconds)
        principals = np.bincount(self.currencies, self.sizes * self._principals, len(gains))
        gains += (gains + principals[:, None]) * self.rates.rises(slice(None), moves)
        total: Floats = gains.sum(axis=0)
        return total

    def _exposures(self, slopes: Sequence[Floats]) -> Exposures:
        everyone, own = np.arange(self.units.size), self.currencies
        principals = (self.sizes * self._principals)[:, None]
        blocks = [
            (rows, pricer.factors, self.sizes[rows, None] * each)
            for (rows, pricer), each in zip(self.pricers, slopes, strict=True)
        ]
        currency = principals * self.rates.powers[own] / self.rates.quoted[own]
        blocks.append((everyone, self.rates.factors[own], currency))
        return Exposures(
            np.concatenate([rows.repeat(factors.shape[1]) for rows, factors, _ in blocks]),
            np.concatenate([factors.ravel() for _, factors, _ in blocks]),
            np.concatenate([gains.ravel() for _, _, gains in blocks]),
            self.units.size,
        )

    @cached_property
    def _own_prices(self) -> Floats:
        prices = np.empty(self.units.size)
        for rows, pricer in self.pricers:
            prices[rows] = pricer.prices
        return prices

    @cached_property
    def _principals(self) -> Floats:
        """The part of each position's price that is held in its currency."""
        return self._own_prices * self.funded

    @cached_property
    def _linear_exposures(self) -> Floats:
        """Those of the linear positions, at today's exchange rates: (currencies, members)."""
        matrix = np.zeros((self.rates.prices.size, self.prices.size))
        for rows, pricer in self.pricers:
            if pricer.linear:
                gains = self.sizes[rows, None] * pricer.slopes
                np.add.at(matrix, (self.currencies[rows, None], pricer.factors), gains)
        return matrix


def _chords(pricer: Pricer, curved: Places, moves: Floats, tails: Floats) -> Floats:
    """Slopes (contracts, factors, fall and rise) over `moves`, of one `curved` member at a time."""
    factors = pricer.factors
    if pricer.linear:
        return np.broadcast_to(pricer.slopes[..., None], (*factors.shape, 2))
    changes = pricer.changes(moves.reshape(len(moves), -1), 0.0).reshape(len(factors), -1, 2)
    own = np.take_along_axis(changes, np.searchsorted(curved, factors)[..., None], 1)
    padding = np.tril(factors[:, :, None] == factors[:, None], -1).any(axis=2)
    counted = (tails[factors] != 0) & ~padding[..., None]
    chords: Floats = np.divide(own, tails[factors], out=np.zeros_like(own), where=counted)
    return chords
