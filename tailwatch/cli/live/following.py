"""Messages on standard input, handled as a worker handles those of its topics."""

import asyncio
import queue
import threading
import time
from collections.abc import Iterator

from tailwatch.agents.stages.idle import IdleClock
from tailwatch.cli.live.session import LiveSession
from tailwatch.monitor.engine.admission import rejected
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange, position_among_ticks
from tailwatch.monitor.events import Event
from tailwatch.monitor.market.feeds.decoder import TickDecoder
from tailwatch.monitor.market.ticks import Announcement, Refusal

_POLL = 0.02
_MOST_BATCHES = 64


async def follow(session: LiveSession, batches: Iterator[list[bytes]]) -> None:
    """Until the input ends."""
    arrived: queue.Queue[tuple[float, list[bytes]] | None] = queue.Queue(_MOST_BATCHES)

    def read() -> None:
        try:
            for batch in batches:
                arrived.put((time.time(), batch))
        finally:
            arrived.put(None)

    threading.Thread(target=read, daemon=True).start()
    follower = _Follower(session)
    while True:
        passed = time.time()
        if arrived.empty():
            await asyncio.sleep(_POLL)
        elif batch := arrived.get():
            passed, lines = batch
            for line in lines:
                follower.take(line, passed)
            await asyncio.sleep(0)
        else:
            return
        follower.pass_time(passed)


class _Follower:
    def __init__(self, session: LiveSession) -> None:
        self._session, self._run = session, session.run
        self._decoder = TickDecoder(session.settings.feed)
        self._idle = IdleClock()
        # By group or book: the newest bar that it held back, and when to stop waiting for it.
        self._deadlines: dict[str, tuple[float, float]] = {}
        self._lines = 0

    def take(self, line: bytes, received: float) -> None:
        run, events, ticks = self._run, list[Event](), 0
        self._lines += 1
        change = position_among_ticks(line, self._session.settings.books, received)
        if isinstance(change, PositionChange):
            return self._session.publish(run.position(change))
        items = self._decoder.decode(line, None, received) if change is None else (change,)
        for place, item in enumerate(items):
            if isinstance(item, Refusal):
                events.append(rejected(f"line:{self._lines}:{place}", item, line, item.symbol))
            elif isinstance(item, Announcement):
                events += run.engine.announce(item)
            else:
                ticks += 1
                events += run.with_books(run.engine.consume([(*item, received, line)]))
        return self._session.publish(events, ticks)

    def pass_time(self, passed: float) -> None:
        """Close the bars and make the marks that no tick has. All before `passed` is in."""
        run, events = self._run, list[Event]()
        for symbol, ts in self._idle.due(run.engine.instruments.values(), passed, time.time()):
            events += run.with_books(run.engine.advance(symbol, ts))
        for name, newest in run.portfolios.newest().items():
            ts, due = self._deadlines.setdefault(name, (newest, passed + run.portfolios.wait(name)))
            if passed >= due or ts < run.portfolios.waiting()[name]:
                del self._deadlines[name]
                events += run.portfolios.expire(name, ts)
        self._session.publish(events + run.portfolios.catch_up(passed))
