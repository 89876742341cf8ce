"""Work that a stage puts off: it holds nothing else up, and changes no event."""

import asyncio
import random
import threading
import time
from concurrent.futures import wait
from types import SimpleNamespace

import numpy as np
import pytest

from tailwatch.agents.checkpoint import turns
from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.kafka.topics import Topics
from tailwatch.agents.stages import books, instruments, members
from tailwatch.agents.stages.stage import StageContext
from tailwatch.monitor.config.loading import validate
from tailwatch.monitor.engine.admission import announcement_text, tick_text
from tailwatch.monitor.engine.engine import Engine
from tailwatch.monitor.engine.instrument.warmup import PastPrices
from tailwatch.monitor.engine.portfolio.engine import PortfolioEngine
from tailwatch.monitor.engine.portfolio.events import BookForecast, Stress
from tailwatch.monitor.engine.portfolio.stress import StressFit
from tailwatch.monitor.market.ticks import Split
from tailwatch.monitor.outputs.worker_state import PartitionState, WorkerState
from tailwatch.monitor.state import encode
from tests.support import portfolios
from tests.support.engines import START, alerts, forecasts, simulated

BARS = 60
NOW = START + 60 * BARS


def history(symbols):
    past = {name: simulated(BARS, seed, 60, symbol=name) for seed, name in enumerate(symbols)}
    return {name: PastPrices(*np.array([t[1:] for t in ticks]).T) for name, ticks in past.items()}


def context(past=None, **settings):
    settings = validate({"bars": "1m", "window": 100} | settings)
    topics = Topics(settings.kafka, {"ticks": 1, "members": 1, "positions": 1}, {})
    return StageContext(WorkerState(settings), topics, past or {})


class Run:
    """One partition's stage, driven as its runner would."""

    def __init__(self, shared, kind=instruments.Instruments):
        self._new = lambda: kind(shared, PartitionState("stage", 0))
        self.stage, self.output = self._new(), []

    def take(self, steps):
        new = [item for step in steps for item in step]
        self.output += new
        return new

    def send(self, *values):
        stamp = time.time() * 1000 + 60_000  # Live, however slow the test is.
        texts = (tick_text(*each) if isinstance(each, tuple) else each for each in values)
        records = [SimpleNamespace(offset=0, timestamp=stamp, key=b"k", value=v) for v in texts]
        return self.take(self.stage.handle(records))

    def finish(self):
        woken = threading.Event()
        self.stage.wake = woken.set
        while self.stage.has_deferred() or self.stage.backlog() or self.stage.owed():
            assert self.stage.has_deferred() or woken.wait(120)
            woken.clear()
            self.take(self.stage.deferred())

    def restart(self):
        pieces, self.stage = [*map(encode, self.stage.pieces())], self._new()
        for piece in pieces:
            self.stage.restore(piece)

    def by_symbol(self):
        """Each symbol's events, its bars for the books, and its prices for them, in order."""
        found = {}
        for item in self.output:
            if not isinstance(item, Message):
                found.setdefault((item.symbol, "events"), []).append(item.to_json())
            elif isinstance(message := members.decode(item.value), members.BarMessage):
                found.setdefault((message.forecast.symbol, "bars"), []).append(item.value)
            else:
                for quote in message.quotes:
                    found.setdefault((quote.symbol, "quotes"), []).append(quote)
        return found


class Plain(instruments.Instruments):
    """The twin that puts nothing off."""

    def __init__(self, *given):
        super().__init__(*given)
        self.engine._handle = lambda *tick: Engine._handle(self.engine, *tick)


@pytest.mark.parametrize("seed", range(4))
def test_events_are_the_same_whenever_the_work_is_done_and_across_restarts(seed, monkeypatch):
    monkeypatch.setattr(instruments, "_MOST_COLD_TICKS", 30)
    chance, past = random.Random(seed), history("ABCDE")
    shared = context(past, books={"desk": {"positions": {"A": 1}}})
    run, plain, seen = Run(shared), Run(shared, Plain), set()
    prices = {name: past[name].prices[-1] for name in past} | {"NEW": 100.0}
    for each in (run, plain):
        each.send(("E", 4e9, 1.0))  # Refused, so the history is for a later tick to take.
    for ts in (NOW + 60 * bar + at for bar in range(40) for at in (0.1, 0.3, 1, 0.2, 30)):
        symbols = chance.sample(sorted(prices), 5)
        for name in symbols:
            prices[name] *= 1 + chance.choice([1e-6] * 9 + [1e-3]) * chance.gauss()
        batch = [(name, ts, float(prices[name])) for name in symbols]
        if chance.random() < 0.02:
            batch.append(announcement_text(Split(symbols[0], ts + 0.01, 2)))
            prices[symbols[0]] /= 2
        timer = [(chance.choice(symbols), ts + 5)] * (chance.random() < 0.1)
        for each in (run, plain):
            each.send(*batch)
            each.take(each.stage.apply(timer))
        seen |= {kind for kind in ("cold", "closing") if getattr(run.stage.engine, kind)}
        if chance.random() < 0.3:
            run.take(run.stage.deferred())
        if chance.random() < 0.05:
            run.restart()
    run.finish()
    assert seen == {"cold", "closing"}
    assert run.by_symbol() == plain.by_symbol()
    assert len(forecasts(run.output)) > 150


