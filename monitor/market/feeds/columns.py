"""A table of ticks of any shape, mapped a field at a time and not a tick at a time.

This is only a faster `FieldMapping`. It gives up on a batch that holds anything but ticks and
skipped messages, and a property test holds the two equal.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import compress, repeat
from operator import and_, gt, not_
from typing import Any, NamedTuple

from tailwatch.monitor.config.feed import FROM_KEY, FROM_RECORD, FeedSettings
from tailwatch.monitor.market.feeds.mapping import FieldMapping, oldest_first, with_range
from tailwatch.monitor.market.feeds.paths import ABSENT, FieldFinder
from tailwatch.monitor.market.feeds.tables import Doubtful, TickTable
from tailwatch.monitor.market.feeds.values import midpoint, to_numbers, to_symbols, to_times
from tailwatch.monitor.market.ticks import ANNOUNCEMENTS


class TickColumns(NamedTuple):
    """Ticks, each with its record's time and, if it is alone there, the record's value."""

    symbols: list[str]
    times: list[float]
    prices: list[float]
    received: Sequence[float]
    messages: Sequence[bytes | None]


def reads_by_name(feed: FeedSettings) -> bool:
    """False if a tick is an array of values, or is found by its place in one."""
    steps = [FieldFinder(feed.bid or feed.price).steps[0], *FieldFinder(feed.ticks or "").steps]
    return not any(map(str.isdecimal, steps))


def needed_names(feed: FeedSettings) -> set[str]:
    """The fields of a tick, or of its envelope, that may be asked for."""
    paths = [feed.symbol, feed.time, feed.price, feed.bid, feed.ask, *(feed.range_paths or ())]
    paths += [feed.sequence, *feed.where, *feed.exclude, *ANNOUNCEMENTS]
    finders = [FieldFinder(path) for path in paths if path and path not in (FROM_KEY, FROM_RECORD)]
    return {name for each in finders for name in (each.steps[0], ".".join(each.steps))}


class ColumnMapping:
    def __init__(self, feed: FeedSettings, mapping: FieldMapping) -> None:
        self._feed, self._mapping = feed, mapping

    def read(
        self,
        table: TickTable,
        values: Sequence[bytes | None],
        keys: Iterable[bytes | None],
        received: Sequence[float],
    ) -> TickColumns:
        """Raises Doubtful or Unusable, or TypeError for a message that is not made of records."""
        feed, mapping = self._feed, self._mapping
        table = self._wanted(table._replace(tick=cache(table.tick)))
        places = table.messages
        if not places:
            return TickColumns([], [], [], [], [])
        shared = type(places) is not range and len(set(places)) < len(places)
        if type(places) is not range:
            received, values = [received[n] for n in places], [values[n] for n in places]
        if feed.symbol == FROM_KEY:
            texts = [key and key.decode("utf-8", "surrogateescape") for key in keys]
            symbols = to_symbols([texts[n] for n in places])
        else:
            symbols = to_symbols(self._column(table, "symbol"))
        if feed.time == FROM_RECORD:
            times = to_times(list(received), "s", mapping.zone)
        else:
            times = to_times(self._column(table, "time"), feed.time_unit, mapping.zone)
        columns = TickColumns(symbols, times, self._prices(table), received, values)
        return self._with_shared_messages(columns, table) if shared else columns

    def _column(self, table: TickTable, name: str) -> list[Any]:
        return self._mapping.fields[name].find_each(table.tick, table.envelope)

    def _wanted(self, table: TickTable) -> TickTable:
        """Without the rows that `where` and `exclude` skip."""
        kept = [True] * len(table.messages)
        for test in self._mapping.where:
            if not all(holds := test.holds_each(table.tick, table.envelope)):
                kept = list(map(and_, kept, holds))
        for test in self._mapping.exclude:
            if any(holds := test.holds_each(table.tick, table.envelope)):
                kept = list(map(gt, kept, holds))
        if all(kept):
            return table
        self._refuse_announcements(table, kept)
        return TickTable(
            list(compress(table.messages, kept)),
            lambda name: list(compress(table.tick(name), kept)),
            lambda name: list(compress(table.envelope(name), kept)),
        )

    def _refuse_announcements(self, table: TickTable, kept: list[bool]) -> None:
        """No filter skips one. A row with a price is none."""
        for kind in ANNOUNCEMENTS:
            stated = table.tick(kind)
            if stated.count(ABSENT) < len(stated):
                prices = self._column(table, "bid" if self._feed.bid else "price")
                for value, price in compress(zip(stated, prices, strict=True), map(not_, kept)):
                    if value not in (ABSENT, None) and (price is ABSENT or not price):
                        raise Doubtful

    def _prices(self, table: TickTable) -> list[float]:
        feed = self._feed
        prices = to_numbers(self._column(table, "bid" if feed.bid else "price"))
        if not all(prices):  # A zero may go with an announcement.
            raise Doubtful
        if feed.bid:
            asks = to_numbers(self._column(table, "ask"))
            prices = list(map(midpoint, prices, asks, repeat(feed.max_spread)))
        if extremes := self._mapping.extremes:
            highs = extremes[0].find_each(table.tick, table.envelope)
            if highs.count(ABSENT) < len(highs):
                lows = extremes[1].find_each(table.tick, table.envelope)
                prices = list(map(with_range, prices, highs, lows))
        return prices

    def _with_shared_messages(self, columns: TickColumns, table: TickTable) -> TickColumns:
        """Ticks that came in one message are put in order, and do not quote it."""
        symbols, times, prices = columns[:3]
        values, sequence, end = list(columns.messages), self._mapping.sequence, 0
        numbers = sequence.find_each(table.tick, table.envelope) if sequence else None
        for count in Counter(table.messages).values():
            own, end = slice(end, end + count), end + count
            if count > 1:
                values[own] = [None] * count
            if count > 1 and self._mapping.reorders:
                ticks: list[Any] = list(zip(symbols[own], times[own], prices[own], strict=True))
                ticks = oldest_first(ticks, numbers and numbers[own])
                symbols[own], times[own], prices[own] = zip(*ticks, strict=True)
        return columns._replace(messages=values)
