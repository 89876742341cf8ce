"""Where each partition ended, as of the last few fetches."""

import time
from collections import deque
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.consumer import consumer, fetcher

_KEPT = 8


class End(NamedTuple):
    """A partition's high watermark. All that arrived before the wall time `as_of` is below it."""

    offset: int
    stable: int  # From here on, records wait for a transaction to end.
    as_of: float


def ends_of(state: Any) -> list[End]:
    """From aiokafka's state of a partition, oldest first."""
    return list(getattr(state, "ends", ()))


class _Fetcher(fetcher.Fetcher):  # type: ignore[misc]
    async def _proc_fetch_request(self, assignment: Any, node_id: int, request: Any) -> Any:
        # An answer may wait long in the socket, so it is only sure to follow its question.
        asked_at = time.time()
        states = [
            assignment.state_value(TopicPartition(topic, each[0]))
            for topic, partitions in request.topics
            for each in partitions
        ]
        answered = [state.timestamp for state in states]
        has_records = await super()._proc_fetch_request(assignment, node_id, request)
        for state, before in zip(states, answered, strict=True):
            if state.timestamp != before:
                if not hasattr(state, "ends"):
                    state.ends = deque(maxlen=_KEPT)
                state.ends.append(End(state.highwater, state.lso, asked_at))
        return has_records


consumer.Fetcher = _Fetcher
