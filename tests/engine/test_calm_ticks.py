"""Sifting out a backlog's calm ticks changes no event and no state."""

import json
import math
import random
from itertools import islice
from types import SimpleNamespace

import pytest

from tailwatch.agents.kafka.topics import Topics
from tailwatch.agents.stages.instruments import Instruments
from tailwatch.agents.stages.stage import StageContext
from tailwatch.monitor.config.loading import validate
from tailwatch.monitor.engine.calm_ticks import Backlog
from tailwatch.monitor.market.feeds.columns import TickColumns
from tailwatch.monitor.market.ticks import BarClose, Split
from tailwatch.monitor.outputs.worker_state import PartitionState, WorkerState
from tailwatch.monitor.state import encode
from tests.support.engines import at, engine, forecasts

OPEN = at("2015-01-05T14:20")
SETTINGS = {
    "model": "ewma-normal",
    "bars": ["1m"],
    "max_symbols": 6,
    "instruments": {
        "hourly": {"bars": ["1m", "5m", "1h"]},
        "listed": {"calendar": "XNYS"},
        "spread": {"returns": "absolute"},
        "newcomer": {"bars": ["1m", "5m", "15m", "1d"]},
    },
}
SYMBOLS = ["plain", "held", "hourly", "listed", "spread"]


def stream(rng, size):
    """Some ticks are late, early, unpriced or far off, and some symbols begin late."""
    now, prices = OPEN, dict.fromkeys([*SYMBOLS, "newcomer", "one too many"], 100.0)
    for n in range(size):
        symbol = rng.choice(SYMBOLS if n < size / 3 else list(prices))
        now += rng.choice([0, rng.expovariate(1)])
        prices[symbol] += rng.gauss(0, 0.02)
        ts, price = now, round(prices[symbol] - 100 * (symbol == "spread"), 2)
        received = now
        match rng.randrange(600):
            case 0:
                ts -= rng.choice([0.1, 5, 100])
            case 1:
                received -= 10**5
            case 2:
                price *= rng.choice([0, -1, 0.9, 100, math.nan])
            case 3 if rng.random() < 0.1:
                price = BarClose(price, price + 0.5, price - 0.5)
        yield symbol, ts, price, received, b"%d" % n


def steps(backlog, ticks, sizes):
    remaining = iter(ticks)
    for size in sizes:
        if part := list(islice(remaining, size)):
            yield from backlog.add(TickColumns(*map(list, zip(*part, strict=True))))
    yield from backlog.drain()


def test_ticks_of_too_many_symbols_to_sift_are_all_given_in_their_order():
    ticks = [(f"S{n % 900}", OPEN + n, 1.0 + n, OPEN + n, b"%d" % n) for n in range(2500)]
    given = steps(Backlog(engine()), ticks, [500] * 5)
    assert [arrival for arrivals in given for arrival in arrivals] == ticks


@pytest.mark.parametrize("seed", range(3))
def test_sifted_ticks_give_the_events_and_the_state_of_plain_ones(seed):
    rng, plain, sifted = random.Random(seed), engine(**SETTINGS), engine(**SETTINGS)
    for each in (plain, sifted):
        each.hold("held", "1m")
        each.announce(Split("plain", OPEN + 4000.5, 1.001))
    ticks, events, consumed = list(stream(rng, 16_000)), [], 0
    while ticks:
        sizes = rng.choices([10, 110, 500], k=rng.randint(1, 3))
        batch, ticks, found = ticks[: sum(sizes)], ticks[sum(sizes) :], []
        for arrivals in steps(Backlog(sifted), batch, sizes):
            found += sifted.consume(arrivals)
            consumed += len(arrivals)
        expected = plain.consume(batch)
        assert [each.to_json() for each in found] == [each.to_json() for each in expected]
        assert encode(sifted.snapshot()) == encode(plain.snapshot())
        events += expected
    assert [quote for _, quote in sifted.quotes] == [quote for _, quote in plain.quotes]
    assert {event.type for event in events} == {"forecast", "alert", "rejected"}
    assert len(forecasts(events)) > 300
    assert consumed < 14_000


def test_a_worker_gives_the_same_for_a_backlog_with_odd_messages_as_for_a_trickle():
    ticks = [tick for tick in stream(random.Random(5), 10_000) if math.isfinite(tick[2])]
    messages = [{"symbol": symbol, "ts": ts, "price": price} for symbol, ts, price, *_ in ticks]
    messages[9200] = {"symbol": "plain", "ts": ticks[9200][1], "dividend": 0.01}
    messages[4200] = "noise"
    records = [
        SimpleNamespace(offset=n, timestamp=1000 * tick[3], key=b"k", value=json.dumps(m).encode())
        for n, (tick, m) in enumerate(zip(ticks, messages, strict=True))
    ]

    def outcome(size):
        settings = validate(SETTINGS)
        topics = Topics(settings.kafka, {"ticks": 1, "members": 1}, {})
        stage = Instruments(StageContext(WorkerState(settings), topics, {}), PartitionState("x", 0))
        batches = (records[start : start + size] for start in range(0, len(records), size))
        events = [e.to_json() for batch in batches for step in stage.handle(batch) for e in step]
        return events, encode(stage.engine.snapshot()), stage.context.worker_state.ticks

    at_once = outcome(len(records))
    assert at_once == outcome(20)
    assert any(b'"dividend":0.01' in event for event in at_once[0])
