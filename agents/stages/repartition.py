"""For a topic that is not keyed by symbol: regroup its ticks, then merge them back into order.

A symbol's ticks are spread over the source partitions, and those are read at different speeds.
So each source also says how far in arrival time it has come, and a tick is released only when
every source has passed it.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
from msgspec import Struct

from tailwatch.agents.kafka.adapter.batches import Record
from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.stages.instruments import Instruments
from tailwatch.agents.stages.stage import Output, Stage, StageContext
from tailwatch.monitor.engine.engine import Arrival
from tailwatch.monitor.market.feeds.decoder import TickDecoder
from tailwatch.monitor.market.ticks import ANNOUNCEMENTS, Announcement, BarClose, Refusal
from tailwatch.monitor.outputs.worker_state import PartitionState
from tailwatch.monitor.state import State, decode

_ITEMS_A_MESSAGE = 2000
_MOST_HELD = 500_000
# How long a producer may hold a record after stamping it.
_LINGER = 1.0

# Arrival time, event time, source partition, offset, place in the record, symbol, value, and the
# kind of announcement: False for a price, and True for a split in version 1.
# The value of a finished bar is its close, high and low.
Item = tuple[float, float, int, int, int, str, float | tuple[float, float, float], bool | str]


class Regrouped(Struct, kw_only=True):
    """Version 2 added finished bars, and announcements other than splits."""

    version: int = 2
    source: int
    reached: float
    items: list[Item] = []


_decode = msgspec.msgpack.Decoder(Regrouped).decode


class Repartition(Stage):
    def __init__(self, context: StageContext, partition_state: PartitionState) -> None:
        super().__init__(context, partition_state)
        self._decoder = TickDecoder(self.settings.feed, context.codec)

    def handle(self, records: Sequence[Record]) -> Iterator[Output]:
        items: list[Item] = []
        for record in records:
            received = record.timestamp / 1000
            decoded = self._decoder.decode(record.value, record.key, received)
            for index, item in enumerate(decoded):
                if isinstance(item, Refusal):
                    yield [self.refused(record, index, item, alone=len(decoded) == 1)]
                    continue
                kind: bool | str = isinstance(item, Announcement) and item.kind
                symbol, ts, value = (
                    (item.symbol, item.ts, item.value) if isinstance(item, Announcement) else item
                )
                items.append(
                    (
                        received,
                        ts,
                        self.partition_state.partition,
                        self.position(record),
                        index,
                        symbol,
                        (float(value), value.high, value.low) if type(value) is BarClose else value,
                        kind,
                    )
                )
                if len(items) == _ITEMS_A_MESSAGE:
                    yield self._messages(items, received)
                    items = []
        if records:
            yield self._messages(items, records[-1].timestamp / 1000)

    def idle(self, now: float, timers: bool) -> Output:
        return self._messages([], now - _LINGER)

    def _messages(self, items: list[Item], reached: float) -> Output:
        topics, source = self.context.topics, self.partition_state.partition
        regrouped = [
            Regrouped(source=source, reached=reached) for _ in range(topics.partitions["by-symbol"])
        ]
        for item in items:
            regrouped[topics.partition("by-symbol", item[5].encode())].items.append(item)
        return [
            Message("by-symbol", n, msgspec.msgpack.encode(each))
            for n, each in enumerate(regrouped)
        ]


class MergeState(State):
    watermarks: list[float]  # By source, the arrival time that it has passed.
    seen: list[tuple[int, int]]  # By source, the last offset and place, by which repeats are known.
    held: list[Item]  # A heap.


class _MergePiece(State):
    merge: MergeState | None = None


class MergedInstruments(Instruments):
    """The instrument agent, reading what `Repartition` wrote."""

    def __init__(self, context: StageContext, partition_state: PartitionState) -> None:
        super().__init__(context, partition_state)
        sources = context.topics.partitions["ticks"]
        self.state = MergeState([-math.inf] * sources, [(-1, -1)] * sources, [])

    def handle(self, records: Sequence[Record]) -> Iterator[Output]:
        for record in records:
            try:
                message = _decode(record.value or b"")
            except ValueError as error:
                refusal = Refusal("malformed", f"only Tailwatch may write to this topic: {error}")
                yield [self.refused(record, 0, refusal, alone=True)]
                continue
            source = message.source
            while source >= len(self.state.seen):  # A worker that knows of more has begun.
                self.state.watermarks.append(-math.inf)
                self.state.seen.append((-1, -1))
            for item in message.items:
                if item[3:5] > self.state.seen[source]:
                    self.state.seen[source] = item[3:5]
                    heapq.heappush(self.state.held, item)
            self.state.watermarks[source] = max(self.state.watermarks[source], message.reached)
            yield from self._release()

    def due(self, now: float) -> Any:
        return super().due(min(now, *self.state.watermarks))

    def idle(self, now: float, timers: bool) -> Output:
        # Until every source has been heard from that is -inf, which JSON cannot carry.
        return super().idle(max(min(now, *self.state.watermarks), 0.0), timers)

    def pieces(self) -> Iterator[State]:
        yield _MergePiece(self.state)
        yield from super().pieces()

    def restore(self, piece: bytes) -> None:
        if merge := decode(piece, _MergePiece).merge:
            # The ticks topic may have been given more partitions.
            merge.watermarks += self.state.watermarks[len(merge.watermarks) :]
            merge.seen += self.state.seen[len(merge.seen) :]
            self.state = merge
        else:
            super().restore(piece)

    def _release(self) -> Iterator[Output]:
        held, passed = self.state.held, min(self.state.watermarks)
        arrivals: list[Arrival] = []
        while held and (held[0][0] < passed or len(held) > _MOST_HELD):
            received, ts, _, _, _, symbol, stored, kind = heapq.heappop(held)
            value = BarClose(*stored) if isinstance(stored, tuple) else stored
            if not kind:
                arrivals.append((symbol, ts, value, received, None))
            if kind or len(arrivals) == _ITEMS_A_MESSAGE:
                yield from self.consume(arrivals)
                arrivals = []
            if kind:
                announced = ANNOUNCEMENTS["split" if kind is True else kind]
                yield from self.announce(announced(symbol, ts, value))
        yield from self.consume(arrivals)
