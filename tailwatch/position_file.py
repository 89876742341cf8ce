"""Positions from a file: a desk's table, or the messages of the positions topic as JSON Lines."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import ValidationError

from tailwatch.monitor.config.books import INVERTED, BookSettings
from tailwatch.monitor.config.currencies import MINOR_UNITS, Pairs
from tailwatch.monitor.config.section import nearest
from tailwatch.monitor.config.settings import Settings, explain
from tailwatch.monitor.engine.portfolio.books.ledger import MAX_PENDING
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange, decode_position
from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.market.files.formats.opening import Origin, open_table
from tailwatch.monitor.market.files.formats.text import line_blocks
from tailwatch.monitor.market.files.notes import Notes, listed
from tailwatch.monitor.market.files.options import ReadOptions
from tailwatch.monitor.market.files.positions.columns import has_header
from tailwatch.monitor.market.files.positions.rows import OF_CASH, StatedPosition
from tailwatch.monitor.market.files.positions.table import read_holdings
from tailwatch.monitor.market.ticks import Refusal

# Between a price in pounds and one in pence, whatever the market has done since.
_PENCE_APART = (30, 300)
_NO_CURRENCY = "gives no currency for"
# The endings by which vendors name an exchange, as in VOD.L, under the currency of its prices.
_LISTINGS = {
    ending: currency
    for currency, endings in {
        "GBp": "L",
        "EUR": "AS BR DE HE LS MC MI PA VI",
        "CHF": "SW",
        "JPY": "T",
        "HKD": "HK",
        "CAD": "TO",
        "AUD": "AX",
        "INR": "BO NS",
    }.items()
    for ending in endings.split()
}


@dataclass(frozen=True)
class HeldPositions:
    """A table with one time or none is in the books of `settings`; any other file is `changes`."""

    settings: Settings
    changes: list[PositionChange]
    notes: tuple[str, ...] = ()
    # Those of the notes that belong beside a book's total.
    cautions: tuple[str, ...] = ()


def read_positions(
    source: Any,
    settings: Settings,
    last_prices: Mapping[str, float],
    options: ReadOptions = ReadOptions(),  # noqa: B008
) -> HeldPositions:
    """`source` is a path, a DataFrame, or a Series of quantities by symbol.

    Any bad line is an error: a position left out would make all later risk wrong.
    """
    if getattr(source, "ndim", None) == 1:
        source = source.rename_axis("symbol").rename("quantity").reset_index()
    origin, notes = Origin(source), Notes()
    known = {*last_prices, *settings.contracts}
    # --sheet is the price file's.
    with open_table(
        origin, replace(options, sheet=None), settings.feed, notes, has_header
    ) as table:
        if table.json_lines:
            positions = HeldPositions(settings, list(_messages(table.json_lines(), settings)))
        else:
            holdings = read_holdings(table, known, options, notes, settings.books, settings.terms)
            holdings = [_in_the_prices_unit(each, last_prices, notes) for each in holdings]
            name = origin.stem() if origin.path else "book"
            positions = _booked(holdings, name, settings, last_prices, notes)
        if len(positions.changes) > MAX_PENDING:
            raise TailwatchError(f"has over {MAX_PENDING:,} positions; keep one a bar")
    said = tuple(notes.on(origin))
    cautions = tuple(each for each in said if OF_CASH in each or _NO_CURRENCY in each)
    return replace(positions, notes=said, cautions=cautions)


def _messages(texts: Iterator[str], settings: Settings) -> Iterator[PositionChange]:
    if not settings.books:
        raise TailwatchError("JSON Lines needs a book; add one under [books] in --config")
    lines = enumerate(itertools.chain.from_iterable(line_blocks(texts)), 1)
    filled = ((number, line) for number, line in lines if line.strip())
    for number, line in itertools.islice(filled, MAX_PENDING + 1):
        change = decode_position(None, line.encode(errors="surrogateescape"), received=math.inf)
        if isinstance(change, Refusal):
            fault = change.reason
        elif change.ts == math.inf:
            fault = 'a position in a file needs its time, as in "ts": "2024-03-08T15:04:05Z"'
        elif change.book not in settings.books:
            fault = f"unknown book {change.book!r}; {nearest(change.book, list(settings.books))}"
        else:
            yield change
            continue
        raise TailwatchError(f"line {number}: {fault}")


def _in_the_prices_unit(
    holding: StatedPosition, last_prices: Mapping[str, float], notes: Notes
) -> StatedPosition:
    """A statement may value a share in pounds while the price file has pence, or the reverse."""
    own, market = holding.price or holding.dealt_price, last_prices.get(holding.symbol, 0)
    if not own or market <= 0 or holding.multiplier == 0.01:
        return holding
    least, most = _PENCE_APART
    if holding.currency == "GBP" and least < market / own < most:
        currency, scale = "GBp", 100.0
    elif holding.currency == "GBp" and least < own / market < most:
        currency, scale = "GBP", 0.01
    else:
        if holding.ts is None and holding.price and not 1 / least < own / market < least:
            notes.say(
                f"values {holding.symbol!r} at {own:g}, but its last price is {market:g}, which was"
                " used; if that is in pence, give the currency GBp"
            )
        return holding
    notes.say(f"its own prices show that some in the price files are in {currency}")
    dealt = holding.dealt_price and holding.dealt_price * scale
    return replace(holding, currency=currency, dealt_price=dealt)


def _booked(
    holdings: list[StatedPosition],
    name: str,
    settings: Settings,
    priced: Collection[str],
    notes: Notes,
) -> HeldPositions:
    by_book: dict[str, list[StatedPosition]] = defaultdict(list)
    unnamed = _default_book(name, {each.symbol for each in holdings}, settings)
    for holding in holdings:
        by_book[holding.book or unnamed].append(holding)
    books, changes = dict(settings.books), []
    for book, own in by_book.items():
        if book not in books and settings.books:
            notes.say(
                f"{book!r} is a new book, with no limits;"
                f" the configured are {listed([*settings.books])}"
            )
        try:
            books[book] = _book(books.get(book), own, priced, settings.pairs, notes)
        except ValidationError as error:
            raise TailwatchError(f"book {book!r}: {explain(error)}") from None
        changes += [
            PositionChange(book=book, symbol=each.symbol, ts=each.ts, **_terms(each))
            for each in own
            if each.ts is not None
        ]
    try:
        return HeldPositions(settings.changed(books=books), changes)
    except ValidationError as error:
        raise TailwatchError(explain(error)) from None


def _default_book(name: str, symbols: set[str], settings: Settings) -> str:
    """The file's name, unless the only configured book is plainly meant."""
    if len(settings.books) == 1:
        ((only, book),) = settings.books.items()
        if (book.symbols and not book.positions) or symbols <= {*book.members}:
            return only
    return name


