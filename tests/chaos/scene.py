"""A market, the workers that watch it, and the oracle that says what they must publish."""

import json
import random
import re
import time

import numpy as np

from tailwatch.agents.stages import members
from tailwatch.agents.worker_alerts import WORKER_ALERTS
from tailwatch.monitor.engine.admission import tick_text
from tailwatch.monitor.engine.portfolio.books.positions import decode_position
from tailwatch.monitor.engine.replay import Replay
from tests.chaos.auditor import Auditor, follows_the_wall_clock
from tests.support.cluster import OUTPUTS, by_id
from tests.support.engines import START
from tests.support.parts import eventually

SYMBOLS = [f"S{number}" for number in range(9)]
# Marks are most of a schedule's cost, and are made by the workers, the replay and the auditor.
_BOOK = {"window": 100, "mark_every": 50}
SETTINGS = {
    "bars": ["1m", "5m"],
    "window": 120,
    "groups": {"sector": {"members": SYMBOLS[:4], "window": 100, "every": 5, "drivers": "S1"}},
    "books": {
        "long-short": {
            "positions": {"S0": 100, "S4": -80, "S5": 50, "S8": 10},
            "var_limit": 25,
            **_BOOK,
        },
        "hedges": {"positions": {"S0": -60, "S2": 30}, "loss_limit": 10, **_BOOK},
        "firm": {"books": ["long-short", "hedges"], "var_limit": 25, **_BOOK},
    },
}
# The last is in no book's settings, so a worker must ask for its bars.
DEALT = [("long-short", "S0"), ("long-short", "S4"), ("hedges", "S2"), ("hedges", "S7")]
_SELDOM = re.compile(rb'"kind":"(position|history)"')


