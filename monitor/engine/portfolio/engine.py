"""The book agent's engine: members' bars, prices and positions in; joint risk out."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator

import msgspec

from tailwatch.monitor.config.firm import held_books
from tailwatch.monitor.config.section import DAY, nearest
from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.engine.admission import rejected
from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.books.book import Book, BookState
from tailwatch.monitor.engine.portfolio.books.leaving import let_go
from tailwatch.monitor.engine.portfolio.books.ledger import Position
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.groups.group import Group, GroupState
from tailwatch.monitor.engine.portfolio.member_feed import MemberHistory
from tailwatch.monitor.engine.portfolio.spec import Spec, specs, with_unlisted
from tailwatch.monitor.engine.portfolio.stress import StressFit
from tailwatch.monitor.events import Event, Forecast
from tailwatch.monitor.market.ticks import Refusal

# By "book:NAME" or "group:NAME".
PortfolioState = dict[str, BookState | GroupState]


def routes(settings: Settings) -> dict[str, list[str]]:
    """By symbol, the aggregators that need its forecasts. Raises if members cannot be joined."""
    found: dict[str, list[str]] = {}
    for aggregator, spec in specs(settings).items():
        for symbol in spec.members:
            found.setdefault(symbol, []).append(aggregator)
    return found


def holders(settings: Settings) -> dict[str, list[str]]:
    """By book, all those that hold its positions, beginning with itself."""
    found = {name: [name] for name in settings.books}
    for name in settings.books:
        for book in held_books(settings.books, name).keys() - {name}:
            found[book].append(name)
    return found


class PortfolioEngine:
    """Runs some aggregators, named "group:NAME" or "book:NAME"; all if `names` is None.

    The events do not depend on how the members' input is interleaved, nor on repeats. They do
    depend on where in it `expire`, `reach`, `catch_up` and a late `position` come.

    `requests` are the symbols that a book needs and is not sent, until the caller takes them.
    """

    def __init__(
        self,
        settings: Settings,
        names: Iterable[str] | None = None,
        state: PortfolioState | None = None,
        fit_aside: Callable[[StressFit], None] | None = None,
    ) -> None:
        """Each aggregator keeps what of its `state` still applies under the present settings.

        Stress fits are handed to any `fit_aside`, and their events are then its to publish.
        """
        self._fit_aside = fit_aside
        self.groups: dict[str, Group] = {}
        self.books: dict[str, Book] = {}
        self.requests: list[tuple[str, str]] = []
        self._settings, self._specs, self._holders = settings, specs(settings), holders(settings)
        self._aggregators: dict[str, Book | Group] = {}
        # By symbol and bar length, the aggregators of which it is a member, and that await it.
        self._readers: dict[tuple[str, str], list[str]] = {}
        self._wanted: dict[tuple[str, str], list[str]] = {}
        # Likewise the books that take a contract's quotes.
        self._quoted: dict[tuple[str, str], set[str]] = {}
        # The answers of `_books_of`, until either kind of reader changes.
        self._quoted_to: dict[tuple[str, str], list[Book]] = {}
        for name in sorted(set(self._specs if names is None else names)):
            self._open(self._specs[name], (state or {}).get(name))
        for book in self.books.values():
            self.requests += [(symbol, book.spec.aggregator) for symbol in book.state.quoted]
            for position in book.foreseen():
                self._want(book, position)

    @property
    def state(self) -> PortfolioState:
        return {name: aggregator.state for name, aggregator in self._aggregators.items()}

    def expect(self, ticking: Collection[str]) -> None:
        """These symbols are sure to have bars, so books that can use them may wait for them."""
        for book in [*self.books.values()]:
            contracts, positions = book.spec.contracts, book.foreseen()
            useful = {s for x in positions for s in contracts.contract(x.symbol).chosen(ticking)}
            for currency in {each for x in positions for each in (x.currency, x.funding)}:
                useful.update(contracts.rates(currency, book.settings, ticking))
            for symbol in sorted(useful.difference(book.spec.members, book.state.unlisted)):
                waiting = self._wanted.get((symbol, book.spec.bar), [])
                if book.spec.aggregator in waiting:
                    waiting.remove(book.spec.aggregator)
                self.requests.append((symbol, book.spec.aggregator))
                self._admit(book.spec.aggregator, symbol)

    def bar(self, forecast: Forecast, past: bool = False) -> list[Event]:
        """A `past` bar publishes nothing itself, but may release other members' live bars.

        Give a warm-up's last bar again, not as past, to publish the risk that is now in force.
        """
        key = forecast.symbol, forecast.bar
        for name in self._wanted.pop(key, ()):
            self._admit(name, forecast.symbol)
        events: list[Event] = []
        for name in self._readers.get(key, ()):
            events += self._aggregators[name].bar(forecast, past) + self._let_go(name)
        return events

    def history(self, aggregator: str, history: MemberHistory) -> list[Event]:
        """The answer to one of the `requests`, or the past of a member that was newly listed."""
        symbol, book = history.last.symbol, self._aggregators.get(aggregator)
        key = symbol, history.last.bar
        if aggregator in self._wanted.get(key, ()):
            self._wanted[key].remove(aggregator)
            book = self._admit(aggregator, symbol)
        is_read = aggregator in self._readers.get(key, ())
        if not (is_read and isinstance(book, Book) and symbol in book.spec.clocks):
            return []
        return book.adopt(history) + self._let_go(aggregator)

    def quote(self, quote: Quote, wall: float | None = None, delay: float | None = None) -> None:
        self.quotes([quote], wall, delay)

    def quotes(
        self, quotes: Iterable[Quote], wall: float | None = None, delay: float | None = None
    ) -> None:
        """Nothing is marked until `reach` or `catch_up`.

        `wall` is when they were sent on, and `delay` how late the feed had been with them.
        """
        for quote in quotes:
            for book in self._books_of(quote):
                book.quote(quote, wall, delay)

    def position(self, change: PositionChange) -> list[Event]:
        """A change counts from its own time, in its book and in all that hold that one."""
        refusal = None
        if change.book not in self._holders:
            known = list(self._holders)
            hint = nearest(change.book, known) if known else "none is configured"
            refusal = Refusal("malformed", f"unknown book {change.book!r}; {hint}")
        for name in self._holders.get(change.book, ()):
            if book := self.books.get(name):
                refused = book.position(change)
                refusal = refused if name == change.book else refusal
                if not refused and (change.quantity or change.weight):
                    self._want(book, book.ledgers[change.book].position(change))
        if refusal is None:
            return []
        key = f"position:{change.book}/{change.symbol}:{change.ts!r}"
        return [rejected(key, refusal, msgspec.json.encode(change), change.symbol)]

    def reach(self, quote: Quote) -> list[Event]:
        """In a stream in time order: the marks before a quote, of the books that read it."""
        return [event for book in self._books_of(quote) for event in book.intraday.reach(quote.ts)]

    def advance(self, ts: float) -> list[Event]:
        """Every book's marks up to `ts`, for a caller that has no later price to give."""
        return [event for book in self.books.values() for event in book.intraday.advance(ts)]

    def catch_up(self, passed: float) -> list[Event]:
        """The marks that are due, now that all that arrived before the wall time `passed` is in."""
        return [event for step in self.steps_to(passed) for event in step]

    def steps_to(self, passed: float) -> Iterator[list[Event]]:
        """`catch_up`, a mark at a time. Any warm-ups that it ends are all in the first step."""
        yield [
            event
            for book in self.books.values()
            for event in book.end_warm_up() + self._let_go(book.spec.aggregator)
        ]
        for book in self.books.values():
            yield from book.intraday.steps_to(passed)

    @property
    def holds_warm_up(self) -> bool:
        return any(book.alignment.holds_warm_up for book in self.books.values())

    def waiting(self) -> dict[str, float]:
        """The oldest bar time that each aggregator holds back."""
        times = {name: each.alignment.oldest for name, each in self._aggregators.items()}
        return {name: ts for name, ts in times.items() if ts is not None}

    def newest(self) -> dict[str, float]:
        """The newest bar time that each one holds back: what to expire once `wait` has passed."""
        times = {name: each.alignment.newest for name, each in self._aggregators.items()}
        return {name: ts for name, ts in times.items() if ts is not None}

    def wait(self, aggregator: str) -> float:
        """The seconds of wall time for which this aggregator's bars should be held."""
        return self._aggregators[aggregator].wait

    def expire(self, aggregator: str, ts: float) -> list[Event]:
        """Release the bars up to `ts` without their absent members."""
        if aggregator not in self._aggregators:
            return []
        return self._aggregators[aggregator].release(ts) + self._let_go(aggregator, ts)

    def flush(self) -> list[Event]:
        """Release every bar, as at the end of a file, and mark the trades of the bar after."""
        closes = [event for name in self._aggregators for event in self.expire(name, math.inf)]
        books = self.books.values()
        return closes + [
            e for b in books for e in b.intraday.advance(b.view.ts + b.spec.days * DAY)
        ]

    def _let_go(self, aggregator: str, until: float = -math.inf) -> list[Event]:
        """Open a book again without the members that are leaving, and go on with its closes."""
        events: list[Event] = []
        while isinstance(book := self._aggregators[aggregator], Book) and book.leaving:
            let_go(book)
            self._open(self._specs[aggregator], book.state)
            events += self._aggregators[aggregator].release(until)
        return events

    def _books_of(self, quote: Quote) -> list[Book]:
        key = quote.symbol, quote.bar
        if known := self._quoted_to.get(key):
            return known
        names = sorted({*self._quoted.get(key, ()), *self._readers.get(key, ())})
        if books := [book for name in names if isinstance(book := self._aggregators[name], Book)]:
            self._quoted_to[key] = books
        return books

    def _open(self, spec: Spec, state: BookState | GroupState | None) -> None:
        settings, name = self._settings, spec.aggregator
        self._quoted_to.clear()
        former: Collection[str] = ()
        if spec.kind == "group":
            assert not isinstance(state, BookState)
            group = Group(spec, settings.groups[spec.name], state)
            self._aggregators[name] = self.groups[spec.name] = group
        else:
            assert not isinstance(state, GroupState)
            state = state or BookState(bar=spec.bar)
            spec, own = with_unlisted(settings, spec, state.unlisted)
            children = held_books(settings.books, spec.name)
            held = {book: (settings.books[book], child) for book, child in children.items()}
            book = Book(spec, own, held, settings.health_window, state)
            self._aggregators[name] = self.books[spec.name] = book
            former = book.state.former
            for symbol in (*spec.quoted, *book.state.quoted):
                self._quoted.setdefault((symbol, spec.bar), set()).add(name)
        self._aggregators[name].stress.fit_aside = self._fit_aside
        for symbol in (*spec.members, *former):
            readers = self._readers.setdefault((symbol, spec.bar), [])
            if name not in readers:
                readers.append(name)
                readers.sort()

    def _want(self, book: Book, position: Position) -> None:
        spec, contracts = book.spec, book.spec.contracts
        for each in contracts.contract(position.symbol).quoted:
            readers = self._quoted.setdefault((each.symbol, spec.bar), set())
            is_live = each.expiry > book.view.ts
            if is_live and spec.aggregator not in readers:
                readers.add(spec.aggregator)
                self._quoted_to.clear()
                book.state.quoted.append(each.symbol)
                self.requests.append((each.symbol, spec.aggregator))
        for factor in dict.fromkeys(book.needs(position)):
            if factor in book.state.former:
                if factor not in book.state.unlisted:
                    self._admit(spec.aggregator, factor)
            elif factor not in self.books[spec.name].spec.clocks:
                waiting = self._wanted.setdefault((factor, spec.bar), [])
                if spec.aggregator not in waiting:
                    waiting.append(spec.aggregator)
                    self.requests.append((factor, spec.aggregator))

    def _admit(self, aggregator: str, symbol: str) -> Book | None:
        """A symbol becomes a member only once it has a bar, so that a typo holds no close up."""
        spec = self._specs[aggregator]
        state = self.books[spec.name].state
        state.unlisted.append(symbol)
        self._open(spec, state)
        book = self.books[spec.name]
        return book if symbol in book.spec.clocks else None
