"""Contracts' quotes on their way from a worker's instrument stage to its books."""

import json
from types import SimpleNamespace

import pytest

from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.kafka.topics import Topics
from tailwatch.agents.stages.books import Books
from tailwatch.agents.stages.instruments import Instruments
from tailwatch.agents.stages.members import PositionMessage
from tailwatch.agents.stages.stage import StageContext
from tailwatch.monitor.config.loading import validate
from tailwatch.monitor.outputs.worker_state import PartitionState, WorkerState
from tailwatch.monitor.state import encode
from tests.support.contracts import QUICK, closes, market, option, rows
from tests.support.engines import at
from tests.support.portfolios import change

OCC = "SPX240209C00100000"


class Worker:
    """Two stages with no broker between them, which resume from those `before`."""

    def __init__(self, before=None, **more):
        book = {"contracts": {"P": option()}, "books": {"b": {"positions": {"P": -1}}, **more}}
        settings = validate(QUICK | book)
        topics = Topics(settings.kafka, {"ticks": 1, "members": 1, "positions": 1}, {})
        self.context = StageContext(WorkerState(settings), topics, {})
        self.instruments = Instruments(self.context, PartitionState("instruments", 0))
        self.books = Books(self.context, PartitionState("books", 0))
        for stage in ("instruments", "books") if before else ():
            for piece in getattr(before, stage).pieces():
                getattr(self, stage).restore(encode(piece))

    def deliver(self, steps):
        events = []
        for item in (item for step in steps for item in step):
            if not isinstance(item, Message):
                events.append(item)
            elif item.role == "held":
                asked = json.loads(item.value)
                self.context.requests.setdefault(asked["symbol"], set()).add(asked["aggregator"])
            else:
                record = SimpleNamespace(offset=0, timestamp=0, key=None, value=item.value)
                events += self.deliver(self.books.handle([record]))
        return events

    def ticks(self, ticks):
        return self.deliver(self.instruments.consume([(*tick, tick[1], None) for tick in ticks]))


def test_a_book_that_is_added_at_a_restart_has_its_history_before_any_tick():
    worker, book = Worker(), {"positions": {"P": -1}}
    days = [(name, day.timestamp(), x) for name, day, x in rows(market("SPX", "VIX")[-45:])]
    worker.ticks(days[:-2])
    worker = Worker(worker, twin=book)
    worker.deliver(worker.instruments.resume())
    old, new = closes(worker.ticks(days[-2:]))
    assert (old.book, new.book) == ("b", "twin")
    assert new.at(0.99).es == pytest.approx(old.at(0.99).es, rel=1e-5)


def test_listed_and_newly_bought_options_close_at_their_quotes_across_restarts():
    worker, noon = Worker(), at("2024-01-15T12:00")
    worker.ticks([(name, day.timestamp(), x) for name, day, x in rows(market("SPX", "VIX")[-45:])])
    worker.ticks([(name, noon, x) for name, x in {"SPX": 100, "VIX": 20, "P": 3, OCC: 2}.items()])

    worker = Worker(worker)
    bought = PositionMessage(change=change(OCC, noon + 1, quantity=5), source=None)
    worker.deliver([bought.to([0])])
    asked = worker.instruments.due(noon + 2)
    assert asked == [(OCC, "book:b")]
    worker.deliver(worker.instruments.apply(asked))

    events = Worker(worker).ticks([("SPX", noon + 86_400, 101), ("VIX", noon + 86_400, 19)])
    values = {each.symbol: each.value for each in closes(events)[-1].positions}
    assert values == pytest.approx({"P": -300, OCC: 1000})
