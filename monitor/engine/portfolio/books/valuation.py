"""Which of a book's positions can be valued, and why not the others."""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from tailwatch.monitor.config.books import INVERTED, BookSettings
from tailwatch.monitor.config.currencies import Pairs, pair_in
from tailwatch.monitor.engine.portfolio.books.ledger import Position
from tailwatch.monitor.engine.portfolio.events import Flag
from tailwatch.monitor.engine.portfolio.spec import Spec
from tailwatch.monitor.pricing.contract import Caveat, Contract, ContractPricer, Snapshot
from tailwatch.monitor.pricing.contracts import paid, priceable, pricers
from tailwatch.monitor.pricing.future import calendar_spreads
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.portfolio.valuation import Holdings, Places, Rates

_LEAST_PRICE = 1e-15


class ValuedPosition(Struct, frozen=True, gc=False):
    """A position that has been valued. `factors` are the places of the members that it rests on.

    Its main risk factor comes first and its exchange rates last. Cash at home has none.
    `paid` is what a unit has received since the last close, as a coupon or at expiry.
    """

    symbol: str
    position: Position
    quantity: float
    price: float
    value: float
    factors: tuple[int, ...]
    rate: float
    paid: float


class _Rate(NamedTuple):
    """A currency in the book's: the product of the prices at `places` to the `powers`."""

    places: tuple[int, ...] = ()
    powers: tuple[float, ...] = ()
    value: float = 1.0


@dataclass(frozen=True)
class Valuation:
    """`positions` are those that could be valued, each as its `forms` and `rates` say."""

    positions: list[Position]
    forms: list[Contract]
    rates: list[_Rate]
    uncovered: dict[str, Flag]
    # The quantities of the uncovered positions, where they are stated as such.
    stated: dict[str, float | None]
    # By their places among the lines, the contracts that are not just worth a member's price.
    derived: dict[int, Contract]
    snapshot: Snapshot
    settings: BookSettings
    horizon: float

    @cached_property
    def lines(self) -> list[ValuedPosition]:
        received = [0.0] * len(self.positions)
        for row, contract in self.derived.items():
            received[row] = paid(contract, self.snapshot)
        lines, places = [], self.snapshot.places
        columns = self.positions, self.forms, self._priced[1].tolist(), self.rates, received
        for position, form, price, (legs, _, rate), cash in zip(*columns, strict=True):
            each, quantity = price * position.multiplier * rate, position.quantity
            if quantity is None:
                quantity = (position.amount or 0.0) / each if each else 0.0
            for factor in form.factors[::-1]:
                legs = (places[factor], *legs)
            value = quantity * each
            lines.append(
                ValuedPosition(form.symbol, position, quantity, price, value, legs, rate, cash)
            )
        return lines

    @property
    def pricers(self) -> list[tuple[Places, ContractPricer]]:
        return self._priced[0]

    @cached_property
    def holdings(self) -> Holdings:
        prices, lines = self.snapshot.market.prices, self.lines
        distinct = {rate: place for place, rate in enumerate(dict.fromkeys(self.rates))}
        return Holdings(
            units=np.array([line.quantity * line.position.multiplier for line in lines]),
            pricers=self.pricers,
            currencies=np.array([distinct[rate] for rate in self.rates], dtype=np.intp),
            rates=Rates.of([[*zip(x.places, x.powers, strict=True)] for x in distinct], prices),
            funded=np.array([0.0 if each.margined else 1.0 for each in self.positions]),
            prices=prices,
            horizon=self.horizon,
        )

    @cached_property
    def caveats(self) -> dict[str, Caveat]:
        caveats = {
            position.symbol: form.caveat
            for position, form in zip(self.positions, self.forms, strict=True)
            if form.caveat and _applies(form.caveat, position, self.settings)
        }
        if self.derived:
            held = zip(self.forms, self.holdings.units.tolist(), strict=True)
            for symbol in calendar_spreads(held):
                caveats.setdefault(symbol, "no_basis")
        return caveats

    @cached_property
    def factors(self) -> set[int]:
        """The places of the members that what is held rests on."""
        return {factor for line in self.lines if line.quantity for factor in line.factors}

    @property
    def quantities(self) -> dict[str, float]:
        """Of the covered positions that are stated as such."""
        return {line.symbol: line.quantity for line in self.lines if line.position.quantity}

    @cached_property
    def _priced(self) -> tuple[list[tuple[Places, ContractPricer]], Floats]:
        return pricers(self.forms, self.snapshot)


