"""What a snapshot holds, and how one of an earlier version becomes today's."""

from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from tailwatch.monitor.engine.migrations import instruments, portfolio
from tailwatch.monitor.events import Alert
from tailwatch.monitor.outputs.live.recent import RecentState
from tailwatch.monitor.state import State, encode

# As brokers before Kafka 2.8, and some services, give them.
_NO_IDS = ("", "None", "00000000-0000-0000-0000-000000000000")


class PartitionSnapshot(State):
    """A partition's state, and the offset of the first record that it does not reflect."""

    topic_id: str
    offset: int
    restarts: int
    pages: list[Alert]
    pieces: list[msgspec.Raw]
    recent: RecentState | None = None  # For the live page.
    topic: str = ""
    timestamp: int = 0  # Of the last record that it reflects, in milliseconds.
    compared: int = 0  # How many of its symbols have been looked for on other partitions.

    def is_of_another_topic(self, topic: str, topic_id: str) -> bool:
        """A name or an id that is not known, on either side, says nothing."""
        ids = {self.topic_id, topic_id}
        return self.topic not in ("", topic) or (len(ids) == 2 and ids.isdisjoint(_NO_IDS))

    def encoded_with(self, pieces: list[bytes]) -> list[bytes]:
        """Its encoding with these pieces, in parts: joined, they would take twice the memory."""
        fields = msgspec.structs.asdict(self)
        del fields["pieces"]
        # The array comes last, so that its items can follow its header.
        return [encode(fields | {"pieces": [msgspec.Raw()] * len(pieces)}), *pieces]

    def pieces_for(self, stage: str, version: int) -> Iterator[bytes]:
        """The pieces as today's `stage` takes them, if they were stored as `version`."""
        for piece in self.pieces:
            if version == 1:
                yield encode(_FROM_VERSION_1[stage](msgspec.msgpack.decode(piece)))
            else:
                yield bytes(piece)


_Piece = dict[str, Any]


def _instruments(piece: _Piece) -> _Piece:
    return piece | {"instruments": instruments.upgrade(piece)}


def _regrouped(piece: _Piece) -> _Piece:
    if "merge" not in piece:
        return _instruments(piece)
    return {"merge": dict(zip(("watermarks", "seen", "held"), piece["merge"], strict=True))}


def _books(piece: _Piece) -> _Piece:
    return {
        "portfolios": portfolio.upgrade(piece["desk"]),
        "positions_seen": dict(piece["positions"]),
        "stated": piece.get("stated", []),
    }


_FROM_VERSION_1: dict[str, Callable[[_Piece], _Piece]] = {
    "instruments": _instruments,
    "regrouped": _regrouped,
    "books": _books,
}
