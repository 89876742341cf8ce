"""The holdings in one table."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.market.feeds.values import shown
from tailwatch.monitor.market.files.formats.table import Row, Table
from tailwatch.monitor.market.files.layout.header import Sample
from tailwatch.monitor.market.files.layout.times import find_time
from tailwatch.monitor.market.files.notes import Notes
from tailwatch.monitor.market.files.options import ReadOptions
from tailwatch.monitor.market.files.positions.columns import Header, Heading, find_header
from tailwatch.monitor.market.files.positions.netting import netted
from tailwatch.monitor.market.files.positions.rows import RowReader, StatedPosition
from tailwatch.monitor.market.files.records import MICROS, MICROS_A_DAY, NO_ZONE
from tailwatch.monitor.market.files.records.symbols import tidied
from tailwatch.monitor.market.files.times.date_order import detect_order, needs_order
from tailwatch.monitor.market.files.times.written import instants

MAX_ROWS = 500_000


def read_holdings(
    table: Table,
    known: Collection[str],
    options: ReadOptions,
    notes: Notes,
    books: Collection[str] = (),
    is_contract: Callable[[str], object] = lambda symbol: False,
) -> list[StatedPosition]:
    """Oldest first. They have no times unless the table has several. `books` are configured.

    A contract may be held though it is not among the `known` symbols, which have prices.
    """
    rows = _rows(table)
    cells = {cell for row in rows for cell in row}
    contracts = {*filter(is_contract, map(tidied, cells))}
    known = {*known, *contracts}
    header = find_header(rows, known, notes)
    by_line = dict(enumerate(rows[header.start :], table.first_line + header.start))
    reader = RowReader(header, known, contracts, options.decimal, notes)
    holdings = reader.read(by_line, table.separator)
    holdings = _one_spelling(holdings, books, notes)
    weights = sum(abs(each.size) for each in holdings if each.is_weight)
    if weights > 10 * len({each.book for each in holdings}) and Heading.DATE not in header.columns:
        raise TailwatchError(f"its weights add up to {weights:g}; write 25% or 0.25 for a quarter")
    are_trades = Heading.TRADE_DATE in header.columns and Heading.DATE not in header.columns
    are_trades |= any(each.is_trade for each in holdings)
    return netted(_timed(holdings, by_line, header, options, notes), are_trades, notes)


def _one_spelling(
    holdings: list[StatedPosition], books: Collection[str], notes: Notes
) -> list[StatedPosition]:
    """A slip of the shift key must not take a position out of its book, and so out of its limit."""
    typed = Counter(each.book for each in holdings if each.book)
    usual: dict[str, str] = {}
    for name in (*books, *(name for name, _ in typed.most_common())):
        usual.setdefault(name.casefold(), name)
    meant = {name: usual[name.casefold()] for name in typed if name not in books}
    slips = {name: right for name, right in meant.items() if name != right}
    for name, right in slips.items():
        notes.say(f"read the book {name!r} as {right!r}")
    return [replace(h, book=slips[h.book]) if h.book in slips else h for h in holdings]


def _rows(table: Table) -> list[Row]:
    rows = chain.from_iterable(table.blocks())
    if table.typed:
        names = next(rows, [])
        columns = (map(block.texts, range(len(names))) for block in table.typed())
        rows = chain([names], (list(row) for each in columns for row in zip(*each, strict=True)))
    kept = list(islice(rows, MAX_ROWS + 1))
    if len(kept) > MAX_ROWS:
        raise TailwatchError(f"has over {MAX_ROWS:,} rows; keep one for each position and day")
    return kept


def _timed(
    holdings: list[StatedPosition],
    by_line: dict[int, Row],
    header: Header,
    options: ReadOptions,
    notes: Notes,
) -> list[StatedPosition]:
    date = header.columns.get(Heading.DATE, header.columns.get(Heading.TRADE_DATE))
    columns = [column for column in (date, header.columns.get(Heading.TIME)) if column is not None]
    padding = [""] * len(header.names)
    rows = [[(by_line[each.line] + padding)[c].strip() for c in columns] for each in holdings]
    if len({tuple(row) for row in rows}) == 1:
        return holdings
    names = [header.names[column] for column in columns]
    sample = Sample(names, [], rows, rows, start=0, ragged=False, is_partial=False)
    times = find_time(sample, rows, tuple(str(c + 1) for c in sample.columns), notes)
    assert times is not None
    dates = times.dates(sample.block)
    if any(map(needs_order, dates)):
        times = replace(times, order=options.date_order or detect_order([dates], notes))
    wall, offset, valid = times.parse(sample.block)
    zoneless = (offset == NO_ZONE) & (wall % MICROS_A_DAY != 0)
    utc = wall - np.where(offset == NO_ZONE, 0, offset) * MICROS
    # A date alone means that day's close, and its midnight would still count for the day before.
    utc += MICROS * bool((wall % MICROS_A_DAY == 0).all() and (utc == wall).all())
    if zoneless.any() and options.timezone:
        utc[zoneless], _, exists = instants(np.where(valid, wall, 0)[zoneless], options.timezone)
        valid[zoneless] &= exists
    elif zoneless.any():
        notes.say("its times have no zone, and were read as UTC; see --timezone")
    if not valid.all():
        place = int(valid.argmin())
        cell = shown(" ".join(rows[place]))
        raise TailwatchError(
            f"line {holdings[place].line}: cannot read the time {cell}; write it like 2024-01-31"
        )
    return [replace(h, ts=ts) for h, ts in zip(holdings, (utc / MICROS).tolist(), strict=True)]
