"""The records of a state topic, and how a partition's state is found among them.

A record's key is `writer:offset`, where `offset` is the one at which its writer expected it to
land. One that landed elsewhere was written by a worker that had lost the partition, and is void.
A snapshot is its chunks, then a manifest; the timer events after the manifest belong to it.

Such a worker stops at its first void record. So where a whole snapshot is out of place, the topic
was copied, and the snapshot stands.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from tailwatch.agents.kafka.adapter.batches import Record
from tailwatch.monitor.errors import TailwatchError

VERSION = 2
CHUNK_BYTES = 512 << 10


class _Versioned(Struct):
    version: int


class Entry(Struct, kw_only=True, tag_field="kind"):
    version: int = VERSION


class Claim(Entry, tag="claim"):
    """A new owner's first record, which voids the next one of any earlier owner."""


class Chunk(Entry, tag="chunk"):
    data: memoryview  # Not bytes, so that reading a snapshot does not copy it.


class Manifest(Entry, tag="manifest"):
    """Follows its `chunks`. `earlier` are the keys before them that may not be deleted yet.

    `symbols` has the digests of those in the snapshot, for other partitions' owners to read.
    """

    chunks: int
    checksum: int
    earlier: list[bytes]
    symbols: bytes = b""


class TimerEvent(Entry, tag="clock"):
    """An input that the wall clock made, to be applied before the record at `offset`."""

    offset: int
    input: Any


_decode = msgspec.msgpack.Decoder(Claim | Chunk | Manifest | TimerEvent).decode


def key(writer: str, offset: int) -> bytes:
    return f"{writer}:{offset}".encode()


def snapshot_entries(
    data: bytes | list[bytes], earlier: list[bytes], symbols: bytes = b""
) -> Iterator[Entry]:
    """`data` is whole, or in parts that are never joined."""
    count = checksum = 0
    for chunk in _chunks([data] if isinstance(data, bytes) else data):
        count, checksum = count + 1, zlib.crc32(chunk, checksum)
        yield Chunk(memoryview(chunk))
    yield Manifest(count, checksum, earlier, symbols)


def _chunks(parts: list[bytes]) -> Iterator[bytearray]:
    held = bytearray()
    for part in parts:
        held += part
        while len(held) >= CHUNK_BYTES:
            yield held[:CHUNK_BYTES]
            del held[:CHUNK_BYTES]
    if held:
        yield held


@dataclass
class Recovered:
    """The newest whole snapshot, if any, and what follows it."""

    snapshot: bytes | None = None
    version: int = VERSION  # Of the snapshot.
    timers: list[TimerEvent] = field(default_factory=list)
    earlier: list[bytes] = field(default_factory=list)
    keys: list[bytes] = field(default_factory=list)
    damaged_at: int | None = None  # The offset of the newest record that could not be used.
    copied: bool = False


class _Stored(NamedTuple):
    offset: int
    entry: Entry | None
    in_place: bool


def recover(records: Sequence[Record], where: str) -> Recovered:
    """Read a run of records that reaches the end of a state partition."""
    found, live = Recovered(), _live(records, where)
    start, timers = -1, []
    for name, (offset, entry, in_place) in reversed(live.items()):
        if isinstance(entry, TimerEvent):
            timers.append((entry, in_place))
        elif isinstance(entry, Manifest):
            chunks = [live[each] for each in _keys_before(name, entry.chunks) if each in live]
            # A worker that was frozen may write one after its chunks have been deleted.
            if not in_place and any(each.in_place for each in chunks or live.values()):
                continue
            data = b"".join(each.entry.data for each in chunks if isinstance(each.entry, Chunk))
            if chunks and zlib.crc32(data) == entry.checksum:
                found.snapshot, found.version, found.earlier = data, entry.version, entry.earlier
                found.copied, start = not in_place, chunks[0].offset
                break
        if found.damaged_at is None and (isinstance(entry, Manifest) or (in_place and not entry)):
            found.damaged_at = offset
    found.timers = [timer for timer, in_place in reversed(timers) if in_place or found.copied]
    found.keys = [name for name, stored in live.items() if name and stored.offset >= start]
    return found


def newest_manifest(records: Sequence[Record], where: str) -> Manifest | None:
    entries = (stored.entry for stored in reversed(_live(records, where).values()))
    return next((entry for entry in entries if isinstance(entry, Manifest)), None)


def _live(records: Sequence[Record], where: str) -> dict[bytes, _Stored]:
    """By key, oldest first, as compaction will leave them: whether it has run must not matter."""
    kept = {record.key or b"": record for record in records}
    return {
        name: _Stored(r.offset, _entry(r.value, where), name.endswith(b":%d" % r.offset))
        for name, r in sorted(kept.items(), key=lambda item: item[1].offset)
        if r.value is not None
    }


def _keys_before(name: bytes, count: int) -> list[bytes]:
    writer, _, offset = name.rpartition(b":")
    end = int(offset) if offset.isdigit() else 0
    return [b"%s:%d" % (writer, at) for at in range(max(end - count, 0), end)]


def _entry(value: bytes, where: str) -> Entry | None:
    try:
        version = msgspec.msgpack.decode(value, type=_Versioned).version
        if 1 <= version <= VERSION:
            entry: Entry = _decode(value)
            return entry
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    raise TailwatchError(
        f"{where} holds a snapshot of format version {version}, and this release reads up to "
        f"version {VERSION}; run the release that wrote it, or a later one"
    )
