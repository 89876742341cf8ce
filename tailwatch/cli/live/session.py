"""One engine, shown in the terminal and on the live page until it is stopped."""

import asyncio
import contextlib
import math
import signal
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence

from rich.console import Console, Group
from rich.live import Live

from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.engine.instrument.warmup import History, compile_models
from tailwatch.monitor.engine.replay import Replay
from tailwatch.monitor.events import Alert, Event, Rejected, moment, trading_date
from tailwatch.monitor.outputs.faults import FaultLog
from tailwatch.monitor.outputs.reports.overview import book_table, degraded_notes, instrument_table
from tailwatch.monitor.outputs.reports.terminal import drawn, note, styled
from tailwatch.monitor.outputs.server import serve
from tailwatch.monitor.outputs.worker_state import PartitionState, WorkerState
from tailwatch.preparing import prepare

_ALERTS_SHOWN = 5
_STYLES = {"info": "", "warning": "yellow", "critical": "bold red"}
# In seconds. A pipe cannot be redrawn, so it gets its tables more seldom.
_REDRAW, _REPRINT = 0.2, 5.0


class LiveSession:
    """Whatever feeds `run` hands the events to `publish`."""

    def __init__(self, settings: Settings, history: History | None = None) -> None:
        self.settings, self._warmed = settings, bool(history)
        self.run = Replay(settings, history or prepare(settings), FaultLog())
        self._part = PartitionState(
            "instruments", 0, self.run.engine, self.run.portfolios, loaded=True
        )
        self._worker = WorkerState(settings, [self._part], joined=True)
        self._alerts: deque[Alert] = deque(maxlen=_ALERTS_SHOWN)
        self._live = Live(auto_refresh=False)
        self._refused: set[str] = set()
        self._shown_at = 0.0

    def serve(self, feed: Callable[["LiveSession"], Awaitable[None]]) -> None:
        """Until SIGINT or SIGTERM."""
        with contextlib.suppress(asyncio.CancelledError):
            asyncio.run(self._serve(feed))

    def publish(self, events: Sequence[Event], ticks: int = 0) -> None:
        for event in events:
            if isinstance(event, Alert) and (event.severity != "info" or event.confidence == 0.99):
                self._alerts.append(event)
            elif isinstance(event, Rejected) and event.code not in self._refused:
                self._refused.add(event.code)
                note(f"Rejected as {event.code}: {event.reason}. The page counts any more.")
        self._worker.ticks += ticks
        self._worker.observe(self._part, events)
        self._part.caught_up_at = self._part.snapshot_at = time.time()
        if time.monotonic() - self._shown_at > (
            _REDRAW if self._live.console.is_terminal else _REPRINT
        ):
            self._show()

    async def _serve(self, feed: Callable[["LiveSession"], Awaitable[None]]) -> None:
        task = asyncio.current_task()
        assert task
        for number in (signal.SIGTERM, signal.SIGINT):
            with contextlib.suppress(NotImplementedError):  # Windows has only Ctrl-C.
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        async with serve(self._worker) as url:
            metrics = f"{url.rstrip('/')}/metrics"
            print(f"Live page: {url}   Metrics: {metrics}   Ctrl-C stops.", flush=True)
            with Console().status("Compiling the models, which is slow only the first time"):
                await asyncio.to_thread(compile_models, self.settings)
            with self._live:
                await feed(self)
                self.publish(self.run.flush())
                self._show()
            print("The prices have ended. The page stays up until you stop it.", flush=True)
            while True:
                self._part.caught_up_at = self._part.snapshot_at = time.time()
                await asyncio.sleep(1)

    def _show(self) -> None:
        self._shown_at = time.monotonic()
        engine = self.run.engine
        newest = max((each.latest for each in engine.instruments.values()), default=-math.inf)
        if newest == -math.inf:
            return
        lines = [styled(_alert_line(a), _STYLES[a.severity]) for a in reversed(self._alerts)]
        for line in lines:
            line.no_wrap, line.overflow = True, "ellipsis"
        heading = styled(
            f"\n{moment(newest):%d %B %Y, %H:%M} UTC. {self.settings.http.notice or ''}", "bold"
        )
        instruments = instrument_table(engine, self._warmed)
        tables = filter(None, (instruments, book_table(self.run.portfolios)))
        notes = [styled(each, "yellow") for each in degraded_notes(engine, self.run.portfolios)]
        view = Group(heading, *(Group(drawn(table), "") for table in tables), *notes, *lines)
        if self._live.console.is_terminal:
            self._live.update(view, refresh=True)
        else:
            self._live.console.print(view)


def _alert_line(alert: Alert) -> str:
    # Some alerts have their tick's time, and the rest the end of their bar.
    at_tick = alert.symbol and alert.kind != "zone_change"
    return f"{alert.ts.date() if at_tick else trading_date(alert.ts.timestamp())} {alert.message}"
