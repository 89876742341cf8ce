"""Confluent's wire format: a zero byte, a schema's id in four, then a value in that schema."""

import math
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar, NamedTuple

from tailwatch.monitor.config.feed import FeedSettings
from tailwatch.monitor.market.feeds.codecs.codec import Codec
from tailwatch.monitor.market.feeds.codecs.json import Json
from tailwatch.monitor.market.feeds.paths import Fields
from tailwatch.monitor.market.feeds.registry import BadSchema, Registry, Schema
from tailwatch.monitor.market.feeds.tables import TickTable
from tailwatch.monitor.market.feeds.values import Unusable

HEADER_BYTES = 5
# Once this many ids have led nowhere in a minute, only those near a good one are asked for. A
# registry numbers its schemas in turn, so noise can neither flood it nor shut out a new schema.
MOST_MISSES = 100
_NEAR = 100
# An id that led nowhere may be given out at any moment.
_ASK_AGAIN_SECONDS = 2.0
# With fewer messages, setting up to read them side by side costs more than it saves.
_FEWEST_IN_COLUMNS = 32


class Reader(NamedTuple):
    """Reads the messages of one schema, header and all. Both raise ValueError."""

    one: Callable[[bytes], Any]
    many: Callable[[Sequence[bytes]], Fields]  # Only if each is one record.


class Registered(Codec):
    """A format whose schemas are in a registry. A message without the header is read as JSON.

    Only `fetch` waits for the registry, and one thread may call it while another parses. It must
    come first, for a schema that was not fetched counts as one that does not exist.
    """

    # The registry's name for the format.
    kind: ClassVar[str]

    def __init__(self, feed: FeedSettings) -> None:
        super().__init__(feed)
        self._registry, self._json = Registry(feed), Json(feed)
        self._readers: dict[bytes, Reader] = {}  # By header.
        self._misses: dict[bytes, tuple[float, str]] = {}  # When each was asked for, and the fault.
        self._missed_at: deque[float] = deque([-math.inf] * MOST_MISSES, MOST_MISSES)

    @abstractmethod
    def compile(self, schema: Schema) -> Reader:
        """Raises BadSchema."""

    def lacks(self, messages: Iterable[bytes | None]) -> list[bytes]:
        headers = dict.fromkeys([message[:HEADER_BYTES] for message in messages if message])
        return [h for h in headers if h not in self._readers and _is_header(h) and self._may_ask(h)]

    def fetch(self, schemas: Sequence[bytes]) -> None:
        for header in schemas:
            if self.lacks([header]):
                self._fetch(header)

    def check_size(self, message: bytes) -> None:
        if _is_header(message):
            return super().check_size(message)
        return self._json.check_size(message)

    def parse(self, message: bytes) -> Any:
        header = message[:HEADER_BYTES]
        if reader := self._readers.get(header):
            try:
                return reader.one(message)
            except ValueError as error:
                fault = f"the message does not fit its schema, {_number(header)}: {error}"
        elif _is_header(header):
            cause = self._misses.get(
                header, (0, "so many ids are unknown that it was not asked for")
            )
            fault = f"the message's schema, {_number(header)}, cannot be used: {cause[1]}"
        elif message.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"{", b"["):
            return self._json.parse(message)
        else:
            fault = "the message is neither in Confluent's wire format nor JSON"
        raise Unusable("malformed", ascii(fault[:400])[1:-1])

    def tabulate(self, messages: Sequence[bytes]) -> TickTable:
        if messages[0][:1] != b"\0":
            return self._json.tabulate(messages)
        if len(messages) >= _FEWEST_IN_COLUMNS and not self.envelope:
            with suppress(ValueError, KeyError):
                fields = cache(self._fields(messages))
                return TickTable(range(len(messages)), fields, fields)
        return super().tabulate(messages)

    def key(self, key: bytes) -> bytes:
        if key[:HEADER_BYTES] not in self._readers:
            return key
        value = self.parse(key)
        parts = value.values() if type(value) is dict else [value]
        return "/".join(map(str, parts)).encode()

    def _fields(self, messages: Sequence[bytes]) -> Fields:
        """Each schema's messages are read together, and then put back in their order."""
        headers = [message[:HEADER_BYTES] for message in messages]
        if headers.count(headers[0]) == len(headers):
            return self._readers[headers[0]].many(messages)
        groups: dict[bytes, list[bytes]] = {}
        for header, message in zip(headers, messages, strict=True):
            groups.setdefault(header, []).append(message)
        parts = {header: self._readers[header].many(own) for header, own in groups.items()}

        def field(name: str) -> list[Any]:
            queues = {header: iter(part(name)) for header, part in parts.items()}
            return [next(queues[header]) for header in headers]

        return field

    def _may_ask(self, header: bytes) -> bool:
        now = time.monotonic()
        if (miss := self._misses.get(header)) and now - miss[0] < _ASK_AGAIN_SECONDS:
            return False
        if now - self._missed_at[0] > 60:
            return True
        # With no good id yet, those near are the first that a registry gives out.
        good = [_number(known) for known in list(self._readers)] or [0, 100_000]
        return any(abs(_number(header) - number) <= _NEAR for number in good)

    def _fetch(self, header: bytes) -> None:
        try:
            schema = self._registry.schema(_number(header))
            if schema.kind != self.kind:
                raise BadSchema(f"it is {schema.kind[:20]}, and feed.format is {self.feed.format}")
            self._readers[header] = self.compile(schema)
        except BadSchema as fault:
            now = time.monotonic()
            self._missed_at.append(now)
            recent = {known: miss for known, miss in self._misses.items() if now - miss[0] < 60}
            self._misses = recent | {header: (now, str(fault))}


def _is_header(message: bytes) -> bool:
    return len(message) >= HEADER_BYTES and message[0] == 0


def _number(header: bytes) -> int:
    return int.from_bytes(header[1:])
