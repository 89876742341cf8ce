"""Positions on their way to a book, across restarts that change the books."""

import json
from types import SimpleNamespace

from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.kafka.topics import Topics
from tailwatch.agents.stages import books
from tailwatch.agents.stages.members import BarMessage
from tailwatch.agents.stages.positions import Positions
from tailwatch.agents.stages.repartition import MergedInstruments
from tailwatch.agents.stages.stage import StageContext
from tailwatch.monitor.config.loading import validate
from tailwatch.monitor.engine.replay import replay
from tailwatch.monitor.outputs.worker_state import PartitionState, WorkerState
from tailwatch.monitor.state import encode
from tests.support.engines import START, forecasts, simulated

BOOK = {"symbols": ["A", "B"]}


class Run:
    """The two stages of one worker, which resumes from the run `before`."""

    def __init__(self, before=None, **configured):
        settings = validate({"bars": "1m", "books": configured})
        self.worker_state, self.offset = WorkerState(settings), before.offset if before else 0
        context = StageContext(
            self.worker_state,
            Topics(settings.kafka, {"ticks": 1, "members": 1, "positions": 1}, {}),
            {},
        )
        self.positions = Positions(context, PartitionState("positions", 0))
        self.books = books.Books(context, PartitionState("books", 0))
        for piece in before.books.pieces() if before else ():
            self.books.restore(encode(piece))

    def handle(self, stage, key, value):
        self.offset += 1
        record = SimpleNamespace(offset=self.offset, timestamp=START * 1000, key=key, value=value)
        events = []
        for item in (item for step in stage.handle([record]) for item in step):
            if isinstance(item, Message):
                events += self.handle(self.books, None, item.value)
            else:
                self.worker_state.observe(stage.partition_state, [item])
                events.append(item)
        return events

    def send(self, key, **fields):
        value = json.dumps(fields).encode() if fields else None
        return self.handle(self.positions, key.encode(), value)

    def held(self, name):
        """The book's quantities at its next bar."""
        for symbol in BOOK["symbols"]:
            bar = forecasts(
                replay(self.worker_state.settings, simulated(40, 0, 60, symbol=symbol))
            )[-1]
            self.handle(self.books, None, BarMessage(forecast=bar).to([0])[0].value)
        last = self.books.partition_state.portfolios.books[name].last
        return {position.symbol: position.quantity for position in last.positions}


def test_a_book_added_at_a_restart_has_the_positions_that_were_sent_before():
    first = Run(old=BOOK)
    first.send("new/A", quantity=7)
    first.send("new/A", quantity=5, ts=START - 60)
    first.send("new/B", quantity=3)
    first.send("new/B")
    assert Run(Run(first, old=BOOK), new=BOOK).held("new") == {"A": 7}


def test_a_book_that_was_left_out_for_a_while_gets_its_positions_back():
    first = Run(desk=BOOK)
    first.send("desk/A", quantity=7)
    without = Run(first, other=BOOK)
    without.send("desk/B", quantity=-2)
    assert Run(without, desk=BOOK).held("desk") == {"A": 7, "B": -2}


def test_positions_of_unknown_books_take_bounded_room(monkeypatch):
    monkeypatch.setattr(books, "_MOST_STATED", 3)
    first = Run(old=BOOK)
    for key in ("new/A", "new/B", "typo/A", "new/A", "typo/B"):
        first.send(key, quantity=1)
    assert Run(first, new=BOOK).held("new") == {"A": 1}


def test_a_regrouping_worker_that_has_heard_from_no_source_sends_books_a_watermark_they_take():
    run = Run(desk=BOOK)
    merged = MergedInstruments(run.books.context, PartitionState("regrouped", 0))
    (message,) = merged.idle(START, timers=True)
    assert run.handle(run.books, None, message.value) == []


def test_a_rejected_position_is_counted_and_says_which_it_was():
    run = Run(desk=BOOK)
    (rejected,) = run.send("desk/A", qty=7)
    assert rejected.reason.startswith("'desk/A': ")
    run.send("typo/A", quantity=7)
    run.send("desk/A", quantity=7)
    assert run.worker_state.positions_rejected == 2
