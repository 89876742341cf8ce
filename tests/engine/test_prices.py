"""Bad prints, splits and real crashes."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.intraday import MARKETS, market_ticks
from tailwatch.monitor.market.screening import screened_returns
from tailwatch.monitor.market.ticks import Split
from tests.support.engines import (
    DAY,
    START,
    alerts,
    at,
    engine,
    feed,
    forecasts,
    pages,
    rejections,
    resumed,
    run,
    simulated,
    spaced,
)
from tests.support.simulate import garch_prices

QUICK = {"window": 300, "refit_every": 5}
PRICES = garch_prices(420, seed=3, start=510)
EVENT = START + 400 * DAY


def changed(factor, bars=None):
    prices = PRICES.copy()
    prices[400 : 400 + (bars or len(prices))] *= factor
    return spaced(prices)


def var_after(events, ts):
    return next(f for f in forecasts(events) if f.as_of.timestamp() > ts).at(0.99).var


def breaches_at(events, ts):
    return [alert for alert in alerts(events, "breach") if alert.ts.timestamp() == ts]


def later_pages(events):
    return [page for page in pages(events) if page.ts.timestamp() >= EVENT]


def closes(data, file, column):
    series = pd.read_csv(data / "daily" / file, index_col=0)[column].dropna()
    return [("X", at(day), price) for day, price in series.items()]


@pytest.mark.parametrize("factor", [99.3, 0.01, 10, 1000, 1e-5])
def test_a_print_in_another_unit_is_set_aside_and_harms_nothing(factor):
    events = run(changed(factor, bars=1), **QUICK)
    assert [alert.severity for alert in alerts(events, "suspect_price")] == ["warning"]
    assert [event.code for event in rejections(events)] == ["suspect_price"]
    assert not breaches_at(events, EVENT) + later_pages(events)
    assert forecasts(events) == forecasts(run(changed(1)[:400] + changed(1)[401:], **QUICK))


def test_a_bad_print_among_ticks_does_not_become_the_close():
    ticks = spaced(PRICES, step=60)
    events = run([*ticks[:301], ("X", ticks[300][1] + 30, 50630.0), *ticks[301:]], bars="1m")
    assert forecasts(events) == forecasts(run(ticks, bars="1m"))


@pytest.mark.parametrize(
    ("factor", "side", "hint"),
    [(2, "short", "1-for-2"), (0.5, "long", "2-for-1"), (0.42, "long", "bad print")],
)
def test_a_doubling_or_halving_is_real_at_once_and_says_what_else_it_might_be(factor, side, hint):
    events = run(changed(factor), **QUICK)
    assert [(a.side, hint in a.might_be) for a in breaches_at(events, EVENT)] == [(side, True)] * 4
    assert [page.kind for page in later_pages(events)] == ["extreme_loss"]
    assert var_after(events, EVENT) > 3 * var_after(events, EVENT - DAY)
    assert not rejections(events)


def test_a_halving_that_is_undone_is_forgotten_and_the_next_one_is_set_aside():
    prices = PRICES.copy()
    prices[[400, 410]] /= 2
    events = run(spaced(prices), **QUICK)
    clean = run(spaced(PRICES), **QUICK)
    assert len(alerts(events, "suspect_price")) == 2
    assert not breaches_at(events, EVENT + 10 * DAY)
    assert var_after(events, EVENT + DAY) == pytest.approx(var_after(clean, EVENT + DAY), rel=0.25)


def test_essilors_flips_are_set_aside_once_the_first_has_paged(data):
    ticks = closes(data, "eurostoxx50_members.csv.gz", "EI.PA")
    events = run(ticks, refit_every=10)
    assert len(alerts(events, "suspect_price")) >= 31
    # The first cannot be told from a real halving until the price comes back.
    assert {a.ts.timestamp() for a in alerts(events, "breach") if a.loss > 0.3} == {
        at("2000-03-13")
    }
    assert [page.ts.timestamp() for page in pages(events) if page.loss > 0.3] == [at("2000-03-13")]
    prices = pd.Series([tick[2] for tick in ticks])
    good = (prices / prices.rolling(11, center=True, min_periods=1).median()).between(0.7, 1.4)
    clean = run([tick for tick, kept in zip(ticks, good, strict=True) if kept], refit_every=10)
    assert forecasts(events)[25:] == forecasts(clean)[24:]
    assert np.nanmax(np.abs(screened_returns(*np.array([t[1:] for t in ticks]).T, DAY)[0])) < 0.3


def test_october_1987_is_a_breach_at_once_and_var_jumps(data):
    events = run(closes(data, "sp500.csv", "close")[:2100], refit_every=5)
    crash = at("1987-10-19")
    assert len(breaches_at(events, crash)) == 4
    assert crash in [page.ts.timestamp() for page in pages(events)]
    assert var_after(events, crash) > 2 * var_after(events, crash - 3 * DAY)
    assert not rejections(events) + alerts(events, "suspect_price")


def test_nifty_in_march_2020_is_never_filtered(data):
    ticks = [
        t
        for t in market_ticks(data, MARKETS["NIFTY"])
        if at("2020-01-01") < t[1] < at("2020-04-01")
    ]
    events = run(ticks, bars="5m", calendar="XBOM")
    assert not rejections(events) + alerts(events, "suspect_price")
    # Ranges put the 95% VaR of 23 March just beyond that opening's fall.
    of_closes = run(ticks, bars="5m", calendar="XBOM", intrabar=False)
    for day in ("2020-03-12", "2020-03-13", "2020-03-23"):
        opening = at(f"{day}T03:45")
        assert any(breaches_at(of_closes, opening + 60 * minute) for minute in range(5)), day
    assert var_after(events, at("2020-03-23T03:45")) > 5 * var_after(events, at("2020-02-17T03:45"))


@pytest.mark.parametrize("ratio", [4, 0.01, 2])
@pytest.mark.parametrize("by", ["setting", "message", "both"])
def test_an_announced_split_makes_no_return(ratio, by):
    splits = (
        {} if by == "message" else {date.fromordinal(date(2015, 1, 5).toordinal() + 400): ratio}
    )
    tested, ticks = engine(instruments={"X": {"splits": splits}}, **QUICK), changed(1 / ratio)
    events = feed(tested, ticks[:390])
    if by != "setting":
        tested.announce(Split("X", EVENT, ratio))
    events += feed(tested, ticks[390:])
    assert [f.as_of.timestamp() for f in forecasts(events) if f.return_ is None] == [EVENT + DAY]
    assert [(f.return_, f.split) for f in forecasts(events) if f.split] == [(None, ratio)]
    assert not rejections(events) + later_pages(events) + alerts(events, "suspect_price")
    assert var_after(events, EVENT) == var_after(events, EVENT - DAY)


@pytest.mark.parametrize("factor", [1 / 4, 100])
def test_an_unannounced_split_is_an_alert_and_does_not_poison_the_variance(factor):
    events = run(changed(factor), **QUICK)
    assert len(alerts(events, "level_shift")) == 1
    assert len(later_pages(events)) == (factor < 1)
    assert not any(forecast.split for forecast in forecasts(events))
    assert forecasts(events)[-1].price == PRICES[-1] * factor
    assert var_after(events, EVENT + 2 * DAY) < 1.5 * var_after(events, EVENT - DAY)


@pytest.mark.parametrize("splits", [{}, {"2020-08-31": 4}])
def test_apples_split(data, splits):
    ticks = [
        ("AAPL", ts, p) for _, ts, p in market_ticks(data, MARKETS["AAPL"]) if ts > at("2020-05-01")
    ]
    events = run(ticks, bars="15m", calendar="XNYS", instruments={"AAPL": {"splits": splits}})
    assert len(alerts(events, "level_shift")) == (0 if splits else 1)
    assert max(abs(f.return_ or 0) for f in forecasts(events)) < 0.1
    assert var_after(events, at("2020-08-31T17:00")) < 0.03


@pytest.mark.parametrize("price", [-36.98, -1, 0, math.nan, math.inf])
def test_a_price_with_no_log_return_is_rejected_with_the_reason(price):
    (refused,) = engine().tick("WTI", START, price)
    assert refused.code == "bad_price"
    assert ('returns = "absolute"' in refused.reason) == math.isfinite(price)


def test_absolute_returns_serve_a_spread_that_crosses_zero():
    spread = PRICES - np.median(PRICES)
    events = run(spaced(spread), returns="absolute", **QUICK)
    last = forecasts(events)[-1]
    assert not rejections(events)
    assert last.return_ == pytest.approx(spread[-1] - spread[-2])
    assert last.at(0.99).var_price == pytest.approx(spread[-1] - last.at(0.99).var)


def test_a_price_that_is_stuck_for_longer_than_the_window_degrades_and_recovers():
    prices = np.r_[PRICES[:350], np.full(400, PRICES[349]), PRICES[350:]]
    made = forecasts(run(spaced(prices), **QUICK))
    assert (made[700].status, "not moved" in made[700].reason) == ("degraded", True)
    assert made[-1].status == "live"
    assert 0.01 < made[-1].at(0.99).var < 0.1


def test_a_restart_within_the_bar_of_a_split_keeps_its_ratio():
    ticks, before = changed(1 / 2), engine(**QUICK)
    before.announce(Split("X", EVENT, 2))
    feed(before, ticks[:401])
    assert forecasts(feed(resumed(before, before.settings), ticks[401:]))[0].split == 2


def test_a_split_that_is_taken_out_of_the_settings_does_not_come_back_from_the_snapshot():
    ticks, before = changed(1), engine(instruments={"X": {"splits": {"2016-02-09": 2}}}, **QUICK)
    feed(before, ticks[:390])
    after = feed(resumed(before, before.settings.changed(instruments={})), ticks[390:])
    assert forecasts(after) == forecasts(run(ticks, **QUICK))[-31:-1]


def test_a_split_announced_by_date_holds_from_an_opening_before_midnight_utc():
    sydney = engine(bars="1m", calendar="XASX")
    sydney.tick("X", at("2024-01-09T04:59"), 100)
    sydney.announce(Split("X", at("2024-01-10"), 4))
    assert sydney.tick("X", at("2024-01-09T23:00"), 25) == []


def test_a_retracted_print_leaves_no_trace_in_the_time_of_day_factor():
    ticks = simulated(96 * 12, step=900)
    bad = 96 * 8 + 40
    spoiled = [*ticks[:bad], ("X", ticks[bad][1], ticks[bad][2] / 2), *ticks[bad + 1 :]]
    made = forecasts(run(spoiled, bars="15m", model="ewma-normal"))
    clean = forecasts(run(ticks[:bad] + ticks[bad + 1 :], bars="15m", model="ewma-normal"))
    assert [f.risk for f in made[-300:]] == [f.risk for f in clean[-300:]]


def test_the_forecast_after_a_retraction_says_which_forecasts_are_withdrawn():
    made = forecasts(run(changed(0.5, bars=2), **QUICK))
    (saying,) = [forecast for forecast in made if forecast.retracted_from]
    assert saying.as_of.timestamp() == EVENT + 3 * DAY
    assert saying.retracted_from.timestamp() == EVENT + DAY
    assert saying.return_ == pytest.approx(math.log(PRICES[402] / PRICES[399]))


def test_returns_with_no_jump_are_those_that_the_screen_lets_through():
    prices = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.02, 200)))
    times = DAY * np.arange(201.0)
    plain, omitted = screened_returns(times[:-1], prices, DAY)
    screened, last = screened_returns(times, np.r_[prices, 100 * prices[-1]], DAY)
    assert (plain.tolist(), omitted, len(last)) == (screened[:-1].tolist(), [], 1)
