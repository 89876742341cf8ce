"""Why a limit that has been passed may only warn. Each completes "It does not page yet, as"."""

from collections.abc import Collection, Mapping

from tailwatch.monitor.engine.portfolio.alerts import listed
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.events import Measure

Doubts = dict[Measure, str]

BAD_QUOTE = "a bad quote"


def of_jumps(might_be: Mapping[str, str], resized: Collection[str] = ()) -> str:
    reasons = [f"{symbol}'s move might be {what}" for symbol, what in might_be.items()]
    if resized:
        reasons.append(f"the quantity of {listed(sorted(resized))} has jumped, as for a split")
    return listed(reasons, "; ")


def of_silence(silent: Collection[str]) -> str:
    return f"a hedge with no fresh price ({listed(sorted(silent))}) may make the loss good"


def of_risk(view: BookView, spans_night: bool) -> Doubts:
    if spans_night:
        return dict.fromkeys(("var", "es"), "the next bar spans a pause in trading")
    if not view.risk.joint:
        return dict.fromkeys(("var", "es"), "its positions have too little joint history")
    return {}
