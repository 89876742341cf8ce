"""A desk's questions, put to its books."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import msgspec

from tailwatch.monitor.config.scenarios import Shock, read_period, read_shock
from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.engine.portfolio.books.book import Book
from tailwatch.monitor.engine.portfolio.books.limits import counted_gains
from tailwatch.monitor.engine.portfolio.books.scenarios import risk_factors
from tailwatch.monitor.engine.portfolio.books.spread import spread
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.books.what_if import best_hedge, marginal_vars, what_if
from tailwatch.monitor.engine.replay import Replay
from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.events import trading_date
from tailwatch.monitor.market.files.notes import listed
from tailwatch.monitor.market.files.source import PriceSource
from tailwatch.monitor.outputs.reports.risk.results import (
    HORIZON,
    BookSummary,
    PositionSummary,
    RiskStudy,
    ScenarioResult,
)
from tailwatch.position_file import HeldPositions
from tailwatch.studies.books import StudiedBooks
from tailwatch.studies.periods import PriceHistory
from tailwatch.studies.risk.cautions import cautions
from tailwatch.studies.risk.history import BookHistory, scenario_result
from tailwatch.studies.risk.horizon import ten_bar_risk
from tailwatch.studies.scenarios import with_periods

# Each takes a valuation of the whole book, or a model of its own.
_MOST_MARGINALS = 100
_MOST_UNHELD = 50


@dataclass(frozen=True)
class Questions:
    """Each of `shocks` is one scenario, as is each of `periods`. With no `books`, all are meant."""

    trades: Mapping[str, float] = field(default_factory=dict)
    shocks: Sequence[Mapping[str, str | float]] = ()
    spread: bool = False
    periods: Sequence[object] = ()
    books: Sequence[str] = ()


@dataclass(frozen=True)
class _Scenario:
    name: str
    shocks: Mapping[str, Shock]
    spread: bool = False
    # Whether a member with no move lacks the data, or is meant to stay where it is.
    moves_all: bool = False
    doubtful: Iterable[str] = ()


def study_risk(
    source: PriceSource,
    held: HeldPositions,
    asked: Questions,
    advance: Callable[[float], None] = lambda share: None,
) -> RiskStudy:
    held = replace(held, settings=with_periods(held.settings, source))
    books = StudiedBooks(source, held, asked.books)
    shocked = [symbol for shocks in asked.shocks for symbol in shocks]
    books.check_known([*asked.trades, *shocked])
    members = books.members
    unheld = [s for s in source.symbols if s not in members and held.settings.has_model(s)]
    candidates = unheld if len(unheld) <= _MOST_UNHELD else []
    trades = {name: books.trades_of(name, asked.trades) for name in books.names}
    twins = {
        name: [books.also_with(name, more) for more in (trades[name], shocked, candidates)]
        for name in books.names
    }
    history = PriceHistory(source, books.members)
    scenarios = _scenarios(held.settings, asked, history)
    run = books.warmed(advance)
    summaries = []
    for name in books.names:
        views = [run.portfolios.books[twin].view for twin in twins[name]]
        book = run.portfolios.books[name]
        own = trades[name] if asked.trades else None
        summary = _summary(run, book, views, own, scenarios, history, source)
        doubts = (*summary.cautions, *held.cautions)
        summaries.append(msgspec.structs.replace(summary, cautions=doubts))
    notes = (*source.notes, *held.notes, *history.notes)
    return RiskStudy(tuple(summaries), held.settings.model, notes)


def _scenarios(settings: Settings, asked: Questions, history: PriceHistory) -> list[_Scenario]:
    if asked.spread and not asked.shocks:
        raise TailwatchError("--spread needs a shock to spread; add one like --shock SPX=-10%")
    try:
        shocks = [{name: read_shock(move) for name, move in each.items()} for each in asked.shocks]
        settings.check_shocks(symbol for each in shocks for symbol in each)
        periods = list(map(read_period, asked.periods))
    except ValueError as error:
        raise TailwatchError(str(error)) from None
    found = []
    for given, moves in zip(asked.shocks, shocks, strict=True):
        name = ",".join(f"{symbol}={move}" for symbol, move in given.items())
        found.append(_Scenario(name + ", spread" * asked.spread, moves, asked.spread, asked.spread))
    for period in periods:
        moves, doubtful = history.period(*period)
        name = ":".join(map(str, dict.fromkeys(period)))
        found.append(_Scenario(name, moves, moves_all=True, doubtful=doubtful))
    for name, each in settings.scenarios.items():
        found.append(_Scenario(name, each.moves, False, bool(each.period), each.doubtful))
    return found


def _summary(
    run: Replay,
    book: Book,
    views: Sequence[BookView],
    trades: Mapping[str, float] | None,
    scenarios: Sequence[_Scenario],
    history: PriceHistory,
    source: PriceSource,
) -> BookSummary:
    view, last, (for_trades, for_shocks, for_hedges) = book.view, book.last, views
    if last is None or not last.risk:
        needs = (view.spec.contracts.contract(each).factors for each in view.valuation.uncovered)
        wanted = [*dict.fromkeys(chain.from_iterable(needs))] or view.spec.members
        raise TailwatchError(
            f"no position of book {book.spec.name!r} can be valued: {listed(wanted)} would need "
            f"about 30 bars of {view.spec.bar}, and the files have {listed(source.symbols)}; give "
            "a longer history, or for intraday prices a shorter --bar"
        )
    risk, past = last.at(last.confidence), BookHistory(view, history)
    largest = sorted(view.es_parts, key=lambda symbol: -abs(view.es_parts[symbol]))
    marginals = marginal_vars(view, largest[:_MOST_MARGINALS])
    gains = counted_gains(last.limits)
    untraded = {*view.settings.rates, *run.engine.settings.untraded, *book.state.unlisted}
    candidates = [*view.values, *(s for s in for_hedges.spec.members if s not in untraded)]
    shared = {*BookSummary.__struct_fields__} & {*last.__struct_fields__} - {
        "positions",
        "scenarios",
    }
    return BookSummary(
        **{name: getattr(last, name) for name in shared},
        day=trading_date(last.as_of.timestamp()),
        var=risk.var,
        es=risk.es,
        cautions=tuple(cautions(view, last, source.symbols)),
        positions=tuple(
            PositionSummary(**msgspec.structs.asdict(each), marginal_var=marginals.get(each.symbol))
            for each in last.positions
        ),
        ten_day=ten_bar_risk(view, run.engine),
        stressed=past.stressed_es(),
        after_trades=None if trades is None else what_if(for_trades, trades, gains),
        best_hedge=best_hedge(for_hedges, candidates),
        scenarios=tuple(_valued(for_shocks if each.spread else view, each) for each in scenarios),
        worst_days=past.worst(1),
        worst_ten_days=past.worst(HORIZON),
    )


def _valued(view: BookView, scenario: _Scenario) -> ScenarioResult:
    shocks = spread(view, scenario.shocks) if scenario.spread else scenario.shocks
    unmoved = [name for name in risk_factors(view) if scenario.moves_all and name not in shocks]
    return scenario_result(view, scenario.name, shocks, unmoved, {*scenario.doubtful})