@pytest.fixture
def warm():
    """With three symbols in the middle of a bar, and two more that have history."""
    past = history(["A", "B", "C", "COLD", "MEMBER"])
    run = Run(context(past, books={"desk": {"positions": {"MEMBER": 1}}}))
    run.prices = {name: float(past[name].prices[-1]) for name in past}
    run.send(*((name, NOW + 1, run.prices[name]) for name in "ABC"))
    run.finish()
    return run


def test_a_breach_waits_for_no_other_symbols_warm_up_or_close(warm):
    ticks = [(name, NOW + 61, warm.prices[name]) for name in ("COLD", "A", "B", "C")]
    at_once = warm.send(*ticks, ("B", NOW + 62, warm.prices["B"] * 0.997))
    assert {event.symbol for event in at_once} == {"B"}
    assert alerts(at_once, "breach")
    assert warm.stage.backlog() == 1
    warm.output.clear()
    warm.finish()
    assert {event.symbol for event in forecasts(warm.output)} == {"COLD", "A", "C"}


def test_calm_ticks_are_put_off_during_the_grace_too_and_a_breach_is_not(warm):
    assert warm.send(*((name, NOW + 60.1, warm.prices[name]) for name in "ABC")) == []
    at_once = warm.send(("B", NOW + 60.2, warm.prices["B"] * 0.997))
    assert {alert.symbol for alert in alerts(at_once, "breach")} == {"B"}
    assert [*warm.stage.engine.closing] == ["A", "C"]


def test_put_off_work_gives_way_to_batches_one_step_at_a_time_but_is_never_starved(monkeypatch):
    async def play():
        shared, done = turns.Turns(), []

        async def step(name):
            async with shared.deferred():
                done.append(name)
                await asyncio.sleep(0)
                done.append(name)

        with shared.live():
            steps = asyncio.gather(step("a"), step("b"))
            await asyncio.sleep(0.05)
            done.append("batch")
        await steps
        monkeypatch.setattr(turns, "_LONGEST_WAIT", 0.001)
        with shared.live():
            await step("c")
        return done

    monkeypatch.setattr(turns, "_LONGEST_WAIT", 60)
    assert asyncio.run(play()) == ["batch", "a", "a", "b", "b", "c", "c"]


def test_marks_go_on_while_a_member_warms_up_but_its_books_closes_wait_for_it(warm):
    def passed(now, timers=True):
        (message,) = warm.stage.idle(now, timers)
        return {kind: at for (kind, _), at in members.decode(message.value).passed}

    warm.send(("COLD", NOW + 1, warm.prices["COLD"]))
    assert passed(100) == {"ticks": 100, "bars": 100}
    warm.send(("MEMBER", NOW + 1, warm.prices["MEMBER"]))
    assert passed(200) == {"ticks": 200, "bars": 100}
    warm.finish()
    assert passed(300, timers=False) == {"ticks": 300, "bars": 100}
    assert passed(400) == {"ticks": 400, "bars": 400}


def test_closes_go_on_during_a_stress_fit_whose_events_are_those_of_a_replay(monkeypatch):
    book = {"positions": {"A": 10, "B": 10}, "drivers": "A", "window": 100, "stress_every": 4}
    shared = context(bars="1d", books={"desk": book})
    bars = portfolios.market("AB", portfolios.shocks(140, 2, 0.8))
    alone = PortfolioEngine(shared.worker_state.settings)
    expected = [event for bar in bars for event in alone.bar(bar)]
    values = [members.BarMessage(forecast=bar).to([0])[0].value for bar in bars]

    go, fit = threading.Event(), StressFit.run
    monkeypatch.setattr(StressFit, "run", lambda self: go.wait(60) and fit(self))
    run = Run(shared, books.Books)
    run.send(*values[:160])
    assert len(portfolios.of_type(run.output, BookForecast)) == 80
    assert not wait(run.stage.owed(), timeout=0).done
    go.set()
    run.send(*values[160:])
    assert 0 < len(run.stage.owed()) <= books._MOST_FITS
    run.finish()
    stresses = portfolios.of_type(run.output, Stress)
    assert len(stresses) > 10
    assert stresses == portfolios.of_type(expected, Stress)
    assert run.stage.partition_state.portfolios.books["desk"].stresses == stresses[-2:]
