"""What a stage is to the runner that keeps its state safe."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from tailwatch.agents.kafka.adapter.batches import RECORDS_A_STEP, Record
from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.kafka.topics import Topics
from tailwatch.agents.stages.watermarks import WatermarkSender
from tailwatch.monitor.engine.admission import rejected
from tailwatch.monitor.engine.instrument.warmup import History
from tailwatch.monitor.events import Event
from tailwatch.monitor.market.feeds.codecs import Codec, open_codec
from tailwatch.monitor.market.ticks import Refusal
from tailwatch.monitor.outputs.worker_state import PartitionState, WorkerState
from tailwatch.monitor.state import State

Output = Sequence[Event | Message]
# No output, but word that the next step may take so long that it must run beside the event loop.
LONG_STEP: Output = []


@dataclass(frozen=True)
class StageContext:
    """What all of a worker's stages share."""

    worker_state: WorkerState
    topics: Topics
    history: History
    # By symbol, the books that have asked for it, on whichever worker they run.
    requests: dict[str, set[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _ = self.codec  # A secret that cannot be read stops the worker before it joins the group.

    @cached_property
    def watermarks(self) -> WatermarkSender:
        return WatermarkSender(self.worker_state.settings, self.topics)

    @cached_property
    def codec(self) -> Codec:
        return open_codec(self.worker_state.settings.feed)


class Stage:
    """A state machine: the same records and timer events always give the same output."""

    # Whether it has long steps, which no other stage must be made to wait for.
    slow: ClassVar[bool] = False
    # The most records that `handle` is given at once, while they prove quick.
    most_records: ClassVar[int] = RECORDS_A_STEP

    def __init__(self, context: StageContext, partition_state: PartitionState) -> None:
        self.context, self.partition_state = context, partition_state
        self.settings = context.worker_state.settings
        self.restarts = 0  # Times that the input's offsets have begun again.
        # Tells the runner, from any thread, that deferred work may be ready.
        self.wake: Callable[[], object] = lambda: None

    def position(self, record: Record) -> int:
        """A number that rises with each record, even if the topic is made anew."""
        return (self.restarts << 48) + record.offset

    def refused(self, record: Record, index: int, refusal: Refusal, alone: bool) -> Event:
        """The event for the `index`th item of a record that could not be decoded."""
        own = self.partition_state
        key = f"{own.stage}:{own.partition}:{self.position(record)}:{index}"
        # Quoting a long array once for each bad tick in it would multiply a flood.
        return rejected(key, refusal, record.value, refusal.symbol, brief=not alone and index > 0)

    def handle(self, records: Sequence[Record]) -> Iterator[Output]:
        """The output, in steps short enough to let other work in between."""
        raise NotImplementedError

    def due(self, now: float) -> Any:
        """A timer event, or None. Every record that arrived before `now` has been handled."""
        return None

    def apply(self, timer: Any) -> Iterator[Output]:
        """The output of a timer event, which is in the state topic by now."""
        return iter(())

    def idle(self, now: float, timers: bool) -> Output:
        """What to send downstream when caught up. It must not change the state.

        `timers` is whether timer events are being made just now.
        """
        return ()

    def has_deferred(self) -> bool:
        """Whether work that was put off can go on. When it does changes no event."""
        return False

    def deferred(self) -> Iterator[Output]:
        """A short part of that work."""
        return iter(())

    def owed(self) -> list[Future[Any]]:
        """Work that was put off and that no snapshot can hold, so a checkpoint waits for it."""
        return []

    def backlog(self) -> int:
        """How many records have been read and are still waiting."""
        return 0

    def pieces(self) -> Iterator[State]:
        """The state, in pieces short enough to let other work in between."""
        return iter(())

    def restore(self, piece: bytes) -> None:
        """Take back one of the pieces, encoded."""

    def resume(self) -> Iterator[Output]:
        """What the restored state owes under the present settings, before any record."""
        return iter(())
