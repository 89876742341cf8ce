"""A book between its closes."""

import random

import numpy as np
import pandas as pd
import pytest

from tailwatch.monitor.config.loading import validate
from tailwatch.monitor.engine.instrument.quotes import quote
from tailwatch.monitor.engine.instrument.warmup import PastPrices
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.marks.market_clock import MarketClock
from tailwatch.monitor.engine.replay import Replay
from tailwatch.monitor.events import moment
from tests.support.engines import DAY, alerts, at, pages
from tests.support.portfolios import book_forecasts
from tests.support.trading_day import (
    LAST,
    TODAY,
    hour,
    marks,
    opened,
    past,
    play,
    restarted,
    settings_for,
    trade,
)


def test_a_mark_has_the_pnl_since_the_close_with_and_without_the_trades():
    run = opened(positions={"A": 10, "B": -4})
    events = play(
        run,
        ("A", hour(9), 101.0),
        trade("A", hour(10), 30),
        ("A", hour(11), 100.5),
        trade("B", hour(12), 0, price=49.0),
        ("B", hour(13), 50.25),
    )
    assert [(m.ts, m.pnl, m.hypothetical_pnl, m.value, m.gross) for m in marks(events)] == [
        (moment(hour(9)), 10, 10, 810, 1210),
        (moment(hour(10)), 10, 10, 2830, 3230),
        (moment(hour(11)), -5, 5, 2815, 3215),
        (moment(hour(12)), -1, 5, 3015, 3015),
        (moment(hour(13)), -1, 4, 3015, 3015),
    ]
    close = book_forecasts(events)[-1]
    assert (close.pnl, close.actual_pnl) == pytest.approx((4, -1))


def test_a_marks_var_is_for_what_is_held_now_and_starts_from_the_closes():
    run = opened(positions={"A": 10})
    forecast = run.portfolios.books["b"].last.at(0.99)
    same, tripled = marks(
        play(run, trade("A", hour(1), 10), trade("A", hour(2), 30), ("B", hour(3), 50.0))
    )
    assert (same.var, same.es) == pytest.approx((forecast.var, forecast.es))
    assert (tripled.var, tripled.forecast_var) == pytest.approx((3 * forecast.var, forecast.var))


def test_marks_come_at_most_every_mark_every_and_only_for_a_change_in_what_is_held():
    run = opened(positions={"A": 1}, symbols=["B"], mark_every="10s")
    ticks = [("A", hour(9) + n, 100 + n / 100) for n in range(1, 26)]
    quiet = [("B", hour(10), 51.0), ("A", hour(11), 100.25), ("C", hour(12), 21.0)]
    found = marks(play(run, *ticks, *quiet))
    assert [mark.ts.timestamp() - hour(9) for mark in found] == [10, 20, 30]
    assert [mark.pnl for mark in found] == pytest.approx([0.1, 0.2, 0.25])


def test_what_comes_after_its_mark_goes_into_the_next():
    run = opened(positions={"A": 1, "B": 1})
    prices = [("A", hour(9), 101.0), ("A", hour(9) + 5, 102.0), ("B", hour(9) - 3, 51.0)]
    found = marks(play(run, *prices, ("A", hour(10), 102.0), trade("A", hour(8), 2)))
    assert [(mark.ts.timestamp() - hour(9), mark.pnl, mark.value) for mark in found] == [
        (0, 1, 151),
        (1, 2, 152),
        (5, 3, 153),
        (6, 3, 255),
    ]


def test_a_silent_member_holds_nothing_up_and_is_named():
    run = opened(positions={"A": 1, "B": 1})
    ticks = [("B", hour(9), 50.5), *(("A", hour(9) + 120 * n, 100 + n / 10) for n in range(1, 6))]
    found = marks(play(run, *ticks, flush=False))
    assert [mark.stale for mark in found] == [("A",), (), (), ("B",), ("B",)]


def test_a_file_of_closes_has_no_marks():
    assert marks(Replay(settings_for({"b": {"positions": {"A": 1}}})).run(past())) == []


def test_foreign_trades_are_exposed_to_their_currency_from_when_they_were_paid_for():
    def pnl(**terms):
        run = opened(symbols=["A"], fx={"EUR": "FX"})
        opening = trade("A", hour(10), 10, currency="EUR", multiplier=2.0, **terms)
        steps = [("FX", hour(9), 1.26), opening, ("A", hour(11), 101.0), ("FX", hour(12), 1.27)]
        events = play(run, *steps, trade("A", hour(13), 0), ("FX", hour(14), 1.27))
        return marks(events)[-1].pnl, book_forecasts(events)[-1].actual_pnl

    assert pnl() == pytest.approx([20 * (101 * 1.27 - 100 * 1.26)] * 2)
    assert pnl(margined=True) == pytest.approx([20 * 1.27] * 2)


