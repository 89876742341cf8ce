"""The table of contract types, and the contract behind each symbol."""

from collections.abc import Collection, Sequence
from datetime import UTC, date, datetime, time
from functools import lru_cache

import numpy as np

from tailwatch.monitor.config.books import BookSettings
from tailwatch.monitor.config.contracts import ProxyTerms
from tailwatch.monitor.config.currencies import pair_in
from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.market.calendars import get_calendar
from tailwatch.monitor.pricing.bond import Bond
from tailwatch.monitor.pricing.cash import Cash
from tailwatch.monitor.pricing.contract import Contract, ContractPricer, Snapshot
from tailwatch.monitor.pricing.future import Future
from tailwatch.monitor.pricing.fx import Fx
from tailwatch.monitor.pricing.linear import Linear
from tailwatch.monitor.pricing.options.option import Option
from tailwatch.monitor.pricing.proxy import Proxy
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.portfolio.valuation import Places

TYPES: dict[str, type[Contract]] = {
    "option": Option,
    "future": Future,
    "fx": Fx,
    "cash": Cash,
    "bond": Bond,
    "proxy": Proxy,
}
_REMEMBERED = 50_000
_LONGEST_HOLIDAY = 14


class Contracts:
    """A symbol is what its table says, or else an OCC option if it reads as one, or else linear."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.pairs = settings.pairs
        self.proxies = {
            symbol for symbol, terms in settings.contracts.items() if isinstance(terms, ProxyTerms)
        }
        self.contract = lru_cache(_REMEMBERED)(self._made)
        self.has_model = lru_cache(_REMEMBERED)(settings.has_model)

    def used_by(self, symbol: str) -> tuple[str, ...]:
        """Every symbol with a model that a position in this one may be priced from."""
        contract = self.contract(symbol)
        return (*contract.factors, *contract.optional)

    def rates(
        self, currency: str | None, book: BookSettings, ticking: Collection[str] | None = None
    ) -> tuple[str, ...]:
        """The pairs that might price a currency for which the book names no rate.

        If the symbols that tick are known, only the ones that would.
        """
        if currency is None or currency in (book.currency, *book.fx):
            return ()
        if ticking is None:
            return self.pairs.alternatives(currency, book.currency)
        return tuple(name for name, _ in self.pairs.route(currency, book.currency, ticking) or ())

    def close(self, symbol: str, day: date) -> float:
        """When this day's bar of the symbol ends. A time stands for itself."""
        if isinstance(day, datetime):
            return day.timestamp()
        number = int(datetime.combine(day, time(), UTC).timestamp() // DAY)
        if name := self._settings.instrument(symbol).calendar:
            for back in range(_LONGEST_HOLIDAY):
                if session := get_calendar(name).session_on(number - back):
                    return session.close
        return float((number + 1) * DAY)

    def _made(self, symbol: str) -> Contract:
        if terms := self._settings.terms(symbol):
            return TYPES[terms.type].of(symbol, terms, self)
        return Linear(symbol=symbol, caveat="bare_pair" if pair_in(symbol) else None)


def priceable(contract: Contract, snapshot: Snapshot) -> Contract | None:
    """The contract in the form in which it can be priced now, if there is one."""
    if snapshot.now >= contract.expiry:
        return Cash(symbol=contract.symbol, price=0.0, caveat="expired")
    return contract.at(snapshot)


def pricers(
    contracts: Sequence[Contract], snapshot: Snapshot
) -> tuple[list[tuple[Places, ContractPricer]], Floats]:
    """A pricer for each type, after the places of its contracts; and every contract's price."""
    by_type: dict[type[Contract], list[int]] = {}
    for row, contract in enumerate(contracts):
        by_type.setdefault(type(contract), []).append(row)
    found, prices = [], np.empty(len(contracts))
    for kind, rows in by_type.items():
        pricer = kind.pricer([contracts[row] for row in rows], snapshot)
        prices[rows] = pricer.prices
        found.append((np.array(rows), pricer))
    return found, prices


def paid(contract: Contract, snapshot: Snapshot) -> float:
    """What a unit has been paid since the book's last close."""
    opened = snapshot.fitted.opened
    return contract.paid(opened, snapshot) if opened else 0.0


def worths(contracts: Sequence[Contract], snapshot: Snapshot) -> Floats:
    """What a unit of each has come to since the last close. NaN if it cannot be priced."""
    forms = [priceable(contract, snapshot) for contract in contracts]
    found = np.full(len(forms), np.nan)
    found[[form is not None for form in forms]] = pricers([*filter(None, forms)], snapshot)[1]
    # Only a proxy's own symbol is a member that earns apart from its contract.
    earned = [snapshot.earned(each.symbol) * isinstance(each, Proxy) for each in contracts]
    found += np.add(earned, [paid(each, snapshot) for each in contracts])
    return found
