"""Writes up a book's bar as its forecast event."""

from collections import Counter

from monitor.config.books import BookSettings
from monitor.engine.books.alignment import Row
from monitor.engine.books.coverage import Coverage
from monitor.engine.books.events import BookForecast, BookRisk, Flag, PositionRisk
from monitor.engine.books.plan import Plan
from monitor.engine.books.readings import Reading
from monitor.engine.books.settlement import Settlement
from monitor.events import Status, moment
from monitor.stats.portfolio.risk import PortfolioRisk

# What may be amiss with a position, and what that makes of the book. The first found decides.
_TROUBLES: dict[str, tuple[Status, str]] = {
    "unknown_symbol": ("degraded", "outside the book's symbols"),
    "no_fx": ("degraded", "without an exchange rate"),
    "no_price": ("degraded", "without a price or model"),
    "stale": ("degraded", "at an old price"),
    "degraded": ("degraded", "with a degraded model"),
    "warming": ("warming", "with a model that is warming up"),
    "short_history": ("warming", "with too little history to be diversified"),
}


def statement(
    plan: Plan,
    settings: BookSettings,
    row: Row,
    settled: Settlement,
    coverage: Coverage,
    risk: PortfolioRisk,
    flags: dict[str, Flag],
    marks: list[Reading | None],
) -> BookForecast:
    """Everything but the use of the limits."""
    figures = [*risk.total.tolist(), *(risk.undiversified - risk.total).tolist()]
    by_level = tuple(BookRisk(*each) for each in zip(plan.levels, *figures, strict=True))
    status, reason = _status(coverage, flags, marks)
    es = by_level[plan.levels.index(plan.confidence)].es
    return BookForecast(
        id=f"book_forecast:{plan.key(row.ts)}",
        book=plan.name,
        bar=plan.bar,
        as_of=moment(row.as_of),
        currency=settings.currency,
        status=status,
        reason=reason,
        confidence=plan.confidence,
        value=sum((line.value for line in coverage.lines), 0.0),
        gross=sum((abs(line.value) for line in coverage.lines), 0.0),
        pnl=settled.pnl,
        breaches=settled.breaches,
        risk=by_level if coverage.lines or not coverage.uncovered else (),
        limits=(),
        positions=_positions(coverage, risk.shares.tolist(), es, flags),
        missing=row.missing,
        uncovered=tuple(coverage.uncovered),
    )


def _positions(
    coverage: Coverage, parts: list[float], es: float, flags: dict[str, Flag]
) -> tuple[PositionRisk, ...]:
    covered = [
        PositionRisk(
            line.symbol,
            line.quantity,
            line.price,
            line.value,
            part,
            part / es if es else None,
            flags.get(line.symbol),
        )
        for line, part in zip(coverage.lines, parts, strict=True)
    ]
    uncovered = [
        PositionRisk(symbol, coverage.stated[symbol], None, None, None, None, flag)
        for symbol, flag in coverage.uncovered.items()
    ]
    return (*covered, *uncovered)


def _status(
    coverage: Coverage, flags: dict[str, Flag], marks: list[Reading | None]
) -> tuple[Status, str | None]:
    counts = Counter[str](flags.values())
    for line in coverage.lines:
        counts.update({mark.status for mark in (marks[line.member], marks[line.quote]) if mark})
    found = [trouble for trouble in _TROUBLES if counts[trouble]]
    if not found:
        return "live", None
    reasons = ", ".join(f"{counts[trouble]} {_TROUBLES[trouble][1]}" for trouble in found)
    return _TROUBLES[found[0]][0], f"positions: {reasons}"
