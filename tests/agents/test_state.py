"""The format of a state topic, and its fence."""

import asyncio
from types import SimpleNamespace

import msgspec
import pytest
from aiokafka import AIOKafkaProducer

from tailwatch.agents.checkpoint import state_format
from tailwatch.agents.checkpoint.snapshot import PartitionSnapshot
from tailwatch.agents.checkpoint.state_format import (
    CHUNK_BYTES,
    Claim,
    TimerEvent,
    recover,
    snapshot_entries,
)
from tailwatch.agents.checkpoint.state_log import Fenced, StateLog
from tailwatch.agents.checkpoint.state_store import StateStore
from tailwatch.agents.kafka.adapter.batches import Partition
from tailwatch.agents.kafka.connection import client_options
from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.state import decode, encode


def log_of(*entries):
    return [
        SimpleNamespace(offset=n, key=state_format.key("w", n), value=msgspec.msgpack.encode(entry))
        for n, entry in enumerate(entries)
    ]


BIG = bytes(range(256)) * (CHUNK_BYTES // 100)


def test_a_snapshot_without_its_manifest_leaves_the_one_before_and_its_timer_events():
    records = log_of(
        TimerEvent(1, "old"),
        *snapshot_entries(b"whole", []),
        TimerEvent(7, "new"),
        *list(snapshot_entries(BIG, []))[:-1],
        Claim(),
    )
    found = recover(records, "here")
    assert (found.snapshot, found.timers, found.damaged_at) == (
        b"whole",
        [TimerEvent(7, "new")],
        None,
    )


def test_a_record_that_landed_where_its_writer_did_not_expect_is_void():
    records = log_of(*snapshot_entries(BIG, []), Claim(), TimerEvent(3, "zombie"))
    records[-1].key = state_format.key("zombie", records[-2].offset)
    found = recover(records, "here")
    assert (found.snapshot, found.timers) == (BIG, [])


@pytest.mark.parametrize(
    "harm",
    [lambda value: value[:-9], lambda value: value[:99] + b"?" + value[100:], lambda _: None],
)
def test_a_damaged_snapshot_is_noticed_and_the_one_before_is_used(harm):
    records = log_of(*snapshot_entries(b"older", []), *snapshot_entries(BIG, []))
    records[3].value = harm(records[3].value)
    found = recover(records, "here")
    assert (found.snapshot, found.damaged_at) == (b"older", records[-1].offset)


def test_a_void_manifest_leaves_the_snapshot_before():
    *chunks, manifest = snapshot_entries(BIG, [])
    records = log_of(*snapshot_entries(b"whole", []), *chunks, Claim(), manifest)
    records[-1].key, records[-2].key = records[-2].key, state_format.key("new", records[-2].offset)
    found = recover(records, "here")
    assert (found.snapshot, found.damaged_at, found.copied) == (b"whole", None, False)


@pytest.mark.parametrize("shift", [-2, 1000])
def test_a_copy_with_new_offsets_gives_its_newest_snapshot_and_says_so(shift):
    entries = *snapshot_entries(b"older", []), *snapshot_entries(BIG, []), TimerEvent(7, "new")
    records = log_of(Claim(), Claim(), *entries)[2:]
    for record in records:
        record.offset += shift
    found = recover(records, "here")
    assert (found.snapshot, found.timers, found.copied) == (BIG, [TimerEvent(7, "new")], True)


@pytest.mark.parametrize("sizes", [[], [10], [CHUNK_BYTES, 3, 2 * CHUNK_BYTES], [50_000] * 20])
def test_a_snapshot_that_is_written_in_parts_reads_as_a_whole(sizes):
    pieces = [encode(bytes([place]) * size) for place, size in enumerate(sizes)]
    parts = PartitionSnapshot("id", 7, 1, [], [], topic="ticks").encoded_with(pieces)
    found = recover(log_of(*snapshot_entries(parts, [])), "here")
    whole = PartitionSnapshot("id", 7, 1, [], list(map(msgspec.Raw, pieces)), topic="ticks")
    assert decode(found.snapshot, PartitionSnapshot) == whole


def test_an_unknown_version_is_refused():
    with pytest.raises(TailwatchError, match="format version 3"):
        recover(log_of({"version": 3, "anything": "else"}), "here")


def test_a_new_owner_fences_the_old_one_and_dead_snapshots_are_deleted(cluster):
    cluster.create_topics()
    partition = Partition(cluster.topic("state.instruments"), 0)

    async def contest():
        options = client_options(cluster.settings)
        async with AIOKafkaProducer(**options, enable_idempotence=True) as producer:
            store = StateStore(producer, options)
            await store.start()
            old, new, third = (StateLog(store, partition) for _ in range(3))
            await old.claim()
            for generation in (b"1", b"2", b"3", BIG):
                await old.write_snapshot(generation)
            assert (await new.claim()).snapshot == BIG
            with pytest.raises(Fenced):
                await old.write_snapshot(b"stale")
            assert (await third.claim()).snapshot == BIG
            for generation in (b"4", b"5", b"6"):
                await third.write_snapshot(generation)
            await store.stop()

    asyncio.run(contest())
    live = {record.key: record.value for record in cluster.records("state.instruments")}
    assert sum(value is not None for value in live.values()) == 4, "two snapshots of two records"
