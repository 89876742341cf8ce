"""What the two stages of `kafka.repartition` take over from the one stage that ran without it.

The one that reads ticks takes its offsets, and the one that models them takes its symbols. The old
snapshots are only read, so a crash part of the way through loses nothing.
"""

import asyncio
import math
from collections.abc import Iterator

import msgspec

from tailwatch.agents.checkpoint.clients import KafkaClients
from tailwatch.agents.checkpoint.snapshot import PartitionSnapshot
from tailwatch.agents.kafka.adapter.batches import Partition
from tailwatch.agents.kafka.topics import Topics
from tailwatch.agents.stages.instruments import InstrumentsPiece
from tailwatch.monitor.outputs.live.recent import RecentState
from tailwatch.monitor.state import decode, encode

_ROLE = "state.instruments"


async def inherited(
    stage: str, number: int, topics: Topics, clients: KafkaClients
) -> PartitionSnapshot | None:
    """The first snapshot of a stage's partition, if there is anything to take over."""
    take = _HEIRS.get(stage)
    return await take(number, topics, clients) if take and _ROLE in topics.partitions else None


async def _offset(number: int, topics: Topics, clients: KafkaClients) -> PartitionSnapshot | None:
    old = await _read(number, topics, clients) if number < topics.partitions[_ROLE] else None
    return old and msgspec.structs.replace(old[0], pages=[], pieces=[], recent=None, compared=0)


async def _symbols(number: int, topics: Topics, clients: KafkaClients) -> PartitionSnapshot:
    def own(symbol: str | None) -> bool:
        return symbol is not None and topics.partition("by-symbol", symbol.encode()) == number

    recent, pages = RecentState(), []
    longest: dict[str, tuple[int, bytes]] = {}
    for source in range(topics.partitions[_ROLE]):
        if not (found := await _read(source, topics, clients)):
            continue
        old, pieces = found
        pages += [page for page in old.pages if own(page.symbol)]
        if old.recent:
            recent.alerts += [alert for alert in old.recent.alerts if own(alert.symbol)]
            recent.trails += [trail for trail in old.recent.trails if own(trail[0])]
        for data in pieces:
            piece = decode(data, InstrumentsPiece)
            for symbol in filter(own, piece.instruments):
                # One that had moved between partitions keeps the longer of its histories.
                bars = sum(each.risk.returns for each in piece.instruments[symbol].series.values())
                if symbol not in longest or bars > longest[symbol][0]:
                    longest[symbol] = bars, encode(_only(symbol, piece))
            await asyncio.sleep(0)
    return PartitionSnapshot(
        "", 0, 0, pages, [msgspec.Raw(data) for _, data in longest.values()], recent
    )


def _only(symbol: str, piece: InstrumentsPiece) -> dict[str, dict[str, object]]:
    """Every field of a piece is by symbol."""
    fields = msgspec.structs.asdict(piece).items()
    return {name: {symbol: each[symbol]} if symbol in each else {} for name, each in fields}


async def _read(
    number: int, topics: Topics, clients: KafkaClients
) -> tuple[PartitionSnapshot, Iterator[bytes]] | None:
    partition = Partition(topics.name(_ROLE), number)
    found = await clients.store.recover(partition, await clients.store.end(partition))
    clients.extend_watchdog(math.inf)
    if found.snapshot is None:
        return None
    snapshot = decode(found.snapshot, PartitionSnapshot)
    return snapshot, snapshot.pieces_for("instruments", found.version)


_HEIRS = {"repartition": _offset, "regrouped": _symbols}
