"""Each thing that the adapter changes in Faust and aiokafka, on a real broker."""

import asyncio
import time
from contextlib import asynccontextmanager, closing

import psutil
import pytest
from kafka import KafkaProducer, TopicPartition

from tailwatch.agents.kafka.adapter.batches import Partition
from tailwatch.agents.kafka.adapter.producer import new_producer
from tailwatch.agents.kafka.adapter.streams import Streams
from tailwatch.agents.kafka.connection import client_options


@asynccontextmanager
async def running(cluster, **handlers):
    """Streams over one-partition topics, once they are assigned."""
    cluster.configure(kafka={"partitions": 1})
    await asyncio.to_thread(cluster.create_topics)
    assigned = asyncio.Event()

    async def on_assigned(partitions):
        assigned.set()

    async def on_revoked():
        pass

    streams = Streams(cluster.name, client_options(cluster.settings), 10, on_assigned, on_revoked)
    for role, handle in handlers.items():
        streams.add_agent(cluster.topic(role), handle)
    await streams.start(cluster.name)
    await asyncio.wait_for(assigned.wait(), 60)
    try:
        yield streams
    finally:
        await streams._app.stop()


async def send(cluster, role, values):
    await asyncio.to_thread(cluster.send_raw, [(b"k", v) for v in values], role, linger_ms=50)


async def take(batches, until):
    """The values of the batches up to an offset, which must follow on from each other."""
    taken = [await asyncio.wait_for(batches.get(), 60)]
    while taken[-1].next < until:
        taken.append(await asyncio.wait_for(batches.get(), 60))
        assert taken[-1].first == taken[-2].next
    records = [record for batch in taken for step in batch.steps() for record in step]
    return len(taken), [record.value for record in records if record.offset >= taken[0].first]


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.05)


def test_only_seek_sets_the_position_and_a_fetch_is_one_undecoded_event(cluster):
    values, batches = [b"\xff%d" % n for n in range(2000)], asyncio.Queue()

    async def scenario():
        async with running(cluster, ticks=batches.put) as streams:
            ticks = Partition(cluster.topic("ticks"), 0)
            await send(cluster, "ticks", values)
            await streams.commit(ticks, 1500)
            await asyncio.sleep(0.5)
            assert batches.empty(), "nothing is fetched before a seek"
            for start in (700, 3):  # Faust alone would drop what it has delivered once.
                await streams.seek(ticks, start)
                events, got = await take(batches, 2000)
                assert got == values[start:]
                assert events < 5
            assert streams.ends(ticks)[-1].offset == streams.delivered(ticks) == 2000
            listening = [c for c in psutil.Process().net_connections() if c.status == "LISTEN"]
            assert not [c for c in listening if c.laddr.port == 6066], "Faust's web server is off"

    asyncio.run(scenario())
    with closing(cluster.admin()) as admin:
        (committed,) = admin.list_group_offsets(cluster.name)[cluster.name].values()
    assert committed.offset == 1500, "Faust commits nothing of its own"


def test_aborted_records_are_skipped_and_deleted_ones_are_reported(cluster):
    batches, topic = asyncio.Queue(), cluster.topic("ticks")

    def transact():
        producer = KafkaProducer(bootstrap_servers=cluster.broker.address, transactional_id=topic)
        producer.init_transactions()
        for value in (b"no", b"yes", b"no"):
            producer.begin_transaction()
            producer.send(topic, value).get(30)
            producer.commit_transaction() if value == b"yes" else producer.abort_transaction()
        producer.close()

    def delete():
        with closing(cluster.admin()) as admin:
            admin.delete_records({TopicPartition(topic, 0): 4})

    async def scenario():
        async with running(cluster, ticks=batches.put) as streams:
            await asyncio.to_thread(transact)
            await streams.seek(Partition(topic, 0), 0)
            assert (await take(batches, 6))[1] == [b"yes"]
            await asyncio.to_thread(delete)
            await streams.seek(Partition(topic, 0), 1)
            gone = await asyncio.wait_for(batches.get(), 60)
            assert (gone.lost, gone.first) == (True, 1)

    asyncio.run(scenario())


def test_a_stuck_agent_holds_up_no_other_and_failures_come_out(cluster):
    batches, release = asyncio.Queue(), asyncio.Event()

    async def stuck(batch):
        await release.wait()
        raise KeyError("from the agent")

    def failure(streams):
        try:
            return streams.check()
        except Exception as error:
            return error

    async def scenario():
        async with running(cluster, ticks=batches.put, positions=stuck) as streams:
            for role in ("ticks", "positions"):
                await streams.seek(Partition(cluster.topic(role), 0), 0)
            for _ in range(9):
                await send(cluster, "positions", [b"p"])
            await send(cluster, "ticks", [b"t"])
            assert (await take(batches, 1))[1] == [b"t"]
            assert streams._app.queued[cluster.topic("positions")]() <= 5

            assert failure(streams) is None
            coordinator = streams._app.consumer._thread._consumer._coordinator
            assert coordinator._pending_exception is None
            coordinator._pending_exception = fatal = RuntimeError("from the group")
            assert failure(streams) is fatal
            coordinator._pending_exception = None
            release.set()
            await until(lambda: failure(streams))
            with pytest.raises(KeyError, match="from the agent"):
                streams.check()

    asyncio.run(scenario())


def test_a_batch_outlives_the_request_timeout_while_its_partition_has_no_leader():
    async def scenario():
        accumulator = new_producer({"request_timeout_ms": 1})._message_accumulator
        sent = await accumulator.add_message(TopicPartition("nowhere", 0), b"k", b"v", 1)
        await asyncio.sleep(0.02)
        assert accumulator.drain_by_nodes(ignore_nodes=[]) == ({}, True)
        assert not sent.done()

    asyncio.run(scenario())


def test_whatever_arrived_before_the_time_of_an_end_is_below_it(cluster):
    batches = asyncio.Queue()

    async def scenario():
        async with running(cluster, ticks=batches.put) as streams:
            ticks, ends, arrived = Partition(cluster.topic("ticks"), 0), set(), []
            await streams.seek(ticks, 0)
            async with new_producer(client_options(cluster.settings)) as producer:
                for _ in range(20):
                    await producer.send_and_wait(ticks.topic, b"tick")
                    arrived.append(time.time())
                    await asyncio.sleep(0.02)
                    ends.update(streams.ends(ticks))
            await until(lambda: any(end.as_of > arrived[-1] for end in streams.ends(ticks)))
            for end in ends.union(streams.ends(ticks)):
                assert end.offset >= sum(when < end.as_of for when in arrived)

    asyncio.run(scenario())
