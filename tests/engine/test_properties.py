"""What holds for any stream, however untidy."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import Phase, given
from hypothesis import settings as budget
from hypothesis import strategies as st

from tailwatch.monitor.state import encode
from tailwatch.monitor.stats.volatility.filtering import filter_returns
from tests.support.engines import DAY, START, engine, feed, forecasts, resumed, run, simulated

# A seed does not shrink to anything simpler, and each example runs thousands of ticks.
few = budget(max_examples=12, phases=[Phase.generate])
seeds = st.integers(0, 2**31)
configurations = st.sampled_from(
    [
        {"bars": ["1m", "5m", "1d"], "grace": 20},
        {"bars": ["5m", "1h"], "calendar": "XHKG", "model": "garch-t"},
        {"bars": ["1m"], "returns": "absolute", "model": "ewma-empirical", "grace": 0},
        {"bars": ["10m", "1d"], "calendar": "24/7", "grace": 900},
    ]
)


def untidy(seed, count=1500):
    """Two symbols with bursts, gaps, stragglers, repeats, bad prints and a change of unit."""
    random = np.random.default_rng(seed)
    steps = random.choice(
        [0, 1, 25, 70, 4000, 60_000], count, p=[0.1, 0.2, 0.4, 0.29, 0.007, 0.003]
    )
    times = START + np.cumsum(steps) - (random.random(count) < 0.08) * random.integers(0, 90, count)
    prices = 100 * np.exp(np.cumsum(0.001 * random.standard_t(3, count)))
    prices *= random.choice([1, 100, 0.5, -1, 1.2], count, p=[0.985, 0.004, 0.005, 0.002, 0.004])
    prices[random.integers(count) :] /= 10
    symbols = random.choice(["A", "B"], count)
    return list(zip(symbols.tolist(), times.astype(float).tolist(), prices.tolist(), strict=True))


def encoded(events):
    return [event.to_json() for event in events]


@few
@given(seeds, configurations, st.integers(1, 700))
def test_streaming_equals_batch_whatever_the_batch_size(seed, settings, size):
    ticks = untidy(seed)
    single, batched = engine(window=100, **settings), engine(window=100, **settings)
    expected = []
    for tick in ticks:
        for instrument in single.instruments.values():
            instrument.until = -math.inf  # Send every tick down the slow path.
        expected += single.tick(*tick)
    arrivals = [(*tick, math.inf, None) for tick in ticks]
    got = [e for i in range(0, len(ticks), size) for e in batched.consume(arrivals[i : i + size])]
    assert encoded(got) == encoded(expected)
    assert len({event.id for event in got}) == len(got)
    assert not [event for event in got if getattr(event, "code", "") == "internal_error"]


@pytest.mark.parametrize(
    "settings",
    [
        {"bars": ["1m", "1h"], "grace": 20},
        {"bars": ["5m", "1h"], "calendar": "24/5", "returns": "absolute"},
    ],
)
def test_a_held_symbol_is_quoted_the_same_by_the_fast_path_as_from_a_fresh_start(settings):
    ticks = [(symbol, ts, price, ts, None) for symbol, ts, price in untidy(3, 9000)]
    ticks = [tick for tick in ticks if tick[0] == "A"]

    def quoted(slowly):
        each, events = engine(window=100, **settings), []
        for bar in settings["bars"]:
            each.hold("A", bar)
        for place, tick in enumerate(ticks):
            if slowly and place:
                if place % 7 == 0:  # Whatever is remembered outside the state is forgotten.
                    each.resume(each.snapshot())
                each.instruments["A"].until = -math.inf
            events += each.consume([tick])
        return each.quotes, encoded(events), encode(each.snapshot())

    quotes, *rest = quoted(slowly=False)
    assert (quotes, *rest) == quoted(slowly=True)
    assert sum(quote.bar == "1h" for _, quote in quotes) > 1000


@few
@given(seeds, configurations, st.lists(st.integers(0, 1500), min_size=1, max_size=30))
def test_a_snapshot_at_any_point_resumes_identically(seed, settings, cuts):
    ticks = untidy(seed)
    whole, interrupted = engine(window=100, **settings), engine(window=100, **settings)
    expected = feed(whole, ticks) + whole.flush()
    got, edges = [], [0, *sorted(cuts), len(ticks)]
    for start, end in pairwise(edges):
        got += feed(interrupted, ticks[start:end])
        interrupted = resumed(interrupted)
    assert encoded(got + interrupted.flush()) == encoded(expected)


@few
@given(seeds, st.integers(40, 250))
def test_later_data_never_changes_an_earlier_forecast(seed, cut):
    ticks = simulated(260, seed)
    early = forecasts(run(ticks[:cut], window=100))
    assert early == forecasts(run(ticks, window=100))[: len(early)]


@few
@given(seeds, st.sampled_from([1e-6, 0.01, 37.0, 1e7]))
def test_the_unit_of_the_price_does_not_matter(seed, unit):
    ticks = simulated(330, seed)
    scaled = [(symbol, ts, price * unit) for symbol, ts, price in ticks]
    one, other = (forecasts(run(each, window=300, refit_every=10)) for each in (ticks, scaled))
    for field, factor in (("var", 1), ("es", 1), ("var_price", unit)):
        expected = [getattr(f.at(0.99), field) * factor for f in one]
        assert [getattr(f.at(0.99), field) for f in other] == pytest.approx(expected, rel=1e-3)


@few
@given(seeds, configurations)
def test_es_is_at_least_var_which_rises_with_the_level_and_nothing_is_null(seed, settings):
    for forecast in forecasts(run(untidy(seed), window=100, **settings)):
        written = json.loads(forecast.to_json())
        assert math.isfinite(written["mean"] + written["volatility"])
        for side in ("long", "short"):
            risks = [risk for risk in written["risk"] if risk["side"] == side]
            assert all(0 < r["var"] <= r["es"] and math.isfinite(r["var_price"]) for r in risks)
            assert [risk["var"] for risk in risks] == sorted(risk["var"] for risk in risks)


@few
@given(seeds)
def test_the_streamed_volatility_is_that_of_a_batch_fit_to_the_same_window(seed):
    ticks = simulated(1020, seed)
    last = forecasts(run(ticks, model="garch-evt", refit_every=1, calibrate=False))[-1]
    batch = filter_returns(np.diff(np.log([price for _, _, price in ticks]))[-1000:], "garch")
    assert last.volatility == pytest.approx(batch.next_volatility, rel=0.01)
    assert last.as_of.timestamp() == ticks[-1][1] + DAY