def _terms(holding: StatedPosition) -> dict[str, Any]:
    terms = {
        "weight" if holding.is_weight else "quantity": holding.size,
        "multiplier": holding.multiplier,
        "currency": holding.currency,
        "margined": holding.margined,
    }
    return {key: value for key, value in terms.items() if value is not None}


def _book(
    configured: BookSettings | None,
    holdings: list[StatedPosition],
    priced: Collection[str],
    pairs: Pairs,
    notes: Notes,
) -> BookSettings:
    """The configured book, if any, with these holdings laid over its own."""
    book = configured.model_dump(exclude_unset=True) if configured else {}
    positions, rates = book.setdefault("positions", {}), book.setdefault("fx", {})
    for holding in holdings:
        if holding.ts is None:
            terms = positions.get(holding.symbol, {}) | {"quantity": None, "weight": None}
            positions[holding.symbol] = terms | _terms(holding)
    book["symbols"] = sorted({*book.get("symbols", ()), *(each.symbol for each in holdings)})
    currencies = [MINOR_UNITS.get(c, c) for each in holdings if (c := each.currency)]
    if configured:
        book["currency"] = configured.currency
    elif currencies:
        book["currency"] = "USD" if "USD" in currencies else max(currencies, key=currencies.count)
    for currency in sorted({*currencies} - {book.get("currency"), *rates}):
        if not pairs.joins(currency, book["currency"]):
            rates[currency] = _rate(currency, book["currency"], priced)
            notes.say(f"turned {currency} into {book['currency']} at {rates[currency]}")
    settled = BookSettings.model_validate(book)
    _mind_the_listings(settled, holdings, notes)
    return settled


def _mind_the_listings(book: BookSettings, holdings: list[StatedPosition], notes: Notes) -> None:
    """An ending is only a hint, so the figures stay as given, and the doubt is stated."""
    stated = {symbol for symbol, own in book.positions.items() if own.currency}
    stated |= {each.symbol for each in holdings if each.currency or each.multiplier == 0.01}
    usual = {
        each.symbol: _LISTINGS.get(each.symbol.rpartition(".")[2], book.currency)
        for each in holdings
        if "." in each.symbol and each.symbol not in stated
    }
    if foreign := [symbol for symbol, currency in usual.items() if currency != book.currency]:
        notes.say(
            f"{_NO_CURRENCY} {listed(foreign, 3)}, so the prices count as {book.currency}; if they"
            f" are in {usual[foreign[0]]}, say so in a column Currency"
        )


def _rate(currency: str, base: str, priced: Collection[str]) -> str:
    """The symbol that prices a currency in the base, such as EUR/USD or EURUSD=X, or inverted."""
    pairs = {re.sub(r"=X$| CURNCY$|^C:|[\W_]", "", symbol.upper()): symbol for symbol in priced}
    if currency + base in pairs:
        return pairs[currency + base]
    if base + currency in pairs:
        return INVERTED + pairs[base + currency]
    raise TailwatchError(
        f"holds {currency} in a book that is in {base}; add the prices of {currency}{base} or"
        f" {base}{currency}, or name the rate in the book's `fx` setting"
    )
