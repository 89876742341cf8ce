"""The alerts about one instrument: their kinds, severities and words."""

import math
from typing import Any

from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.instrument.breaches import Convention, Crossing
from tailwatch.monitor.events import SIDES, Alert, Severity, Side, iso, moment, trading_date
from tailwatch.monitor.stats.backtests.rolling import ZoneChange
from tailwatch.monitor.stats.loss_run import Run

INSTRUMENT_ALERTS = (
    "breach",
    "extreme_loss",
    "zone_change",
    "suspect_price",
    "level_shift",
    "price_rejected",
    "feed_quiet",
    "calendar_needed",
)
_WEEKLY = 6 * DAY


def _alert(
    kind: str, severity: Severity, symbol: str, ts: float, key: str, message: str, **fields: Any
) -> Alert:
    return Alert(
        id=f"{kind}:{symbol}:{key}",
        kind=kind,
        severity=severity,
        symbol=symbol,
        ts=moment(ts),
        message=message,
        **fields,
    )


def crossed(
    symbol: str,
    bar: str,
    end: float,
    retakes: int,
    tick: tuple[float, float],
    crossing: Crossing,
    convention: Convention,
    might_be: str | None,
    seasoned: bool,
) -> Alert:
    """A `breach`, or an `extreme_loss`, which is critical once the model has seen enough."""
    (ts, price), confidence = tick, crossing.confidence
    when = f"on {trading_date(end)}" if bar == "1d" else f"in this {bar} bar"
    retake = f"+{retakes}" if retakes else ""
    severity: Severity = "info"
    if crossing.extreme:
        severity = "critical" if seasoned else "warning"
    message = (
        f"{symbol} at {price:.8g}: a {crossing.side} position has lost "
        f"{convention.size(crossing.loss, crossing.side)} {when}, against a "
        f"{confidence * 100:g}% VaR of {convention.size(crossing.var, crossing.side)}. The model "
        f"gave that a probability of {crossing.probability:.2g}."
    )
    if might_be:
        message += f" It is treated as real, but might be {might_be}."
    kind = "extreme_loss" if crossing.extreme else "breach"
    return Alert(
        id=f"{kind}:{symbol}:{bar}:{iso(end)}{retake}:{crossing.side}:{confidence}",
        kind=kind,
        severity=severity,
        symbol=symbol,
        ts=moment(ts),
        message=message,
        bar=bar,
        side=crossing.side,
        confidence=confidence,
        price=price,
        var=crossing.var,
        var_price=crossing.var_price,
        loss=crossing.loss,
        probability=crossing.probability,
        might_be=might_be,
    )


def daily_span(end: float, step: float) -> str:
    """What a run of daily bars is counted in. The `step` between two may be a week or a month."""
    return f"{'days' if step < _WEEKLY else 'closes'} to {trading_date(end)}"


def loss_run(
    symbol: str,
    bar: str,
    end: float,
    price: float,
    run: Run,
    confidence: float,
    convention: Convention,
    step: float,
) -> Alert:
    side = SIDES[run.side]
    span = daily_span(end, step) if bar == "1d" else f"{bar} bars to {iso(end)}"
    return _alert(
        "extreme_loss",
        "critical",
        symbol,
        end,
        f"{bar}:{iso(end)}:{side}:run",
        f"{symbol} at {price:.8g}: a {side} position has lost {convention.size(run.loss, side)} in "
        f"the {run.bars} {span}. Before that run, its {confidence * 100:g}% VaR for so long was "
        f"{convention.size(run.var, side)}.",
        bar=bar,
        side=side,
        confidence=confidence,
        price=price,
        var=run.var,
        loss=run.loss,
    )


def zone_change(
    symbol: str, bar: str, end: float, side: Side, confidence: float, change: ZoneChange
) -> Alert:
    before, zone = change.before, change.after
    return _alert(
        "zone_change",
        "warning" if zone == "red" else "info",
        symbol,
        end,
        f"{bar}:{iso(end)}:{side}:{confidence}",
        f"{symbol}'s {confidence * 100:g}% {side} VaR on {bar} bars went from the {before} zone "
        f"to the {zone}.",
        bar=bar,
        side=side,
        confidence=confidence,
        zone=zone,
    )


def suspect_price(
    symbol: str, ts: float, price: float, last: float, might_be: str | None, serial: int
) -> Alert:
    return _alert(
        "suspect_price",
        "warning",
        symbol,
        ts,
        f"{iso(ts)}:{serial}",
        f"{symbol} printed {price:.8g} after {last:.8g}, which looks like {might_be}. It is set "
        "aside unless the next print agrees.",
        price=price,
        might_be=might_be,
    )


def reversed_price(symbol: str, ts: float, price: float, bad: float, serial: int) -> Alert:
    return _alert(
        "suspect_price",
        "warning",
        symbol,
        ts,
        f"{iso(ts)}:{serial}",
        f"{symbol} is back at {price:.8g}, so the print of {bad:.8g}, which came out of a calm "
        "market, was most likely bad. Its breaches are withdrawn, and the model has forgotten it.",
        price=bad,
        might_be="a bad print",
    )


def collapse(
    symbol: str, ts: float, price: float, last: float, might_be: str, serial: int
) -> Alert:
    return _alert(
        "level_shift",
        "critical",
        symbol,
        ts,
        f"{iso(ts)}:{serial}",
        f"{symbol} has fallen {1 - price / last:.2%}, from {last:.8g} to {price:.8g}, more than in "
        f"any bar that its model has seen. It is treated as real, but might be {might_be}.",
        side="long",
        price=price,
        loss=math.log(last / price),
        might_be=might_be,
    )


def level_shift(
    symbol: str, ts: float, price: float, last: float, might_be: str, serial: int, page: bool
) -> Alert:
    """A fall must `page` unless it has already, since someone must rule out a collapse."""
    return _alert(
        "level_shift",
        "critical" if page else "warning",
        symbol,
        ts,
        f"{iso(ts)}:{serial}",
        f"{symbol} has stayed near {price:.8g} after {last:.8g} ({price / last - 1:+.2%}), with "
        f"calm before and after. That looks like {might_be}, so the model leaves it out; check "
        "that it is not a real move. Books show it as P&L until a split is announced.",
        price=price,
        might_be="a real move",
    )


def price_rejected(symbol: str, ts: float, price: float, last: float) -> Alert:
    stands = f"stay at the last price, {last:.8g}" if last > 0 else "have no price for it"
    return _alert(
        "price_rejected",
        "critical",
        symbol,
        ts,
        iso(ts),
        f"{symbol} printed {price:.8g}, which has no log return and was rejected. Books that hold "
        f"it {stands}, so if the print is real their loss is in no figure. If it can trade at or "
        'below zero, set returns = "absolute" for it.',
        price=price,
    )


def feed_quiet(symbol: str, last: float, overdue: float, hours_known: bool) -> Alert:
    return _alert(
        "feed_quiet",
        "critical" if hours_known else "warning",
        symbol,
        overdue,
        iso(last),
        f"{symbol} has had no tick since {iso(last)}"
        + (", though its market is open." if hours_known else "; it has no calendar to say why."),
    )


def calendar_needed(symbol: str, bar: str, ts: float) -> Alert:
    return _alert(
        "calendar_needed",
        "info",
        symbol,
        ts,
        f"{bar}:{iso(ts)}",
        f"{symbol} pauses at the same time each day, which is now taken as its night. Give it a "
        "calendar (such as --calendar XNYS) so that holidays and half days are right too.",
        bar=bar,
    )
