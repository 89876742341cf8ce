"""Writes up a book's bar as its forecast event."""

import math
from collections import Counter, defaultdict
from operator import itemgetter

from tailwatch.monitor.engine.portfolio.alerts import CAVEATS, listed
from tailwatch.monitor.engine.portfolio.alignment.rows import AlignedBars
from tailwatch.monitor.engine.portfolio.books.greeks import book_greeks, position_greeks
from tailwatch.monitor.engine.portfolio.books.limits import limit_uses
from tailwatch.monitor.engine.portfolio.books.pnl import BarPnl
from tailwatch.monitor.engine.portfolio.books.scenarios import scenario_pnls
from tailwatch.monitor.engine.portfolio.books.valuation import by_symbol
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.events import (
    BookForecast,
    BookMark,
    BookRisk,
    BookShare,
    Flag,
    PositionRisk,
    VarChange,
)
from tailwatch.monitor.events import Status, moment

# What may be amiss with a position, and what that makes of the book. The first found decides.
_TROUBLES: dict[str, tuple[Status, str]] = {
    "unknown_symbol": ("degraded", "in a symbol with no bars of the book's length"),
    "no_fx": ("degraded", "without an exchange rate"),
    "no_price": ("degraded", "without a price or model"),
    "unpriced": ("degraded", "in a contract that cannot be priced"),
    "stale": ("degraded", "at an old price"),
    "degraded": ("degraded", "with a degraded model"),
    "warming": ("warming", "with a model that is warming up"),
    "short_history": ("warming", "with too little joint history"),
}
# Some member of a large book is always amiss, so the status heeds only this share of the risk.
_MATERIAL = 0.1


def risk_report(
    view: BookView,
    row: AlignedBars,
    pnl: BarPnl,
    actual: BarPnl,
    flags: dict[str, Flag],
    might_be: dict[str, str],
    change: VarChange | None,
) -> BookForecast:
    """`pnl` is of what was held as the bar began; `actual` has the trades in it too."""
    spec, risk = view.spec, view.risk
    figures = [*risk.total.tolist(), *(risk.own.sum(axis=0) - risk.total).tolist()]
    by_level = tuple(BookRisk(*each) for each in zip(spec.levels, *figures, strict=True))
    status, reason = status_of(view, flags)
    worse = min(pnl, actual, key=lambda each: each.pnl or 0.0)
    losses = [(symbol, gain) for symbol, gain in worse.gains.items() if gain < 0]
    return BookForecast(
        id=f"book_forecast:{spec.key(row.ts)}",
        book=spec.name,
        bar=spec.bar,
        as_of=moment(row.as_of),
        currency=view.settings.currency,
        status=status,
        reason=reason,
        confidence=spec.confidence,
        value=view.value,
        gross=view.gross,
        pnl=pnl.pnl,
        breaches=pnl.breaches,
        risk=by_level if view.is_known else (),
        limits=limit_uses(view, {} if row.past else actual.own_gains),
        positions=position_risks(view, flags),
        missing=row.missing,
        uncovered=tuple(view.valuation.uncovered),
        actual_pnl=actual.pnl,
        actual_breaches=actual.breaches,
        var_change=change,
        might_be=might_be,
        losers=dict(sorted(losses, key=itemgetter(1))[:3]),
        books=book_shares(view),
        scenarios=scenario_pnls(view),
        **book_greeks(view),
    )


def position_risks(view: BookView, flags: dict[str, Flag]) -> tuple[PositionRisk, ...]:
    """One for each symbol. Where several books hold it, the quantity is in the last one's units."""
    valuation, es, greeks = view.valuation, view.es, position_greeks(view)
    lines = {line.symbol: line for line in valuation.lines}
    quantities = by_symbol(
        (x.symbol, x.quantity * (x.position.multiplier / lines[x.symbol].position.multiplier))
        for x in valuation.lines
    )
    covered = [
        PositionRisk(
            symbol,
            quantities[symbol],
            lines[symbol].price,
            view.values[symbol],
            part,
            part / es if es else None,
            flags.get(symbol),
            valuation.caveats.get(symbol),
            **greeks[symbol],
        )
        for symbol, part in view.es_parts.items()
    ]
    uncovered = [
        PositionRisk(symbol, valuation.stated[symbol], None, None, None, None, flag)
        for symbol, flag in valuation.uncovered.items()
    ]
    return (*covered, *uncovered)


def book_shares(view: BookView) -> tuple[BookShare, ...]:
    """Each child's, and under its own name those of the positions that the parent has itself."""
    if not view.settings.books:
        return ()
    lines, es = view.valuation.lines, view.es
    holders = [view.children[line.position.book] for line in lines]
    values = by_symbol(zip(holders, (line.value for line in lines), strict=True))
    parts = by_symbol(zip(holders, view.risk.shares.tolist(), strict=True))
    return tuple(
        BookShare(name, values.get(name, 0.0), part, part / es if es else None)
        for name in dict.fromkeys([*view.settings.books, *holders])
        for part in [parts.get(name, 0.0)]
    )


def caveat(event: BookForecast | BookMark) -> str | None:
    """What an alert must say of the figures that raised it."""
    if event.status == "degraded":
        return f"The book is degraded ({event.reason})."
    old = event.stale if isinstance(event, BookMark) else ()
    remarks = [f"It counts {listed(old)} at an old price."] * bool(old)
    remarks += [f"It has positions {x}." for x in CAVEATS.values() if x in (event.reason or "")]
    return " ".join(remarks) or None


def status_of(view: BookView, flags: dict[str, Flag]) -> tuple[Status, str | None]:
    """The reason lists every trouble and caveat, however small."""
    valuation, bars = view.valuation, list(view.bars.values())
    sizes = view.risk.own[:, 1, -1].tolist()
    counts = Counter[str](flag for name, flag in valuation.uncovered.items() if name in flags)
    weights: dict[str, float] = dict.fromkeys(counts, math.inf)
    troubled: defaultdict[str, set[int]] = defaultdict(set)
    for place, bar in enumerate(bars):
        if bar and bar.status in _TROUBLES:
            troubled[bar.status].add(place)
    for trouble in _TROUBLES.keys() & {*troubled, *flags.values()}:
        members = troubled[trouble]
        own = [
            sizes[line.factors[0]]
            for line in valuation.lines
            if line.quantity and line.factors
            if not members.isdisjoint(line.factors) or flags.get(line.symbol) == trouble
        ]
        counts[trouble] += len(own)
        weights[trouble] = weights.get(trouble, 0.0) + sum(own)
    found = [trouble for trouble in _TROUBLES if counts[trouble]]
    material = [trouble for trouble in found if weights[trouble] >= _MATERIAL * sum(sizes)]
    reasons = [f"{counts[trouble]} {_TROUBLES[trouble][1]}" for trouble in found]
    reasons += [f"{n} {CAVEATS[each]}" for each, n in Counter(valuation.caveats.values()).items()]
    status = _TROUBLES[material[0]][0] if material else "live"
    return status, f"positions: {', '.join(reasons)}" if reasons else None
