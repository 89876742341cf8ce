"""The peers, each run as a process of its own: `python -m benchmarks.streaming.peers NAME ...`.

A throughput peer prints its ticks per CPU-second, counted from its first message.
"""

import asyncio
import os
import sys
import tempfile
import time
import uuid

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

# How the load generator ends a tick that is meant to cross the VaR price.
PROBE = b"1}"


class Meter:
    def __init__(self, limit: str) -> None:
        self._limit, self._count, self._started = int(limit), 0, 0.0

    def add(self, count: int = 1) -> None:
        if not self._started:
            self._started = time.process_time()
            return
        self._count += count
        if self._count >= self._limit:
            print(self._count / (time.process_time() - self._started), flush=True)
            os._exit(0)


def aiokafka_fetch(broker: str, topic: str, limit: str) -> None:
    async def fetch() -> None:
        meter = Meter(limit)
        async with AIOKafkaConsumer(
            topic, bootstrap_servers=broker, auto_offset_reset="earliest"
        ) as consumer:
            while True:
                if count := sum(map(len, (await consumer.getmany(timeout_ms=500)).values())):
                    meter.add(count)

    asyncio.run(fetch())


def faust_agent(broker: str, topic: str, limit: str) -> None:
    import faust

    async def serve() -> None:
        app = faust.App(
            uuid.uuid4().hex,
            broker=f"kafka://{broker}",
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            datadir=tempfile.mkdtemp(),
            loop=asyncio.get_running_loop(),
        )
        meter, last = Meter(limit), {}

        @app.agent(app.topic(topic, key_type=bytes))
        async def keep_last(ticks):  # type: ignore[no-untyped-def]
            async for tick in ticks:
                last[tick["symbol"]] = tick["price"]
                meter.add()

        await app.start()
        await asyncio.Event().wait()

    asyncio.run(serve())


def quix_streams(broker: str, topic: str, limit: str) -> None:
    from quixstreams import Application, State

    app = Application(
        broker,
        consumer_group=uuid.uuid4().hex,
        auto_offset_reset="earliest",
        state_dir=tempfile.mkdtemp(),
        loglevel="ERROR",
    )
    meter = Meter(limit)

    def keep_last(tick: dict[str, object], state: State) -> None:
        state.set("price", tick["price"])
        meter.add()

    app.dataframe(app.topic(topic)).update(keep_last, stateful=True)
    app.run()


def relay(broker: str, topic: str, target: str) -> None:
    """Reads every tick, decodes none, and passes on only the crossing ones."""

    async def forward() -> None:
        consumer = AIOKafkaConsumer(topic, bootstrap_servers=broker, auto_offset_reset="latest")
        async with consumer, AIOKafkaProducer(bootstrap_servers=broker, acks="all") as producer:
            await consumer.seek_to_end()
            print("ready", flush=True)
            while True:
                for records in (await consumer.getmany(timeout_ms=500)).values():
                    for record in records:
                        if record.value.endswith(PROBE):
                            await producer.send(target, record.value, record.key)

    asyncio.run(forward())


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
