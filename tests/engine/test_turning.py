"""The short way from one bar to the next gives the events and the state of the long way."""

import math

import numpy as np
import pytest

from tailwatch.monitor.engine import engine as engine_module
from tailwatch.monitor.engine.instrument.instrument import Instrument
from tailwatch.monitor.engine.instrument.plain_bars import turn_bar
from tailwatch.monitor.market.ticks import BarClose, Dividend
from tailwatch.monitor.state import encode
from tests.support.engines import at, engine
from tests.support.simulate import garch_prices

TICKS, OPEN = 600, at("2024-03-04T14:30")
SETTINGS = [{}, {"calendar": "XNYS"}, {"returns": "absolute", "grace": 20}, {"screen": False}]
SETTINGS += [{"horizons": [3], "seasonal": False}, {"calendar": "FX"}]
# The seconds from one tick to the next, with their chances.
STEPS = {300: 0.8, 100: 0.08, 0: 0.02, 0.125: 0.02, 1200: 0.02, 63_000: 0.01, -400: 0.05}


def stream(random):
    times, ts = [], OPEN
    for step in random.choice(list(STEPS), TICKS, p=list(STEPS.values())).tolist():
        ts += step if step != 300 or random.random() < 0.3 else 300 - ts % 300
        if not 13 <= (hour := ts // 3600 % 24) < 22:  # Most ticks are to fall in New York's hours.
            ts += (13 - hour) % 24 * 3600
        times.append(ts + (200 * 86_400 if random.random() < 0.003 else 0))
    faults = random.choice([1, 0.5, 0.8, 100, -1, math.nan], TICKS, p=[0.975, *[0.005] * 5])
    prices = (garch_prices(TICKS, random.integers(99), scale=0.1) * faults).tolist()
    whole = [BarClose(p, 1.001 * p, 0.999 * p) if random.random() < 0.3 else p for p in prices]
    return list(zip(times, whole, strict=True))


@pytest.mark.parametrize("seed", range(3 * len(SETTINGS)))
def test_on_any_stream_the_events_and_the_state_are_the_same(seed, monkeypatch):
    ticks, turns = stream(np.random.default_rng(seed)), []

    def taken():
        run = engine(bars="5m", window=100, **SETTINGS[seed % len(SETTINGS)])
        events = run.announce(Dividend("X", ticks[TICKS // 2][0] - 1, 0.5))
        for place, tick in enumerate(ticks):
            events += run.tick("X", *tick)
            if place % 97 == 0:
                events += run.advance("X", tick[0] + 400)
        return [event.to_json() for event in events], encode(run.snapshot())

    def counted(*given):
        turns.append(turn_bar(*given))
        return turns[-1]

    monkeypatch.setattr(engine_module, "turn_bar", counted)
    short = taken()
    monkeypatch.setattr(engine_module, "turn_bar", lambda *given: False)
    assert short == taken()
    assert sum(turns) > 30


@pytest.mark.parametrize("seed", range(len(SETTINGS)))
def test_so_they_are_with_many_ticks_in_each_grace(seed, monkeypatch):
    random, waited, only_waits = np.random.default_rng(seed), [], Instrument._only_waits
    ticks = [
        (ts + random.uniform(-2, 25) * bool(n), price * random.normal(1, 0.0004) if n else price)
        for ts, price in stream(random)[:150]
        for n in range(8)
    ]

    def taken():
        run = engine(bars=["5m", "1h"], **SETTINGS[seed] | {"grace": 20, "window": 100})
        events = [event for tick in ticks for event in run.tick("X", *tick)]
        return [event.to_json() for event in events], encode(run.snapshot())

    def counted(*given):
        waited.append(only_waits(*given))
        return waited[-1]

    monkeypatch.setattr(Instrument, "_only_waits", counted)
    short = taken()
    for shortcut in ("_only_waits", "_is_calm"):
        monkeypatch.setattr(Instrument, shortcut, lambda *given: False)
    assert short == taken()
    assert sum(waited) > 30
