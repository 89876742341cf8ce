"""Finds the columns that hold the prices, and whose they are."""

from dataclasses import dataclass
from itertools import accumulate

from monitor.errors import TailwatchError
from monitor.market.feeds.values import shown
from monitor.market.files import shapes
from monitor.market.files.header import Sample
from monitor.market.files.names import PRICE_ROLES, Role, is_ticker, owner
from monitor.market.files.notes import Notes, listed
from monitor.market.files.numbers import parse_numbers, vote_on_mark
from monitor.market.files.options import ReadOptions
from monitor.market.files.times import TimeColumns


@dataclass(frozen=True)
class Layout:
    """Long, with one price (or a bid and an ask) a row; or wide, with a column for each symbol."""

    prices: tuple[int, ...]
    is_quote: bool = False
    # The column of symbols in a long table. With none, the file's name is the symbol.
    symbol: int | None = None
    # The symbol of each price column in a wide table.
    owners: tuple[str, ...] = ()


class LayoutFinder:
    """Goes by the user's word, then by the columns' names, then by their numbers."""

    def __init__(self, sample: Sample, times: TimeColumns, options: ReadOptions, notes: Notes):
        self._sample, self._times, self._options, self._notes = sample, times, options, notes
        self._free = [column for column in sample.columns if column not in times.columns]
        self._numeric = [column for column in self._free if sample.is_numeric(column)]
        self._roles = list(sample.roles)
        strangers = [c for c in self._numeric if self._roles[c] is None and sample.names[c]]
        if len(strangers) > 1 and all(
            is_ticker(sample.names[c]) or self._roles[c] in (None, Role.OTHER)
            for c in self._numeric
        ):
            self._take_names_for_tickers()

    def find(self) -> Layout:
        symbol = self._named_symbol()
        self._free = [column for column in self._free if column != symbol]
        self._numeric = [column for column in self._numeric if column != symbol]
        wanted = [self._sample.find(name, "--price-column") for name in self._options.price_columns]
        found = (
            Layout(tuple(dict.fromkeys(wanted))) if wanted else self._by_name() or self._by_shape()
        )
        if len(found.prices) == 1 or found.is_quote:
            symbol = self._unnamed_symbol(found.prices[0]) if symbol is None else symbol
            return Layout(found.prices, found.is_quote, symbol)
        if symbol is not None:
            raise self._unsure(list(found.prices))
        return Layout(found.prices, owners=self._owners(found.prices))

    def _take_names_for_tickers(self) -> None:
        """Among other tickers, LOW and BID are stocks; beside a HIGH or an ASK they are not."""
        names = {self._sample.names[column].upper() for column in self._numeric}
        texts = [column for column in self._free if column not in self._numeric]
        if names & {"HIGH", "ASK", "OFR", "SIZE", "QTY"} or self._having(Role.SYMBOL, texts):
            return
        for column in self._numeric:
            if is_ticker(self._sample.names[column]):
                self._roles[column] = None

    def _having(self, role: Role, columns: list[int]) -> list[int]:
        return [column for column in columns if self._roles[column] is role]

    def _named_symbol(self) -> int | None:
        if self._options.symbol_column is not None:
            return self._sample.find(self._options.symbol_column, "--symbol-column")
        named = self._having(Role.SYMBOL, self._free) + self._having(Role.NAME, self._free)
        return next((c for c in named if any(row[c].strip() for row in self._sample.rows)), None)

    def _by_name(self) -> Layout | None:
        bids, asks = (self._having(role, self._numeric) for role in (Role.BID, Role.ASK))
        for role in PRICE_ROLES:
            if role is Role.VALUE and len(bids) == len(asks) == 1:
                return Layout((*bids, *asks), is_quote=True)
            if self._having(role, self._numeric):
                return Layout(self._best(self._having(role, self._free)))
        for column in self._free:
            if self._roles[column] in PRICE_ROLES[:3]:
                return Layout((column,))  # Its cells will be reported, as they are no numbers.
        return Layout(tuple(bids + asks)) if len(bids + asks) == 1 else None

    def _best(self, columns: list[int]) -> tuple[int, ...]:
        """`price` outranks `strike_price`, while `A.Close` and `B.Close` are two symbols."""
        plain = [column for column in columns if not owner(self._sample.names[column])]
        best = plain or columns
        if self._roles[best[0]] is not Role.ADJUSTED and self._having(Role.ADJUSTED, self._numeric):
            adjusted = self._sample.names[self._having(Role.ADJUSTED, self._numeric)[0]]
            self._notes.say(
                f"read the prices as traded; --price-column {shown(adjusted)} takes adjusted ones"
            )
        unread = [c for c in self._numeric if self._roles[c] is None and self._sample.names[c]]
        if unread and (not plain or self._roles[best[0]] is Role.VALUE):
            self._assume(f"the price is in {self._labels(best)}")
        return tuple(best)

    def _by_shape(self) -> Layout:
        names = self._sample.names
        unknown = [c for c in self._free if self._roles[c] is None]
        numeric = [c for c in unknown if c in self._numeric]
        if not any(names):
            return self._without_header(numeric)
        if len(numeric) > 1:
            numeric = [c for c in numeric if not shapes.is_counter(self._numbers(c))]
            numeric = [c for c in numeric if names[c]] or numeric
        if not numeric:
            raise self._unsure(self._free)
        may_be_candle = len(numeric) <= 7 and not any(names[c].isupper() for c in numeric)
        if may_be_candle and shapes.is_candle([self._numbers(c) for c in numeric[:4]]):
            return self._assumed_close(numeric[3])
        # A stock that was listed late is empty all through the sample.
        late = [c for c in unknown if names[c] and not self._sample.filled(c)]
        prices = (
            sorted(numeric + late) if len(self._sample.rows) > 50 or len(numeric) > 1 else numeric
        )
        if left_out := [column for column in self._numeric if column not in prices]:
            self._assume(f"there are no prices in {self._labels(left_out)}")
        return Layout(tuple(prices))

    def _without_header(self, numeric: list[int]) -> Layout:
        if len(numeric) == 1:
            return Layout(tuple(numeric))
        numbers = {column: self._numbers(column) for column in numeric[:40]}
        for first in range(len(numbers) - 3):
            if shapes.is_candle([numbers[column] for column in numeric[first : first + 4]]):
                return self._assumed_close(numeric[first + 3])
        calm = [column for column in numbers if shapes.is_calm(numbers[column])]
        calm = [column for column in calm if len(set(self._sample.filled(column))) > 1] or calm
        if len(calm) == 1:
            self._assume(f"the price is in column {calm[0] + 1}")
            return Layout(tuple(calm))
        if len(calm) == 2:
            for bid, ask in (calm, calm[::-1]):
                if shapes.is_quote(numbers[bid], numbers[ask]):
                    self._assume(f"columns {bid + 1} and {ask + 1} are the bid and the ask")
                    return Layout((bid, ask), is_quote=True)
        raise self._unsure(numeric or self._free)

    def _unnamed_symbol(self, price: int) -> int | None:
        sample = self._sample
        for column in self._free:
            labels = [row[column].strip() for row in sample.rows]
            if column in self._numeric or self._roles[column] or not all(labels):
                continue
            leads = not any(sample.names) and column < price and len(labels[0]) > 1
            repeats = (
                len(set(self._times.dates(sample.rows))) < len(labels) or not sample.names[column]
            )
            if (leads and column == 0) or (
                (repeats or leads) and shapes.separates_prices(labels, self._numbers(price))
            ):
                self._notes.say(
                    f"took the symbols from column {shown(sample.label(column))};"
                    " --symbol-column says otherwise"
                )
                return column
        return None

    def _owners(self, prices: tuple[int, ...]) -> tuple[str, ...]:
        """Each column's symbol: from its name, or from another header row, as pandas writes."""
        names = self._sample.names
        choices = [[owner(names[c]) if self._roles[c] in PRICE_ROLES else names[c] for c in prices]]
        for title in self._sample.titles:
            cells = (title + [""] * len(names))[: len(names)]
            spread = list(accumulate(cells, lambda left, cell: cell.strip() or left))
            choices.append([spread[column] for column in prices])
        if self._options.price_columns:
            choices.append([self._sample.label(column) for column in prices])
        for symbols in choices:
            if all(symbols) and len(set(symbols)) == len(prices):
                return tuple(symbols)
        raise self._unsure(list(prices))

    def _numbers(self, column: int) -> shapes.Numbers:
        cells = [row[column] for row in self._sample.rows]
        return parse_numbers(cells, self._options.decimal or vote_on_mark(cells) or "point")

    def _labels(self, columns: list[int]) -> str:
        return listed([self._sample.label(column) for column in columns])

    def _assume(self, assumption: str) -> None:
        self._notes.say(f"assumed that {assumption}; --price-column says otherwise")

    def _assumed_close(self, column: int) -> Layout:
        self._assume(f"column {shown(self._sample.label(column))} is the close")
        return Layout((column,))

    def _unsure(self, columns: list[int]) -> TailwatchError:
        if not columns:
            return TailwatchError("has times, but no other column to hold the prices")
        return TailwatchError(
            f"cannot tell which of the columns {self._labels(columns)} holds the price;"
            " give its name or number with --price-column"
        )
