"""A worker: joins the group, runs the partitions it is given, and exits rather than stall."""

import asyncio
import faulthandler
import gc
import logging
import math
import signal
import sys
import time
from functools import partial

from aiokafka.errors import KafkaError

from tailwatch.agents.assignment import OUTAGE_SECONDS, PartitionAssignment
from tailwatch.agents.checkpoint.clients import KafkaClients
from tailwatch.agents.checkpoint.keying import compare_symbols
from tailwatch.agents.checkpoint.runner import Runner
from tailwatch.agents.checkpoint.state_log import renew_leases
from tailwatch.agents.checkpoint.state_store import StateStore
from tailwatch.agents.kafka.adapter.batches import Batch, Partition
from tailwatch.agents.kafka.adapter.brokers import BrokerWatch
from tailwatch.agents.kafka.adapter.producer import new_producer
from tailwatch.agents.kafka.adapter.streams import Streams
from tailwatch.agents.kafka.connection import client_options
from tailwatch.agents.kafka.outbox import Outbox, WriteFailed
from tailwatch.agents.kafka.peers import PeerFinder
from tailwatch.agents.kafka.topics import Topics, check_partition_counts, inputs
from tailwatch.agents.rejection_log import RejectionLog
from tailwatch.agents.stages.books import Books
from tailwatch.agents.stages.instruments import Instruments, compile_kernels
from tailwatch.agents.stages.positions import Positions
from tailwatch.agents.stages.repartition import MergedInstruments, Repartition
from tailwatch.agents.stages.requests import follow_requests
from tailwatch.agents.stages.stage import Stage, StageContext
from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.engine.instrument.warmup import History
from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.outputs.server import serve
from tailwatch.monitor.outputs.worker_state import WorkerState
from tailwatch.monitor.stats.portfolio.risk import compile_risk

log = logging.getLogger(__name__)

STAGES: dict[str, type[Stage]] = {
    "instruments": Instruments,
    "repartition": Repartition,
    "regrouped": MergedInstruments,
    "books": Books,
    "positions": Positions,
}

_WATCH_SECONDS = 0.5
_KEYS_SECONDS = 2.0
_LAST_CHECKPOINT_SECONDS = 20.0
# No tick moves during a rebalance, so a slow stage that takes longer is left to be done again.
_SLOW_HANDOVER_SECONDS = 2.0
# How long a thread that computes may keep the one with a tick waiting, each time that one wakes.
_THREAD_TURN_SECONDS = 0.001


class Stalled(Exception):
    """The worker cannot go on, but a restart may mend that."""


