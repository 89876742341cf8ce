"""Why a book's VaR changed from one close to the next."""

import math
from dataclasses import replace

from tailwatch.monitor.engine.portfolio.alignment.rows import AlignedBars
from tailwatch.monitor.engine.portfolio.books.ledger import Position
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.events import VarChange


def var_change(before: BookView, now: BookView, row: AlignedBars) -> VarChange | None:
    """Brings the old book up to date in four steps, so that the parts sum to the change.

    Prices come first, then the members' forecasts, their joint history and the positions.
    """
    if before.var is None or now.var is None:
        return None
    kept = [_after_splits(position, row) for position in before.positions]
    untraded = now if kept == now.positions else now.holding(kept)
    level = now.spec.level
    moved = replace(
        untraded, history=before.history, calibration=before.calibration, dead=before.dead
    )
    repriced = moved.risk_in(replace(before.market, prices=now.market.prices)).total.item(0, level)
    reforecast, dependent = (view.risk.total.item(0, level) for view in (moved, untraded))
    return VarChange(
        total=now.var - before.var,
        trades=now.var - dependent,
        prices=repriced - before.var,
        volatilities=reforecast - repriced,
        dependence=dependent - reforecast,
    )


def _after_splits(position: Position, row: AlignedBars) -> Position:
    split = math.prod(
        ratio or 1
        for bar in row.bars.get(position.symbol, ())
        for ratio in (bar.split, *(event.split for event in bar.late))
    )
    if split == 1 or position.quantity is None:
        return position
    return replace(position, quantity=position.quantity * split)