def cover(
    positions: Sequence[Position],
    snapshot: Snapshot,
    spec: Spec,
    settings: BookSettings,
    horizon: float = 0.0,
) -> Valuation:
    """Value every position at the snapshot's prices. The next bar will take `horizon` seconds."""
    currencies = {each.currency for each in positions} | {each.funding for each in positions}
    rates = {each: _rate(each, snapshot, spec.contracts.pairs, settings) for each in currencies}
    found = Valuation([], [], [], {}, {}, {}, snapshot, settings, horizon)
    for position in positions:
        symbol, rate = position.symbol, rates[position.currency]
        if position.funding and position.amount:
            position, rate = _in_own_money(position, rate, rates[position.funding])
        contract = spec.contracts.contract(symbol)
        is_share = contract.is_bare and position.quantity is not None and symbol in snapshot.places
        form = contract if is_share else _form(contract, position, snapshot)
        if form is None or rate is None:
            quantity, stated = position.quantity, found.stated
            found.uncovered[symbol] = "no_fx" if form else _lack(contract, spec.clocks)
            stated[symbol] = quantity and quantity + (stated.get(symbol) or 0)
            continue
        if not form.is_bare:
            found.derived[len(found.positions)] = contract
        found.positions.append(position)
        found.forms.append(form)
        found.rates.append(rate)
    return found


def by_symbol(
    amounts: Iterable[tuple[str, float]], start: Mapping[str, float] | None = None
) -> dict[str, float]:
    """The sum of each symbol's amounts, since several of a firm's books may hold it."""
    sums = dict(start or {})
    for symbol, amount in amounts:
        sums[symbol] = sums.get(symbol, 0.0) + amount
    return sums


def _in_own_money(
    position: Position, rate: _Rate | None, funding: _Rate | None
) -> tuple[Position, _Rate | None]:
    """A weight of a child book's capital, in this book's currency. It needs both rates."""
    if funding is None:
        return position, None
    return replace(position, amount=(position.amount or 0.0) * funding.value, funding=None), rate


def _form(contract: Contract, position: Position, snapshot: Snapshot) -> Contract | None:
    """A weight buys no quantity of what has no positive price."""
    form = priceable(contract, snapshot)
    if form and position.quantity is None and form.caveat != "expired":
        price = snapshot.price(form.symbol) if form.is_bare else pricers([form], snapshot)[1][0]
        return form if price > _LEAST_PRICE else None
    return form


def _lack(contract: Contract, members: Container[str]) -> Flag:
    if not contract.is_bare:
        return "unpriced"
    return "no_price" if contract.symbol in members else "unknown_symbol"


def _applies(caveat: Caveat, position: Position, settings: BookSettings) -> bool:
    """A pair needs no contract if it is quoted in the book's currency, or is entered as one."""
    if caveat == "bare_pair" and (pair := pair_in(position.symbol)):
        currency = position.currency or settings.currency
        if currency == pair[1] and (position.margined or currency == settings.currency):
            return False
    return bool(position.quantity or position.amount)


def _rate(
    currency: str | None, snapshot: Snapshot, pairs: Pairs, book: BookSettings
) -> _Rate | None:
    """The one that the book names, or else one through the pairs that have prices."""
    if currency is None or currency == book.currency:
        return _Rate()
    if name := book.fx.get(currency):
        legs = [(name.removeprefix(INVERTED), -1.0 if name.startswith(INVERTED) else 1.0)]
    else:
        legs = list(pairs.route(currency, book.currency, snapshot.places) or ())
    if not (legs and all(name in snapshot.places and snapshot.price(name) > 0 for name, _ in legs)):
        return None
    return _Rate(
        tuple(snapshot.places[name] for name, _ in legs),
        tuple(power for _, power in legs),
        math.prod(snapshot.price(name) ** power for name, power in legs),
    )
