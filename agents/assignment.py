"""A worker's time with one partition: load it, keep its clock and checkpoints going, let it go."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable

from tailwatch.agents.checkpoint.clients import KafkaClients
from tailwatch.agents.checkpoint.runner import Runner
from tailwatch.agents.checkpoint.state_log import LEASE_SECONDS, Fenced
from tailwatch.agents.kafka.adapter.batches import Batch
from tailwatch.agents.kafka.adapter.ends import End
from tailwatch.monitor.outputs.worker_state import WorkerState

log = logging.getLogger(__name__)

_SWEEP_SECONDS = 0.25
# Marks wait on what each sweep finds, and every partition sweeps at the same moments.
_MARK_SWEEP_SECONDS = 0.125
# Long enough for a worker that has lost the partition to hear so, rather than claim it again.
_RECLAIM_SECONDS = 3.0
# After an outage, producers need time to deliver what they held before bars close without it.
OUTAGE_SECONDS, _AFTER_OUTAGE_SECONDS = 3.0, 10.0


class PartitionAssignment:
    """Runs from `begin` to `end`, and begins again if a rebalance leaves the partition here."""

    def __init__(
        self,
        new_runner: Callable[[], Runner],
        worker_state: WorkerState,
        clients: KafkaClients,
        steady_since: Callable[[], float],
    ) -> None:
        """`steady_since` gives the wall time from which this worker has seen no outage."""
        self._new_runner, self._worker_state, self._clients = new_runner, worker_state, clients
        self.runner = new_runner()
        self.task: asyncio.Task[None] | None = None
        self._ending = asyncio.Event()
        self._steady_since = steady_since
        self._swept_at = self._saved_at = time.monotonic()
        # The wall times from which all input is taken to have come, and timers may be written.
        self._complete_from = self._timers_from = 0.0
        self._reached_at = 0.0
        self._last_end: End | None = None
        self._goal: End | None = None  # An end that a partition which lags is working towards.

    def begin(self) -> None:
        self._ending.clear()
        self.extend_watchdog(math.inf)
        self._goal = None
        self.task = asyncio.create_task(self._run())

    def extend_watchdog(self, seconds: float) -> None:
        """Take only so much off a stall, or a slow close each minute would hide one for ever."""
        now, runner = time.monotonic(), self.runner
        self._swept_at, self._saved_at, runner.progress_at = (
            min(at + seconds, now) for at in (self._swept_at, self._saved_at, runner.progress_at)
        )

    async def end(self, timeout: float) -> bool:
        """Stop after a last checkpoint. False if that did not happen in time."""
        self._ending.set()
        if self.task and not (await asyncio.wait([self.task], timeout=timeout))[0]:
            self.task.cancel()
            self.task = None
            return False
        return True

    async def handle(self, batch: Batch) -> None:
        if self.runner.partition_state.loaded and not self._ending.is_set():
            turn = contextlib.nullcontext if self.runner.stage.slow else self._clients.turns.live
            with turn(), contextlib.suppress(Fenced):  # The next sweep sees it too.
                await self.runner.handle(batch, self._ending)

    def stalled_for(self) -> float:
        """Seconds without progress. Raises what stopped the partition, if anything has."""
        if self.task and self.task.done():
            self.task.result()
        return time.monotonic() - min(self._swept_at, self._saved_at, self.runner.progress_at)

    async def _run(self) -> None:
        while not self._ending.is_set():
            try:
                await self._tend()
            except Fenced:
                log.warning(
                    "another worker has written the state of %s[%d]", *self.runner.partition
                )
                partition_states = self._worker_state.partition_states
                place = partition_states.index(self.runner.partition_state)
                self.runner = self._new_runner()
                partition_states[place] = self.runner.partition_state
                await self._pause(_RECLAIM_SECONDS)

    async def _tend(self) -> None:
        runner = self.runner
        # A checkpoint waits for the step in hand, and a slow one must not keep others' waiting.
        bulk = asyncio.Lock() if runner.stage.slow else self._clients.store.bulk
        if not runner.partition_state.loaded:
            async with bulk:
                await runner.load()
            self._timers_from = time.time() + LEASE_SECONDS + 1  # The last owner's must run out.
            if runner.partition_state.snapshot_bytes:  # It may have died of an outage.
                self._complete_from = self._steady_since() + _AFTER_OUTAGE_SECONDS
        await runner.seek()
        duties = [self._sweep(), self._save(bulk), runner.do_deferred(self._ending)]
        tasks = [asyncio.create_task(duty) for duty in duties]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
        async with bulk:
            await runner.checkpoint()

    async def _sweep(self) -> None:
        every = _MARK_SWEEP_SECONDS if self._worker_state.settings.books else _SWEEP_SECONDS
        while not self._ending.is_set():
            await self.runner.log.hold()
            await self._follow_the_end()
            self._swept_at = time.monotonic()
            await self._pause(every - time.time() % every)
        self.runner.stage.wake()  # So that `do_deferred` sees the end.

    async def _save(self, bulk: asyncio.Lock) -> None:
        """Beside the sweeps, so that marks never wait for a snapshot to be written."""
        every = self._worker_state.settings.kafka.snapshot_every
        while not self._ending.is_set():
            if self.runner.checkpoint_due(every) and not bulk.locked():
                async with bulk:
                    await self.runner.checkpoint(paced=True)
            self._saved_at = time.monotonic()
            await self._pause(_SWEEP_SECONDS)

    async def _follow_the_end(self) -> None:
        """Measure the lag, and give the stage the last wall time that it has caught up with."""
        runner, streams = self.runner, self._clients.streams
        if not (ends := streams.ends(runner.partition)):
            return
        end, backlog = ends[-1], runner.stage.backlog()
        runner.partition_state.lag = max(end.offset - runner.offset, 0) + backlog
        before, self._last_end = self._last_end, end
        if before is None or before == end:
            return
        if end.as_of - before.as_of > OUTAGE_SECONDS:
            self._complete_from = max(self._complete_from, end.as_of + _AFTER_OUTAGE_SECONDS)
        self._goal = self._goal or end
        reached = max(
            (x.as_of for x in (self._goal, *ends) if x.offset <= runner.offset), default=0
        )
        if runner.offset >= self._goal.offset:
            self._goal = end if runner.offset < end.offset else None
        if reached > self._reached_at:
            self._reached_at, runner.progress_at = reached, time.monotonic()
            if not backlog:  # So a warm-up that never ends shows as lag that never does.
                runner.partition_state.caught_up_at = reached
            if reached >= self._complete_from:
                await runner.tick(reached, timers=reached >= self._timers_from)
        elif runner.offset >= end.stable:
            runner.progress_at = time.monotonic()  # An open transaction is no stall of this one's.
        elif (
            time.monotonic() - runner.progress_at > 2
            and (streams.delivered(runner.partition) or 0) > runner.offset
        ):
            await runner.seek()  # The last batch was dropped, and no later one has shown it.

    async def _pause(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._ending.wait()
