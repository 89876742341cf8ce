"""A holding from each row of a positions file.

A row that cannot be read is an error, since a position left out would make all risk wrong.
"""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from itertools import accumulate

from tailwatch.monitor.config.section import nearest
from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.market.feeds.values import shown
from tailwatch.monitor.market.files.formats.table import Broken, Row, is_blank
from tailwatch.monitor.market.files.layout.names import words_of
from tailwatch.monitor.market.files.notes import Notes
from tailwatch.monitor.market.files.numbers.notation import is_missing, is_number, parse_numbers
from tailwatch.monitor.market.files.numbers.separators import detect_decimal
from tailwatch.monitor.market.files.positions.columns import NO, SIDES, TRADES, YES, Header, Heading
from tailwatch.monitor.market.files.records.symbols import tidied

OF_CASH = "of cash, which is left out of value and risk"
_TOTALS = {"total", "totals", "subtotal", "sum", "summe", "gesamt", "zwischensumme", "totale"}
_TOTALS |= {"totaal", "somme", "suma", "итого", "合计", "合計"}
_CASH = re.compile(r"(?i)([A-Z]{3} )?cash\b.*|USD|EUR|GBP|JPY|CHF|CAD|AUD")
_PENCE = re.compile(r"(?i)(?<![a-z])(p|gbx|pence)(?![a-z])|(?-i:GBp)")
_VOID = {"cancelled", "canceled", "rejected", "void", "voided", "deleted", "busted"}
_SECTION = re.compile(r"(?i)\W*(?:(long|short)(?:s| positions?| holdings| book| equit\w+)?)\W*")
_FIRMS = ("sa", "se", "energies")
_SIGNS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP"}
_SIZES = (Heading.QUANTITY, Heading.LONG, Heading.SHORT, Heading.WEIGHT)
_NUMBERS = (*_SIZES, Heading.MULTIPLIER, Heading.DEALT_PRICE, Heading.PRICE)


@dataclass(frozen=True)
class StatedPosition:
    """What one row says. None is what it leaves unsaid."""

    line: int
    book: str | None
    symbol: str
    # Units, or a share of the book's capital if `is_weight`; negative when short.
    size: float
    is_weight: bool
    multiplier: float | None
    currency: str | None
    margined: bool | None
    dealt_price: float | None
    # The price that the file values it at.
    price: float | None
    # Its side is buy or sell, and not long or short.
    is_trade: bool
    ts: float | None = None


