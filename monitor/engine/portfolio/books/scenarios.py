"""What a book would gain if prices moved at once, with every position revalued in full."""

from collections.abc import Mapping

import numpy as np

from tailwatch.monitor.config.scenarios import Shock
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.events import ScenarioPnl
from tailwatch.monitor.stats.arrays import Floats


def scenario_pnls(view: BookView) -> tuple[ScenarioPnl, ...]:
    """One for each configured scenario; none if no position is covered: unknown is not zero."""
    scenarios = view.spec.scenarios
    if not (scenarios and view.is_known):
        return ()
    if not view.valuation.lines:
        return tuple(ScenarioPnl(name, 0.0, (), ()) for name in scenarios)
    shares, points = view.spec.shocks
    gains = view.valuation.holdings.total(shares * view.market.prices[:, None] + points, 0.0)
    factors = set(risk_factors(view) if any(each.period for each in scenarios.values()) else ())
    return tuple(
        ScenarioPnl(
            name,
            gain,
            tuple(sorted(factors.difference(each.moves))) if each.period else (),
            tuple(sorted(factors.intersection(each.doubtful))),
        )
        for (name, each), gain in zip(scenarios.items(), gains.tolist(), strict=True)
    )


def worst_scenario(view: BookView) -> ScenarioPnl | None:
    return min(scenario_pnls(view), key=lambda each: each.pnl, default=None)


def scenario_gains(view: BookView, shocks: Mapping[str, Shock]) -> dict[str, float]:
    """By position's symbol. A member that `shocks` do not name stays where it is."""
    shares, points = np.array([shocks.get(symbol, Shock()) for symbol in view.spec.members]).T
    moves = (shares * view.market.prices + points)[:, None]
    return view.by_symbol(view.valuation.holdings.pnl(moves, 0.0)[:, 0])


def replayed(view: BookView, returns: Floats) -> Floats:
    """The book's gain under each column of its members' returns."""
    return view.valuation.holdings.total(view.market.moves(returns), 0.0)


def risk_factors(view: BookView) -> list[str]:
    """The members that the valued positions rest on."""
    places = view.valuation.factors
    return [view.spec.members[place] for place in sorted(places)]
