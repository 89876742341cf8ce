"""How a book asks for a symbol that no setting names, whichever partition has its ticks."""

import asyncio

import msgspec
from msgspec import Struct

from tailwatch.agents.checkpoint.state_store import StateStore
from tailwatch.agents.kafka.adapter.batches import Partition, Record
from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.stages.stage import StageContext


class Request(Struct, kw_only=True):
    version: int = 1
    symbol: str
    aggregator: str


def request(symbol: str, aggregator: str) -> Message:
    value = msgspec.json.encode(Request(symbol=symbol, aggregator=aggregator))
    return Message("held", 0, value, f"{aggregator}/{symbol}".encode())


async def follow_requests(context: StageContext, store: StateStore, every: float) -> None:
    """Every worker that runs books reads the whole topic into its `context.requests`."""
    partition, offset = Partition(context.topics.name("held"), 0), 0
    while context.worker_state.settings.books:
        end = (await store.ends([partition]))[partition]
        if end != offset:
            # A topic that ends before the offset has been made anew.
            start = max(offset if offset < end else 0, await store.earliest(partition))
            for asked in filter(None, map(_decoded, await store.read(partition, start, end))):
                context.requests.setdefault(asked.symbol, set()).add(asked.aggregator)
            offset = end
        await asyncio.sleep(every)


def _decoded(record: Record) -> Request | None:
    """Only Tailwatch writes here, and a stranger's message asks for nothing."""
    try:
        return msgspec.json.decode(record.value or b"", type=Request)
    except (ValueError, RecursionError):
        return None
