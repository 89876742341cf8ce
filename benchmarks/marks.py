"""Live books under load, on real Kafka: the CPU that marks cost, and the time to an alert.

Twenty daily books hold 500 of 1,000 symbols each. Every symbol ticks once a second, and there are
200 trades a second. Each book also has a symbol of its own, by which a trade or a tick takes it
over its gross limit and back. A bare relay through the same broker is timed beside it.
"""

import argparse
import asyncio
import json
import math
import tempfile
import time
from array import array
from pathlib import Path

import msgspec
import numpy as np
import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.streaming.market import write_snapshots
from tailwatch.agents.kafka.connection import client_options
from tailwatch.agents.stages.books import BooksPiece
from tailwatch.agents.stages.instruments import InstrumentsPiece
from tailwatch.agents.stages.members import partition_of
from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.engine import Engine
from tailwatch.monitor.engine.portfolio.engine import PortfolioEngine, routes
from tailwatch.monitor.engine.portfolio.member_feed import FeedState, PastResiduals
from tailwatch.monitor.events import iso
from tests.support.cluster import Cluster, start_broker
from tests.support.simulate import garch_prices

BOOKS, POSITIONS, SYMBOLS, TRADES, BARS = 20, 500, 1000, 200, 1000
_STEPS = 20  # In a second.
_SETTLING = 25.0  # A worker that resumes from a snapshot lets ten seconds pass before its clock.
_PROBE_EVERY = 61  # Steps, so that the probes fall at every phase of a mark.
_PROBE_UNITS = 1e6


def configured(random: np.random.Generator, positions: int) -> dict:
    def book(number: int) -> dict:
        held = random.choice(SYMBOLS, positions - 1, replace=False).tolist()
        quantities = {f"S{n}": int(random.integers(-50, 100)) or 1 for n in held}
        quantities[f"P{number}"] = _PROBE_UNITS
        return {"positions": quantities, "gross_limit": 112 * _PROBE_UNITS, "warn_at": 1}

    return {f"b{number}": book(number) for number in range(BOOKS)}


def warm(cluster: Cluster, random: np.random.Generator, days_ago: int = 0) -> None:
    """Stores a full window for every symbol and book, up to the midnight of `days_ago`."""
    settings, topics = cluster.settings, cluster.create_topics()
    ends = time.time() // DAY * DAY - DAY * (days_ago + np.arange(BARS)[::-1])
    engine, prices = Engine(settings), garch_prices(BARS, 1)
    for end, price in zip(ends.tolist(), (100 * prices / prices[-1]).tolist(), strict=True):
        engine.tick("S", end - 1, price)
    last, state = engine.flush()[-1], engine.snapshot()["S"]
    symbols = [*(f"S{n}" for n in range(SYMBOLS)), *(f"P{n}" for n in range(BOOKS))]
    shocks = random.standard_t(5, (len(symbols) + 1, BARS)) / math.sqrt(10 / 3)
    residuals = dict(zip(symbols, shocks[1:] + shocks[0], strict=True))
    pieces: dict[int, list] = {}
    books = routes(settings)
    for symbol in symbols:
        past = PastResiduals(array("d", ends), array("f", residuals[symbol]))
        feed = FeedState(listed=books.get(symbol, []), residuals={"1d": past})
        piece = InstrumentsPiece({symbol: state}, {}, {symbol: feed})
        pieces.setdefault(topics.partition("ticks", symbol.encode()), []).append(piece)
    write_snapshots(cluster, "instruments", "ticks", pieces)

    portfolios = PortfolioEngine(settings)
    for book in portfolios.books.values():
        history = book.residuals.state
        history.times = ends[:-1]
        history.values = np.array([residuals[symbol][1:] for symbol in book.spec.members])
    for symbol in symbols:
        portfolios.bar(msgspec.structs.replace(last, symbol=symbol))
    states: dict[int, dict] = {}
    for name, own in portfolios.state.items():
        states.setdefault(partition_of(name, topics), {})[name] = own
    write_snapshots(
        cluster, "books", "members", {n: [BooksPiece(s, {}, [])] for n, s in states.items()}
    )


