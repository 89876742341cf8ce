"""What every type of contract provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal, Protocol, Self

from tailwatch.monitor.config.currencies import Pairs
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.portfolio.valuation import Market, Pricer

# What a contract's figures leave out or guess, or what is about to become of it.
Caveat = Literal[
    "no_vega",
    "no_basis",
    "guessed_volatility",
    "proxy",
    "expiring",
    "expired",
    "adjusted",
    "bare_pair",
]
# The numbers that make a contract's model give one of its quotes.
Fit = tuple[float, ...]


@dataclass(frozen=True)
class Fitted:
    """What a book knows of its contracts beyond the prices of their factors, by symbol.

    `fits` are from each one's last usable quote. `deliverables` are what splits have made of one
    share under an option. `earned` is what a unit of a member has gained since `opened`, the book's
    last close, that its price does not show. Its prices stand for as late a time as `until`.
    """

    fits: Mapping[str, Fit] = field(default_factory=dict)
    deliverables: Mapping[str, float] = field(default_factory=dict)
    earned: Mapping[str, float] = field(default_factory=dict)
    opened: "Snapshot | None" = None
    until: float = -math.inf

    def with_fits(self, fits: Mapping[str, Fit | None]) -> "Fitted":
        """With these in place of its own. None takes one away."""
        return replace(self, fits={name: fit for name, fit in {**self.fits, **fits}.items() if fit})


@dataclass(frozen=True)
class Snapshot:
    """The market at the time `now`, for a book whose bars are `bar` seconds long.

    `places` says where in `market` each symbol that has a price is. `seasoned` are the proxied ones
    with history enough to stand alone. Unless `damped`, a scenario moves an option with no quote as
    far as its mark would move.
    """

    market: Market
    places: Mapping[str, int]
    now: float
    bar: float
    fitted: Fitted = Fitted()
    seasoned: Container[str] = ()
    damped: bool = True

    @property
    def fits(self) -> Mapping[str, Fit]:
        return self.fitted.fits

    def price(self, symbol: str) -> float:
        return self.market.prices.item(self.places[symbol])

    def earned(self, symbol: str) -> float:
        return self.fitted.earned.get(symbol, 0.0)

    def moved(self, market: Market, now: float, fitted: Fitted) -> "Snapshot":
        """The same members at another time."""
        return Snapshot(market, self.places, now, self.bar, fitted, self.seasoned, self.damped)

    def or_before(self, ts: float, earlier: "Snapshot") -> "Snapshot":
        """Whichever has the last prices up to `ts`: the earlier, if this bar began after it."""
        return self if self.now - self.bar < ts else earlier


@dataclass(frozen=True)
class Greeks:
    """By contract, in points of its price. `dv01` is by factor too.

    `delta` is the equivalent holding of the underlying, and `gamma` its change on a rise of 1%.
    The rest are gains: on one more point of volatility, over a day, and as a yield falls by 0.01%.
    """

    delta: Floats | float = 0.0
    gamma: Floats | float = 0.0
    vega: Floats | float = 0.0
    theta: Floats | float = 0.0
    dv01: Floats | None = None


class ContractPricer(Pricer, Protocol):
    def greeks(self) -> Greeks: ...


class Context(Protocol):
    """What a contract may look up while it is made from its terms."""

    @property
    def pairs(self) -> Pairs: ...

    def contract(self, symbol: str) -> "Contract": ...

    def close(self, symbol: str, day: date) -> float:
        """When this day's bar of the symbol ends. A time stands for itself."""


@dataclass(frozen=True, kw_only=True)
class Contract(ABC):
    """What one unit of a position's symbol is. A position may state another `multiplier`."""

    symbol: str
    multiplier: float = 1.0
    currency: str | None = None
    margined: bool = False
    expiry: float = math.inf
    caveat: Caveat | None = None

    @classmethod
    def of(cls, symbol: str, terms: Any, context: Context) -> Self:
        """From its table of settings."""
        return cls(symbol=symbol)

    @property
    @abstractmethod
    def factors(self) -> tuple[str, ...]:
        """The symbols whose history gives its risk, the most important first."""

    @classmethod
    @abstractmethod
    def pricer(cls, contracts: Sequence[Self], snapshot: Snapshot) -> ContractPricer:
        """Prices many of this type at once. Each is as `at` returned it."""

    @property
    def is_bare(self) -> bool:
        """Whether it is worth just its own symbol's price, so that its P&L is that symbol's."""
        return False

    @property
    def required(self) -> tuple[str, ...]:
        """The symbols that a book which lists it waits for at each close."""
        return self.factors

    @property
    def identity(self) -> str:
        """The terms that a fit rests on. If the settings change them, it is dropped."""
        return " ".join([type(self).__name__, *self.factors])

    @property
    def optional(self) -> tuple[str, ...]:
        """Symbols that it uses if they tick, and that no book should wait for until they do."""
        return ()

    def chosen(self, ticking: Collection[str]) -> tuple[str, ...]:
        """Those of the `optional` symbols that it would use, if these are all that tick."""
        return tuple(symbol for symbol in self.optional if symbol in ticking)

    @property
    def quoted(self) -> tuple["Contract", ...]:
        """The contracts whose own quotes it is fitted to, in the order to fit them."""
        return ()

    def at(self, snapshot: Snapshot) -> "Contract | None":
        """The contract in the form in which it can be priced now. None if there is none."""
        return self if all(factor in snapshot.places for factor in self.factors) else None

    def fit(self, price: float, snapshot: Snapshot) -> Fit | None:
        """None if this quote of its own is not usable."""
        return None

    def carried(self, fit: Fit, snapshot: Snapshot) -> Fit:
        """The last close's fit, after what its factors have `earned` since."""
        return fit

    def is_undamped_in_marks(self, snapshot: Snapshot) -> bool:
        """Whether its mark follows a factor further than damped scenarios move it."""
        return False

    def is_screened(self, screened: Container[str]) -> bool:
        """Whether a dealt price far from its last is an artefact, if these symbols' prints are."""
        return all(factor in screened for factor in self.factors)

    def delivers(self, symbol: str) -> bool:
        """Whether its terms are adjusted when this symbol splits."""
        return False

    def paid(self, start: Snapshot, end: Snapshot) -> float:
        """What a unit gains between two moments besides its change of price, as when it settles."""
        return 0.0

    def accrued(self, now: float) -> float:
        """What a buyer pays on top of the price that is dealt."""
        return 0.0
