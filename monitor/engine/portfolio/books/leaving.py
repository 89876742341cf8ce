"""When a symbol that no setting lists leaves a book."""

from typing import TYPE_CHECKING

from tailwatch.monitor.engine.portfolio.alignment.rows import AlignedBars
from tailwatch.monitor.engine.portfolio.books.former_members import FormerMember

if TYPE_CHECKING:
    from tailwatch.monitor.engine.portfolio.books.book import Book

_LINGER = 3600.0  # A symbol that was traded this lately is likely to be traded again.


def let_go(book: "Book") -> None:
    state, aligned = book.state, book.alignment.state
    rows = [*(aligned.rows[ts] for ts in sorted(aligned.rows)), aligned.arrears]
    for symbol in book.leaving:
        held = (bar for row in rows for bar in row.get(symbol, ()))
        bars = [*filter(None, [state.bars[symbol], *held])]
        clock, place = book.spec.clocks[symbol], book.spec.members.index(symbol)
        state.former[symbol] = FormerMember.of(clock, book.residuals, place, bars)
        state.former[symbol].quote = book.intraday.tape.drop(symbol)
    state.unlisted = [symbol for symbol in state.unlisted if symbol not in book.leaving]


def unused_members(book: "Book", row: AlignedBars) -> list[str]:
    """The unlisted members that nothing rests on. A book with none left could not close."""
    state, contracts = book.state, book.spec.contracts
    if not state.unlisted:
        return []
    used = {*book.settings.members}
    for position in book.foreseen():
        used.update(book.needs(position))
    lately = {*state.jumps}
    for ledger in book.ledgers.values():
        used.update(*map(contracts.used_by, ledger.state.pending))
        traded = (s for s, x in ledger.state.applied.items() if x.ts > row.as_of - _LINGER)
        lately.update(*map(contracts.used_by, traded))
    used |= lately.difference(row.missing)
    unused = [s for s in dict.fromkeys(state.unlisted) if s not in used and state.bars.get(s)]
    return unused if len(unused) < len(book.spec.members) else []
