"""Every touch of Faust's and aiokafka's internals.

Left alone, Faust makes four tasks per message, commits past failures, resumes from committed
offsets and lives on after fatal errors. Here a partition's fetch is one event, positions are set
only by `seek`, and a `Batch` says what it follows on from, so a dropped one is always noticed.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple, Protocol, TypeVar

import aiokafka
import faust
from aiokafka.consumer import fetcher
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import (
    CorruptRecordException,
    KafkaError,
    NoOffsetForPartitionError,
    OffsetOutOfRangeError,
)
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import ConsumerMessage
from mode import CrashingSupervisor

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
_QUEUED_BATCHES = 4
_RECORDS_A_STEP = 500
_FETCH_WAIT_MS = 100
_FETCH_BYTES = 1 << 20


def _whole_batches(fetched: Any) -> Iterator[Any]:
    """Replaces aiokafka's unpacking: yields each committed record batch of a fetch, unparsed.

    Records are then parsed a few at a time, just before use, and never copied. aiokafka's own way
    costs more than all the rest of a tick's handling.
    """
    while fetched._records.has_next():
        batch = fetched._records.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"a batch from {fetched._tp} fails its checksum")
        skip = batch.is_control_batch
        if batch.is_transactional:
            fetched._consume_aborted_up_to(batch.base_offset)
            if skip and fetched._contains_abort_marker(batch):
                fetched._aborted_producers.discard(batch.producer_id)
            skip = skip or batch.producer_id in fetched._aborted_producers
        fetched.next_fetch_offset = max(fetched.next_fetch_offset, batch.next_offset)
        if not skip:
            yield batch


class _PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    def _unpack_records(self) -> Iterator[Any]:
        # The deserializer is the one thing that aiokafka passes on from a consumer to here.
        ours = self._value_deserializer is _whole_batches
        return _whole_batches(self) if ours else super()._unpack_records()


fetcher.PartitionRecords = _PartitionRecords


class Partition(NamedTuple):
    topic: str
    partition: int


class Record(Protocol):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


@dataclass(frozen=True, slots=True)
class Batch:
    """All committed records in `[first, next)`; or, if `lost`, word that `first` is gone."""

    partition: Partition
    first: int
    next: int
    unparsed: list[Any]
    lost: bool = False

    def steps(self) -> Iterator[list[Record]]:
        """The records, in short lists, once only. The first may lie before `first`."""
        records = chain.from_iterable(self.unparsed)
        return iter(lambda: list(islice(records, _RECORDS_A_STEP)), [])


class End(NamedTuple):
    """A partition's last stable offset, and the wall time at which the broker said so."""

    offset: int
    seen_at: float


