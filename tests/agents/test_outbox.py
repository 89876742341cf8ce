"""When a message that may linger sets out, on a real broker."""

import asyncio
import time

import pytest

from tailwatch.agents.kafka import outbox
from tailwatch.agents.kafka.adapter.producer import new_producer
from tailwatch.agents.kafka.connection import client_options
from tailwatch.agents.kafka.outbox import Message, Outbox
from tests.support.parts import eventually

RELEASES = {
    "the next that does not linger": lambda box: box.forward(Message("members", 0, b"next")),
    "a checkpoint": lambda box: asyncio.ensure_future(box.acknowledged()),
}


def sent(cluster, between):
    """The records, and the time at which `between` ended."""
    topics = cluster.create_topics()

    async def scenario():
        async with new_producer(client_options(cluster.settings)) as producer:
            box = Outbox(producer, topics)
            box.forward(Message("members", 0, b"first", lingers=True))
            ended = await between(box)
            records = await asyncio.to_thread(eventually, lambda: cluster.records("members"), "it")
            return records, ended

    return asyncio.run(scenario())


@pytest.mark.parametrize("release", RELEASES)
def test_it_waits_and_keeps_its_place_and_its_time(cluster, monkeypatch, release):
    monkeypatch.setattr(outbox, "_LONGEST_LINGER", 3600)

    async def between(box):
        handed_in = time.time()
        await asyncio.sleep(0.3)
        assert not await asyncio.to_thread(cluster.records, "members")
        RELEASES[release](box)
        return handed_in

    records, handed_in = sent(cluster, between)
    assert records[0].value == b"first"
    assert records[0].timestamp <= 1000 * handed_in


def test_it_sets_out_alone_if_nothing_follows(cluster):
    records, _ = sent(cluster, lambda box: asyncio.sleep(0))
    assert [record.value for record in records] == [b"first"]
