"""Books as they stand at the end of some price files, warmed as a worker's would be."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import msgspec

from tailwatch.monitor.config.firm import held_books
from tailwatch.monitor.config.section import nearest
from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.engine.replay import Replay
from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.market.files.options import ReadOptions
from tailwatch.monitor.market.files.source import PriceSource, open_prices
from tailwatch.monitor.outputs.faults import FaultLog
from tailwatch.position_file import HeldPositions, read_positions
from tailwatch.preparing import history_of


class StudiedBooks:
    """The books that are asked about, and twins of them that have further members."""

    def __init__(self, source: PriceSource, held: HeldPositions, names: Sequence[str] = ()) -> None:
        """With no `names`, all are asked about."""
        self.names = names = _chosen(held.settings, names)
        self._source, self._settings = source, held.settings
        wanted = {each for name in names for each in held_books(held.settings.books, name)}
        self._changes = [change for change in held.changes if change.book in wanted]
        self._books = {}
        for name in sorted(wanted):
            book = held.settings.books[name]
            opened = {change.symbol for change in self._changes if change.book == name}
            changes = {"symbols": tuple(sorted({*book.symbols, *opened})), "drivers": ()}
            self._books[name] = book.model_copy(update=changes)

    @property
    def members(self) -> set[str]:
        """All that the books list, and all that their contracts may rest on."""
        settings = self._settings
        listed = {symbol for book in self._books.values() for symbol in book.members}
        pairs = (symbol for symbol in self._source.symbols if symbol in settings.pairs)
        has_contracts = any(map(settings.terms, listed)) or settings.pairs.declared
        return listed.union(settings.modelled(listed), pairs if has_contracts else ())

    def check_known(self, symbols: Iterable[str]) -> None:
        known = {*self._source.symbols}
        for symbol in symbols:
            if symbol not in known and not self._settings.terms(symbol):
                raise TailwatchError(
                    f"there are no prices of {symbol!r}; {nearest(symbol, [*known])}"
                )

    def trades_of(self, name: str, trades: Mapping[str, float]) -> dict[str, float]:
        """A trade is for the books that hold its symbol, or for all if none does."""
        own, elsewhere = self._listed([name]), self._listed(self.names)
        return {s: size for s, size in trades.items() if s in own or s not in elsewhere}

    def _listed(self, names: Iterable[str]) -> set[str]:
        books = (self._books[each] for name in names for each in held_books(self._books, name))
        return {symbol for book in books for symbol in (*book.positions, *book.symbols)}

    def also_with(self, name: str, symbols: Iterable[str]) -> str:
        """The name of a book that holds the same, and has these symbols among its members.

        A further member can bring days of its own, so it must not join the book itself.
        """
        own = {
            symbol for each in held_books(self._books, name) for symbol in self._books[each].members
        }
        if not (more := tuple(sorted(set(symbols) - own - self._settings.modelled(own)))):
            return name
        twin = f"{name} with {', '.join(more)}"
        book = self._books[name]
        changes = {"positions": {}, "books": (name,), "symbols": (*book.symbols, *more)}
        self._books[twin] = book.model_copy(update=changes)
        return twin

    def warmed(self, advance: Callable[[float], None] = lambda share: None) -> Replay:
        history = history_of(self._source)
        settings = self._settings.model_copy(update={"books": self._books, "groups": {}})
        run = Replay(settings, history, FaultLog())
        # Positions are often a day newer than the prices, and are still the ones that are held.
        end = max(each.times[-1] for each in history.values())
        for change in sorted(self._changes, key=lambda change: change.ts):
            run.position(msgspec.structs.replace(change, ts=min(change.ts, end)))
        run.warm_up(advance)
        return run


def _chosen(settings: Settings, names: Sequence[str]) -> list[str]:
    if not settings.books:
        raise TailwatchError(
            "there are no positions; give --positions a file with a symbol and a quantity column, "
            "or add a book under [books] in --config"
        )
    for name in names:
        if name not in settings.books:
            raise TailwatchError(f"there is no book {name!r}; {nearest(name, [*settings.books])}")
    return list(dict.fromkeys(names or settings.books))


def positions_of(source: PriceSource, positions: Any, options: ReadOptions) -> HeldPositions:
    """`positions` are as `read_positions` takes them, or None for the configured books alone."""
    if positions is None:
        return HeldPositions(source.settings, [])
    return read_positions(positions, source.settings, source.last_prices, options)


def known_symbols(settings: Settings) -> dict[str, float]:
    """What a positions file may hold where there is no price file, by last price; 0 is unknown."""
    listed = {symbol: 0.0 for book in settings.books.values() for symbol in book.members}
    return listed | (
        open_prices(settings.history, settings).last_prices if settings.history else {}
    )