def test_a_weight_drifts_until_the_close():
    run = opened(positions={"A": {"weight": 0.5}}, capital=1000)
    events = play(run, ("A", hour(9), 102.0))
    assert (marks(events)[0].value, book_forecasts(events)[-1].value) == pytest.approx((510, 500))


@pytest.mark.parametrize("restated_at", [None, 1, 10])
def test_a_split_makes_no_pnl_and_no_page_whenever_the_quantity_is_restated(restated_at):
    split = {"instruments": {"A": {"splits": {moment(TODAY).date(): 4}}}}
    run = opened(settings=split, positions={"A": 10}, gross_limit=1500, loss_limit=100)
    steps = [("A", hour(9), 25.25), ("A", hour(11), 25.5)]
    if restated_at:
        steps.insert(0, trade("A", hour(restated_at), 40))
    events = play(run, *steps)
    last, close = marks(events)[-1], book_forecasts(events)[-1]
    assert (last.pnl, last.hypothetical_pnl, last.value) == pytest.approx((20, 20, 1020))
    assert (close.pnl, close.actual_pnl, close.value) == pytest.approx((20, 20, 1020))
    assert pages(events) == []


def random_days(seed):
    """Three days of ticks and trades in time order, some on the stroke of a mark or a close."""
    draw, prices, items = random.Random(seed), dict(LAST), []
    for ts in sorted(
        hour(draw.randrange(1, 72 * 4) / 4) + draw.choice([0, 0.4]) for _ in range(90)
    ):
        symbol = draw.choice("AB")
        if draw.random() < 0.25:
            dealt = draw.choice([None, prices[symbol] * 1.001])
            items.append(trade(symbol, ts, draw.randrange(-50, 50), price=dealt))
        else:
            prices[symbol] *= 1 + draw.gauss(0, 0.004)
            items.append((symbol, ts, prices[symbol]))
    ends = [(symbol, hour(72.5), prices[symbol]) for symbol in "AB"]
    return sorted(items, key=lambda x: (x.ts, 1) if type(x) is PositionChange else (x[1], 0)) + ends


@pytest.mark.parametrize("seed", range(5))
def test_the_closes_actual_pnl_sums_to_that_of_a_cash_account(seed):
    held, prices, cash = {"A": 10.0, "B": -5.0}, dict(LAST), -750.0
    for item in (items := random_days(seed)):
        if isinstance(item, PositionChange):
            cash -= (item.quantity - held[item.symbol]) * (item.price or prices[item.symbol])
            held[item.symbol] = item.quantity
        else:
            prices[item[0]] = item[2]
    events = play(opened(settings={"grace": 0}, positions={"A": 10, "B": -5}), *items)
    total = sum(close.actual_pnl or 0 for close in book_forecasts(events))
    assert total == pytest.approx(cash + sum(held[name] * prices[name] for name in held))


@pytest.mark.parametrize("seed", range(3))
def test_marks_do_not_depend_on_batches_or_restarts(seed):
    book = {"positions": {"A": 10, "B": -5}, "var_limit": 40, "loss_limit": 15, "net_limit": 3000}
    items = random_days(seed)
    changes = [item for item in items if isinstance(item, PositionChange)]
    ticks = [item for item in items if not isinstance(item, PositionChange)]
    whole = [event.to_json() for event in opened(**book).run(ticks, positions=changes)]
    run, events = opened(**book), []
    for item in (*changes, *ticks):
        run = restarted(run)
        events += play(run, item, flush=False)
    assert [event.to_json() for event in events + run.flush()] == whole
    assert len(marks(events)) > 50
    assert alerts(events, "book_limit")
    assert len({event.id for event in events}) == len(events)


def test_a_trade_that_is_marked_before_the_close_that_it_follows_is_counted_once():
    run = opened(positions={"A": 10})
    book = run.portfolios.books["b"]
    run.feed([("A", hour(9), 101.0)])
    run.position(trade("A", hour(24.01), 20, price=100.0))
    book.intraday.quote(last_quote(run), wall=0.0)
    (_, early) = marks(event for step in book.intraday.steps_to(16 * 3600) for event in step)
    events = play(run, ("A", hour(25), 103.0))
    first, second = book_forecasts(events)
    assert (early.since, early.pnl) == (moment(TODAY), 20)
    assert (first.pnl, first.value) == pytest.approx((10, 1010))
    assert first.actual_pnl + second.actual_pnl == pytest.approx(10 * 3 + 10 * 3)
    assert marks(events)[-1].value == 2060


