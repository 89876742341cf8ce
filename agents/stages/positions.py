"""Sends each position to the partitions of the books that hold it: a book has one ordered input."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tailwatch.agents.kafka.adapter.batches import Record
from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.stages.members import PositionMessage, book_partitions
from tailwatch.agents.stages.stage import Output, Stage, StageContext
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange, decode_position
from tailwatch.monitor.engine.portfolio.engine import holders
from tailwatch.monitor.events import Event
from tailwatch.monitor.market.feeds.positions import as_json
from tailwatch.monitor.market.feeds.values import Unusable, shown
from tailwatch.monitor.market.ticks import Refusal
from tailwatch.monitor.outputs.worker_state import PartitionState


class Positions(Stage):
    def __init__(self, context: StageContext, partition_state: PartitionState) -> None:
        super().__init__(context, partition_state)
        self._holders = holders(self.settings)

    def idle(self, now: float, timers: bool) -> Output:
        return self.context.watermarks.report(now, ("positions", self.partition_state.partition))

    def handle(self, records: Sequence[Record]) -> Iterator[Output]:
        output: list[Event | Message] = []
        for record in records:
            change = self._decode(record)
            if isinstance(change, Refusal):
                output.append(self.refused(record, 0, _with_key(change, record.key), alone=True))
                continue
            message = PositionMessage(
                change=change, source=(self.partition_state.partition, self.position(record))
            )
            books = self._holders.get(change.book, [change.book])
            output += message.to(book_partitions(books, self.context.topics))
        yield output

    def _decode(self, record: Record) -> PositionChange | Refusal:
        codec, key, value = self.context.codec, record.key, record.value
        try:
            key, value = key and codec.key(key), value and as_json(codec, value)
        except Unusable as fault:
            return Refusal(fault.code, fault.reason)
        return decode_position(key, value, record.timestamp / 1000)


def _with_key(refusal: Refusal, key: bytes | None) -> Refusal:
    """The event quotes only the value, and often only the key says which position it was."""
    if not key:
        return refusal
    return replace(refusal, reason=f"{shown(key.decode(errors='replace'))}: {refusal.reason}")