class Scene:
    """A symbol's bar travels as one message, so the clock can never close half of one."""

    def __init__(self, cluster, seed, sabotage=""):
        self.cluster, self.random = cluster, random.Random(seed)
        self.symbols = list(SYMBOLS)
        self.size = 1  # How many workers should be running.
        self.worker_alerts = set()  # The kinds that the faults so far must have raised.
        self.settings = SETTINGS
        self.oracle = Replay(cluster.configure(**SETTINGS))
        self.expected = {}
        self._sabotage = sabotage
        self._shocks = np.random.default_rng(seed)
        self._prices = {}
        self._minute = 0
        self.topics = cluster.create_topics()
        self._auditor = Auditor(cluster, self.topics)
        self._dealt_until = 0  # A minute.
        self.replayed_marks = {}

    @property
    def running(self):
        return [worker for worker in self.cluster.workers if worker.process.poll() is None]

    def start(self, sabotage=""):
        sabotage = f"{self._sabotage} {sabotage}".strip()
        launcher = ("-m", "tests.chaos.saboteur" if sabotage else "tailwatch")
        return self.cluster.start_worker({"SABOTAGE": sabotage}, launcher)

    def supervise(self):
        """Do what an orchestrator does: replace the workers that have exited."""
        for _ in range(self.size - len(self.running)):
            assert len(self.cluster.workers) < 40, f"crash loop:\n{self.cluster.workers[-1].log}"
            self.start()

    def stop_all(self):
        for worker in self.running:
            worker.ready()
            assert worker.stop() == 0, worker.log

    def next_bars(self, count):
        """The messages of the next minutes, with a common factor and the odd bad print."""
        messages = []
        for _ in range(count):
            start, common = START + 60 * self._minute, self._shocks.standard_t(4, 3)
            self._minute += 1
            for symbol in self.symbols:
                steps = 0.0004 * (common + self._shocks.standard_t(4, 3))
                path = self._prices.get(symbol, 100.0) * np.exp(steps.cumsum())
                self._prices[symbol] = float(path[-1])
                path[1] *= 100 if self.random.random() < 0.003 else 1
                messages.append(
                    [(symbol, start + 20 * n + 1, float(p)) for n, p in enumerate(path)]
                )
        return messages

    def expect(self, messages):
        ticks = sorted((tick for ticks in messages for tick in ticks), key=lambda tick: tick[1])
        self._expect(self.oracle.feed(ticks))

    def _expect(self, events):
        self.expected |= by_id(event for event in events if not follows_the_wall_clock(event))
        self.replayed_marks |= by_id(event for event in events if event.type == "book_mark")

    def deal(self):
        """Book trades for the hour to come, and wait until they are on their way to the books.

        One that came after its bar had closed would rightly count later than in the replay.
        """
        if not self._dealt_until:
            self.settle()  # The history of the unlisted symbol must end at the replay's bar.
        sent = len(self.cluster.records("positions"))
        first = max(self._minute, self._dealt_until) + 10
        for minute in range(first, self._minute + 60, 15):
            book, symbol = self.random.choice(DEALT) if minute > first else DEALT[-1]
            trade = {"book": book, "symbol": symbol, "quantity": self.random.randint(-150, 150)}
            trade |= {"ts": START + 60 * minute + 30, "price": self._prices[symbol]}
            key, value = f"{book}/{symbol}".encode(), json.dumps(trade).encode()
            self.cluster.send_raw([(key, value)], "positions")
            self._expect(self.oracle.position(decode_position(key, value, time.time())))
            sent, self._dealt_until = sent + 1, minute

        def forwarded():
            self.supervise()
            records = self.cluster.records("members")
            messages = [members.decode(r.value) for r in records if _SELDOM.search(r.value)]
            sources = {m.source for m in messages if isinstance(m, members.PositionMessage)}
            asked = {m.aggregator for m in messages if isinstance(m, members.HistoryMessage)}
            return len(sources - {None}) == sent and asked >= {"book:hedges", "book:firm"}

        eventually(forwarded, "the trades to be forwarded")

    def encode(self, messages):
        return [
            (ticks[0][0].encode(), b"[%s]" % b",".join(tick_text(*tick) for tick in ticks))
            for ticks in messages
        ]

    def send(self, messages):
        self.expect(messages)
        self.cluster.send_raw(self.encode(messages), linger_ms=5)

    def trade(self, low=10, high=20):
        """Send some minutes, up to the end of a five-minute bar."""
        self.send(self.next_bars(5 * self.random.randint(low // 5, high // 5)))

    def pass_the_last_trade(self):
        while self._minute <= self._dealt_until:
            self.trade(5, 5)

    def trade_until(self, condition, what):
        def step():
            self.trade(5, 5)
            time.sleep(0.5)
            return condition()

        eventually(step, what, timeout=240)

    def expect_the_clock(self):
        for symbol, instrument in self.oracle.engine.instruments.items():
            while (due := instrument.closes_at()) < float("inf"):
                self._expect(self.oracle.with_books(self.oracle.engine.advance(symbol, due)))

    def send_stragglers(self, symbols):
        """Ticks for bars that the clock has closed. A worker that forgot that would accept them."""
        ts = START + 60 * self._minute - 1
        self.send([[(symbol, ts, self._prices[symbol] * 1.0001)] * 2 for symbol in symbols])

    def settle(self):
        """Wait until every bar so far is closed and published."""
        self.expect_the_clock()
        self.wait_for_expected()
        self.settled_at = time.time()

    def wait_for_expected(self):
        def complete():
            self.supervise()
            self.expected |= by_id(self._auditor.events())
            found = self.cluster.distinct()
            wrong = [
                id for id in found.keys() & self.expected.keys() if found[id] != self.expected[id]
            ]
            assert not wrong, f"{len(wrong)} wrong:\n{found[wrong[0]]}\n{self.expected[wrong[0]]}"
            time.sleep(0.2)
            return found.keys() >= self.expected.keys()

        eventually(complete, "every expected event", timeout=240)

    def reconfigure(self, **changes):
        """Restart the oracle under new settings, as the workers will be."""
        self.expected |= by_id(self._auditor.events())
        self.settings = self.settings | changes
        before, self.oracle = self.oracle, Replay(self.cluster.configure(**self.settings))
        self.topics = self.cluster.create_topics()
        self.oracle.resume(before.snapshot())
        self._auditor.reconfigure(self.topics)

    def verdict(self):
        """Nothing is missing, wrong or extra. Returns the number of events, and of repeats."""
        self.expected |= by_id(self._auditor.events())
        found = self.cluster.distinct()
        extra = {
            json.loads(found[id]).get("kind", id) for id in found.keys() - self.expected.keys()
        }
        assert extra == self.worker_alerts <= set(WORKER_ALERTS), f"extra: {sorted(extra)[:5]}"
        assert {id: found.get(id) for id in self.expected} == self.expected
        written = sum(len(self.cluster.records(role)) for role in OUTPUTS)
        marks = self.cluster.distinct("marks")
        same = sum(self.replayed_marks.get(id) == mark for id, mark in marks.items())
        print(f"  {len(marks)} marks, {same} of them just as in the replay of the ticks")
        return len(self.expected), written - len(found)
