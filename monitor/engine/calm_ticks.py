"""A backlog's calm ticks, stored by a compiled loop.

Most ticks close no bar and cross no VaR: they only move a last price and a bar's range. This is
only a faster `Engine.consume` for those, and a property test holds the two equal.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, islice
from operator import countOf, itemgetter
from struct import Struct, pack

import numpy as np
from numpy.typing import NDArray

from tailwatch.monitor.engine.engine import Arrival, Engine
from tailwatch.monitor.engine.instrument.instrument import Instrument
from tailwatch.monitor.market.feeds.columns import TickColumns
from tailwatch.monitor.stats.arrays import Floats, inlined, kernel

Places = NDArray[np.int64]
# The engine must consume each list before the next is asked for.
Steps = Iterator[list[Arrival]]

# With fewer, copying the instruments into rows and back costs more than it saves.
_FEWEST_TICKS, _FEWEST_A_SYMBOL = 250, 4
_PLAIN_A_STEP, _EVENTFUL_A_STEP = 1000, 64

# An instrument's row begins with these, and goes on with a `PricePath` for each of its series.
_CHANGED, _UNTIL, _FLOOR, _CEILING, _LATEST, _PRICE, _RECEIVED, _LOW, _HIGH, _PATHS = range(10)
_PATH_HIGH, _PATH_LOW, _FIRM_HIGH, _FIRM_LOW, _TICKS, _PATH_WIDTH = range(6)
_NO_PATH = [math.inf, -math.inf, math.inf, -math.inf, 0]  # Every price is within it.


class Backlog:
    """Ticks on their way to an engine, held as arrays if they are many."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._numbers: dict[str, int] = defaultdict(count().__next__)  # By symbol.
        self._parts: list[tuple[Places, Floats, Floats, Floats]] = []
        self._messages: list[bytes | None] = []

    def add(self, ticks: TickColumns) -> Steps:
        """Hold the ticks; or, if they are few or are finished bars, give them after a `drain`."""
        size = len(ticks.symbols)
        if size < _FEWEST_TICKS or countOf(map(type, ticks.prices), float) < size:
            yield from self.drain()
            arrivals = zip(*ticks, strict=True)
            yield from iter(lambda: list(islice(arrivals, _PLAIN_A_STEP)), [])
            return
        # Packing takes half the time that numpy does to read a list.
        numbers = itemgetter(*ticks.symbols)(self._numbers)
        owners = np.frombuffer(pack(f"{size}q", *numbers), np.int64)
        times, prices, received = (np.frombuffer(pack(f"{size}d", *each)) for each in ticks[1:4])
        self._parts.append((owners, times, prices, received))
        self._messages += ticks.messages

    def drain(self) -> Steps:
        """Store the calm ticks that are held, and give the others in their order."""
        if not self._parts:
            return
        owners, times, prices, received = map(np.concatenate, zip(*self._parts, strict=True))
        symbols, messages = list(self._numbers), self._messages
        self._numbers, self._parts, self._messages = defaultdict(count().__next__), [], []
        # No bound admits a tick from the future.
        sound = np.where(times <= received + self._engine.settings.max_clock_skew, times, math.inf)
        if len(owners) < _FEWEST_A_SYMBOL * len(symbols):
            every = np.arange(len(owners))
            steps: Iterable[Places] = np.split(every, every[_PLAIN_A_STEP::_PLAIN_A_STEP])
        else:
            steps = _eventful(_Rows(self._engine, symbols), owners, sound, prices, received)
        for places in steps:
            names = [symbols[n] for n in owners[places].tolist()]
            numbers = (each[places].tolist() for each in (times, prices, received))
            yield list(zip(names, *numbers, [messages[n] for n in places.tolist()], strict=True))


def compile_backlog() -> None:
    """So that the first backlog does not wait for the compiler."""
    places, floats = np.empty(0, np.int64), np.empty(0)
    _store_calm(np.empty((0, _PATHS)), places, floats, floats, floats, 0, places)


def _eventful(
    rows: "_Rows", owners: Places, times: Floats, prices: Floats, received: Floats
) -> Iterator[Places]:
    """The places of the ticks that are not calm, with their instruments ready to take them."""
    start, found = 0, np.empty(_EVENTFUL_A_STEP, np.int64)
    while True:
        start, taken = _store_calm(rows.table, owners, times, prices, received, start, found)
        if start == len(owners):
            break
        touched = list(set(owners[found].tolist()))
        rows.write_back(touched)
        yield found
        rows.read(touched)
    rows.write_back(list(range(len(rows.table))))
    yield found[:taken]