class RowReader:
    """`known` are the symbols that may be held, the `contracts` among them.

    `decimal` settles what the cells leave open.
    """

    def __init__(
        self,
        header: Header,
        known: Collection[str],
        contracts: Collection[str],
        decimal: str | None,
        notes: Notes,
    ) -> None:
        self._contracts = contracts
        self._header, self._columns, self._known = header, header.columns, known
        self._decimal, self._notes = decimal, notes
        self._by_key = {_key(symbol): symbol for symbol in known}
        self._under_short = _heads_shorts(header.title)
        self._has_summary = self._under_total = False
        self._book: str | None = None
        sizes = [heading for heading in _SIZES if heading in self._columns]
        self._sizes = sizes[:2] if sizes[:2] == [Heading.LONG, Heading.SHORT] else sizes[:1]

    def read(self, rows: dict[int, Row], separator: str | None) -> list[StatedPosition]:
        """`rows` are by line number."""
        self._settle_decimal(list(rows.values()), separator)
        holdings: list[StatedPosition] = []
        for line, row in rows.items():
            try:
                if self._is_position(line, row, holdings):
                    holdings.append(self._holding(line, row))
            except TailwatchError as error:
                raise TailwatchError(f"line {line}: {error}") from None
        if not holdings:
            raise TailwatchError("; ".join(["has no positions", *self._notes.skips()]))
        return holdings

    def _settle_decimal(self, rows: list[Row], separator: str | None) -> None:
        cells = [self._cell(row, heading) for row in rows for heading in _NUMBERS]
        try:
            self._decimal = detect_decimal(cells, rows, separator)
        except TailwatchError:
            # Where cells are not parted by semicolons, 1,000 shares are a thousand.
            dotted = any(re.fullmatch(r"\W?[1-9]\d*\.\d{3}\W?", cell) for cell in cells)
            if not self._decimal and (separator == ";" or (dotted and separator != ",")):
                raise
            self._decimal = self._decimal or "point"

    def _is_position(self, line: int, row: Row, above: list[StatedPosition]) -> bool:
        if isinstance(row, Broken):
            raise TailwatchError(f"is a row {row.reason}")
        symbol, names = self._cell(row, Heading.SYMBOL), self._header.names
        if (
            is_blank(row)
            or not any(map(str.isalnum, "".join(row)))
            or [*map(str.strip, row)] == names
        ):
            return False
        sizes = [cell for cell in (self._cell(row, each) for each in self._sizes) if cell]
        if not sizes and symbol not in self._known and _SECTION.fullmatch(" ".join(row)):
            self._under_short = _heads_shorts(" ".join(row))
            return False
        if reason := self._repeats_or_is_void(row):
            self._notes.skip(reason, line, symbol)
            return False
        if self._cell(row, Heading.BOOK) and not _says_total(row):
            self._book = self._cell(row, Heading.BOOK)  # A merged cell names only its first row.
        if _key(symbol) in self._by_key and (symbol in self._known or not _says_total([symbol])):
            if not is_blank(row[len(names) :]):
                raise TailwatchError(f"has more than {len(names)} cells; quote numbers with commas")
            return True
        if _says_total([symbol] if symbol and sizes else row) or (
            not symbol and self._adds_up(row, above)
        ):
            reason = "of totals"
        elif _CASH.fullmatch(symbol):
            reason = OF_CASH
        elif not any(is_number(cell) or (symbol and cell[0] == "#") for cell in sizes):
            reason = "with no quantity"  # A formula's #N/A is a position, and an error below.
        elif self._size(row) == 0:
            reason = "of a closed position"
        elif not symbol:
            raise TailwatchError(f"has the quantity {shown(sizes[0])} and no symbol")
        else:
            raise TailwatchError(
                f"{shown(symbol)} has no prices; {nearest(symbol, [*self._known])}"
            )
        self._notes.skip(reason, line, symbol or " ".join(row))
        return False

    def _repeats_or_is_void(self, row: Row) -> str | None:
        """Why a row with a symbol and a quantity must still not count."""
        status = self._cell(row, Heading.STATUS).casefold()
        self._has_summary |= status == "summary"
        if status in _VOID:
            return "of a cancelled trade"
        if status == "lot" and self._has_summary:
            return "of a lot that a summary row holds"
        if self._book and (book := words_of(self._cell(row, Heading.BOOK))):
            self._under_total = {*book} <= _TOTALS | {"grand"}
        return "of totals" if self._under_total else None

    def _side(self, row: Row) -> str:
        cell = self._cell(row, Heading.SIDE)
        side = " ".join(words_of(cell)) or cell
        if self._header.asks_short:
            side = "short" if side in YES else "" if side in NO else side
        if not side and self._under_short:
            self._notes.say("read the rows under a heading of shorts as short")
            return "short"
        return side

    def _check_is_no_option(self, row: Row, symbol: str) -> None:
        """An option's own symbol has its strike in it, and its underlying's does not."""
        strike = self._price(row, Heading.STRIKE)
        if strike and symbol not in self._contracts and f"{int(strike)}" not in symbol:
            raise TailwatchError(
                f"has a strike, so it is an option and not {shown(symbol)} itself; give it a symbol"
                " of its own, and its terms under [contracts]"
            )

    def _adds_up(self, row: Row, above: list[StatedPosition]) -> bool:
        """Whether the row's size is the sum of two or more rows just above it."""
        if not any(is_number(self._cell(row, heading)) for heading in self._sizes):
            return False
        sums = list(accumulate(holding.size for holding in reversed(above)))
        size = self._size(row)
        return any(math.isclose(size, each, abs_tol=1e-6) for each in sums[1:])

    def _holding(self, line: int, row: Row) -> StatedPosition:
        symbol, side = self._cell(row, Heading.SYMBOL), self._side(row)
        if symbol not in self._known:
            symbol = self._by_key[_key(symbol)]
            self._notes.say("matched symbols to the prices' whatever their case or leading zeros")
        self._check_is_no_option(row, symbol)
        multiplier = self._number(row, Heading.MULTIPLIER)
        if multiplier is not None and multiplier <= 0:
            raise TailwatchError(f"the multiplier {multiplier:g} is not above zero")
        margined = self._cell(row, Heading.MARGINED).casefold()
        return StatedPosition(
            line=line,
            book=self._book,
            symbol=symbol,
            size=self._size(row),
            is_weight=self._sizes == [Heading.WEIGHT],
            multiplier=multiplier,
            currency=self._currency(row),
            margined=margined in YES if margined else None,
            dealt_price=self._price(row, Heading.DEALT_PRICE),
            price=self._price(row, Heading.PRICE),
            is_trade=side in TRADES,
        )

    def _size(self, row: Row) -> float:
        numbers = {heading: self._number(row, heading) for heading in self._sizes}
        if all(number is None for number in numbers.values()):
            if any(self._cell(row, heading) in ("-", "–") for heading in self._sizes):
                return 0.0  # An accountant's zero.
            raise TailwatchError("has no quantity; write 0 if nothing is held")
        size = -abs(numbers.pop(Heading.SHORT, 0) or 0) + sum(n or 0 for n in numbers.values())
        if self._sizes == [Heading.WEIGHT]:
            name = self._header.names[self._columns[Heading.WEIGHT]]
            size /= 100 if "%" in name + self._cell(row, Heading.WEIGHT) else 1
        side, size = self._side(row), size * self._header.scale
        sign = (SIDES | TRADES).get(side)
        if side and size and sign is None:
            raise TailwatchError(f"the side {shown(side)} is none of long, short, buy and sell")
        if sign == 1 and size < 0:
            raise TailwatchError(f"the side is {shown(side)}, but the quantity is negative")
        return -abs(size) if sign == -1 else size

    def _currency(self, row: Row) -> str | None:
        code = self._cell(row, Heading.CURRENCY)
        prices = [
            heading for heading in (Heading.DEALT_PRICE, Heading.PRICE) if heading in self._columns
        ]
        texts = [self._cell(row, heading) for heading in prices]
        texts += [self._header.names[self._columns[heading]] for heading in prices]
        if _PENCE.fullmatch(code) or (code in ("", "GBP") and any(map(_PENCE.search, texts))):
            return "GBp"
        return (
            None if is_missing(code) else _SIGNS.get(code, code if code == "ZAc" else code.upper())
        )

    def _price(self, row: Row, heading: Heading) -> float | None:
        cell = _PENCE.sub("", self._cell(row, heading))
        price = float(parse_numbers([cell], self._decimal or "point")[0])
        return price if math.isfinite(price) and price else None

    def _number(self, row: Row, heading: Heading) -> float | None:
        cell = self._cell(row, heading)
        if is_missing(cell):
            return None
        number = float(parse_numbers([cell], self._decimal or "point")[0])
        if math.isnan(number):
            name = self._header.names[self._columns[heading]]
            raise TailwatchError(f"{shown(cell)} under {shown(name)} is not a number")
        if heading in _SIZES[:3] and any(c == "%" or unicodedata.category(c) == "Sc" for c in cell):
            raise TailwatchError(f"{shown(cell)} is not a count of units; give the quantity held")
        return number

    def _cell(self, row: Row, heading: Heading) -> str:
        column = self._columns.get(heading, len(row))
        return tidied(row[column]) if column < len(row) else ""


def _key(symbol: str) -> str:
    """A spreadsheet turns the code 0700 into 700, and a table of floats into 700.0."""
    number = re.fullmatch(r"0*(\d+)(?:\.0)?", symbol)
    return number[1] if number else symbol.casefold()


def _heads_shorts(text: str) -> bool:
    section = _SECTION.fullmatch(text)
    return bool(section and section[1].casefold() == "short")


def _says_total(row: Row) -> bool:
    """`Total`, `Grand total:` and `Equities Total`, but not `Total Return Fund`."""
    texts = [words for cell in row if not is_number(cell) and (words := words_of(cell))]
    return any(
        words[-1] in _TOTALS or (words[0] in _TOTALS and len(words) < 3 and words[-1] not in _FIRMS)
        for words in texts
    )
