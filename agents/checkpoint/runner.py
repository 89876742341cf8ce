"""One partition's stage, kept safe: resume, handle, tick, checkpoint."""

import asyncio
import itertools
import logging
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import nullcontext
from functools import partial
from operator import attrgetter
from typing import Any

from tailwatch.agents import worker_alerts
from tailwatch.agents.checkpoint.clients import KafkaClients
from tailwatch.agents.checkpoint.keying import SymbolList
from tailwatch.agents.checkpoint.resume import find_start
from tailwatch.agents.checkpoint.schemas import SchemaGate
from tailwatch.agents.checkpoint.snapshot import PartitionSnapshot
from tailwatch.agents.checkpoint.state_format import TimerEvent
from tailwatch.agents.checkpoint.state_log import StateLog
from tailwatch.agents.kafka.adapter.batches import RECORDS_A_STEP, Batch, Partition, Record
from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.stages.stage import LONG_STEP, Output, Stage, StageContext
from tailwatch.monitor.events import Alert, Event
from tailwatch.monitor.outputs.live.recent import RecentEvents
from tailwatch.monitor.outputs.worker_state import PartitionState
from tailwatch.monitor.state import encode

log = logging.getLogger(__name__)

# Large snapshots are spaced to this rate, which costs about 2% of a core.
_SNAPSHOT_BYTES_A_SECOND = 2e6
_LONGEST_SPACING = 60.0
_CHUNK_PAUSE = 0.025
_LONGEST_TURN = 0.005
_SLOW_STEP = 0.1
# A step takes more records than usual only if they should take no longer than this.
_STEP_SECONDS = 0.2
# A step beside the event loop is taken for work, not for a stall, for this many stall timeouts.
_PATIENCE = 5
_REPEAT_NOT_KEYED = 3600.0
_OFFSET = attrgetter("offset")


