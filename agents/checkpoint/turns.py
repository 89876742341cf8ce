"""Who has the event loop: batches of ticks first, and work that was put off in between."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

# So that bars still close on a worker that is never idle.
_LONGEST_WAIT = 0.005


class Turns:
    """A batch awaits a dozen times. Left alone, every partition would close bars at each."""

    def __init__(self) -> None:
        self._batches = 0
        self._idle, self._one_at_a_time = asyncio.Event(), asyncio.Lock()

    @contextmanager
    def live(self) -> Iterator[None]:
        self._batches += 1
        self._idle.clear()
        try:
            yield
        finally:
            self._batches -= 1
            if not self._batches:
                self._idle.set()

    @asynccontextmanager
    async def deferred(self) -> AsyncIterator[None]:
        async with self._one_at_a_time:
            await self.after_live()
            yield

    async def after_live(self) -> None:
        if self._batches:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LONGEST_WAIT):
                    await self._idle.wait()
