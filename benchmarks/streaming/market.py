"""The benchmarks' market: many symbols with full windows, and one tick per message."""

import asyncio
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterable
from functools import cache
from itertools import repeat

import msgspec
import numpy as np
from aiokafka import AIOKafkaProducer

from benchmarks.messages import NATIVE, Feed
from tailwatch.agents.checkpoint.snapshot import PartitionSnapshot
from tailwatch.agents.checkpoint.state_log import StateLog, StateStore
from tailwatch.agents.kafka.adapter.batches import Partition
from tailwatch.agents.kafka.connection import client_options
from tailwatch.agents.stages.instruments import InstrumentsPiece
from tailwatch.monitor.config.loading import validate
from tailwatch.monitor.engine.engine import Engine
from tailwatch.monitor.engine.instrument.instrument import InstrumentState
from tailwatch.monitor.market.ticks import BarClose
from tailwatch.monitor.state import State, encode
from tests.support.cluster import Cluster
from tests.support.release import COMMIT, ROOT, released_tree
from tests.support.simulate import garch_prices

TICKS_A_BAR = 60
BAR_VOLATILITY = 0.0005
_BAR = "1m"
_PROTOTYPES = 25
_WICK = 0.4 * BAR_VOLATILITY  # Bars of many ticks have ranges, which leave a larger state.
_WARM_AS_RELEASED = """
import pathlib, sys, types
from benchmarks.streaming.market import Market
from tests.support.cluster import Cluster
address, name, count, start, folder = sys.argv[1:]
cluster = Cluster(types.SimpleNamespace(address=address), pathlib.Path(folder))
cluster.name = name
Market(cluster, int(count), float(start))
"""


class Market:
    """Writes snapshots of warmed symbols whose last bar ended at `start`, then their ticks."""

    def __init__(
        self,
        cluster: Cluster,
        count: int,
        start: float,
        feed: Feed = NATIVE,
        released: bool = False,
    ) -> None:
        """If `released`, its snapshots and its workers are those of the release."""
        self.cluster, self.now, self.feed = cluster, start, feed
        self.tree = released_tree() if released else ROOT
        # The long timeouts let a worker be held still while a backlog is written.
        kafka = {"partitions": 6, "snapshot_every": 5, "session_timeout": 600, "stall_timeout": 600}
        cluster.configure(kafka=kafka, bars=_BAR, feed=feed.settings)
        self.topics = cluster.create_topics()
        self.symbols = [f"SYM{number:05}" for number in range(count)]
        self.keys = [symbol.encode() for symbol in self.symbols]
        self.partitions = [self.topics.partition("ticks", key) for key in self.keys]
        self.heads = [b'{"symbol":"%s","ts":"' % key for key in self.keys]
        self.prices = np.full(count, 100.0)
        self.sent = 0
        self._random = np.random.default_rng(count)
        if released:
            self._warm_as_released()
        else:
            self._warm()

    def trade(self, seconds: int) -> None:
        """A tick a second for each symbol, as fast as Kafka takes them."""

        async def send() -> None:
            async with AIOKafkaProducer(
                **client_options(self.cluster.settings), max_batch_size=256 << 10
            ) as producer:
                for _ in range(seconds):
                    shocks = self._random.standard_t(4, len(self.prices)) / math.sqrt(
                        2 * TICKS_A_BAR
                    )
                    self.prices *= np.exp(BAR_VOLATILITY * shocks)
                    times, prices = repeat(round(self.now * 1000) + 500), self.prices.round(4)
                    messages = map(self.feed.write, self.symbols, times, prices.tolist())
                    await self.send(producer, enumerate(messages))
                    self.now += 1

        asyncio.run(send())

    async def send(self, producer: AIOKafkaProducer, ticks: Iterable[tuple[int, bytes]]) -> None:
        """Each tick is a symbol's number and its message. A partition's must fit in one batch."""
        batches = [producer.create_batch() for _ in range(self.topics.partitions["ticks"])]
        stamp = int(time.time() * 1000)
        for number, value in ticks:
            added = batches[self.partitions[number]].append(
                timestamp=stamp, key=self.keys[number], value=value
            )
            assert added
            self.sent += 1
        topic = self.topics.name("ticks")
        sends = [
            await producer.send_batch(b, topic, partition=n)
            for n, b in enumerate(batches)
            if b.record_count()
        ]
        await asyncio.gather(*sends)

    def _warm(self) -> None:
        states = _prototypes(self.now)
        pieces: dict[int, list[State]] = {}
        for n, (symbol, partition) in enumerate(zip(self.symbols, self.partitions, strict=True)):
            piece = InstrumentsPiece({symbol: states[n % _PROTOTYPES]}, {})
            pieces.setdefault(partition, []).append(piece)
        write_snapshots(self.cluster, "instruments", "ticks", pieces)

    def _warm_as_released(self) -> None:
        """Only the release's own benchmark can write snapshots that it reads."""
        cluster, command = self.cluster, ["git", "archive", COMMIT, "benchmarks", "tests", "deploy"]
        archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "-x", "-C", cluster.folder], input=archive, check=True)
        (cluster.folder / "tests" / "__init__.py").touch()  # Or today's would be found first.
        given = [cluster.broker.address, cluster.name, len(self.symbols), self.now, cluster.folder]
        subprocess.run(
            [sys.executable, "-c", _WARM_AS_RELEASED, *map(str, given)],
            cwd=self.tree,
            env=os.environ | {"PYTHONPATH": str(cluster.folder)},
            check=True,
        )


@cache
def _prototypes(now: float) -> list[InstrumentState]:
    """Some symbols with full windows, whose last bar ended `now`."""
    settings = validate({"bars": _BAR})
    engine, bars = Engine(settings), settings.window + 50
    for seed in range(_PROTOTYPES):
        prices = garch_prices(bars, seed, scale=BAR_VOLATILITY / 0.01)
        for number, price in enumerate((100 * prices / prices[-1]).tolist()):
            whole = BarClose(price, price * (1 + _WICK), price * (1 - _WICK))
            engine.tick(str(seed), now - 60 * (bars - number) + 59, whole)
    engine.flush()
    return list(engine.snapshot().values())


def write_snapshots(
    cluster: Cluster, stage: str, role: str, pieces: dict[int, list[State]]
) -> None:
    """Store each partition's `pieces`, as a stage that had read nothing of its topic would."""
    topics, options = cluster.create_topics(), client_options(cluster.settings)

    async def write() -> None:
        async with AIOKafkaProducer(**options, enable_idempotence=True) as producer:
            store = StateStore(producer, options)
            await store.start()
            for partition, own in pieces.items():
                raw = [msgspec.Raw(encode(piece)) for piece in own]
                log = StateLog(store, Partition(topics.name(f"state.{stage}"), partition))
                await log.claim()
                await log.write_snapshot(
                    encode(PartitionSnapshot(topics.ids[topics.name(role)], 0, 0, [], raw))
                )
            await store.stop()

    asyncio.run(write())
