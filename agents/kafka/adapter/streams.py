"""The Faust app, behind the few calls that a worker needs."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import aiokafka
import faust
from aiokafka.errors import (
    KafkaError,
)
from aiokafka.structs import OffsetAndMetadata
from faust.transport.drivers import aiokafka as driver
from mode import CrashingSupervisor

from tailwatch.agents.kafka.adapter.batches import Batch, Partition
from tailwatch.agents.kafka.adapter.consumer import BatchConsumer, BatchScheduler
from tailwatch.agents.kafka.adapter.ends import End, ends_of

log = logging.getLogger(__name__)


class _Undecoded(faust.Schema):  # type: ignore[misc]
    def loads_key(self, app: Any, message: Any, **kwargs: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Any, **kwargs: Any) -> Any:
        return message.value


class _Transport(driver.Transport):  # type: ignore[misc]
    Consumer = BatchConsumer


class _App(faust.App):  # type: ignore[misc]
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
            ConsumerScheduler=BatchScheduler,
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

    async def start(self, client_id: str) -> None:
        self._app.client_options = self._app.client_options | {"client_id": client_id}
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
        """Nothing resumes from a committed offset, so one try is enough."""
        consumer = self._app.consumer
        offsets = {aiokafka.TopicPartition(*partition): OffsetAndMetadata(offset, "")}
        attempt = consumer._thread._consumer._coordinator._do_commit_offsets(None, offsets)
        try:
            await asyncio.wait_for(consumer.in_thread(attempt), 5)
        except (KafkaError, TimeoutError) as error:
            log.debug("offset of %s not committed: %r", partition, error)

    async def committed(self, partition: Partition) -> int:
        consumer = self._app.consumer
        asking = consumer._thread._consumer.committed(aiokafka.TopicPartition(*partition))
        return await consumer.in_thread(asking) or 0

    def ends(self, partition: Partition) -> list[End]:
        return ends_of(self._app.consumer._thread.state_of(aiokafka.TopicPartition(*partition)))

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
