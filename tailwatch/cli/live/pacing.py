"""History, fed at a pace that a person can follow."""

import asyncio
import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable
from operator import attrgetter, itemgetter

from tailwatch.cli.live.session import LiveSession
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.market.ticks import Tick

# A night or a weekend takes no longer than this many seconds, unless the pace is that of life.
_LONGEST_PAUSE = 2.0
_LONGEST_LULL = 600.0


async def play(
    session: LiveSession,
    ticks: Iterable[Tick],
    pace: Callable[[float], float],
    positions: Iterable[PositionChange] = (),
) -> None:
    """`pace` gives, for a time, the seconds of history that then pass in one second."""
    changes = deque(sorted(positions, key=attrgetter("ts")))
    before, due = None, time.monotonic()
    for ts, together in itertools.groupby(ticks, itemgetter(1)):
        gap = 0.0 if before is None else ts - before
        pause = gap / pace(ts)
        # Time that was lost to slow work is not made up with a rush.
        due = max(due, time.monotonic() - _LONGEST_PAUSE)
        due += min(pause, _LONGEST_PAUSE) if gap > _LONGEST_LULL else pause
        await asyncio.sleep(due - time.monotonic())
        while changes and changes[0].ts <= ts:
            session.publish(session.run.position(changes.popleft()))
        before, batch = ts, list(together)
        session.publish(session.run.feed(batch, time.time()), len(batch))
