"""What Tailwatch publishes. Losses are positive; what is undefined is written as null."""

from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Literal

import msgspec
from msgspec import Struct

Side = Literal["long", "short"]
Status = Literal["warming", "live", "degraded"]
Severity = Literal["info", "warning", "critical"]
Revision = Literal["left_out", "kept"]

SIDES: tuple[Side, Side] = ("long", "short")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


# Thousands of bars end at the same moment.
@lru_cache(maxsize=64)
def moment(ts: float) -> datetime:
    """Seconds since 1970, which is how time is held inside, as the UTC time that events carry."""
    return _EPOCH + timedelta(0, ts)


# A history gives each symbol the same days.
@lru_cache(maxsize=4096)
def stamp(ts: float) -> tuple[datetime, str]:
    """The `moment` and its `iso` text."""
    when = _EPOCH + timedelta(0, ts)
    return when, msgspec.to_builtins(when)


def iso(ts: float) -> str:
    """Seconds since 1970 as ISO 8601 text, for ids and messages."""
    return stamp(ts)[1]


def trading_date(end: float) -> date:
    """The day of a daily bar that ends then. One that ends at midnight is the day before's."""
    return moment(end - 1).date()


class Event(Struct, frozen=True, kw_only=True, gc=False, tag_field="type"):
    """The same input always gives the same `id`, so a consumer drops repeats by it."""

    version: int = 1
    id: str

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)


class Risk(Struct, frozen=True, gc=False):
    """The next bar's VaR and ES for one side and level, and the price at which VaR is breached."""

    side: Side
    confidence: float
    var: float
    es: float
    var_price: float


class HorizonRisk(Struct, frozen=True, gc=False):
    """VaR and ES over the next `bars` bars."""

    bars: int
    side: Side
    confidence: float
    var: float
    es: float


class Breach(Struct, frozen=True, gc=False):
    """A bar that closed beyond its VaR: one entry of the backtest record."""

    side: Side
    confidence: float
    var: float
    loss: float
    probability: float


class LateAnnouncement(Struct, frozen=True, gc=False):
    """A split, dividend or roll at `ts`, in a bar that had closed. `value` is as in a forecast."""

    kind: str
    ts: datetime
    value: float


class Forecast(Event, frozen=True, kw_only=True, tag="forecast"):
    """The bar that ended at `as_of`, and the risk of the next one."""

    symbol: str
    bar: str
    as_of: datetime
    price: float
    return_: float | None = msgspec.field(name="return")
    status: Status
    model: str
    mean: float
    volatility: float
    risk: tuple[Risk, ...]
    reason: str | None = None
    returns: Literal["log", "absolute"] = "log"
    # The closed bar against the previous forecast, which a gap in the feed widens by `stretch`.
    stretch: float = 1.0
    residual: float | None = None
    breaches: tuple[Breach, ...] = ()
    horizons: tuple[HorizonRisk, ...] = ()
    # A known date falls in the next bar, so these figures are this many times the usual.
    widened_by: float | None = None
    # The bar's extremes as they came, and the sum of its squared five-minute returns.
    high: float | None = None
    low: float | None = None
    realised_variance: float | None = None
    # Announced since the last bar: what one share became, the cash that each earned, and the new
    # contract's price less the old one's. One old share is worth split·(price + dividend − roll).
    split: float | None = None
    dividend: float | None = None
    roll: float | None = None
    announced_late: tuple[LateAnnouncement, ...] = ()
    # A return that the model left out as most likely a split, in place of `return`; and a change
    # of mind, since the previous forecast, about that one's return.
    left_out: float | None = None
    revised: Revision | None = None
    # The earlier forecasts from this `as_of` on closed on a bad print, and are withdrawn. The
    # return runs from the close before them.
    retracted_from: datetime | None = None

    def at(self, confidence: float, side: Side = "long") -> Risk:
        """The risk at one of the configured levels."""
        for risk in self.risk:
            if risk.confidence == confidence and risk.side == side:
                return risk
        raise KeyError(f"no {side} forecast at confidence {confidence}")


class Alert(Event, frozen=True, kw_only=True, tag="alert"):
    """Something a person may want to know. Fields that its `kind` has no use for are null."""

    kind: str
    severity: Severity
    symbol: str | None
    ts: datetime
    message: str
    bar: str | None = None
    side: Side | None = None
    confidence: float | None = None
    price: float | None = None
    var: float | None = None
    var_price: float | None = None
    loss: float | None = None
    probability: float | None = None
    might_be: str | None = None
    zone: str | None = None
    group: str | None = None
    book: str | None = None
    members: tuple[str, ...] | None = None


class Rejected(Event, frozen=True, kw_only=True, tag="rejected"):
    """Input that was not used. `code` is for machines, `reason` for people."""

    code: str
    reason: str
    message: str | None
    symbol: str | None = None
    encoding: Literal["text", "base64"] = "text"
    truncated: bool = False
