"""What a fetch becomes: one batch of unparsed records for each partition."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple, Protocol

from aiokafka.consumer import fetcher
from aiokafka.errors import (
    CorruptRecordException,
)

RECORDS_A_STEP = 500


def whole_batches(fetched: Any) -> Iterator[Any]:
    """Replaces aiokafka's unpacking: yields each committed record batch of a fetch, unparsed.

    Records are then parsed a few at a time, just before use, and never copied. aiokafka's own way
    costs more than all the rest of a tick's handling.
    """
    while fetched._records.has_next():
        batch = fetched._records.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"a batch from {fetched._tp} fails its checksum")
        skip = batch.is_control_batch
        if batch.is_transactional:
            fetched._consume_aborted_up_to(batch.base_offset)
            if skip and fetched._contains_abort_marker(batch):
                fetched._aborted_producers.discard(batch.producer_id)
            skip = skip or batch.producer_id in fetched._aborted_producers
        fetched.next_fetch_offset = max(fetched.next_fetch_offset, batch.next_offset)
        if not skip:
            yield batch


class _PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    def _unpack_records(self) -> Iterator[Any]:
        # The deserializer is the one thing that aiokafka passes on from a consumer to here.
        ours = self._value_deserializer is whole_batches
        return whole_batches(self) if ours else super()._unpack_records()


fetcher.PartitionRecords = _PartitionRecords


class Partition(NamedTuple):
    topic: str
    partition: int


class Record(Protocol):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


@dataclass(frozen=True, slots=True)
class Batch:
    """All committed records in `[first, next)`; or, if `lost`, word that `first` is gone."""

    partition: Partition
    first: int
    next: int
    unparsed: list[Any]
    lost: bool = False

    def steps(self, size: Callable[[], int] = lambda: RECORDS_A_STEP) -> Iterator[list[Record]]:
        """The records, in short lists, once only. The first may lie before `first`."""
        records = chain.from_iterable(self.unparsed)
        return iter(lambda: list(islice(records, size())), [])