class _Rows:
    """What a calm tick reads and changes of some instruments, as one array."""

    def __init__(self, engine: Engine, symbols: list[str]) -> None:
        self._instruments, self._symbols = engine.instruments, symbols
        known = filter(None, map(self._instruments.get, symbols))
        self._most_series = max((len(each.series) for each in known), default=0)
        self.table = np.empty((len(symbols), _PATHS + _PATH_WIDTH * self._most_series))
        self._packing = Struct(f"{self.table.shape[1]}d")
        self.read(list(range(len(symbols))))

    def read(self, numbers: list[int]) -> None:
        find, symbols = self._instruments.get, self._symbols
        rows = [self._packing.pack(*self._row(find(symbols[n]))) for n in numbers]
        self.table[numbers] = np.frombuffer(b"".join(rows)).reshape(len(numbers), -1)

    def write_back(self, numbers: list[int]) -> None:
        for n, row in zip(numbers, self.table[numbers].tolist(), strict=True):
            if row[_CHANGED]:
                instrument, at = self._instruments[self._symbols[n]], _PATHS
                state = instrument.state
                state.latest, state.price, state.received = row[_LATEST:_LOW]
                instrument.low, instrument.high = row[_LOW:_PATHS]
                for series in instrument.series:
                    path = series.meter.state.path
                    path.high, path.low, path.firm_high, path.firm_low = row[at : at + _TICKS]
                    path.ticks = int(row[at + _TICKS])
                    at += _PATH_WIDTH

    def _row(self, each: Instrument | None) -> list[float]:
        if not each or each.held or each.until == -math.inf or len(each.series) > self._most_series:
            return [0.0] * self.table.shape[1]  # No price is between its floor and its ceiling.
        state, until = each.state, each.until if each.until < each.sample_at else each.sample_at
        row = [0.0, until, each.floor, each.ceiling, state.latest, state.price, state.received]
        row += each.low, each.high
        for series in each.series:
            path = series.meter.state.path
            row += path.high, path.low, path.firm_high, path.firm_low, path.ticks
        return row + _NO_PATH * (self._most_series - len(each.series))


@kernel
def _store_calm(
    rows: Floats,
    owners: Places,
    times: Floats,
    prices: Floats,
    received: Floats,
    start: int,
    found: Places,
) -> tuple[int, int]:
    """Go on from `start` until `found` is full of the places of other ticks.

    Returns where it stopped, and how many it found.
    """
    taken = 0
    for n in range(start, len(owners)):
        row, ts, price = rows[owners[n]], times[n], prices[n]
        if row[_LATEST] <= ts < row[_UNTIL] and row[_FLOOR] < price < row[_CEILING]:
            if not row[_LOW] <= price <= row[_HIGH]:
                _measure(row, price, row[_PRICE])
            row[_CHANGED], row[_LATEST], row[_PRICE], row[_RECEIVED] = 1.0, ts, price, received[n]
        else:
            row[_UNTIL] = -math.inf  # The symbol's later ticks must follow this one.
            found[taken] = n
            taken += 1
            if taken == len(found):
                return n + 1, taken
    return len(owners), taken


@inlined
def _measure(row: Floats, price: float, last: float) -> None:
    """As `Instrument.measure`, for a tick that is not sampled."""
    row[_LOW], row[_HIGH] = -math.inf, math.inf
    for at in range(_PATHS, len(row), _PATH_WIDTH):
        path = row[at : at + _PATH_WIDTH]
        if not path[_FIRM_LOW] <= price <= path[_FIRM_HIGH]:
            path[_TICKS] += 1
        if price > path[_FIRM_HIGH]:
            path[_PATH_HIGH] = max(path[_PATH_HIGH], price)
            path[_FIRM_HIGH] = max(path[_FIRM_HIGH], min(price, last))
        if price < path[_FIRM_LOW]:
            path[_PATH_LOW] = min(path[_PATH_LOW], price)
            path[_FIRM_LOW] = min(path[_FIRM_LOW], max(price, last))
        row[_LOW], row[_HIGH] = max(row[_LOW], path[_FIRM_LOW]), min(row[_HIGH], path[_FIRM_HIGH])
