"""Prices and contracts' quotes that have just jumped, and that the next few may take back."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from tailwatch.monitor.engine.instrument.quotes import Quote
from tailwatch.monitor.engine.portfolio.books.jumps import ProvisionalJump
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.market.screening import JUMP, MEMORY
from tailwatch.monitor.pricing.contract import Fit, Snapshot
from tailwatch.monitor.pricing.contracts import worths
from tailwatch.monitor.state import State

_RATIO = math.exp(JUMP)


class LiveJump(State, gc=False):
    """Before `ts` a member was at `price`, or else a contract had this `fit`, if it had any."""

    ts: float
    price: float | None = None
    fit: Fit | None = None
    age: int = 0  # Later prints.

    def undone(self, symbol: str, snapshot: Snapshot) -> Snapshot:
        """The market as it would be without the jump."""
        if self.price is None:
            return _with_fits(snapshot, {symbol: self.fit})
        prices = snapshot.market.prices.copy()
        prices[snapshot.places[symbol]] = self.price
        return replace(snapshot, market=replace(snapshot.market, prices=prices))


class LiveJumps:
    """`state` has each symbol's latest. `closed` are the jumps that the book has closed on."""

    def __init__(
        self, close: BookView, closed: Mapping[str, ProvisionalJump], state: dict[str, LiveJump]
    ) -> None:
        self._spec, self._patience = close.spec, close.settings.stale_after
        self._closed, self.state = closed, state
        for symbol, jump in list(state.items()):
            if symbol not in close.spec.screened and (jump.price or jump.ts < close.ts):
                del state[symbol]

    def latest(self, symbol: str) -> LiveJump | None:
        if closed := symbol not in self.state and self._closed.get(symbol):
            return LiveJump(closed.before.ts, closed.before.price)
        return self.state.get(symbol)

    def rewind(self) -> dict[str, LiveJump]:
        """Go back to the jumps that the book closed on. Returns what to `restore`."""
        later = self.state.copy()
        closed = ((s, later[s].ts, x.before.price) for s, x in self._closed.items() if s in later)
        self.restore({symbol: LiveJump(ts, price) for symbol, ts, price in closed})
        return later

    def restore(self, jumps: Mapping[str, LiveJump]) -> None:
        self.state.clear()
        self.state.update(jumps)

    def take_print(self, quote: Quote, last: float) -> LiveJump | None:
        """The jump that a member's print retracts: its screen passes the way back with no doubt."""
        symbol, price, jump = quote.symbol, quote.price, self.state.get(quote.symbol)
        if _are_apart(price, last) and symbol in self._spec.screened:
            if jump and jump.price and not (quote.might_be or _are_apart(price, jump.price)):
                return self.state.pop(symbol)
            if not quote.retracts or quote.might_be:
                self.state[symbol] = LiveJump(quote.ts, last)
        elif jump and quote.ts > jump.ts:
            jump.age += 1
            if jump.age >= MEMORY:
                del self.state[symbol]
        return None

    def take_quotes(
        self,
        fitted: Mapping[str, tuple[float, float]],
        quotes: Sequence[Quote],
        fits: Mapping[str, Fit],
        now: Snapshot,
    ) -> dict[str, LiveJump]:
        """Judge contracts' quotes by what the earlier `fits` make of the market `now`.

        `fitted` has the time and price of each that has just been fitted, and `quotes` are those
        that came. Returns the jumps that they retract.
        """
        state, retracted = self.state, {}
        expected = self._priced({symbol: fits.get(symbol) for symbol in fitted}, now)
        sound = self._priced({s: state[s].fit for s in fitted if s in state}, now)
        lone = {each.symbol for each in quotes} - {
            each.symbol
            for each in quotes
            if (last := fitted.get(each.symbol))
            and each.ts < last[0]
            and not _are_apart(each.price, last[1])
        }
        for symbol, (ts, price) in fitted.items():
            if jump := state.pop(symbol, None):
                is_back = not _are_apart(price, sound[symbol])
                if ts <= jump.ts:  # The same quote, beside a newer price of its underlying.
                    state |= {} if is_back else {symbol: jump}
                    continue
                if is_back and abs(price - sound[symbol]) < abs(price - expected[symbol]):
                    retracted[symbol] = jump
                if symbol in retracted or ts < jump.ts + self._patience:
                    continue
            if symbol in lone and _are_apart(price, expected[symbol]):
                state[symbol] = LiveJump(ts, fit=fits.get(symbol))
        return retracted

    def lone_quotes(self, held: Collection[str], ts: float) -> dict[str, float]:
        """The contracts that rest on one doubtful quote, and when that will have stood."""
        return {
            symbol: jump.ts + self._patience
            for symbol, jump in self.state.items()
            if jump.price is None and symbol in held and ts < jump.ts + self._patience
        }

    def _priced(self, fits: Mapping[str, Fit | None], now: Snapshot) -> dict[str, float]:
        if not fits:
            return {}
        prices = worths([*map(self._spec.contracts.contract, fits)], _with_fits(now, fits))
        return dict(zip(fits, prices.tolist(), strict=True))


def _with_fits(snapshot: Snapshot, fits: Mapping[str, Fit | None]) -> Snapshot:
    return replace(snapshot, fitted=snapshot.fitted.with_fits(fits))


def _are_apart(one: float, other: float) -> bool:
    """False if either is NaN."""
    return abs(one) > _RATIO * abs(other) or abs(other) > _RATIO * abs(one)
