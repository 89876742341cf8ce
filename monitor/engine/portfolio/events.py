"""What groups and books publish. A loss is positive; money is in the book's currency."""

from datetime import datetime
from itertools import combinations
from typing import Literal

from msgspec import Struct

from tailwatch.monitor.events import Event, Side, Status
from tailwatch.monitor.pricing.contract import Caveat

Tail = Literal["loss-loss", "loss-gain", "gain-loss", "gain-gain"]
# The first four leave a position out of the totals; with the others it is counted.
Flag = Literal[
    "unknown_symbol", "no_fx", "no_price", "unpriced", "stale", "jump", "split", "short_history"
]

Measure = Literal["var", "es", "loss", "gross", "net", "concentration", "scenario"]

Column = tuple[float | None, ...]


class TailMeasures(Struct, frozen=True, gc=False, rename={"lambda_": "lambda"}):
    """One combination of signs. Each column has an entry for each of `Dependence.pairs`."""

    tail: Tail
    lambda_: Column
    chi: Column
    chi_se: Column
    chi_bar: Column
    chi_bar_se: Column
    asymptotic: tuple[bool | None, ...]
    quotient: Column
    quotient_p: Column
    # The places, in the columns, of the pairs that the alert rule now holds to be dependent.
    dependent: tuple[int, ...]


class Dependence(Event, frozen=True, kw_only=True, tag="dependence"):
    """A group's tail dependence over the `observations` bars up to `as_of`."""

    group: str
    bar: str
    as_of: datetime
    members: tuple[str, ...]
    missing: tuple[str, ...]
    observations: int
    level: float
    # How many members are expected in that tail, given that at least one is.
    expected_in_loss_tail: float | None
    expected_in_gain_tail: float | None
    tails: tuple[TailMeasures, ...]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The first member with each later one, then the second, and so on."""
        return list(combinations(self.members, 2))

    def at(self, tail: Tail = "loss-loss") -> TailMeasures:
        return next(measures for measures in self.tails if measures.tail == tail)


class BookRisk(Struct, frozen=True, gc=False):
    """The next bar's VaR and ES, and what diversification took off the members' own."""

    confidence: float
    var: float
    es: float
    var_benefit: float
    es_benefit: float


class PositionRisk(Struct, frozen=True, gc=False):
    """One holding. `es` is its part of the book's ES, in money; null if it is not covered."""

    symbol: str
    quantity: float | None
    price: float | None
    value: float | None
    es: float | None
    es_share: float | None
    flag: Flag | None = None
    # What its figures leave out or guess.
    caveat: Caveat | None = None
    # In money: the equivalent holding of its underlying, and the change in that on a rise of 1%;
    # the gain on a point of volatility, and over a day; by yield, the gain on a fall of 0.01%.
    delta: float | None = None
    gamma: float | None = None
    vega: float | None = None
    theta: float | None = None
    dv01: dict[str, float] = {}


class LimitUse(Struct, frozen=True, gc=False):
    """A limit, and the share of it that is used."""

    measure: Measure
    limit: float
    utilisation: float


class BookBreach(Struct, frozen=True, gc=False):
    """A bar that lost more than its VaR: one entry of the backtest record."""

    confidence: float
    var: float
    loss: float


class BookShare(Struct, frozen=True, gc=False):
    """A child book's part of its parent's net value and ES, in the parent's currency."""

    book: str
    value: float
    es: float
    es_share: float | None


class ScenarioPnl(Struct, frozen=True, gc=False):
    """What a book would make in a configured scenario.

    `unmoved` members lack its period. A `doubtful` one's move may be a bad print or a split.
    """

    name: str
    pnl: float
    unmoved: tuple[str, ...]
    doubtful: tuple[str, ...]


class VarChange(Struct, frozen=True, gc=False):
    """The change in VaR since the close before, and four causes that sum to it."""

    total: float
    trades: float
    prices: float
    volatilities: float
    dependence: float


