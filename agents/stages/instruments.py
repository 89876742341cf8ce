"""The instrument agent: ticks in; forecasts, alerts and rejections out."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice, starmap
from typing import Any

from tailwatch.agents.kafka.adapter.batches import RECORDS_A_STEP, Record
from tailwatch.agents.stages.deferral import DeferringEngine, StoredArrival, WarmUp
from tailwatch.agents.stages.idle import IdleClock
from tailwatch.agents.stages.member_sender import MemberSender
from tailwatch.agents.stages.stage import Output, Stage, StageContext
from tailwatch.agents.worker_alerts import not_keyed
from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.engine.calm_ticks import Backlog, Steps, compile_backlog
from tailwatch.monitor.engine.engine import Arrival
from tailwatch.monitor.engine.instrument.instrument import InstrumentState
from tailwatch.monitor.engine.instrument.warmup import compile_models
from tailwatch.monitor.engine.portfolio.member_feed import FeedState
from tailwatch.monitor.events import Event
from tailwatch.monitor.market.feeds.decoder import TickDecoder
from tailwatch.monitor.market.feeds.iso_times import from_rfc_3339
from tailwatch.monitor.market.ticks import Announcement, Refusal
from tailwatch.monitor.outputs.faults import FaultLog
from tailwatch.monitor.outputs.worker_state import PartitionState
from tailwatch.monitor.state import State, decode

log = logging.getLogger(__name__)

_TICKS_A_STEP = 1000
_MOST_SKIPPED = 200
_SYMBOLS_A_STEP = 50
_SYMBOLS_SWEPT_A_SECOND = 1500
_CLOSES_A_STEP = 2
_LIVE_SECONDS = 1.0  # A tick that reached Kafka longer ago is part of a backlog.
# Ticks that wait for warm-ups are in every snapshot. Past this many, the stream waits too.
_MOST_COLD_TICKS = 100_000
# After its warm-up, a member needs this long for the idle clock to close its last bar.
_AFTER_WARM_UP = 7.0
_WARMER = ThreadPoolExecutor(1, "warm-up")


def compile_kernels(settings: Settings) -> None:
    """So that no tick waits for the compiler."""
    compile_models(settings)
    compile_backlog()
    from_rfc_3339([])


class InstrumentsPiece(State):
    """Some of a partition's symbols, with what the idle clock and the books have of them."""

    instruments: dict[str, InstrumentState]
    seen: dict[str, tuple[float, float]]
    feed: dict[str, FeedState] = {}
    deferred: dict[str, list[StoredArrival]] = {}