class Worker:
    def __init__(self, settings: Settings, topics: Topics, history: History) -> None:
        self._settings, self._topics = settings, topics
        self._worker_state = WorkerState(settings, partitions=topics.partitions["ticks"])
        self._context = StageContext(self._worker_state, topics, history)
        self._stages = {topics.name(role): stage for stage, role in inputs(settings).items()}
        self._assignments: dict[Partition, PartitionAssignment] = {}
        self._stopping = asyncio.Event()
        self._answered_at = self._joined_at = math.inf  # Compiling the models is no stall.
        self._steady_since = math.inf
        self._refusal: Exception | None = None
        self._rejections = RejectionLog(topics.name("rejected"))
        self._worker_state.listeners.append(self._rejections.observe)
        options = client_options(settings)
        self._peers = PeerFinder(self._worker_state, options)
        self._brokers = BrokerWatch(options)
        self._silent: dict[str, float] = {}
        self._tokens = options.get("sasl_oauth_token_provider")
        # Snapshots have a connection of their own, so that an alert never queues behind one.
        self._producers = [new_producer(options) for _ in range(2)]
        self._clients = KafkaClients(
            Streams(
                settings.kafka.name,
                options,
                settings.kafka.session_timeout,
                self._assigned,
                self._revoked,
            ),
            Outbox(self._producers[0], topics),
            StateStore(self._producers[1], options),
            self._extend_watchdogs,
            self._confirm_partitions,
        )
        for topic in self._stages:
            self._clients.streams.add_agent(topic, self._handle)

    async def run(self) -> int:
        """Work until SIGTERM or SIGINT, or until trouble. Returns the exit status."""
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        async with serve(self._worker_state) as url:
            log.info("serving %s, with Kafka at %s", url, ", ".join(self._settings.brokers))
            for warning in self._topics.warnings:
                log.warning("%s", warning)
            try:
                await self._watch(asyncio.create_task(self._connect(url)))
                saved = all(await self._end_assignments(_LAST_CHECKPOINT_SECONDS))
                self._check()
                if not saved:
                    raise Stalled("the last checkpoint took too long; the next start redoes it")
            except (Stalled, WriteFailed, KafkaError) as error:
                self._worker_state.trouble = str(error) or repr(error)
                log.error("stopping: %s", self._worker_state.trouble)
                return 1
            finally:
                await asyncio.wait([asyncio.create_task(self._clients.streams.leave())], timeout=3)
        log.info("checkpointed and stopped")
        return 0

    async def _connect(self, url: str) -> None:
        """Start everything, then keep the leases fresh, so that no tick has to wait for one."""
        await asyncio.to_thread(compile_kernels, self._settings)
        if self._settings.books:
            await asyncio.to_thread(compile_risk)
        # Ticks make many objects and no cycles, and the libraries need not be walked again.
        gc.freeze()
        gc.set_threshold(50_000, 20, 100)
        sys.setswitchinterval(_THREAD_TURN_SECONDS)
        self._brokers.start()
        store = self._clients.store
        self._steady_since, self._answered_at = time.time(), time.monotonic()
        await asyncio.gather(store.start(), *(producer.start() for producer in self._producers))
        self._note_answer()
        self._joined_at = time.monotonic()
        await self._clients.streams.start(await self._peers.introduce(url))
        await asyncio.gather(
            self._keep_leases(),
            self._watch_keys(),
            follow_requests(self._context, store, _WATCH_SECONDS),
        )

    async def _keep_leases(self) -> None:
        store = self._clients.store
        while True:
            runners = [assignment.runner for assignment in self._assignments.values()]
            if logs := [runner.log for runner in runners if runner.partition_state.loaded]:
                await renew_leases(store, logs)
            else:
                await store.ends([Partition(self._topics.name("ticks"), 0)])
            self._note_answer()
            await asyncio.sleep(_WATCH_SECONDS)

    def _note_answer(self) -> None:
        self._steady_since, self._answered_at = self._steady(), time.monotonic()

    def _steady(self) -> float:
        """The wall time since which Kafka has answered without a break."""
        in_outage = time.monotonic() - self._answered_at > OUTAGE_SECONDS
        return time.time() if in_outage else self._steady_since

    async def _watch_keys(self) -> None:
        """Notice more partitions, or a producer that has changed its hash."""
        while True:
            await asyncio.sleep(_KEYS_SECONDS)
            await self._confirm_partitions()
            lists = [assignment.runner.symbol_list for assignment in self._assignments.values()]
            await compare_symbols(lists, self._clients.store, self._topics)

    async def _confirm_partitions(self) -> None:
        roles = list(inputs(self._settings).values())
        counts = await self._clients.store.partition_counts(list(map(self._topics.name, roles)))
        self._refuse_growth(dict(zip(roles, counts, strict=True)))

    def _refuse_growth(self, counts: dict[str, int]) -> None:
        known = self._topics.partitions
        grown = {role: count for role, count in counts.items() if count > known[role]}
        check_partition_counts(self._settings, known | grown)
        if grown:
            names = " and ".join(map(self._topics.name, grown))
            raise Stalled(f"there are more partitions of {names}; a restart reads them")

    async def _watch(self, connection: "asyncio.Task[None]") -> None:
        limit, told = self._settings.kafka.stall_timeout, False
        while not self._stopping.is_set():
            # If this loop itself hangs, print where and exit.
            faulthandler.dump_traceback_later(limit + 60, exit=True)
            if connection.done():
                connection.result()
            cause, seconds = max(self._check().items(), key=lambda stall: stall[1])
            if seconds > limit:
                raise Stalled(f"{cause} for {seconds:.0f} s")
            self._worker_state.trouble = (
                f"{cause} for {seconds:.0f} s" if seconds > limit / 2 else None
            )
            self._warn()
            if self._worker_state.ready and not told:
                log.info("ready, with %d partitions", len(self._assignments))
            told = self._worker_state.ready
            await asyncio.sleep(_WATCH_SECONDS)

    def _warn(self) -> None:
        """Tell of what is wrong though the work goes on."""
        self._rejections.tell()
        before, self._silent = self._silent, self._brokers.silent()
        if before.keys() != self._silent.keys():
            self._steady_since = time.time()
        for address in sorted(before.keys() - self._silent.keys()):
            log.info("no longer waiting for the broker %s", address)
        for address in sorted(self._silent.keys() - before.keys()):
            log.warning("the broker %s is not answering", address)
        self._worker_state.warnings = [
            f"the broker {address} has not answered for {seconds:.0f} s"
            for address, seconds in self._silent.items()
        ]
        if self._tokens and (failure := self._tokens.tokens.failure):
            self._worker_state.warnings.append(str(failure))

    def _check(self) -> dict[str, float]:
        """Raise any failure so far. Returns, by cause, how long each part has been waiting."""
        if self._refusal:
            raise self._refusal
        self._clients.streams.check()
        now, brokers = time.monotonic(), ", ".join(self._settings.brokers)
        if self._worker_state.joined:
            self._joined_at = now
        return {
            f"Kafka at {brokers} has not answered": now - self._answered_at + 1,
            f"Kafka at {brokers} has not taken a write": self._clients.outbox.stalled_for(),
            "the consumer group has not settled": now - self._joined_at,
        } | {
            f"{topic}[{number}] has made no progress": assignment.stalled_for()
            for (topic, number), assignment in self._assignments.items()
        }

    def _extend_watchdogs(self, seconds: float) -> None:
        for assignment in self._assignments.values():
            assignment.extend_watchdog(seconds)

    async def _handle(self, batch: Batch) -> None:
        if assignment := self._assignments.get(batch.partition):
            await assignment.handle(batch)

    async def _assigned(self, partitions: set[Partition]) -> None:
        if self._stopping.is_set():
            return
        roles = inputs(self._settings)
        try:
            for topic, number in partitions:
                self._refuse_growth({roles[self._stages[topic]]: number + 1})
        except (TailwatchError, Stalled) as error:
            self._refusal = error
            return
        self._assignments = {
            each: self._assignments.get(each) or self._new_assignment(each)
            for each in sorted(partitions)
        }
        self._worker_state.partition_states = [
            assignment.runner.partition_state for assignment in self._assignments.values()
        ]
        for assignment in self._assignments.values():
            assignment.begin()
        self._worker_state.joined = True
        self._peers.refresh()

    async def _revoked(self) -> None:
        """The state stays in memory, since most partitions come straight back."""
        self._worker_state.joined = False
        partitions = list(self._assignments)
        ended = await self._end_assignments(_SLOW_HANDOVER_SECONDS)
        for partition, saved in zip(partitions, ended, strict=True):
            if not saved:
                del self._assignments[partition]

    async def _end_assignments(self, if_slow: float) -> list[bool]:
        ends = [
            assignment.end(if_slow if assignment.runner.stage.slow else _LAST_CHECKPOINT_SECONDS)
            for assignment in self._assignments.values()
        ]
        return await asyncio.gather(*ends)

    def _new_assignment(self, partition: Partition) -> PartitionAssignment:
        name = self._stages[partition.topic]
        new_runner = partial(Runner, partition, name, STAGES[name], self._context, self._clients)
        return PartitionAssignment(new_runner, self._worker_state, self._clients, self._steady)
