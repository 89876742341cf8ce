"""The bytes of a Kafka record, turned into ticks. This is the worker's hot path."""

from collections.abc import Iterable, Sequence
from typing import Any

from tailwatch.monitor.config.feed import FROM_KEY, FeedSettings
from tailwatch.monitor.market.feeds.codecs import Codec, open_codec
from tailwatch.monitor.market.feeds.codecs.codec import SURELY_SMALL
from tailwatch.monitor.market.feeds.columns import ColumnMapping, TickColumns, reads_by_name
from tailwatch.monitor.market.feeds.mapping import Decoded, FieldMapping
from tailwatch.monitor.market.feeds.tables import Doubtful
from tailwatch.monitor.market.feeds.typed import TypedTicks
from tailwatch.monitor.market.feeds.values import Unusable
from tailwatch.monitor.market.ticks import Refusal


class TickDecoder:
    """Decodes the messages of one feed, in the fastest of three ways that is sure of them.

    Those are `TypedTicks`, `ColumnMapping`, and `FieldMapping`, which alone refuses anything.
    """

    def __init__(self, feed: FeedSettings, codec: Codec | None = None) -> None:
        self._keyed = feed.symbol == FROM_KEY
        self._mapping = FieldMapping(feed)
        self._codec = codec or open_codec(feed)
        self._typed = TypedTicks(feed, self._codec)
        self._columns = ColumnMapping(feed, self._mapping) if reads_by_name(feed) else None

    def decode(self, value: bytes | None, key: bytes | None, received: float) -> Sequence[Decoded]:
        """Its ticks, announcements and refusals; nothing for a heartbeat. Never raises."""
        if value is None:
            return ()
        try:
            if len(value) > SURELY_SMALL:
                self._codec.check_size(value)
            if ticks := self._typed.one(value):
                return ticks
            if key and self._keyed:
                key = self._codec.key(key)
            return self._mapping.read(self._codec.parse(value), key, received)
        except Unusable as fault:
            return (Refusal(fault.code, fault.reason),)

    def decode_batch(
        self,
        values: Sequence[bytes | None],
        keys: Iterable[bytes | None],
        received: Sequence[float],
    ) -> TickColumns | None:
        """As `decode` of each, several times as fast, unless some hold anything but ticks."""
        messages: Any = values  # A null raises TypeError, like any other surprise.
        if self._keyed:
            keys = (key and self._codec.key(key) for key in keys)
        try:
            self._codec.check_sizes(messages)
            if typed := self._typed.many(messages):
                return TickColumns(*typed, received, values)
            if self._columns is None:
                return None
            return self._columns.read(self._codec.tabulate(messages), values, keys, received)
        except (Doubtful, Unusable, ValueError, RecursionError, TypeError, AttributeError):
            return None
