"""Messages on their way to Kafka, in order within each partition, in batches."""

import asyncio
import time
from collections import deque
from typing import Any, NamedTuple

from tailwatch.agents.kafka.topics import Topics
from tailwatch.monitor.events import Event

_MOST_WAITING = 50_000
_LONGEST_LINGER = 0.25

# The role of the topic that each type of event goes to, and the fields that may key it.
_ROUTES = {
    "forecast": ("forecasts", ("symbol",)),
    "alert": ("alerts", ("symbol", "book", "group", "kind")),
    "rejected": ("rejected", ("symbol", "id")),
    "dependence": ("dependence", ("group",)),
    "stress": ("dependence", ("group", "book")),
    "book_forecast": ("books", ("book",)),
    "book_mark": ("marks", ("book",)),
}


class Message(NamedTuple):
    """A message for a chosen partition of an internal topic.

    One that `lingers` is of no use before the next that does not, and travels with that one.
    """

    role: str
    partition: int
    value: bytes
    key: bytes | None = None
    lingers: bool = False


class WriteFailed(Exception):
    """Kafka refused a write. The worker stops, and its next start repeats the work."""


class _Lane:
    def __init__(self, topic: str, partition: int) -> None:
        self.topic, self.partition = topic, partition
        # Each with the time, in milliseconds, at which it was handed in.
        self.waiting: deque[tuple[int, bytes | None, bytes]] = deque()
        # Counts of messages. Those that are queued and not `due` linger.
        self.queued = self.due = self.acknowledged = 0
        self.alarm: asyncio.TimerHandle | None = None
        self.sender: asyncio.Task[None] | None = None
        self.moved_at = 0.0


class Outbox:
    """Takes messages without waiting, and says when all so far are safe."""

    def __init__(self, producer: Any, topics: Topics) -> None:
        self._producer, self._topics = producer, topics
        self._lanes: dict[tuple[str, int], _Lane] = {}
        self._waiting = 0
        self._progress = asyncio.Event()
        self._failure: WriteFailed | None = None

    def publish(self, event: Event) -> None:
        role, fields = _ROUTES[event.type]
        for field in fields:
            if key := getattr(event, field):
                break
        self.send(role, key, event.to_json())

    def send(self, role: str, key: str, value: bytes) -> None:
        encoded = key.encode()
        self._flush(self._add(role, self._topics.partition(role, encoded), encoded, value))

    def forward(self, message: Message) -> None:
        lane = self._add(message.role, message.partition, message.key, message.value)
        if not message.lingers:
            self._flush(lane)
        elif lane.alarm is None:
            lane.alarm = asyncio.get_running_loop().call_later(_LONGEST_LINGER, self._flush, lane)

    async def room(self) -> None:
        """Wait while Kafka is far behind, so that memory stays bounded."""
        while self._waiting > _MOST_WAITING:
            await self._next_acknowledgement()

    async def acknowledged(self) -> None:
        """Wait until Kafka has everything that was handed in before this call."""
        for lane in self._lanes.values():
            self._flush(lane)
        for lane, count in [(lane, lane.queued) for lane in self._lanes.values()]:
            while lane.acknowledged < count:
                await self._next_acknowledgement()

    def stalled_for(self) -> float:
        """Seconds that the slowest write has been waiting. Raises if one was refused."""
        if self._failure:
            raise self._failure
        busy = [lane.moved_at for lane in self._lanes.values() if lane.sender]
        return time.monotonic() - min(busy) if busy else 0.0

    async def _next_acknowledgement(self) -> None:
        self.stalled_for()
        self._progress.clear()
        await self._progress.wait()

    def _add(self, role: str, partition: int, key: bytes | None, value: bytes) -> _Lane:
        lane = self._lanes.get((role, partition))
        if lane is None:
            lane = self._lanes[role, partition] = _Lane(self._topics.name(role), partition)
        lane.waiting.append((int(time.time() * 1000), key, value))
        lane.queued += 1
        self._waiting += 1
        return lane

    def _flush(self, lane: _Lane) -> None:
        if lane.alarm:
            lane.alarm.cancel()
        lane.due, lane.alarm = lane.queued, None
        if lane.sender is None and lane.waiting:
            lane.moved_at = time.monotonic()
            lane.sender = asyncio.create_task(self._send(lane))

    async def _send(self, lane: _Lane) -> None:
        topic = lane.topic
        try:
            while lane.acknowledged < lane.due:
                batch = self._producer.create_batch()
                while lane.waiting:
                    timestamp, key, value = lane.waiting[0]
                    if batch.append(timestamp=timestamp, key=key, value=value) is None:
                        break
                    lane.waiting.popleft()
                await (await self._producer.send_batch(batch, topic, partition=lane.partition))
                lane.acknowledged += batch.record_count()
                self._waiting -= batch.record_count()
                lane.moved_at = time.monotonic()
                self._progress.set()
            lane.sender = None
        except Exception as error:
            # The lane keeps its dead sender, so nothing can overtake what was lost.
            self._failure = WriteFailed(f"Kafka refused a write to {topic}: {error!r}")
            self._progress.set()
