"""What the books must publish between closes.

A worker's marks follow the wall clock, so a replay of the ticks cannot say which prices each one
takes in. That is fixed by the `members` topic, which is read here once, by books that never fail.
"""

from tailwatch.agents.stages.books import Books
from tailwatch.agents.stages.stage import StageContext
from tailwatch.monitor.events import Event
from tailwatch.monitor.outputs.worker_state import PartitionState, WorkerState
from tailwatch.monitor.state import encode


def follows_the_wall_clock(event):
    return event.type == "book_mark" or (event.type == "alert" and event.book is not None)


class Auditor:
    def __init__(self, cluster, topics):
        self._cluster, self._topics, self._read = cluster, topics, 0
        self._books = self._new_books()

    def events(self):
        """Those that follow the wall clock, from the records that are new since the last call."""
        records = self._cluster.records("members")[self._read :]
        self._read += len(records)
        for record in records:
            for output in self._books[record.partition].handle([record]):
                yield from (e for e in output if isinstance(e, Event) and follows_the_wall_clock(e))

    def reconfigure(self, topics):
        self._topics = topics
        before, self._books = self._books, self._new_books()
        for old, new in zip(before, self._books, strict=True):
            for piece in old.pieces():
                new.restore(encode(piece))

    def _new_books(self):
        context = StageContext(WorkerState(self._cluster.settings), self._topics, {})
        count = self._topics.partitions["members"]
        return [Books(context, PartitionState("books", number)) for number in range(count)]