@pytest.mark.parametrize(
    ("traded", "marked"),
    [
        (hour(-3), TODAY),
        (hour(9, day=400), hour(9, day=400)),
        (hour(9), None),
        (hour(10, day=400), None),
    ],
    ids=["before the last close", "just now", "later in the history", "ahead"],
)
def test_once_history_has_been_loaded_a_trade_is_marked_with_no_new_price(traded, marked):
    run, now = opened(positions={"A": 10}), hour(9, day=400)
    run.portfolios.catch_up(now - 60)
    run.position(trade("A", traded, 20))
    found = [(mark.ts, mark.value) for mark in marks(run.portfolios.catch_up(now + 1))]
    assert found == ([(moment(marked), 2000)] if marked else [])


def test_a_holiday_at_the_end_of_one_members_history_does_not_blind_the_book():
    rows = {s: np.array([tick[1:] for tick in past() if tick[0] == s]) for s in "AB"}
    history = {"A": PastPrices(*rows["A"].T), "B": PastPrices(*rows["B"][:-1].T)}
    run = Replay(settings_for({"b": {"positions": {"A": 10, "B": 5}}}), history)
    run.feed([("A", hour(1), 101.0)])
    assert (run.portfolios.catch_up(0.0), run.portfolios.wait("book:b")) == ([], 60)
    run.feed([("B", hour(1), 50.0)])
    events = run.portfolios.catch_up(0.0) + run.portfolios.advance(hour(1))
    assert (marks(events)[-1].value, run.portfolios.wait("book:b")) == (1260, 900)


def last_quote(run):
    instrument = run.engine.instruments["A"]
    return quote(instrument.series[0], instrument.state.quotes, instrument.latest, 101.0, None)


def test_event_time_runs_on_by_the_wall_clock_but_never_past_a_price_that_is_on_its_way():
    clock = MarketClock([])
    clock.note(500.0, wall=1000.0)
    assert (clock.reached(999.0), clock.reached(1002.0)) == (-float("inf"), 502)
    clock.note(505.0, wall=1060.0)
    assert (clock.reached(1059.0), clock.reached(1061.0)) == (505, 506)


def is_wanted(ts):
    return ts.strftime("%H:%M") == "15:55" or str(ts.date()) == "2025-10-10"


def test_trading_spy_on_the_day_of_the_tariff_crash(data):
    table = pd.read_csv(data / "intraday" / "spy_5min_202505_202603.csv.gz")
    times = pd.DatetimeIndex(table["datetime"], tz="America/New_York")
    prices = pd.Series(table["close"].array, times)[:"2025-10-10"].between_time("09:30", "15:59")
    ticks = [("SPY", ts.timestamp(), price) for ts, price in prices.items()]
    ticks = [tick for tick, ts in zip(ticks, prices.index, strict=True) if is_wanted(ts)]
    book = {"positions": {"SPY": 10_000}, "var_limit": 300_000}
    settings = validate({"bars": "1d", "calendar": "XNYS", "books": {"b": book, "idle": book}})
    bought, sold = at("2025-10-10T14:00"), at("2025-10-10T19:50")
    changes = [trade("SPY", bought, 100_000), trade("SPY", sold, 10_000)]
    events = list(Replay(settings).run(ticks, positions=changes))

    day, close = prices["2025-10-10"], prices[:"2025-10-09"].iloc[-1]
    held = pd.Series(10_000, day.index).mask(
        day.between_time("10:00", "15:45").reindex(day.index).notna(), 100_000
    )
    running = (held.shift(fill_value=10_000) * day.diff().fillna(day.iloc[0] - close)).cumsum()
    today = [mark for mark in marks(events) if mark.ts >= day.index[0]]
    assert len(today) == 78
    assert [mark.pnl for mark in today] == pytest.approx(running.tolist())
    last = [each for each in book_forecasts(events) if each.book == "b"][-1]
    assert (last.pnl, last.actual_pnl) == pytest.approx(
        (10_000 * (day.iloc[-1] - close), running.iloc[-1])
    )

    told = [
        each
        for each in alerts(events, "book_limit") + alerts(events, "book_breach")
        if each.ts.timestamp() > bought - DAY / 2
    ]
    page = next(each for each in told if each.kind == "book_limit")
    assert (page.book, page.severity, page.ts) == ("b", "critical", moment(bought))
    assert "SPY went from 10,000 to 100,000" in page.message
    (breach,) = [e for e in told if (e.book, e.kind, e.confidence) == ("idle", "book_breach", 0.99)]
    assert breach.ts == day.index[10_000 * (close - day) > breach.var][0]
