"""Holds a partition back while a schema that it needs cannot be had."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from tailwatch.agents.kafka.adapter.batches import Record
from tailwatch.agents.stages.stage import StageContext
from tailwatch.monitor.config.feed import FROM_KEY
from tailwatch.monitor.market.feeds.registry import RegistryAway

log = logging.getLogger(__name__)

# The longest that other partitions wait for this one's schemas.
_PATIENCE_SECONDS = 0.5
_RETRY_SECONDS = 1.0
_ALERT_AFTER_SECONDS = 5.0
# One request at a time, and a registry that hangs takes no thread from the books.
_FETCHER = ThreadPoolExecutor(1, "schemas")


class SchemaGate:
    """While it is shut, the runner drops its batches: they stay in Kafka, and are read again."""

    def __init__(
        self,
        topic: str,
        context: StageContext,
        still_working: Callable[[], None],
        alert: Callable[[str], None],
    ) -> None:
        feed, name = context.worker_state.settings.feed, context.topics.name
        self._codec = context.codec
        # Tailwatch's own topics have no schemas, and a tick's key is seldom read.
        self._needed = bool(feed.registry) and topic in (name("ticks"), name("positions"))
        self._reads_keys = topic == name("positions") or feed.symbol == FROM_KEY
        self._still_working, self._alert = still_working, alert
        self._fetching: asyncio.Task[None] | None = None
        self._answered: set[bytes] = set()  # For the records that are waiting.

    @property
    def shut(self) -> bool:
        if self._fetching and self._fetching.done():
            self._fetching.result()
            self._fetching = None
        return self._fetching is not None

    async def first_unreadable(self, records: Sequence[Record], stop: asyncio.Event) -> int | None:
        """Fetch the records' schemas. If that is slow, the offset of the first that must wait."""
        if not (self._needed and records):
            return None
        encoded = self._encoded
        wanted = [
            each for each in self._codec.lacks(encoded(records)) if each not in self._answered
        ]
        if wanted:
            self._fetching = asyncio.create_task(self._fetch(wanted, stop))
            await asyncio.wait([self._fetching], timeout=_PATIENCE_SECONDS)
            if self.shut or stop.is_set():
                headers = tuple(wanted)
                return next(
                    record.offset
                    for record in records
                    if any(part and part.startswith(headers) for part in encoded([record]))
                )
        self._answered.clear()
        return None

    def _encoded(self, records: Sequence[Record]) -> list[bytes | None]:
        values = [record.value for record in records]
        return values + [record.key for record in records] if self._reads_keys else values

    async def _fetch(self, schemas: list[bytes], stop: asyncio.Event) -> None:
        since, alerted = time.monotonic(), False
        while not stop.is_set():
            attempt = asyncio.wrap_future(_FETCHER.submit(self._codec.fetch, schemas))
            while not (await asyncio.wait([attempt], timeout=_RETRY_SECONDS))[0]:
                self._still_working()
            try:
                attempt.result()
            except RegistryAway as error:
                if not alerted and time.monotonic() - since >= _ALERT_AFTER_SECONDS:
                    alerted = True
                    self._alert(str(error))
                self._still_working()
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                self._answered.update(schemas)
                if alerted:
                    log.info("the schema registry answers again")
                return
