"""What in a mark may be an artefact: a silent hedge, a jump, a quantity ahead of its split."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tailwatch.monitor.engine.portfolio.books import doubts
from tailwatch.monitor.engine.portfolio.books.limits import unconfirmed
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.events import BookMark
from tailwatch.monitor.engine.portfolio.marks.blotter import Blotter, Dealings
from tailwatch.monitor.engine.portfolio.marks.prices import LivePrices
from tailwatch.monitor.market.screening import is_jump


class Artefacts:
    """Lasts from one close to the next."""

    def __init__(self, close: BookView, prices: LivePrices) -> None:
        self._close, self._prices = close, prices
        # The last answer of `_var_without`, after what it was asked.
        self._last: tuple[BookView, frozenset[str], float] | None = None

    def hedged_share(self, ts: float, loss: float, silent: frozenset[str]) -> float:
        """The share of the loss that silent hedges may yet make good: their share of the VaR.

        So one leg's opening gap, seen a moment before the other's, is no breach. A loss beyond the
        VaR of the members that trade is not given that benefit.
        """
        if not silent or loss <= 0:
            return 0.0
        close = self._close.judging(ts)
        var = self._var_without(close, silent)
        return max(1 - (close.var or 0.0) / var, 0.0) if loss <= var else 0.0

    def doubts(
        self,
        view: BookView,
        mark: BookMark,
        blotter: Blotter,
        loss: float,
        silent: frozenset[str],
        jumps: Collection[str],
    ) -> doubts.Doubts:
        """The limits that are passed only by what may be an artefact. The `loss` is sure.

        `jumps` are the members whose last price is one.
        """
        if not any(use.utilisation > 1 for use in mark.limits):
            return {}
        resized = {key for key, each in blotter.state.items() if self._is_resized(each)}
        if resized:
            view = view.holding(
                [each for each in view.positions if (each.book, each.symbol) not in resized]
                + [each for each in blotter.opening() if (each.book, each.symbol) in resized]
            )
        if jumps:
            view = replace(view, live=self._prices.market(unmoved=jumps))
        return {
            measure: doubts.of_silence(silent)
            if measure == "loss" and silent
            else doubts.of_jumps(mark.might_be, {symbol for _, symbol in resized})
            for measure in unconfirmed(mark.limits, view, loss)
        }

    def _var_without(self, close: BookView, silent: frozenset[str]) -> float:
        if not (self._last and self._last[0] is close and self._last[1] == silent):
            trading = np.array([name not in silent for name in close.spec.members], np.float64)
            var = close.risk_in(close.market.stretched(trading)).total.item(0, close.spec.level)
            self._last = close, silent, var
        return self._last[2]

    def _is_resized(self, dealings: Dealings) -> bool:
        """Whether a quantity has jumped ahead of the bar's first price, as it does for a split."""
        change, position = dealings.change, dealings.position
        base = self._close.bars.get(change.symbol)
        if base is None or change.symbol in self._prices.state or change.price is not None:
            return False
        now = (position.quantity or 0.0) * position.multiplier
        before = now - dealings.units
        return (
            now * before > 0
            and is_jump(math.log(now / before))
            and change.ts > self._close.spec.clocks[change.symbol].split_time(base.ts)
        )
