"""Books that hold books, symbols that no setting names, and why a VaR changed."""

import pytest

from tailwatch.monitor.engine.portfolio.engine import routes
from tailwatch.monitor.errors import TailwatchError
from tests.support.portfolios import (
    bar,
    book_engine,
    book_forecasts,
    change,
    day,
    drive,
    market,
    shocks,
)
from tests.support.trading_day import (
    LAST,
    hour,
    marks,
    opened,
    past,
    play,
    restarted,
    settings_for,
    trade,
)

DESKS = {"equity": {"positions": {"A": 10, "B": 20}}, "macro": {"positions": {"B": -20, "C": 30}}}


def test_a_firm_is_the_book_of_its_netted_positions_to_any_depth():
    books = DESKS | {
        "trading": {"books": ["macro"]},
        "firm": {"books": ["equity", "trading", "macro"]},
        "flat": {"positions": {"A": 10, "C": 30}, "symbols": ["B"]},
    }
    steps = [("A", hour(1), 101.0), ("C", hour(3), 20.2)]
    trades = [trade("C", hour(2), 60, book=book) for book in ("macro", "flat")]
    events = play(opened(books), *trades, *steps)
    figures = [[x for m in marks(events, b) for x in (m.pnl, m.gross, m.var)] for b in books][-2:]
    assert figures[0] == pytest.approx(figures[1])
    firm = next(each for each in book_forecasts(events) if each.book == "firm")
    assert [(each.symbol, each.quantity) for each in firm.positions] == [
        ("A", 10),
        ("B", 0),
        ("C", 60),
    ]
    assert [(each.book, each.value) for each in firm.books] == [
        ("equity", 2010),
        ("trading", pytest.approx(212)),
        ("macro", 0),
    ]
    assert sum(each.es for each in firm.books) == pytest.approx(firm.at(0.99).es)
    assert sum(each.es_share for each in marks(events, "firm")[-1].books) == pytest.approx(1)


def test_a_firm_counts_a_child_in_its_own_currency():
    child = {"currency": "EUR", "capital": 400, "positions": {"A": 10, "B": {"weight": 0.5}}}
    books = {"paris": child, "firm": {"books": ["paris"], "fx": {"EUR": "FX"}}}
    events = play(opened(books), ("A", hour(1), 101.0), ("FX", hour(2), 1.26))
    assert marks(events, "paris")[-1].value == pytest.approx(1210)
    last = marks(events, "firm")[-1]
    assert (last.value, last.pnl) == pytest.approx((1210 * 1.26, 1210 * 1.26 - 1200 * 1.25))


@pytest.mark.parametrize(
    ("books", "words"),
    [
        ({"a": {"books": ["b"]}, "b": {"books": ["a"]}}, "in a circle: a > b > a"),
        ({"a": {"books": ["a"]}}, "in a circle: a > a"),
        (DESKS | {"firm": {"books": ["equty"]}}, "did you mean 'equity'"),
        (DESKS | {"firm": {"books": ["macro"], "currency": "EUR"}}, 'fx = {USD = "SYMBOL"}'),
        (DESKS | {"firm": {"books": ["macro"], "drivers": ["A"]}}, "not a member"),
    ],
)
def test_a_firm_that_cannot_be_added_up_is_refused(books, words):
    with pytest.raises(TailwatchError) as refusal:
        routes(settings_for(books))
    assert words in str(refusal.value)


@pytest.mark.parametrize("restart", [False, True])
def test_a_position_in_an_unlisted_symbol_has_its_joint_history_at_once(restart):
    def last_mark(**book):
        run = opened(positions={"A": 10}, **book)
        play(run, ("B", hour(1), 51.0), trade("B", hour(2), -20), flush=False)
        run = restarted(run) if restart else run
        events = play(run, ("B", hour(3), 50.5))
        mark, close = marks(events)[-1], book_forecasts(events)[-1]
        assert [each.flag for each in close.positions] == [None, None]
        return mark.pnl, mark.var, close.actual_pnl, close.at(0.99).var

    assert last_mark() == pytest.approx(last_mark(symbols=["B"]), rel=1e-5)
    assert last_mark()[0] == 10