class _Thread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    """Owns the aiokafka consumer, on a loop of its own so that heartbeats never wait for ticks."""

    logger = driver.logger

    def __post_init__(self) -> None:
        super().__post_init__()
        self.delivered: dict[Any, int] = {}  # By partition, where its next batch begins.

    def _create_worker_consumer(self, transport: Any) -> Any:
        timeout_ms = int(self.app.conf.broker_session_timeout * 1000)
        return aiokafka.AIOKafkaConsumer(
            **self.app.client_options,
            group_id=self.app.conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            value_deserializer=_whole_batches,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            max_partition_fetch_bytes=_FETCH_BYTES,
            session_timeout_ms=timeout_ms,
            heartbeat_interval_ms=min(1000, timeout_ms // 3),
            rebalance_timeout_ms=30_000,
            metadata_max_age_ms=30_000,
        )

    async def fetch(self, busy: set[str], timeout: float) -> dict[Any, Batch]:
        consumer = self._ensure_consumer()
        wanted = {tp for tp in self.delivered if tp.topic not in busy}
        if not wanted:
            await asyncio.sleep(0.02)
            return {}
        try:
            with consumer._subscription.fetch_context():
                fetched = await consumer._fetcher.fetched_records(wanted, 0.02 if busy else timeout)
        except NoOffsetForPartitionError:
            return {}  # It has been sought since.
        except OffsetOutOfRangeError as error:
            gone = [(tp, at) for tp, at in error.args[0].items() if self.delivered.get(tp) == at]
            return {tp: Batch(Partition(*tp), at, at, [], lost=True) for tp, at in gone}
        batches = {}
        for tp, first in self.delivered.items():
            state = self.state_of(tp)
            # Transaction markers and aborted records move the position too.
            if state and state.has_valid_position and state.position != first:
                batches[tp] = Batch(Partition(*tp), first, state.position, fetched.get(tp, []))
                self.delivered[tp] = state.position
        return batches

    async def move(self, partition: Partition, offset: int) -> None:
        tp = aiokafka.TopicPartition(*partition)
        if self.state_of(tp):
            self._consumer.seek(tp, offset)
            self._consumer.resume(tp)
            self.delivered[tp] = offset

    def state_of(self, tp: Any) -> Any:
        subscription = self._consumer and self._consumer._subscription.subscription
        assignment = subscription and subscription.assignment
        return assignment.state_value(tp) if assignment and assignment.active else None

    async def on_partitions_revoked(self, revoked: set[Any]) -> None:
        self.delivered.clear()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[Any], generation_id: int = 0) -> None:
        # Nothing is fetched before its snapshot has said from where.
        self.delivered.clear()
        for tp in self._consumer.assignment():
            self._consumer.seek(tp, 0)
            self._consumer.pause(tp)
        await super().on_partitions_assigned(assigned, generation_id)

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Faust's check reads commits that are not made its way; the watchdog replaces it."""


class _Forgetful(dict[Any, Any]):
    """Stands in for Faust's read offsets, by which it would drop batches after a seek back."""

    def __missing__(self, key: Any) -> None:
        return None

    def __setitem__(self, key: Any, value: Any) -> None:
        pass


class _Batches:
    """The scheduling strategy: each partition's fetch is one event."""

    def iterate(self, batches: Mapping[Any, Batch]) -> Iterator[tuple[Any, Batch]]:
        return ((TP(*tp), batch) for tp, batch in batches.items())


class _Consumer(driver.Consumer):  # type: ignore[misc]
    logger = driver.logger

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._read_offset = _Forgetful()

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def in_thread(self, call: Coroutine[Any, Any, _Result]) -> _Result:
        future = asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop)
        return await asyncio.wrap_future(future)

    async def _getmany(self, active_partitions: Any, timeout: float) -> Any:
        # A slow stage stops only its own fetches.
        busy = {name for name, queued in self.app.queued.items() if queued() >= _QUEUED_BATCHES}
        return await self.in_thread(self._thread.fetch(busy, 2 * _FETCH_WAIT_MS / 1000))

    def _to_message(self, tp: Any, batch: Batch) -> Any:
        generation = self.app.consumer_generation_id
        return ConsumerMessage(
            *tp, batch.next, 0.0, 0, None, None, batch, None, 0, 0, tp, generation_id=generation
        )

    def highwater(self, tp: Any) -> int:
        return 0  # Only Faust's own sensors ask, and aiokafka would raise in a rebalance.

    def on_buffer_full(self, tp: Any) -> None:
        """Faust would stop the partition, and does not always start it again."""

    async def perform_seek(self) -> None:
        """Never go to the committed offsets: a partition resumes from its snapshot."""


class _Undecoded(faust.Schema):  # type: ignore[misc]
    def loads_key(self, app: Any, message: Any, **kwargs: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Any, **kwargs: Any) -> Any:
        return message.value


class _Transport(driver.Transport):  # type: ignore[misc]
    Consumer = _Consumer


class _App(faust.App):  # type: ignore[misc]
    logger = driver.logger

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka_producer = False  # It is not idempotent, and hides failed writes.

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)