class Runner:
    """Any method may raise Fenced, after which the runner must be replaced.

    Once it is loaded, different methods may run side by side.
    """

    def __init__(
        self,
        partition: Partition,
        name: str,
        kind: type[Stage],
        context: StageContext,
        clients: KafkaClients,
    ) -> None:
        self.partition = partition
        self.partition_state = PartitionState(name, partition.partition)
        self.stage = kind(context, self.partition_state)
        state_topic = context.topics.name(f"state.{name}")
        self.log = StateLog(clients.store, Partition(state_topic, partition.partition))
        self.offset = 0
        self._topic_id = context.topics.ids[partition.topic]
        self.progress_at = time.monotonic()
        self._worker_state, self._clients = context.worker_state, clients
        self._timers: deque[TimerEvent] = deque()  # Recovered inputs whose offset is still ahead.
        self._stepping = asyncio.Lock()  # Held while the stage's state is changing or being read.
        self._timestamp = 0  # Of the last record that was handled.
        self._unsaved = False
        self._saving = False  # A timer event must not fall between a state and its manifest.
        self._woken = asyncio.Event()
        self.stage.wake = partial(asyncio.get_running_loop().call_soon_threadsafe, self._woken.set)
        self._torn = False  # A step failed, so the state matches no offset.
        engine = self.partition_state.engine
        symbols = engine.instruments if engine and name == "instruments" else ()
        self.symbol_list = SymbolList(partition.partition, symbols, self._report_moved)
        self._paused_at = 0.0
        self._step_size = RECORDS_A_STEP
        self._schemas = SchemaGate(partition.topic, context, self._note_progress, self._report_away)

    async def load(self) -> None:
        """Take the partition over from its snapshot, never from the committed offset."""
        name, topics = self.partition_state.stage, self.stage.context.topics
        start = await find_start(name, self.partition, self.log, topics, self._clients)
        snapshot, self.partition_state.snapshot_bytes = start.snapshot, start.stored_bytes
        self.offset, self._timestamp = snapshot.offset, snapshot.timestamp
        self.stage.restarts = snapshot.restarts
        self.partition_state.recent = RecentEvents(snapshot.recent)
        for page in snapshot.pages:
            self.partition_state.note(page)
        for piece in snapshot.pieces_for(name, start.version):
            self.stage.restore(piece)
            await asyncio.sleep(0)
        self._timers.extend(start.timers)
        listed = self.symbol_list
        listed.confirmed, listed.compared = len(listed.symbols), snapshot.compared
        self._emit(start.alerts)
        self._unsaved = (
            not start.stored_bytes or bool(start.alerts) or listed.compared < listed.confirmed
        )
        await self._run(self.stage.resume())
        if snapshot.is_of_another_topic(self.partition.topic, self._topic_id):
            earliest = await self._clients.store.earliest(self.partition)
            await self._go_on_from(earliest, worker_alerts.topic_replaced)
            self.stage.restarts += 1
            await self.checkpoint()  # Timer events from here on count in the new topic's offsets.
        await self._apply_recovered_timers()
        self.partition_state.loaded = True
        log.info("%s[%d] resumes at offset %d", *self.partition, self.offset)

    async def seek(self) -> None:
        async with self._stepping:
            await self._clients.streams.seek(self.partition, self.offset)

    async def handle(self, batch: Batch, stop: asyncio.Event) -> None:
        if self._schemas.shut:
            return None
        if batch.first > self.offset:  # Faust dropped a batch, as it does in a rebalance.
            return await self.seek()
        await self.log.hold()
        if batch.lost and batch.first == self.offset:
            async with self._stepping:
                await self._pass_a_gap()
            return await self.seek()
        # The lock is let go between steps, so that a slow batch cannot keep a checkpoint out.
        for records in itertools.chain(batch.steps(lambda: self._step_size), [[]]):
            end = records[-1].offset + 1 if records else batch.next
            unread = records[bisect_left(records, self.offset, key=_OFFSET) :]
            held = await self._schemas.first_unreadable(unread, stop)
            async with self._stepping:
                if not stop.is_set():
                    await self._handle_until(end if held is None else held, unread)
            if held is not None:
                break
        return None

    async def do_deferred(self, stop: asyncio.Event) -> None:
        """Do what the stage has put off, a little at a time, until it is woken after `stop`."""
        turn = nullcontext if self.stage.slow else self._clients.turns.deferred
        while not stop.is_set():
            self._woken.clear()
            if stepped := self.stage.has_deferred():
                async with turn():
                    stepped = await self._step_deferred()
            if stepped:
                await asyncio.sleep(0)
            elif not stop.is_set():
                await self._woken.wait()

    async def tick(self, now: float, timers: bool = True) -> None:
        """Let the wall clock in. Every record that arrived before `now` has been handled."""
        async with self._stepping:
            if self._timers or self._torn:
                return
            timers = timers and not self._saving
            self._emit(self.stage.idle(now, timers))
            if timers and (timer := self.stage.due(now)) is not None:
                # Durable first: whoever resumes must close the same bars at the same offset.
                await self.log.write_timer(TimerEvent(self.offset, timer))
                await self._run(self.stage.apply(timer))
                self._unsaved = True

    def checkpoint_due(self, every: float) -> bool:
        if not self._unsaved:
            self.partition_state.snapshot_at = time.time()
        held = sum(
            partition_state.snapshot_bytes
            for partition_state in self._worker_state.partition_states
        )
        spacing = max(every, min(held / _SNAPSHOT_BYTES_A_SECOND, _LONGEST_SPACING))
        return time.time() - self.partition_state.snapshot_at >= spacing

    async def checkpoint(self, paced: bool = False) -> None:
        """One that is `paced` leaves time for ticks while it is written."""
        await self._collect(self.stage.owed())  # So that the state has its results too.
        try:
            await self._checkpoint(paced)
        finally:
            self._saving = False

    async def _checkpoint(self, paced: bool) -> None:
        # 1. Take the state and its offset together.
        async with self._stepping:
            if self._timers or self._torn or not self._unsaved:
                return
            offset, taken_at, self._unsaved = self.offset, time.time(), False
            symbols, digests = len(self.symbol_list.symbols), self.symbol_list.digests()
            self._saving, owed, data = True, self.stage.owed(), await self._snapshot()
        # 2. Wait until Kafka has every event that comes before this state.
        if not await self._collect(owed):
            return
        await self._clients.outbox.acknowledged()
        # 3. Write it. Until its last record lands, the snapshot before it stands.
        await self.log.hold()
        await self.log.write_snapshot(data, digests, _CHUNK_PAUSE if paced else 0.0)
        self._saving, self.symbol_list.stored = False, symbols
        self.partition_state.snapshot_at = taken_at
        self.partition_state.snapshot_bytes = sum(map(len, data))
        # 4. Tell the lag dashboards, and leave a trace by which the loss of this state is known.
        await self._clients.streams.commit(self.partition, offset)

    async def _collect(self, owed: list[Future[Any]]) -> bool:
        """Wait for this work, and publish it. False if the state is of no more use."""
        if owed:
            await self._patiently(asyncio.gather(*map(asyncio.wrap_future, owed)))
        return not owed or await self._step_deferred()

    async def _step_deferred(self) -> bool:
        """False if the state is of no more use."""
        await self.log.hold()
        async with self._stepping:
            if not self._torn:
                await self._run(self.stage.deferred())
                self._unsaved = True
            return not self._torn

    async def _handle_until(self, end: int, records: list[Record]) -> None:
        """Handle the records not yet handled, with each recovered timer event in its place."""
        while self.offset < end:
            until = min(end, self._timers[0].offset) if self._timers else end
            low, high = (bisect_left(records, at, key=_OFFSET) for at in (self.offset, until))
            if low < high:
                started = time.monotonic()
                await self._run(self.stage.handle(records[low:high]))
                self._size_next_step(high - low, time.monotonic() - started)
                self._timestamp = records[high - 1].timestamp
            self.offset, self._unsaved = until, True
            await self._apply_recovered_timers()

    def _size_next_step(self, records: int, seconds: float) -> None:
        affordable = int(records * _STEP_SECONDS / max(seconds, 1e-6))
        self._step_size = max(RECORDS_A_STEP, min(affordable, self.stage.most_records))

    async def _snapshot(self) -> list[bytes]:
        pieces = []
        for piece in self.stage.pieces():
            pieces.append(encode(piece))
            await asyncio.sleep(0)
        return PartitionSnapshot(
            self._topic_id,
            self.offset,
            self.stage.restarts,
            list(self.partition_state.pages.values()),
            [],
            self.partition_state.recent.saved(),
            self.partition.topic,
            self._timestamp,
            self.symbol_list.compared,
        ).encoded_with(pieces)

    async def _apply_recovered_timers(self) -> None:
        while self._timers and self._timers[0].offset <= self.offset:
            await self._run(self.stage.apply(self._timers.popleft().input))
            self._unsaved = True

    async def _pass_a_gap(self) -> None:
        """The next record is not there: the partition's start or its end has been cut off."""
        store, wanted = self._clients.store, self.offset
        if wanted < (earliest := await store.earliest(self.partition)):
            await self._go_on_from(earliest, worker_alerts.deleted_unread)
        else:
            # Offsets near the end have been given out again, so only time tells what is new.
            resume_at = await store.first_after(self.partition, self._timestamp)
            await self._go_on_from(resume_at, worker_alerts.truncated)
            self.stage.restarts += 1

    async def _go_on_from(self, offset: int, alert: Callable[[str, int, int, int], Alert]) -> None:
        self._emit([alert(*self.partition, self.offset, offset)])
        while self._timers:  # Their results may be out already.
            await self._run(self.stage.apply(self._timers.popleft().input))
        self.offset, self._unsaved = offset, True

    def _report_moved(self, moved: dict[str, int]) -> None:
        self._unsaved, now = True, time.time()
        last = self.partition_state.pages.get(("not_keyed", ""))
        if moved and not (last and now - last.ts.timestamp() < _REPEAT_NOT_KEYED):
            self._emit([worker_alerts.symbols_moved(*self.partition, moved, now)])

    def _report_away(self, cause: str) -> None:
        self._unsaved = True
        self._emit([worker_alerts.registry_away(*self.partition, cause, time.time())])

    def _note_progress(self) -> None:
        self.progress_at = time.monotonic()

    async def _run(self, steps: Iterator[Output]) -> None:
        torn, self._torn, listed = self._torn, True, self.symbol_list
        output = None
        while True:
            now, aside = time.monotonic(), output is LONG_STEP
            output = await self._step_aside(steps) if aside else next(steps, None)
            if len(listed.symbols) > listed.confirmed:
                # They may belong elsewhere, and then nothing of this step must get out.
                await self._clients.confirm_partitions()
                listed.confirmed = len(listed.symbols)
            if output is None:
                self._torn = torn
                if self.stage.has_deferred():
                    self._woken.set()
                return
            self._emit(output)
            started, now = now, time.monotonic()
            self.progress_at = now
            if now - started > _SLOW_STEP and not aside:
                self._clients.extend_watchdog(now - started)
            if output or now - self._paused_at > _LONGEST_TURN:
                await self._give_way()

    async def _give_way(self) -> None:
        await asyncio.sleep(0)
        if self.stage.slow:
            await self._clients.turns.after_live()
        await self._clients.outbox.room()
        self._paused_at = time.monotonic()

    async def _step_aside(self, steps: Iterator[Output]) -> Output | None:
        step = asyncio.create_task(asyncio.to_thread(next, steps, None))
        await self._patiently(step)
        return step.result()

    async def _patiently(self, work: "asyncio.Future[Any]") -> None:
        """A worker that exited over a long stress fit would only meet it again at each start."""
        now = time.monotonic()
        until = now + _PATIENCE * self._worker_state.settings.kafka.stall_timeout
        while not (await asyncio.wait([work], timeout=_SLOW_STEP))[0]:
            before, now = now, time.monotonic()
            if now < until:
                self._clients.extend_watchdog(now - before)

    def _emit(self, output: Output) -> None:
        events: list[Event] = []
        for item in output:
            if isinstance(item, Message):
                self._clients.outbox.forward(item)
            else:
                self._clients.outbox.publish(item)
                events.append(item)
                if type(item) is Alert and item.kind in worker_alerts.WORKER_ALERTS:
                    log.error("%s", item.message)
        if events:
            self._worker_state.observe(self.partition_state, events)
