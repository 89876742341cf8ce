"""From rows to holdings: repeated rows add up, and so do trades over time."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.events import iso
from tailwatch.monitor.market.files.notes import Notes, counted
from tailwatch.monitor.market.files.positions.rows import StatedPosition

_Key = tuple[str | None, str]


def netted(rows: list[StatedPosition], are_trades: bool, notes: Notes) -> list[StatedPosition]:
    """The whole holding of each book and symbol, at each time that the file gives for it."""
    by_time: dict[float | None, dict[_Key, StatedPosition]] = defaultdict(dict)
    for row in sorted(rows, key=lambda row: row.ts or 0):
        held, key = by_time[row.ts], (row.book, row.symbol)
        held[key] = _sum(held[key], row) if key in held else row
    if repeats := len(rows) - sum(map(len, by_time.values())):
        notes.say(f"added {counted(repeats, 'row')} to another of the same symbol")
    moments = list(by_time.values())
    if len(moments) > 1 and are_trades:
        notes.say("read its rows as trades, which add up over time")
        return _accumulated(moments)
    if len(moments) > 1:
        notes.say(
            "read each row as the whole holding from its time on; trades need a side of buy or sell"
        )
        _close_the_unlisted(moments, notes)
    return [holding for moment in moments for holding in moment.values()]


def _sum(one: StatedPosition, other: StatedPosition) -> StatedPosition:
    for name in ("currency", "multiplier"):
        if len({getattr(one, name), getattr(other, name)} - {None}) > 1:
            raise TailwatchError(
                f"lines {one.line} and {other.line} differ in the {name} of {one.symbol!r}; "
                "make them agree, or put them in different books"
            )
    size, price = one.size + other.size, other.dealt_price
    if one.dealt_price and price and one.size * other.size > 0:
        price = (one.size * one.dealt_price + other.size * price) / size
    return replace(
        other,
        size=size,
        dealt_price=price,
        currency=other.currency or one.currency,
        multiplier=other.multiplier or one.multiplier,
    )


def _accumulated(moments: list[dict[_Key, StatedPosition]]) -> list[StatedPosition]:
    held: dict[_Key, StatedPosition] = {}
    holdings = []
    for moment in moments:
        for key, trade in moment.items():
            total = _sum(held[key], trade) if key in held else trade
            held[key] = replace(total, dealt_price=trade.dealt_price or trade.price)
            holdings.append(held[key])
    return holdings


def _close_the_unlisted(moments: list[dict[_Key, StatedPosition]], notes: Notes) -> None:
    """Statements repeat what is unchanged and drop what was sold. A log of changes does neither."""
    pairs = list(pairwise(moments))
    are_statements = any(
        a[key].size == b[key].size for a, b in pairs for key in a.keys() & b.keys()
    )
    is_first = True
    for before, after in pairs:
        ts, books = next(iter(after.values())).ts, {book for book, _ in after}
        for key, gone in before.items():
            if key in after or not gone.size or key[0] not in books:
                continue
            if are_statements:
                after[key] = replace(gone, size=0.0, ts=ts, dealt_price=None)
            if is_first:
                fate = "closed" if are_statements else "kept until a row gives it 0"
                notes.say(
                    f"a holding that a later time does not list is {fate}"
                    f" (first {gone.symbol!r}, at {iso(ts or 0)})"
                )
                is_first = False
