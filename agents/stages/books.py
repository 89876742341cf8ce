"""The book agent: members' bars, prices and positions in; closes, marks and alerts out."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from tailwatch.agents.kafka.adapter.batches import Record
from tailwatch.agents.kafka.outbox import Message
from tailwatch.agents.stages import members
from tailwatch.agents.stages.requests import request
from tailwatch.agents.stages.stage import LONG_STEP, Output, Stage, StageContext
from tailwatch.monitor.engine.contract_quotes import modelled_from
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.engine import PortfolioEngine, PortfolioState, holders
from tailwatch.monitor.engine.portfolio.events import Stress
from tailwatch.monitor.engine.portfolio.spec import specs
from tailwatch.monitor.engine.portfolio.stress import StressFit
from tailwatch.monitor.events import Event
from tailwatch.monitor.market.ticks import Refusal
from tailwatch.monitor.outputs.worker_state import PartitionState
from tailwatch.monitor.state import State, decode

_RECORDS_A_STEP = 100
_MOST_STATED = 50_000
# For each group or book. Each keeps a joint history in memory, so a backlog waits for them.
_MOST_FITS = 3
_FITTER = ThreadPoolExecutor(1, "stress")


class BooksPiece(State):
    portfolios: PortfolioState
    positions_seen: dict[int, int]  # By partition of the positions topic, the last offset.
    stated: list[PositionChange]
    watermarks: dict[members.Source, float] = {}


class Books(Stage):
    slow = True

    def __init__(self, context: StageContext, partition_state: PartitionState) -> None:
        super().__init__(context, partition_state)
        self._own = [
            name
            for name in specs(self.settings)
            if members.partition_of(name, context.topics) == partition_state.partition
        ]
        self._fits: deque[tuple[StressFit, Future[list[Stress]]]] = deque()
        self._open(None)
        self._positions_seen: dict[int, int] = {}
        # The newest change by book and symbol, configured or not. The positions topic is read
        # only once, so a book that is added later starts from these.
        self._stated: dict[tuple[str, str], PositionChange] = {}
        self._restated: list[Message] = []
        counts = context.topics.partitions
        ticks = counts["by-symbol" if self.settings.kafka.repartition else "ticks"]
        self._watermarks: dict[members.Source, float] = {}
        for n in range(ticks):
            self._watermarks["ticks", n] = self._watermarks["bars", n] = 0.0
        if self.settings.books:
            self._watermarks |= {("positions", n): 0.0 for n in range(counts["positions"])}
        # By aggregator, oldest first: a wall time, and the newest bar that was held back then.
        self._held: defaultdict[str, deque[tuple[float, float]]] = defaultdict(deque)

    def handle(self, records: Sequence[Record]) -> Iterator[Output]:
        """A step ends as soon as it has events, so that an alert waits for no later record."""
        aside, taken = False, 0
        for record in records:
            message = _decoded(record)
            if (is_long := self._may_close(message)) != aside or taken == _RECORDS_A_STEP:
                aside, taken = is_long, 0
                yield LONG_STEP if aside else ()
            taken += 1
            for events in filter(None, self._handle(message, record)):
                aside, taken = False, 0
                yield [*events, *self._requests()]
            while len(self._fits) > _MOST_FITS * len(self._own):
                aside, taken = False, 0
                yield LONG_STEP
                yield self._oldest_fit()
        yield self._requests()

    def has_deferred(self) -> bool:
        return any(future.done() for future in self.owed()[:1])

    def deferred(self) -> Iterator[Output]:
        while self.has_deferred():
            yield self._oldest_fit()

    def owed(self) -> list[Future[Any]]:
        return [future for _, future in self._fits.copy()]

    def idle(self, now: float, timers: bool) -> Output:
        restated, self._restated = self._restated, []
        return [*restated, *self._requests()]

    def due(self, now: float) -> Any:
        """Bars that have waited their time. A partition that lags or is down stops the clock."""
        expired = {}
        for aggregator, newest in self._portfolios.newest().items():
            held = self._held[aggregator]
            if not held or held[-1][1] < newest:
                held.append((now, newest))
        reached = (time for (topic, _), time in self._watermarks.items() if topic == "bars")
        passed, oldest = min(now, *reached), self._portfolios.waiting()
        for aggregator, held in self._held.items():
            while held and held[0][1] < oldest.get(aggregator, math.inf):
                held.popleft()
            while held and held[0][0] + self._portfolios.wait(aggregator) <= passed:
                expired[aggregator] = held.popleft()[1]
        return list(expired.items()) or None

    def apply(self, clock: Any) -> Iterator[Output]:
        for aggregator, ts in clock:
            yield LONG_STEP
            yield self._portfolios.expire(aggregator, ts)

    def pieces(self) -> Iterator[State]:
        stated = [*self._stated.values()]
        yield BooksPiece(self._portfolios.state, self._positions_seen, stated, self._watermarks)

    def restore(self, piece: bytes) -> None:
        stored = decode(piece, BooksPiece)
        self._open(stored.portfolios)
        self._positions_seen = stored.positions_seen
        self._watermarks = {key: stored.watermarks.get(key, 0.0) for key in self._watermarks}
        above, topics = holders(self.settings), self.context.topics
        for change in stored.stated:
            self._keep(change)
            # A book may be new, or newly held by another. One that knows a change ignores it.
            if f"book:{change.book}" in self._own:
                self._portfolios.position(change)
                others = set(members.book_partitions(above[change.book], topics))
                others.remove(self.partition_state.partition)
                self._restated += members.PositionMessage(change=change, source=None).to(others)

    def _open(self, state: PortfolioState | None) -> None:
        self._portfolios = PortfolioEngine(self.settings, self._own, state, self._fit_aside)
        self._portfolios.expect(modelled_from(self.context.history))
        self.partition_state.portfolios = self._portfolios

    def _fit_aside(self, fit: StressFit) -> None:
        future = _FITTER.submit(fit.run)
        self._fits.append((fit, future))
        future.add_done_callback(lambda _: self.wake())

    def _oldest_fit(self) -> Output:
        fit, future = self._fits.popleft()
        return fit.keep(future.result())

    def _requests(self) -> list[Message]:
        requests, self._portfolios.requests = self._portfolios.requests, []
        return [request(*each) for each in requests]

    def _may_close(self, message: members.AnyMessage | Refusal) -> bool:
        """Marks are short and many. Closes can be neither, so they run beside the event loop."""
        if isinstance(message, members.Watermarks | members.Watermark):
            return self._portfolios.holds_warm_up
        return isinstance(message, members.BarMessage | members.HistoryMessage)

    def _handle(
        self, message: members.AnyMessage | Refusal, record: Record
    ) -> Iterator[list[Event]]:
        match message:
            case members.QuotesMessage():
                self._portfolios.quotes(message.quotes, record.timestamp / 1000, message.delay)
            case members.PositionMessage():
                yield self._position(message)
            case members.Watermarks():
                yield from self._catch_up(message.passed)
            case members.BarMessage():
                yield self._portfolios.bar(message.forecast, message.past)
            case members.HistoryMessage():
                yield self._portfolios.history(message.aggregator, message.history)
            case members.Watermark():
                number, time = message.partition, message.time
                yield from self._catch_up([(("ticks", number), time), (("bars", number), time)])
            case Refusal():
                yield [self.refused(record, 0, message, alone=True)]

    def _catch_up(self, watermarks: list[tuple[members.Source, float]]) -> Iterator[list[Event]]:
        """Watermarks are stored in this topic, so the marks that they release need no timer."""
        before = self._marks_watermark()
        for source, time in watermarks:
            # A worker goes on repeating those of a partition that it has lost.
            if time > self._watermarks.get(source, math.inf):
                self._watermarks[source] = time
        if (passed := self._marks_watermark()) > before:
            yield from self._portfolios.steps_to(passed)

    def _marks_watermark(self) -> float:
        return min(time for (kind, _), time in self._watermarks.items() if kind != "bars")

    def _position(self, message: members.PositionMessage) -> list[Event]:
        if message.source:
            partition, offset = message.source
            if offset <= self._positions_seen.get(partition, -1):
                return []
            self._positions_seen[partition] = offset
            self._keep(message.change)
        return self._portfolios.position(message.change)

    def _keep(self, change: PositionChange) -> None:
        """Past the bound, the one that has gone longest without a message is forgotten."""
        key = change.book, change.symbol
        before = self._stated.pop(key, change)
        self._stated[key] = change if change.ts >= before.ts else before
        if len(self._stated) > _MOST_STATED:
            del self._stated[next(iter(self._stated))]


def _decoded(record: Record) -> members.AnyMessage | Refusal:
    try:
        return members.decode(record.value or b"")
    except (ValueError, RecursionError) as error:
        return Refusal("malformed", f"only Tailwatch may write to this topic: {error}")
