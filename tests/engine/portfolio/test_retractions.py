"""Once a print or a quote has proved bad, a book is what it would have been without it."""

import pandas as pd
import pytest

import tailwatch
from tests.support.contracts import QUICK, TOMORROW, closes, market, option, rows
from tests.support.engines import alerts, pages
from tests.support.trading_day import hour, marks, opened, play, trade

CONTRACTS = {"P": option(), "CLH4": {"type": "future", "series": "CL", "expiry": "2024-02-20"}}
LAST = {"SPX": 100, "VIX": 20, "CL": 70, "EURUSD": 1.1}


class Desk:
    """A step is (hour, symbol, price), or (hour, symbol, quantity, dealt price) for a trade."""

    def __init__(self, positions, saved=None, **book):
        books = {"b": {"positions": positions, **book}}
        self.monitor = tailwatch.Monitor(contracts=CONTRACTS, books=books, **QUICK)
        self.saved = saved
        past = rows(market(*LAST)[-60:])
        list(self.monitor.run([*past, ("P", past[-1][1], 2.0), ("CLH4", past[-1][1], 70.0)]))

    def play(self, *steps, flush=True):
        events = []
        for hours, symbol, *figures in steps:
            ts = TOMORROW + pd.Timedelta(hours=hours)
            if len(figures) == 1:
                events += self.monitor.tick(symbol, ts, *figures)
            else:
                events += self.monitor.position("b", symbol, ts, *figures)
            if self.saved:
                self.monitor.save(self.saved)
                self.monitor = tailwatch.Monitor.load(self.saved)
        return events + self.monitor.flush() if flush else events


def total(events):
    return sum(close.actual_pnl or 0.0 for close in closes(events))


@pytest.mark.parametrize("dealt", [None, 101.0])
@pytest.mark.parametrize("quantity", [30, -10])
@pytest.mark.parametrize(
    ("traded", "retracted"),
    [(9.5, 12), (11, 12), (9.5, 34), (11, 34), (33, 34), (33, 58)],
    ids=["before", "in", "before its close", "in its close", "next day", "two closes"],
)
def test_a_trade_keeps_nothing_of_a_retracted_print(traded, retracted, quantity, dealt):
    prints = [
        (9, "SPX", 102),
        (10, "SPX", 51),
        (retracted, "SPX", 103),
        (retracted + 1, "SPX", 104),
    ]
    prints += [(32, "SPX", 51.5)] * (retracted > 48)
    events = Desk({"SPX": 10}).play(*sorted([*prints, (traded, "SPX", quantity, dealt)]))
    assert total(events) == pytest.approx(10 * 4 + (quantity - 10) * (104 - (dealt or 102)))
    assert marks(events)[-1].pnl == pytest.approx(closes(events)[-1].actual_pnl)


def test_a_trade_in_a_crash_that_stands_keeps_its_price():
    fall = [(10 + n, "SPX", 50 + n / 10) for n in range(6)]
    events = Desk({"SPX": 10}).play(*sorted([*fall, (10.5, "SPX", 0, None)]), (17, "SPX", 100))
    assert total(events) == pytest.approx(-500)


@pytest.mark.parametrize(
    ("symbol", "bad", "sound"),
    [
        ("P", "SPX", 100),
        ("CLH4", "CL", 70),
        ("SPX", "EURUSD", 1.1),
        ("P", "P", 2),
        ("CLH4",) * 2 + (70,),
    ],
)
def test_nor_does_a_trade_that_is_priced_from_it(symbol, bad, sound, tmp_path):
    def made(*false):
        held = {"P": 1, "CLH4": 1, "SPX": {"quantity": 1, "currency": "EUR"}}
        desk = Desk(held, tmp_path / "saved" if false else None, fx={"EUR": "EURUSD"})
        desk.play(*((9, name, price) for name, price in LAST.items()), flush=False)
        events = desk.play(*false, (10.01, symbol, 9, None), (10.02, bad, sound))
        return total(events)

    assert made((10, bad, sound / 2)) == pytest.approx(made(), abs=0.2)


@pytest.mark.parametrize("bad", [50, 200])
@pytest.mark.parametrize("held", [{"SPX": 10, "CL": -10}, {"SPX": {"weight": 0.001}, "CL": 10}])
def test_the_risk_after_a_close_on_a_bad_print_is_sound_once_it_is_retracted(held, bad):
    def next_day(close):
        steps = [(9, "CL", 70), (10, "SPX", close), (33, "CL", 70), (33, "SPX", 100)]
        return Desk(held).play(*steps, (34, "SPX", 94), (35, "SPX", 94))

    sound, found = next_day(100), next_day(bad)
    for figure in ("var", "es", "forecast_var", "value"):
        wanted = getattr(marks(sound)[-1], figure)
        assert getattr(marks(found)[-1], figure) == pytest.approx(wanted, rel=0.05), figure
    assert alerts(found, "book_breach")[-1].loss == pytest.approx(60)
    assert len(closes(found)[-1].breaches) == len(closes(sound)[-1].breaches) > 0


def short_put(*steps, **more):
    opening = [(10, "SPX", 100), (10, "VIX", 20), (10, "P", 2.0)]
    desk = Desk({"P": -10}, loss_limit=5000, gross_limit=10_000, **more)
    return desk.play(*opening, *steps, flush=False)


