"""JSON from outside."""

import json
import re
from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from tailwatch.monitor.config.feed import FeedSettings
from tailwatch.monitor.market.feeds.codecs.codec import (
    MAX_DEPTH,
    MAX_MESSAGE_BYTES,
    SURELY_SMALL,
    Codec,
)
from tailwatch.monitor.market.feeds.columns import needed_names
from tailwatch.monitor.market.feeds.paths import ABSENT
from tailwatch.monitor.market.feeds.tables import TickTable, unwrap
from tailwatch.monitor.market.feeds.values import Unusable

_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))
_BRACKET_TO_BRACE = ord("[") ^ ord("{")


class Json(Codec):
    def __init__(self, feed: FeedSettings) -> None:
        super().__init__(feed)
        names = sorted(needed_names(feed) | set(self.envelope))
        self._attributes = {name: f"field{n}" for n, name in enumerate(names)}
        nameable = all(name.isprintable() and not {'"', "\\"} & set(name) for name in names)
        self._parse_needed = self.typed(self._shape(self.envelope)) if nameable else None

    def check_size(self, message: bytes) -> None:
        super().check_size(message)
        if _too_deep(message) and _too_deep(_STRINGS.sub(b"", message)):
            raise Unusable("too_large", f"the message is nested over {MAX_DEPTH} levels deep")

    def check_sizes(self, messages: Sequence[bytes]) -> None:
        """Most batches have no run of brackets so close together that it could be too deep."""
        longest = max(map(len, messages))
        if longest > SURELY_SMALL:
            data = np.frombuffer(b"".join(messages), np.uint8)
            opened = np.flatnonzero(data | _BRACKET_TO_BRACE == ord("{"))
            runs = opened[MAX_DEPTH:] - opened[:-MAX_DEPTH]
            if longest > MAX_MESSAGE_BYTES or (runs < longest).any():
                super().check_sizes(messages)

    def parse(self, message: bytes) -> Any:
        if message[:1] != b"\0":
            return parse(message)
        if message[5:6] in (b"{", b"["):  # After the header of Confluent's JSON Schema serialiser.
            return parse(message[5:])
        raise Unusable(
            "malformed",
            "the message is not JSON; if it is Avro or Protobuf, set feed.format and feed.registry",
        )

    def tabulate(self, messages: Sequence[bytes]) -> TickTable:
        if self._parse_needed is None or messages[0][:1] == b"\0":
            return super().tabulate(messages)
        return unwrap(list(map(self._parse_needed, messages)), self.envelope, self._field)

    def typed(self, shape: Any) -> Callable[[bytes], Any]:
        return msgspec.json.Decoder(shape).decode

    def _shape(self, envelope: list[str]) -> Any:
        """A struct, or an array of them, with only the fields that the feed names."""
        kinds = {envelope[0]: self._shape(envelope[1:])} if envelope else {}
        record: Any = msgspec.defstruct(
            "Needed",
            [(own, kinds.get(name, Any), ABSENT) for name, own in self._attributes.items()],
            rename={own: name for name, own in self._attributes.items()},
            gc=False,
        )
        return record | list[record]

    def _field(self, records: list[Any], name: str) -> list[Any]:
        return list(map(attrgetter(self._attributes[name]), records))


def _too_deep(message: bytes) -> bool:
    steps = message.translate(_STEPS, _NOT_BRACKETS)
    return len(steps) > MAX_DEPTH and max(accumulate(memoryview(steps).cast("b"))) > MAX_DEPTH


def parse(message: bytes | str) -> Any:
    """The message's value. NaN, 1e999 and broken text parse, to spoil only their own tick."""
    try:
        return msgspec.json.decode(message)
    except (ValueError, RecursionError):
        pass
    if isinstance(message, bytes):
        message = message.decode("utf-8-sig", "surrogateescape")
    try:
        return json.loads(message, strict=False, parse_int=_whole)
    except RecursionError:
        raise Unusable("too_large", f"the message is nested over {MAX_DEPTH} levels deep") from None
    except ValueError as error:
        raise Unusable("malformed", f"the message is not JSON: {error}") from None


def _whole(digits: str) -> float:
    return int(digits) if len(digits) < 30 else float(digits)