class Streams:
    """A Faust app with one agent for each input topic."""

    def __init__(
        self,
        group: str,
        options: dict[str, Any],
        session_timeout: float,
        on_assigned: Callable[[set[Partition]], Awaitable[None]],
        on_revoked: Callable[[], Awaitable[None]],
    ) -> None:
        self._app = _App(
            group,
            broker=[f"kafka://{address}" for address in options["bootstrap_servers"]],
            loop=asyncio.get_running_loop(),
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            broker_session_timeout=session_timeout,
            ConsumerScheduler=_Batches,
            agent_supervisor=CrashingSupervisor,
            stream_buffer_maxsize=4096,
            stream_wait_empty=False,
            stream_recovery_delay=0.0,
        )
        self._app.client_options, self._app.queued = options, {}
        self._app._create_directories = lambda: None
        self._failure: BaseException | None = None

        async def assigned(sender: Any, partitions: set[Any], **_: Any) -> None:
            await on_assigned({Partition(*tp) for tp in partitions})

        async def revoked(sender: Any, partitions: set[Any], **_: Any) -> None:
            await on_revoked()

        self._app.on_partitions_assigned.connect(assigned)
        self._app.on_partitions_revoked.connect(revoked)

    def add_agent(self, topic: str, handle: Callable[[Batch], Awaitable[None]]) -> None:
        async def agent(stream: AsyncIterator[Batch]) -> None:
            try:
                async for batch in stream:
                    await handle(batch)
            except Exception as error:
                self._failure = error

        channel = self._app.topic(topic, schema=_Undecoded(), acks=False)
        registered = self._app.agent(channel, name=topic)(agent)
        self._app.queued[topic] = lambda: registered.channel_iterator.queue.qsize()

    async def start(self) -> None:
        await self._app.start()

    async def leave(self) -> None:
        """Leave the group, so that the partitions move at once."""
        consumer = self._app.consumer
        if consumer._thread._consumer:
            self._app._stopped.set()
            await consumer.in_thread(consumer._thread._consumer.stop())

    async def seek(self, partition: Partition, offset: int) -> None:
        await self._app.consumer.in_thread(self._app.consumer._thread.move(partition, offset))

    async def commit(self, partition: Partition, offset: int) -> None:
        """Only lag dashboards read committed offsets, so a failure does not matter."""
        consumer = self._app.consumer
        offsets = {aiokafka.TopicPartition(*partition): offset}
        try:
            await asyncio.wait_for(
                consumer.in_thread(consumer._thread._consumer.commit(offsets)), 5
            )
        except (KafkaError, TimeoutError) as error:
            log.debug("offset of %s not committed: %r", partition, error)

    def end(self, partition: Partition) -> End | None:
        state = self._app.consumer._thread.state_of(aiokafka.TopicPartition(*partition))
        if state is None or state.timestamp is None:
            return None
        return End(state.lso, state.timestamp / 1000)

    def delivered(self, partition: Partition) -> int | None:
        """Where the next batch will begin, if all earlier ones have left the agent's queue."""
        if self._app.queued[partition.topic]():
            return None
        offset: int | None = self._app.consumer._thread.delivered.get(partition)
        return offset

    def check(self) -> None:
        """Raise whatever has stopped an agent, Faust, or the group's coordinator."""
        if self._failure:
            raise self._failure
        for service in (
            self._app,
            self._app.consumer,
            self._app.consumer._thread,
            self._app._fetcher,
        ):
            if service.crashed:
                raise service.crash_reason
        consumer = self._app.consumer._thread._consumer
        if consumer and consumer._coordinator:
            # Here aiokafka parks a fatal error for `getmany`, which Faust never calls.
            if error := consumer._coordinator._pending_exception:
                raise error
            for task in (consumer._coordinator._coordination_task, consumer._fetcher._fetch_task):
                if task.done():
                    raise task.exception() or RuntimeError("the consumer has stopped")