def test_one_bad_quote_is_counted_and_warned_of_but_pages_nobody():
    events = short_put((10.01, "P", 20), (10.02, "SPX", 100), (10.03, "P", 2), (11, "SPX", 100))
    worst = min(marks(events), key=lambda mark: mark.pnl)
    assert (worst.pnl, worst.might_be) == (pytest.approx(-18_000), {"P": "a bad quote"})
    assert not pages(events)
    assert "P's move might be a bad quote" in alerts(events, "book_limit")[0].message
    assert not marks(events)[-1].might_be


@pytest.mark.parametrize(
    ("then", "seconds"),
    [
        ([(10.02, "P", 20)], 36),
        ([(10.02, "P", 40)], 36),
        ([(10.02, "SPX", 85)], 36),
        ([(10.01, "P", 20)], 300),
        ([], 300),
    ],
    ids=["again", "further", "the underlying follows", "sent twice", "silence"],
)
def test_a_quote_pages_once_it_is_confirmed_or_has_stood(then, seconds, tmp_path):
    events = short_put((10.01, "P", 20), *then, (11, "VIX", 20), saved=tmp_path / "saved")
    paged = [each for each in pages(events) if each.book]
    assert {each.kind for each in paged} == {"book_limit", "book_breach"}
    quoted = TOMORROW.timestamp() + 10.01 * 3600
    assert paged[0].ts.timestamp() - quoted == pytest.approx(seconds, abs=1)


def test_a_quote_that_the_market_explains_pages_at_once():
    events = short_put((10.01, "SPX", 90), (10.01, "P", 10.5), (10.011, "VIX", 20))
    assert alerts(events, "book_limit")[0].severity == "critical"


@pytest.mark.parametrize("saved", [False, True])
def test_a_symbol_that_is_no_longer_held_holds_no_close_up_and_comes_back_whole(saved, tmp_path):
    def week(**book):
        desk = Desk({"SPX": 10}, tmp_path / "saved" if saved else None, **book)
        desk.play((9, "CL", 70), (10, "CL", 5, None), (11, "CL", 0, None), flush=False)
        days = [(24 * n + 12, s, LAST[s] + n % 2) for n in range(4) for s in ("SPX", "CL")]
        desk.play(*days, flush=False)
        return desk, desk.play((85, "CL", -20, None), (86, "CL", 72), (87, "SPX", 99))

    (desk, found), (_, wanted) = week(), week(symbols=["CL"])
    for figure in ("pnl", "var", "es"):
        expected = getattr(marks(wanted)[-1], figure)
        assert getattr(marks(found)[-1], figure) == pytest.approx(expected, rel=1e-5)
    assert closes(found)[-1].at(0.99).es == pytest.approx(closes(wanted)[-1].at(0.99).es, rel=1e-5)

    desk.play((105, "CL", 72), (106, "CL", 0, None), (107, "SPX", 99))
    later = closes(desk.play((180, "SPX", 100), (204, "SPX", 101), flush=False))
    assert [close.missing for close in later] == [()]


@pytest.mark.parametrize("traded", [[], [(11, "P", -20, 2.0)]])
def test_an_option_that_was_quoted_beside_a_bad_close_gets_its_volatility_back(traded):
    def next_day(close):
        desk = Desk({"P": -10}, loss_limit=2000)
        first = desk.play((9, "VIX", 20), (10, "SPX", close), (10, "P", 2.0), *traded)
        events = desk.play((33, "VIX", 20), (33, "SPX", 100.01), (34, "P", 2.0), (35, "P", 2.0))
        assert not pages(events)
        return marks(events)[0], total(first + events)

    (sound, wanted), (mark, made) = next_day(100), next_day(200)
    assert made == pytest.approx(wanted, abs=1e-3)
    assert (mark.value, mark.var) == pytest.approx((sound.value, sound.var), rel=0.15)


def test_a_symbol_that_joins_while_a_close_waits_is_the_same_after_a_restart(tmp_path):
    steps = [(9, "SPX", 101), (9, "CL", 71), (33, "CL", 72), (34, "CL", 5, None), (35, "SPX", 99)]
    assert Desk({"SPX": 10}).play(*steps) == Desk({"SPX": 10}, tmp_path / "saved").play(*steps)


@pytest.mark.parametrize("closed_at", [1, 2], ids=["before the retraction", "after it"])
def test_a_trade_that_is_marked_while_the_bad_close_waits_is_booked_again_too(closed_at):
    run = opened(positions={"A": 10, "B": 1})
    events = play(
        run, ("A", hour(9), 100.0), ("B", hour(9), 50.0), ("A", hour(10), 50.0), flush=False
    )
    run.with_books(run.engine.advance("A", hour(24) + 60))
    for number, step in enumerate([trade("A", hour(25), 30), ("A", hour(26), 101.0)], 1):
        events += play(run, step, flush=False) + run.portfolios.advance(hour(24 + number))
        if number == closed_at:
            events += run.with_books(run.engine.advance("B", hour(24) + 60))
    events += play(run, ("A", hour(27), 102.0))
    assert total(events) == pytest.approx(30 * 2)