class Instruments(Stage):
    most_records = 10_000  # A `Backlog` saves more, the more ticks it has of each symbol.

    def __init__(self, context: StageContext, partition_state: PartitionState) -> None:
        super().__init__(context, partition_state)
        self.engine = DeferringEngine(self.settings, context.history, FaultLog())
        partition_state.engine = self.engine
        self._decoder = TickDecoder(self.settings.feed, context.codec)
        self._members = MemberSender(self.engine, context.topics)
        self._warming: tuple[str, Future[WarmUp]] | None = None
        self._bars_from = 0.0
        self._idle = IdleClock()
        self._swept = 0.0
        self._without_ticks = 0

    def handle(self, records: Sequence[Record]) -> Iterator[Output]:
        known, ticks = len(self.engine.instruments), self.context.worker_state.ticks
        backlog = Backlog(self.engine)
        for start in range(0, len(records), RECORDS_A_STEP):
            step = records[start : start + RECORDS_A_STEP]
            values, keys = [record.value for record in step], (record.key for record in step)
            received = [record.timestamp / 1000 for record in step]
            if columns := self._decoder.decode_batch(values, keys, received):
                self.context.worker_state.ticks += len(columns.symbols)
                yield from self._consume_each(backlog.add(columns))
                yield ()
            else:
                yield from self._consume_each(backlog.drain())
                yield from self._decode(step)
        yield from self._consume_each(backlog.drain())
        if len(self.engine.instruments) > known:
            yield self._check_keys(records)
        self._notice_no_ticks(len(records), self.context.worker_state.ticks - ticks)

    def consume(self, arrivals: list[Arrival]) -> Iterator[Output]:
        self.context.worker_state.ticks += len(arrivals)
        return self._consume(arrivals)

    def announce(self, announcement: Announcement) -> Iterator[Output]:
        yield from self._settle(announcement.symbol)
        yield self.engine.announce(announcement)

    def has_deferred(self) -> bool:
        waits_for = self._warming[1].done() if self._warming else self.engine.cold
        return bool(self.engine.closing or waits_for)

    def deferred(self) -> Iterator[Output]:
        engine = self.engine
        for symbol in [*islice(engine.closing, _CLOSES_A_STEP)]:
            yield from self._settle(symbol)
        if self._warming and self._warming[1].done():
            yield from self._settle(self._warming[0])
        if engine.cold and not self._warming:
            # Books and groups wait for their members, so those go first.
            members = (symbol for symbol in engine.cold if symbol in self._members.feed.routes)
            symbol = next(members, None) or next(iter(engine.cold))
            future = _WARMER.submit(engine.warm_up_aside(symbol))
            self._warming = symbol, future
            future.add_done_callback(lambda _: self.wake())

    def backlog(self) -> int:
        return sum(map(len, self.engine.cold.values()))

    def due(self, now: float) -> Any:
        """Symbols, each with a time that it has reached, or with a book that asks for it."""
        asked = [
            (symbol, book)
            for symbol, books in self.context.requests.items()
            if self.engine.knows(symbol)
            for book in books
            if self._members.feed.is_new(symbol, book)
        ]
        if asked := [each for each in asked if each[0] not in self.engine.cold]:
            return sorted(asked)[:5000]
        if now - self._swept < len(self.engine.instruments) / _SYMBOLS_SWEPT_A_SECOND:
            return None
        self._swept = now
        instruments, is_deferred = self.engine.instruments.values(), self.engine.is_deferred
        settled = (each for each in instruments if not is_deferred(each.symbol))
        times = self._idle.due(settled, now, time.time())
        return times[:5000] or None  # It must fit in a message; the rest are due next time.

    def apply(self, clock: Any) -> Iterator[Output]:
        for start in range(0, len(clock), _SYMBOLS_A_STEP):
            step = clock[start : start + _SYMBOLS_A_STEP]
            for symbol, _ in step:  # A timer that is recovered can be ahead of the work.
                yield from self._settle(symbol)
            yield [output for symbol, given in step for output in self._apply(symbol, given)]

    def idle(self, now: float, timers: bool) -> Output:
        number, members = self.partition_state.partition, self._members.feed.routes
        if any(symbol in members for symbol in self.engine.cold):
            self._bars_from = now + _AFTER_WARM_UP
        if timers and now >= self._bars_from and not any(s in members for s in self.engine.closing):
            return self.context.watermarks.report(now, ("ticks", number), ("bars", number))
        return self.context.watermarks.report(now, ("ticks", number))

    def pieces(self) -> Iterator[State]:
        symbols = self.engine.symbols
        for start in range(0, len(symbols), _SYMBOLS_A_STEP):
            step = symbols[start : start + _SYMBOLS_A_STEP]
            seen = {symbol: self._idle.seen[symbol] for symbol in step if symbol in self._idle.seen}
            fed = self._members.feed.state
            feed = {symbol: fed[symbol] for symbol in step if symbol in fed}
            yield InstrumentsPiece(self.engine.snapshot(step), seen, feed, self.engine.stored(step))

    def restore(self, piece: bytes) -> None:
        stored = decode(piece, InstrumentsPiece)
        self.engine.resume(stored.instruments)
        self._idle.seen |= stored.seen
        self._members.feed.resume({name: stored.feed.get(name) for name in stored.instruments})
        self.engine.resume_deferred(stored.deferred)

    def resume(self) -> Iterator[Output]:
        """A book that is new to a symbol gets its history before its next bar."""
        return starmap(self._members.subscribe, sorted(self._members.feed.owed))

    def _consume_each(self, steps: Steps) -> Iterator[Output]:
        return chain.from_iterable(map(self._consume, steps))

    def _consume(self, arrivals: Iterable[Arrival]) -> Iterator[Output]:
        self.engine.live_from = time.time() - _LIVE_SECONDS
        yield self._with_books(self.engine.consume(arrivals))
        while (cold := self.engine.cold) and self.backlog() > _MOST_COLD_TICKS:
            yield from self._settle(max(cold, key=lambda symbol: len(cold[symbol])))

    def _settle(self, symbol: str) -> Iterator[Output]:
        """Do now whatever has been put off for this symbol."""
        warmed = None
        if self._warming and self._warming[0] == symbol:
            future, self._warming = self._warming[1], None
            warmed = None if future.cancel() else future.result()
        return map(self._with_books, self.engine.settle(symbol, warmed))

    def _apply(self, symbol: str, given: float | str) -> Output:
        if isinstance(given, str):
            return self._members.subscribe(symbol, given)
        return self._with_books(self.engine.advance(symbol, given))

    def _decode(self, records: Sequence[Record]) -> Iterator[Output]:
        decode = self._decoder.decode
        arrivals: list[Arrival] = []
        for record in records:
            value, received = record.value, record.timestamp / 1000
            items = decode(value, record.key, received)
            if len(items) == 1 and type(tick := items[0]) is tuple:
                arrivals.append((tick[0], tick[1], tick[2], received, value))
                continue
            for index, item in enumerate(items):
                if arrivals and type(item) is not tuple:
                    yield from self.consume(arrivals)
                    arrivals = []
                if isinstance(item, Refusal):
                    yield [self.refused(record, index, item, alone=len(items) == 1)]
                elif isinstance(item, Announcement):
                    yield from self.announce(item)
                else:
                    arrivals.append((*item, received, None))
                    if len(arrivals) >= _TICKS_A_STEP:
                        yield from self.consume(arrivals)
                        arrivals = []
        yield from self.consume(arrivals)

    def _with_books(self, events: list[Event]) -> Output:
        return self._members.with_messages(events)

    def _notice_no_ticks(self, records: int, ticks: int) -> None:
        """Under the wrong preset every message passes for a heartbeat, so only this would tell."""
        before, self._without_ticks = (
            self._without_ticks,
            0 if ticks else self._without_ticks + records,
        )
        if before < _MOST_SKIPPED <= self._without_ticks and not self.engine.instruments:
            log.warning(
                "none of the first %d messages in %s[%d] held a tick; check the [feed] settings",
                self._without_ticks,
                self.context.topics.name("ticks"),
                self.partition_state.partition,
            )

    def _check_keys(self, records: Sequence[Record]) -> Output:
        """An alert if ticks have no key, and so may be spread over several partitions."""
        if (
            self.context.topics.partitions["ticks"] == 1
            or ("not_keyed", "") in self.partition_state.pages
        ):
            return ()
        if all(record.key for record in records if self._has_ticks(record)):
            return ()
        return [
            not_keyed(
                self.context.topics.name("ticks"), self.partition_state.partition, time.time()
            )
        ]

    def _has_ticks(self, record: Record) -> bool:
        items = self._decoder.decode(record.value, record.key, record.timestamp / 1000)
        return any(type(item) is tuple for item in items)
