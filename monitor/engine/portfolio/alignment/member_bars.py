"""What a group or book keeps of a member's forecast."""

from array import array
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from tailwatch.monitor.events import Forecast, LateAnnouncement, Side, Status
from tailwatch.monitor.market.ticks import Roll, Split
from tailwatch.monitor.stats.portfolio.valuation import Market


class LateEvent(NamedTuple):
    """At `ts` one share became `split` shares, or earned `cash`."""

    ts: float
    split: float = 1.0
    cash: float = 0.0


class MemberBar(Struct, frozen=True, gc=False, array_like=True):
    """One member's bar. There may be a great many held, so `risk` is packed.

    It is VaR then ES, long then short, at `levels`. `breaches` are (side, level, probability).
    """

    ts: float
    past: bool
    price: float
    return_: float | None
    residual: float | None
    stretch: float
    absolute: bool
    status: Status
    mean: float
    volatility: float
    levels: tuple[float, ...]
    risk: bytes
    breaches: tuple[tuple[Side, float, float], ...]
    # The last bar of a warm-up: past, but its forecast is in force.
    current: bool = False
    split: float | None = None
    # The member's bars that ended at this time or later closed on a bad print.
    retracted_from: float | None = None
    cash: float = 0.0  # A dividend, less a roll's gap.
    left_out: float | None = None
    # Events of earlier bars that were announced late.
    late: tuple[LateEvent, ...] = ()
    # The model has now left out the return of the bar before.
    omits_previous: bool = False

    @property
    def move(self) -> float | None:
        """Its return, whether or not the model has learned from it."""
        return self.left_out if self.return_ is None else self.return_

    def risk_at(self, levels: tuple[float, ...]) -> bytes:
        """`risk` at these levels. Just after the levels are changed, the nearest stand in."""
        if levels == self.levels:
            return self.risk
        nearest = np.abs(np.subtract.outer(levels, self.levels)).argmin(axis=1)
        return np.frombuffer(self.risk).reshape(4, -1)[:, nearest].tobytes()


def member_bar(forecast: Forecast, past: bool, levels: tuple[float, ...]) -> MemberBar:
    """`levels` is only offered so that bars can share one tuple."""
    risks = forecast.risk  # Long, then short.
    own = tuple([risk.confidence for risk in risks[: len(risks) // 2]])
    bar = MemberBar(
        ts=forecast.as_of.timestamp(),
        past=past,
        price=forecast.price,
        return_=forecast.return_,
        residual=forecast.residual,
        stretch=forecast.stretch,
        absolute=forecast.returns == "absolute",
        status=forecast.status,
        mean=forecast.mean,
        volatility=forecast.volatility,
        levels=levels if own == levels else own,
        risk=array("d", [risk.var for risk in risks] + [risk.es for risk in risks]).tobytes(),
        breaches=tuple([(x.side, x.confidence, x.probability) for x in forecast.breaches]),
        split=forecast.split,
        left_out=forecast.left_out,
    )
    cash, retracted = (forecast.dividend or 0.0) - (forecast.roll or 0.0), forecast.retracted_from
    if not (cash or retracted or forecast.announced_late or forecast.revised):
        return bar  # A call with more keywords costs several times as much.
    return replace(
        bar,
        retracted_from=retracted.timestamp() if retracted else None,
        cash=cash,
        late=tuple(map(late_event, forecast.announced_late)),
        omits_previous=forecast.revised == "left_out",
    )


def late_event(told: LateAnnouncement) -> LateEvent:
    if told.kind == Split.kind:
        return LateEvent(told.ts.timestamp(), split=told.value)
    return LateEvent(
        told.ts.timestamp(), cash=-told.value if told.kind == Roll.kind else told.value
    )


def standing(bars: list[MemberBar]) -> list[MemberBar]:
    """A member's bars in order, less those that a later one retracts. The first always stands."""
    kept = bars[:1]
    for bar in bars[1:]:
        while len(kept) > 1 and bar.retracted_from and kept[-1].ts >= bar.retracted_from:
            kept.pop()
        kept.append(bar)
    return kept


def market_of(bars: list[MemberBar | None], levels: tuple[float, ...]) -> Market:
    """The members' last bars as arrays. One that has none is priced at 1 and never moves."""
    rows = [(b.price, b.mean, b.volatility, b.absolute) if b else (1, 0, 0, 0) for b in bars]
    prices, means, volatilities, absolute = np.array(rows, dtype=np.float64).reshape(-1, 4).T
    blank = np.zeros(4 * len(levels)).tobytes()
    risk = np.frombuffer(b"".join(bar.risk_at(levels) if bar else blank for bar in bars))
    return Market(
        prices, means, volatilities, absolute > 0, risk.reshape(len(bars), 2, 2, len(levels))
    )