class BookForecast(Event, frozen=True, kw_only=True, tag="book_forecast"):
    """A book's P&L over the bar that ended at `as_of`, and its risk over the next one."""

    book: str
    bar: str
    as_of: datetime
    currency: str
    status: Status
    reason: str | None
    # The level of the limits and of the positions' shares.
    confidence: float
    value: float
    gross: float
    pnl: float | None
    breaches: tuple[BookBreach, ...]
    # Empty when the book has positions and none of them is covered: unknown is not zero.
    risk: tuple[BookRisk, ...]
    limits: tuple[LimitUse, ...]
    positions: tuple[PositionRisk, ...]
    missing: tuple[str, ...]
    uncovered: tuple[str, ...]
    # `pnl` is that of what was held as the bar began. This one has the bar's trades in it too.
    actual_pnl: float | None = None
    actual_breaches: tuple[BookBreach, ...] = ()
    var_change: VarChange | None = None
    # By symbol, what else a recent jump might be. Its P&L is counted.
    might_be: dict[str, str] = {}
    # The three positions that lost most, worst first, in the worse of the two P&Ls.
    losers: dict[str, float] = {}
    books: tuple[BookShare, ...] = ()
    scenarios: tuple[ScenarioPnl, ...] = ()
    # The sums of the positions'.
    delta: float | None = None
    gamma: float | None = None
    vega: float | None = None
    theta: float | None = None
    dv01: dict[str, float] = {}

    def at(self, confidence: float) -> BookRisk:
        """The risk at one of the members' levels."""
        for risk in self.risk:
            if risk.confidence == confidence:
                return risk
        raise KeyError(f"no book forecast at confidence {confidence}")


class BookMark(Event, frozen=True, kw_only=True, tag="book_mark"):
    """A book between closes: its P&L from the close at `since`, and its risk over one whole bar."""

    book: str
    bar: str
    ts: datetime
    since: datetime
    currency: str
    status: Status
    reason: str | None
    confidence: float
    # With the trades, and then that of what was held at the close.
    pnl: float
    hypothetical_pnl: float
    value: float
    gross: float
    # Null when the book has positions and none of them is covered.
    var: float | None
    es: float | None
    # The VaR that the close forecast for this bar's loss.
    forecast_var: float | None
    limits: tuple[LimitUse, ...]
    # Members that are counted at an old price; positions left out of the totals.
    stale: tuple[str, ...]
    uncovered: tuple[str, ...]
    # By member or contract whose price has just jumped, what else that might be.
    might_be: dict[str, str]
    books: tuple[BookShare, ...]
    scenarios: tuple[ScenarioPnl, ...] = ()
    delta: float | None = None
    gamma: float | None = None
    vega: float | None = None
    theta: float | None = None
    dv01: dict[str, float] = {}


class StressedLoss(Struct, frozen=True, gc=False):
    """The mean, VaR and ES of a loss under the stress. A negative loss is a gain."""

    mean: float
    var: float
    es: float
    # Low and high: rough 95% intervals for the error of a fit to so few extremes.
    var_interval: tuple[float, float] | None = None
    es_interval: tuple[float, float] | None = None


class StressedMember(Struct, frozen=True, gc=False):
    """One member's losses, in return units, and the Heffernan-Tawn fit behind them."""

    symbol: str
    long: StressedLoss
    short: StressedLoss
    a: float
    b: float
    dependence: str | None


class Stress(Event, frozen=True, kw_only=True, tag="stress"):
    """The next bar, given that `side` of `driver` has a loss at least as rare as `probability`."""

    group: str | None
    book: str | None
    bar: str
    as_of: datetime
    driver: str
    side: Side
    probability: float
    driver_loss: float
    confidence: float
    observations: int
    members: tuple[StressedMember, ...]
    # Members with too little history beside the driver's to be modelled.
    missing: tuple[str, ...]
    # The book's, in money; null for a group.
    loss: StressedLoss | None