@pytest.mark.parametrize("closes_first", [False, True])
def test_a_firm_or_member_added_at_a_restart_has_its_joint_history_at_once(closes_first):
    books = DESKS | {"firm": {"books": ["equity", "macro"]}}
    old = {"equity": {"positions": {"A": 10}}}
    day = [(symbol, hour(hours), LAST[symbol] + 0.1) for hours in (1, 25) for symbol in "ABC"]
    first, then = (day if closes_first else []), [(s, hour(26), LAST[s] + 0.2) for s in "ABC"]
    always, changed = opened(books), restarted(opened(old), settings_for(books))
    play(always, *first, flush=False)
    if closes_first:  # As with a symbol that a book asks for while it ticks.
        requests, changed.portfolios.requests = changed.portfolios.requests, []
        play(changed, *first, flush=False)
        changed.portfolios.requests += requests
    changed.feed([])
    assert not changed.members.owed | restarted(changed).members.owed
    then = [(symbol, ts if closes_first else hour(2), price) for symbol, ts, price in then]
    expected, found = (play(run, *then) for run in (always, changed))
    for book in books:
        wanted, got = (book_forecasts(events) for events in (expected, found))
        wanted, got = ([x.at(0.99).var for x in each if x.book == book] for each in (wanted, got))
        assert got == pytest.approx(wanted, rel=1e-5)
        if not closes_first:
            wanted, got = (marks(events, book)[0] for events in (expected, found))
            assert (got.var, got.pnl) == pytest.approx((wanted.var, wanted.pnl), rel=1e-5)


def test_a_book_needs_no_symbol_at_all():
    def last_mark(**book):
        steps = [("A", hour(1), 101.0), trade("A", hour(2), 10), trade("B", hour(2), -20)]
        mark = marks(play(opened(var_limit=1e6, **book), *steps, ("A", hour(3), 102.0)))[-1]
        return mark.pnl, mark.value, mark.var

    assert last_mark() == pytest.approx(last_mark(symbols=["A", "B"]), rel=1e-5)


def test_a_misspelt_symbol_holds_no_close_up():
    run = opened(positions={"A": 10})
    steps = [trade("TYPO", hour(1), 5), ("A", hour(2), 101.0), ("A", hour(26), 101.0)]
    (close,) = book_forecasts(play(run, *steps, flush=False))
    assert (close.uncovered, close.missing) == (("TYPO",), ())


def test_only_held_symbols_are_quoted():
    run = opened(positions={"A": 10})
    run.engine.consume(
        [(symbol, hour(1), price, hour(1), None) for symbol, _, price in past()[-4:]]
    )
    assert [quote.symbol for _, quote in run.engine.quotes] == ["A"]


@pytest.mark.parametrize(
    ("cause", "bars", "quantity"),
    [
        ("trades", {}, 20.0),
        ("prices", {"price": 110.0}, None),
        ("volatilities", {"volatility": 0.02}, None),
        ("dependence", {"residual": -4.0}, None),
    ],
)
def test_a_change_in_var_is_put_down_to_its_cause(cause, bars, quantity):
    portfolios = book_engine(calibrate=False, positions={"A": 10, "B": -10})
    drive(portfolios, market("AB", shocks(80, 2, 0.7)))
    before = book_forecasts(drive(portfolios, [bar(name, day(80)) for name in "AB"]))[-1]
    if quantity:
        portfolios.position(change("A", day(81), quantity=quantity))
    still = {"residual": 3.0 if "residual" in bars else None}
    events = drive(portfolios, [bar("A", day(81), **still | bars), bar("B", day(81), **still)])
    (after,) = book_forecasts(events)
    parts = {name: getattr(after.var_change, name) for name in after.var_change.__struct_fields__}
    total = parts.pop("total")
    assert total == pytest.approx(after.at(0.99).var - before.at(0.99).var)
    assert abs(total) > 0.1
    assert parts == pytest.approx(dict.fromkeys(parts, 0) | {cause: total}, abs=1e-9)
