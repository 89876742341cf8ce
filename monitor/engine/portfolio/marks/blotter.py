"""A book's trades since its last close, and what they have made."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from tailwatch.monitor.engine.portfolio.books.ledger import Ledger, Position
from tailwatch.monitor.engine.portfolio.books.positions import PositionChange
from tailwatch.monitor.engine.portfolio.books.valuation import ValuedPosition, cover
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.marks.contract_fits import LiveFits
from tailwatch.monitor.engine.portfolio.marks.dealt_prices import SetAside, is_artefact
from tailwatch.monitor.engine.portfolio.marks.live_jumps import LiveJump, LiveJumps
from tailwatch.monitor.engine.portfolio.marks.prices import UNADJUSTED, Adjustment, LivePrices
from tailwatch.monitor.pricing.contract import Snapshot
from tailwatch.monitor.state import State

Key = tuple[str, str]  # A book and a symbol.


class Rebooking(State, gc=False):
    """What trades would have `cost` and `paid` more, but for the jump at `ts`."""

    ts: float
    cost: float = 0.0
    paid: float = 0.0


class Dealings(State, gc=False):
    """All of one book's trades in one symbol. Units and prices are in the last close's shares.

    `units` were bought, net, for `cost` in the position's currency, which was `paid` in the book's.
    """

    change: PositionChange
    position: Position
    # False until the last change could be priced.
    booked: bool = False
    units: float = 0.0
    cost: float = 0.0
    paid: float = 0.0
    aside: SetAside | None = None
    # By the symbol that had jumped when they were priced.
    rebookings: dict[str, Rebooking] = {}

    def gain(self, worth: float, rate: float, undone: str | None = None) -> float:
        cost, paid = self.cost, self.paid
        if undone and (more := self.rebookings.get(undone)):
            cost, paid = cost + more.cost, paid + more.paid
        if self.aside and self.aside.is_nearer(worth):
            cost, paid = cost + self.aside.cost, paid + self.aside.paid
        if self.position.margined:
            return (self.units * worth - cost) * rate
        return self.units * worth * rate - paid

    def set_aside(self, units: float, dealt: float, booked: float, rate: float) -> None:
        """Only the latest level is kept, so a feed in the wrong unit takes no room."""
        if self.aside and self.aside.is_nearer(booked):
            self.cost, self.paid = self.cost + self.aside.cost, self.paid + self.aside.paid
            self.aside = None
        if not (self.aside and self.aside.is_nearer(dealt)):
            self.aside = SetAside(dealt, booked)
        self.aside.cost += units * (dealt - booked)
        self.aside.paid += units * (dealt - booked) * rate


@dataclass(frozen=True, slots=True)
class Trade:
    """A position's quantity before and after a change, and the money that changed hands.

    The bar's first `suspect` price in a position comes with the last price, which stood in for it.
    """

    symbol: str
    before: float
    after: float
    value: float
    suspect: tuple[float, float] | None = None


class Blotter:
    """A change of position is a trade at the change's `price`, or else at the last price.

    A `price` that is surely an artefact counts only if the market bears it out by the close.
    A trade that was priced from a print that is then retracted is booked again without it.
    """

    def __init__(
        self,
        close: BookView,
        ledgers: Mapping[str, Ledger],
        prices: LivePrices,
        fits: LiveFits,
        jumps: LiveJumps,
        state: dict[Key, Dealings],
    ) -> None:
        self._fits, self._jumps = fits, jumps
        self._close, self._ledgers, self._prices, self.state = close, ledgers, prices, state
        for key in [key for key in state if key[0] not in ledgers]:
            del state[key]
        # A weight is restored only at a close, and is a quantity until the next.
        self._opening = {(each.book, each.symbol): each for each in close.positions} | {
            (line.position.book, line.symbol): _as_quantity(line) for line in close.valuation.lines
        }
        self.watched: set[str] = set()
        self._watch([*close.valuation.lines, *self._lines([d.position for d in state.values()])])
        # A first quote can be all that a contract lacks.
        for symbol in close.valuation.uncovered:
            self.watched.update((symbol, *close.spec.contracts.used_by(symbol)))

    def trade(self, change: PositionChange) -> Trade | None:
        """None if it changes nothing, or cannot be priced yet."""
        key = change.book, change.symbol
        position = self._ledgers[change.book].position(change)
        before = self.state[key].position if key in self.state else self._opening.get(key)
        if before and not (position.quantity or position.amount):
            # What closes a position need not repeat its multiplier and currency.
            position = replace(before, quantity=0.0, amount=None)
        dealings = self.state.setdefault(key, Dealings(change, position))
        if change.ts < dealings.change.ts:
            return None
        dealings.change, dealings.position, dealings.booked = change, position, False
        return self._book(key, dealings)

    def book_waiting(self) -> list[Trade]:
        """The trades that had no price when they were made, and have one now."""
        waiting = [(key, each) for key, each in self.state.items() if not each.booked]
        return [trade for key, each in waiting if (trade := self._book(key, each))]

    def note_split(self, symbol: str, worth: float) -> None:
        """A quantity stated ahead of a split's first price was no trade: undo it at `worth`."""
        price = worth / self._adjustment(symbol).split - self._adjustment(symbol).cash
        for key, dealings in self.state.items():
            if key[1] == symbol and dealings.booked:
                self._book(key, dealings, price, stated=False)

    def note_late_split(self, symbol: str) -> None:
        """A change that only made up for the split was no trade: undo it at what it cost."""
        for key, dealings in self.state.items():
            if key[1] == symbol and dealings.booked:
                adjustment, units = self._adjustment(symbol), dealings.units
                price = (
                    dealings.cost / units / adjustment.split - adjustment.cash if units else None
                )
                self._book(key, dealings, price, stated=False)

    def retract(self, symbol: str, jump: LiveJump) -> None:
        for each in self.state.values():
            if (more := each.rebookings.pop(symbol, None)) and more.ts == jump.ts:
                each.cost, each.paid = each.cost + more.cost, each.paid + more.paid

    def opening(self) -> list[Position]:
        """What was held at the close, in its shares."""
        return [self._in_old_shares(each, None) for each in self._opening.values()]

    def held(self) -> list[Position]:
        """What is held now. A position that has been closed is there, with no quantity."""
        held = self._opening | {key: each.position for key, each in self.state.items()}
        adjustments = self._prices.adjustments
        if adjustments:
            for key, position in held.items():
                if position.quantity and position.symbol in adjustments:
                    quantity = self._in_old_shares(position, self.state.get(key)).quantity or 0.0
                    held[key] = replace(position, quantity=quantity * adjustments[key[1]].split)
        return list(held.values())

    def gains(
        self,
        lines: Iterable[ValuedPosition],
        adjustments: Mapping[str, Adjustment],
        undone: str | None = None,
    ) -> list[tuple[str, float]]:
        """By symbol, what the trades have made, at the prices of these lines.

        They are as they would be booked, were the latest jump of `undone` retracted.
        """
        if undone:
            self._forget_older(undone)
        return [
            (line.symbol, dealings.gain(worth(line.price + line.paid), line.rate, undone))
            for line in lines
            if (dealings := self.state.get((line.position.book, line.symbol)))
            for worth in [adjustments.get(line.symbol, UNADJUSTED).worth]
        ]

    def _book(
        self, key: Key, dealings: Dealings, price: float | None = None, stated: bool = True
    ) -> Trade | None:
        """At the change's own price if `stated`, and otherwise at `price`."""
        lines = self._lines([dealings.position])
        if not lines:
            return None
        self._watch(lines)
        line, adjustment = lines[0], self._adjustment(key[1])
        dealings.position, dealings.booked = _as_quantity(line), True
        opening = self._opening.get(key)
        before = dealings.units + (_units(self._in_old_shares(opening, None)) if opening else 0.0)
        bought = _units(self._in_old_shares(dealings.position, dealings)) - before
        if not bought:
            return None
        change, suspect = dealings.change, None
        price = change.price if stated else price
        if price is not None:
            dealt = price
            price += self._close.spec.contracts.contract(key[1]).accrued(change.ts)
            if stated and is_artefact(change, line.price, self._close, self._prices):
                suspect = None if dealings.aside else (dealt, line.price)
                own, last = (adjustment.worth(each + line.paid) for each in (price, line.price))
                dealings.set_aside(bought, own, last, line.rate)
                price = None
        cost = bought * adjustment.worth((line.price if price is None else price) + line.paid)
        dealings.units += bought
        dealings.cost += cost
        dealings.paid += cost * line.rate
        self._note_jumps(dealings, line, bought, cost, price is None and not dealings.aside)
        each = adjustment.split / line.position.multiplier
        return Trade(key[1], before * each, (before + bought) * each, cost * line.rate, suspect)

    def _note_jumps(
        self, dealings: Dealings, line: ValuedPosition, bought: float, cost: float, at_last: bool
    ) -> None:
        """Price a trade again without each recent jump in what its price or its rate rests on."""
        spec, contract = self._close.spec, self._close.spec.contracts.contract(line.symbol)
        members = dict.fromkeys(spec.members[factor] for factor in line.factors)
        for symbol in (*members, *(each.symbol for each in contract.quoted)):
            if not (jump := self._jumps.latest(symbol)):
                continue
            for sound in self._lines([line.position], jump.undone(symbol, self._fits.snapshot())):
                is_quoted = symbol != line.symbol and self._fits.is_fitted_since(
                    line.symbol, jump.ts
                )
                worth = self._adjustment(line.symbol).worth(sound.price + sound.paid)
                sound_cost = bought * worth if at_last and not is_quoted else cost
                more = dealings.rebookings.get(symbol)
                if not (more and more.ts == jump.ts):
                    more = dealings.rebookings[symbol] = Rebooking(jump.ts)
                more.cost += sound_cost - cost
                more.paid += sound_cost * sound.rate - cost * line.rate

    def _forget_older(self, symbol: str) -> None:
        jump = self._jumps.latest(symbol)
        for each in self.state.values():
            if (more := each.rebookings.get(symbol)) and not (jump and jump.ts == more.ts):
                del each.rebookings[symbol]

    def _in_old_shares(self, position: Position, dealings: Dealings | None) -> Position:
        """A quantity that was stated after a split is in new shares."""
        symbol = position.symbol
        split, base = self._adjustment(symbol).split, self._close.bars.get(symbol)
        if split == 1 or base is None or not position.quantity:
            return position
        since = self._close.spec.clocks[symbol].split_time(base.ts)
        ledger = self._ledgers[position.book]
        restated = dealings.change.ts > since if dealings else ledger.restated(symbol, since)
        return replace(position, quantity=position.quantity / split) if restated else position

    def _adjustment(self, symbol: str) -> Adjustment:
        return self._prices.adjustments.get(symbol, UNADJUSTED)

    def _lines(
        self, positions: list[Position], snapshot: Snapshot | None = None
    ) -> list[ValuedPosition]:
        if not positions:
            return []
        snapshot = snapshot or self._fits.snapshot()
        return cover(positions, snapshot, self._close.spec, self._close.settings).lines

    def _watch(self, lines: Iterable[ValuedPosition]) -> None:
        spec = self._close.spec
        for line in lines:
            self.watched.update((line.symbol, *(spec.members[factor] for factor in line.factors)))
            self.watched.update(each.symbol for each in spec.contracts.contract(line.symbol).quoted)


def _as_quantity(line: ValuedPosition) -> Position:
    position = line.position
    return position if position.quantity else replace(position, quantity=line.quantity, amount=None)


def _units(position: Position) -> float:
    return (position.quantity or 0.0) * position.multiplier