class Desk:
    """Sends the load and the probes, and times the alerts."""

    def __init__(self, cluster: Cluster, random: np.random.Generator) -> None:
        self.cluster, self.random = cluster, random
        self.prices = np.full(SYMBOLS, 100.0)
        self.held = {
            name: list(book.positions)[:-1] for name, book in cluster.settings.books.items()
        }
        self.sent: dict[str, tuple[str, float]] = {}
        self.over = dict.fromkeys(self.held, False)
        self.delays: dict[str, list[float]] = {"trade": [], "tick": [], "relay": []}
        self.marks = 0
        self.from_time = self.until = math.inf

    async def run(self, seconds: float, workers: list[psutil.Process]) -> float:
        """Returns the workers' share of one core."""
        options, topic = client_options(self.cluster.settings), self.cluster.topic
        roles = ("alerts", "marks", "dependence", "rejected")
        consumer = AIOKafkaConsumer(*map(topic, roles), **options)
        async with consumer, AIOKafkaProducer(**options) as producer:
            await consumer.seek_to_end()
            listening = asyncio.create_task(self._listen(consumer, producer))
            started, used = time.time(), 0.0
            for step in range(round((seconds + _SETTLING) * _STEPS)):
                await asyncio.sleep(started + step / _STEPS - time.time())
                if step == _SETTLING * _STEPS:
                    self.from_time, used = time.time(), _cpu(workers)
                for role, key, value in self._messages(step):
                    await producer.send(topic(role), json.dumps(value).encode(), key.encode())
            share = (_cpu(workers) - used) / (time.time() - self.from_time)
            self.until = time.time()
            behind = time.time() - started - seconds - _SETTLING
            await asyncio.sleep(5)
            listening.cancel()
        assert behind < 1, f"the load generator fell {behind:.0f} s behind"
        return share

    def _messages(self, step: int):
        now, random = time.time(), self.random
        for n in range(step % _STEPS, SYMBOLS, _STEPS):
            self.prices[n] *= math.exp(random.normal() * 5e-5)
            yield "ticks", f"S{n}", {"symbol": f"S{n}", "ts": iso(now), "price": self.prices[n]}
        for _ in range(TRADES // _STEPS):
            book = f"b{random.integers(BOOKS)}"
            symbol = self.held[book][random.integers(len(self.held[book]))]
            yield "positions", f"{book}/{symbol}", {"quantity": int(random.integers(1, 100))}
        number, rest = divmod(step % _PROBE_EVERY, 3)
        book, symbol = f"b{number}", f"P{number}"
        if now < self.from_time or rest or number >= BOOKS or book in self.sent:
            return
        over = self.over[book] = not self.over[book]
        self.sent[book] = "trade" if number % 2 else "tick", now
        if number % 2:
            yield "positions", f"{book}/{symbol}", {"quantity": _PROBE_UNITS * (2 if over else 0.5)}
        else:
            yield "ticks", symbol, {"symbol": symbol, "ts": iso(now), "price": 113 if over else 95}
        yield "dependence", "relay", {"type": "out", "sent": now}

    async def _listen(self, consumer: AIOKafkaConsumer, producer: AIOKafkaProducer) -> None:
        async for record in consumer:
            event, now = json.loads(record.value), time.time()
            if event["type"] == "out":
                value = json.dumps(event | {"type": "back"}).encode()
                await producer.send(self.cluster.topic("rejected"), value)
            elif event["type"] == "back":
                self.delays["relay"].append(now - event["sent"])
            elif event["type"] == "book_mark":
                self.marks += self.from_time <= now < self.until
            elif event.get("kind") == "book_limit" and event["book"] in self.sent:
                kind, sent = self.sent.pop(event["book"])
                self.delays[kind].append(now - sent)


def _cpu(workers: list[psutil.Process]) -> float:
    return sum(sum(worker.cpu_times()[:2]) for worker in workers)


def measure(cluster: Cluster, workers: int, seconds: float, positions: int) -> None:
    random = np.random.default_rng(1)
    kafka = {"partitions": 6, "snapshot_every": 5, "session_timeout": 30}
    cluster.configure(kafka=kafka, bars="1d", books=configured(random, positions))
    warm(cluster, random)
    started = [cluster.start_worker() for _ in range(workers)]
    desk = Desk(cluster, random)
    share = asyncio.run(desk.run(seconds, [psutil.Process(w.ready().process.pid) for w in started]))
    rate = desk.marks / BOOKS / seconds
    print(f"\n{workers} worker(s): {share:.0%} of a core, {rate:.2f} marks a second for each book")
    print("| to the alert, s | probes | median | 99th percentile | worst |\n|---|---|---|---|---|")
    for name, delays in desk.delays.items():
        figures = " | ".join(f"{x:.2f}" for x in np.percentile(delays or [math.nan], [50, 99, 100]))
        print(f"| {name} | {len(delays)} | {figures} |", flush=True)
    if desk.sent:
        print(f"IT DID NOT KEEP UP: {len(desk.sent)} probes had no alert 5 s after the load ended.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--seconds", type=float, default=90)
    parser.add_argument("--positions", type=int, default=POSITIONS, help="in each book")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        broker = start_broker(Path(folder))
        try:
            for workers in chosen.workers:
                cluster = Cluster(broker, Path(folder))
                try:
                    measure(cluster, workers, chosen.seconds, chosen.positions)
                except BaseException:
                    print(*(worker.log for worker in cluster.workers))
                    raise
                finally:
                    cluster.close()
        finally:
            broker.stop()


if __name__ == "__main__":
    main()
