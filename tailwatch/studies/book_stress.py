"""A stress study's simulated losses, in the money of books."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tailwatch.monitor.engine.portfolio.books.scenarios import replayed, risk_factors
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.market.files.source import PriceSource
from tailwatch.monitor.outputs.reports.stress.tables import StressedBook
from tailwatch.monitor.stats.dependence.stress import StressStudy
from tailwatch.position_file import HeldPositions
from tailwatch.studies.books import StudiedBooks

_FEWEST_BARS = 500


def book_views(source: PriceSource, held: HeldPositions, names: Sequence[str]) -> list[BookView]:
    books = StudiedBooks(source, held, names)
    run = books.warmed()
    return [run.portfolios.books[name].view for name in books.names]


def weights_of(view: BookView, returns: pd.DataFrame) -> dict[str, float]:
    """The book's exposure to each member that has enough returns, as a share of its gross value."""
    market, counts = view.market, returns.count()
    money = view.valuation.holdings.net_exposures * np.where(market.absolute, 1.0, market.prices)
    return {
        symbol: float(f"{amount / (view.gross or 1.0):.4g}")
        for symbol, amount in zip(view.spec.members, money, strict=True)
        if amount and counts.get(symbol, 0) >= min(_FEWEST_BARS, len(returns) / 2)
    }


def stressed_book(view: BookView, study: StressStudy) -> StressedBook:
    """Every position is revalued under each of the study's draws."""
    draws = study.simulated.dropna(axis=1, how="all")
    returns = -draws.reindex(columns=view.spec.members).fillna(0.0).to_numpy().T
    if study.scenario.simple:
        returns = np.log(np.maximum(1 + returns, 1e-300))
    losses = np.sort(-replayed(view, returns))
    worst = losses[math.ceil(study.scenario.confidence * losses.size) - 1 :]
    unmoved = [symbol for symbol in risk_factors(view) if symbol not in draws]
    return StressedBook(
        view.spec.name,
        view.settings.currency,
        view.value,
        float(losses.mean()),
        float(worst[0]),
        float(worst.mean()),
        (*view.valuation.uncovered, *unmoved),
    )
