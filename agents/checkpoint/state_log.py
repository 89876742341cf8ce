"""One partition of a state topic: its only writer's snapshots and timer events."""

import asyncio
import time
import uuid

import msgspec
from aiokafka.errors import KafkaError

from tailwatch.agents.checkpoint import state_format
from tailwatch.agents.checkpoint.state_format import Chunk, Claim, Entry, Recovered, TimerEvent
from tailwatch.agents.checkpoint.state_store import StateStore
from tailwatch.agents.kafka.adapter.batches import Partition
from tailwatch.agents.kafka.outbox import WriteFailed

# For this long after it last saw itself as the only writer, a worker may publish. A new owner
# lets more than this pass before its first timer event, the only thing that could differ.
LEASE_SECONDS = 2.0


class Fenced(Exception):
    """Another worker has written here, so what this one holds may be out of date."""


class StateLog:
    """Appends only at the offset it expects, which fences a worker that has lost the partition."""

    def __init__(self, store: StateStore, partition: Partition) -> None:
        self._store, self.partition = store, partition
        self._writer = uuid.uuid4().hex[:12]
        # The next offset, counting and not counting writes under way.
        self._sent = self._acknowledged = 0
        self._sole_writer_at = -LEASE_SECONDS
        self.fenced = False
        # Keys to delete: those before the newest snapshot, and those from it on. Two snapshots
        # are kept, so that one damaged does not lose the history.
        self._earlier: list[bytes] = []
        self._current: list[bytes] = []

    async def claim(self) -> Recovered:
        """Read the newest snapshot and become the only writer. Raises Fenced if another wrote."""
        end = await self._store.end(self.partition)
        found = await self._store.recover(self.partition, end)
        self._sent = self._acknowledged = end
        self._earlier, self._current = found.earlier, found.keys
        await self._append(Claim())
        return found

    async def hold(self) -> None:
        """Return once the lease is fresh, asking the broker if need be."""
        while not self.fenced and time.monotonic() - self._sole_writer_at >= LEASE_SECONDS:
            await renew_leases(self._store, [self])
        if self.fenced:
            raise Fenced

    async def write_timer(self, timer: TimerEvent) -> None:
        await self._append(timer)

    async def write_snapshot(
        self, data: bytes | list[bytes], symbols: bytes = b"", pause: float = 0.0
    ) -> None:
        """`pause` is the seconds between two chunks."""
        dead, self._earlier, self._current = self._earlier, self._current, []
        entries = state_format.snapshot_entries(data, dead + self._earlier, symbols)
        for place, entry in enumerate(entries):
            if place and pause and isinstance(entry, Chunk):
                await asyncio.sleep(pause)
            await self._append(entry)
        await self._send([(key, None) for key in dead])

    def confirm(self, end: int, asked_at: float) -> None:
        """Renew the lease if, at `asked_at`, the partition ended with this writer's records."""
        if end <= self._acknowledged:
            self._sole_writer_at = max(self._sole_writer_at, asked_at)
        elif end > self._sent:
            self.fenced = True

    async def _append(self, entry: Entry) -> None:
        key = state_format.key(self._writer, self._sent)
        self._current.append(key)
        await self._send([(key, msgspec.msgpack.encode(entry))])

    async def _send(self, records: list[tuple[bytes, bytes | None]]) -> None:
        topic, partition = self.partition
        first, sent_at = self._sent, time.monotonic()
        self._sent += len(records)
        try:
            sends = [await self._store.producer.send(topic, v, k, partition) for k, v in records]
            landed = await asyncio.gather(*sends)
        except KafkaError as error:
            raise WriteFailed(f"Kafka refused a write to {topic}: {error!r}") from error
        if [each.offset for each in landed] != list(range(first, self._sent)):
            self.fenced = True
            raise Fenced
        self._acknowledged = self._sent
        if records:
            self.confirm(self._sent, sent_at)


async def renew_leases(store: StateStore, logs: list[StateLog]) -> None:
    asked_at = time.monotonic()
    ends = await store.ends([log.partition for log in logs])
    for log in logs:
        log.confirm(ends[log.partition], asked_at)
