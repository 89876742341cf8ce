"""A share, or anything else that is worth its own price."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tailwatch.monitor.pricing.contract import Contract, ContractPricer, Greeks, Snapshot
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.portfolio.valuation import Places


@dataclass(frozen=True)
class LinearPricer:
    """Each contract moves by its slope times the move of its one factor."""

    prices: Floats
    factors: Places
    slopes: Floats
    linear = True
    floored = False

    def changes(self, moves: Floats, elapsed: float) -> Floats:
        changes: Floats = self.slopes * moves[self.factors[:, 0]]
        return changes

    def greeks(self) -> Greeks:
        return Greeks(delta=self.prices)


@dataclass(frozen=True, kw_only=True)
class Linear(Contract):
    @cached_property
    def factors(self) -> tuple[str, ...]:
        return (self.symbol,)

    def at(self, snapshot: Snapshot) -> Contract | None:
        return self if self.symbol in snapshot.places else None

    @cached_property
    def is_bare(self) -> bool:
        return type(self) is Linear

    def line(self, snapshot: Snapshot) -> tuple[float, float]:
        """Its price, and its gain per point of its factor."""
        return snapshot.price(self.symbol), 1.0

    @classmethod
    def pricer(cls, contracts: Sequence[Self], snapshot: Snapshot) -> ContractPricer:
        places = np.array([snapshot.places[each.factors[0]] for each in contracts])[:, None]
        if cls is Linear:
            return LinearPricer(snapshot.market.prices[places[:, 0]], places, np.ones(places.shape))
        lines = np.array([each.line(snapshot) for each in contracts])
        return LinearPricer(lines[:, 0], places, lines[:, 1:])
