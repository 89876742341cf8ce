"""A book's risk after trades that have not been made. Nothing here changes the book."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from msgspec import Struct

from tailwatch.monitor.config.books import MAX_AMOUNT, PositionSettings
from tailwatch.monitor.config.section import nearest
from tailwatch.monitor.engine.portfolio.books.ledger import Position, position_in
from tailwatch.monitor.engine.portfolio.books.limits import Amounts, limit_uses
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.events import LimitUse
from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.stats.portfolio.scenarios import Scenarios

# A hedge is sought in the few instruments that would take the most off the variance.
_HEDGES_TRIED = 3
_SIZES_TRIED = 12


class WhatIf(Struct, frozen=True):
    """A book after `trades`, at its confidence. `uncovered` positions are left out of it."""

    trades: dict[str, float]
    value: float
    gross: float
    var: float | None
    es: float | None
    limits: tuple[LimitUse, ...]
    uncovered: tuple[str, ...]


def what_if(view: BookView, trades: Mapping[str, float], gains: Amounts | None = None) -> WhatIf:
    """`trades` add to quantities. `gains` are the book's since its close, for a limit on loss."""
    for symbol, quantity in trades.items():
        if not abs(quantity) <= MAX_AMOUNT:
            raise TailwatchError(f"cannot trade {quantity:g} of {symbol}; give a smaller quantity")
    after = traded(view, trades)
    uncovered = after.valuation.uncovered
    for symbol in sorted(trades.keys() & uncovered.keys()):
        if uncovered[symbol] == "unknown_symbol":
            hint = nearest(symbol, sorted({*view.values, *view.spec.members}))
            raise TailwatchError(f"the book has no prices of {symbol!r}; {hint}")
        raise TailwatchError(
            f"a trade in {symbol} cannot be valued ({uncovered[symbol]}); it needs a price, an "
            "exchange rate and about 30 bars of history, and an option a quote or a volatility"
        )
    limits = limit_uses(after, gains)
    return WhatIf(
        dict(trades), after.value, after.gross, after.var, after.es, limits, tuple(uncovered)
    )


def traded(view: BookView, trades: Mapping[str, float]) -> BookView:
    """A trade has the multiplier and currency of the position that it adds to."""
    positions = list(view.positions)
    places = {position.symbol: place for place, position in enumerate(positions)}
    for symbol, trade in _positions(view, trades).items():
        if symbol in places and (held := positions[places[symbol]].quantity) is not None:
            positions[places[symbol]] = replace(trade, quantity=held + trades[symbol])
        else:
            positions.append(trade)
    return view.holding([each for each in positions if each.quantity != 0])


def marginal_vars(view: BookView, symbols: Iterable[str]) -> dict[str, float]:
    """By symbol, the book's VaR less what it would be without that position."""
    return {
        symbol: (view.var or 0.0) - (_without(view, symbol).var or 0.0)
        for symbol in symbols
        if symbol in view.values
    }


def best_hedge(view: BookView, candidates: Iterable[str]) -> WhatIf | None:
    """The trade in one of these symbols that cuts ES most. None if no trade cuts it."""
    from scipy.optimize import minimize_scalar

    if not view.es:
        return None

    def es(size: float, symbol: str) -> float:
        return traded(view, {symbol: size}).es or 0.0

    trials = []
    for symbol, size in _least_variance_trades(view, candidates):
        options = {"maxiter": _SIZES_TRIED, "xatol": abs(size) / 200}
        found = minimize_scalar(es, bounds=sorted((0, 2 * size)), args=(symbol,), options=options)
        held = sum(line.quantity for line in view.valuation.lines if line.symbol == symbol)
        # ES has a corner where a position is closed, which a search only comes near.
        trials += [(symbol, -held), (symbol, float(f"{found.x:.3g}"))]
    hedges = [what_if(view, {symbol: size}) for symbol, size in trials if size]
    best = min(hedges, key=lambda hedge: hedge.es or 0.0, default=None)
    return best if best and (best.es or 0.0) < view.es else None


def _least_variance_trades(view: BookView, symbols: Iterable[str]) -> list[tuple[str, float]]:
    """The few that take most off the variance of the book's scenarios, best first."""
    units = view.holding(list(_positions(view, dict.fromkeys(symbols, 1.0)).values())).valuation
    if not (units.lines and view.residuals.size):
        return []
    everyone = np.ones(len(view.bars), np.bool_)
    moves = Scenarios(view.residuals).moves(view.market, everyone)
    book, each = view.valuation.holdings.total(moves), units.holdings.pnl(moves)
    each -= each.mean(axis=1, keepdims=True)
    covariances = each @ book
    sizes = -covariances / np.maximum(np.einsum("ij,ij->i", each, each), 1e-300)
    best = np.argsort(sizes * covariances, kind="stable")[:_HEDGES_TRIED]
    return [
        (units.lines[row].symbol, sizes.item(row))
        for row in best
        if 0 < abs(sizes[row]) < MAX_AMOUNT / 2
    ]


def _positions(view: BookView, quantities: Mapping[str, float]) -> dict[str, Position]:
    """These quantities, each on the terms on which the book holds, or would hold, its symbol."""
    held, settings = {position.symbol: position for position in view.positions}, view.settings

    def terms(symbol: str) -> Position:
        stated = settings.positions.get(symbol) or PositionSettings(quantity=0)
        return position_in(view.spec.contracts.contract(symbol), stated, view.spec.name, settings)

    return {
        symbol: replace(held.get(symbol) or terms(symbol), quantity=quantity, amount=None)
        for symbol, quantity in quantities.items()
    }


def _without(view: BookView, symbol: str) -> BookView:
    return view.holding([each for each in view.positions if each.symbol != symbol])
