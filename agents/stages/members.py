"""The internal topic that brings each group and book its members' bars, prices and positions."""

from collections.abc import Callable, Iterable
from typing import ClassVar, Literal

import msgspec
from msgspec import Struct

from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.kafka.topics import Topics
from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.member_feed import MemberHistory
from tailwatch.monitor.events import Forecast

# A partition that feeds the books. One of ticks answers apart for its prices, which marks wait
# for, and for its bars, which may be later: they wait for timers and warm-ups.
Source = tuple[Literal["ticks", "bars", "positions"], int]


class _Message(Struct, kw_only=True, tag_field="kind"):
    """Version 2 added the kinds and fields that marks need. Version 1 reads as it is."""

    version: int = 2
    # Whether only marks need it, which wait for the next watermark in any case.
    lingers: ClassVar[bool] = False

    def to(self, partitions: Iterable[int]) -> list[Message]:
        value = msgspec.json.encode(self)
        return [Message("members", each, value, lingers=self.lingers) for each in partitions]


class BarMessage(_Message, kw_only=True, tag="bar"):
    forecast: Forecast
    past: bool = False


class QuotesMessage(_Message, kw_only=True, tag="quotes"):
    """`delay` is how long after its own time the newest of them reached Kafka."""

    quotes: list[Quote]
    delay: float | None = None
    lingers = True


class HistoryMessage(_Message, kw_only=True, tag="history"):
    aggregator: str
    history: MemberHistory


class PositionMessage(_Message, kw_only=True, tag="position"):
    """`source` is the partition and offset on the positions topic, by which repeats are known.

    It is None where a book tells one that holds it of a position that may be news to that one.
    """

    change: PositionChange
    source: tuple[int, int] | None
    lingers = True


class Watermark(_Message, kw_only=True, tag="reached"):
    """Version 1's: a partition of ticks has sent on all that arrived before `time`."""

    partition: int
    time: float


class Watermarks(_Message, kw_only=True, tag="watermarks"):
    """Each of these partitions has sent on all that arrived before its wall time."""

    passed: list[tuple[Source, float]]


AnyMessage = BarMessage | QuotesMessage | HistoryMessage | PositionMessage | Watermark | Watermarks
decode: Callable[[bytes], AnyMessage] = msgspec.json.Decoder(AnyMessage).decode


def partition_of(aggregator: str, topics: Topics) -> int:
    return topics.partition("members", aggregator.encode())


def book_partitions(books: Iterable[str], topics: Topics) -> list[int]:
    return sorted({partition_of(f"book:{book}", topics) for book in books})
