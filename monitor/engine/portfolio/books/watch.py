"""A book's alerts, at marks and closes alike, so that neither repeats what the other has said."""

from collections.abc import Mapping, Sequence

from tailwatch.monitor.config.books import BookSettings
from tailwatch.monitor.engine.portfolio import alerts
from tailwatch.monitor.engine.portfolio.books.limits import LIMITS, Amounts, Limits
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.events import BookBreach, Flag, LimitUse, Measure
from tailwatch.monitor.engine.portfolio.marks.blotter import Trade
from tailwatch.monitor.engine.portfolio.spec import Occasion, Spec
from tailwatch.monitor.events import Alert
from tailwatch.monitor.pricing.contract import Caveat
from tailwatch.monitor.state import State

# With a tail index of 4, a daily loss passes this many ES about once in 20,000 days.
_EXTREME_OVER_ES = 3.0
_TAIL_INDEX = 4
_MOST_CAUSES = 3


class WatchState(State):
    limits: dict[str, int] = {}
    flags: dict[str, Flag] = {}
    # The highest level whose breach has been told in this bar, and whether that was critical.
    breached: float = 0.0
    extreme: bool = False
    caveats: dict[str, Caveat] = {}


class BookWatch:
    def __init__(self, spec: Spec, settings: BookSettings, state: WatchState) -> None:
        self._spec, self._currency, self.state = spec, settings.currency, state
        self.limits = Limits(settings, state.limits)

    def begin_bar(self) -> None:
        self.state.breached, self.state.extreme = 0.0, False
        self.limits.begin_bar()

    def breach(
        self,
        at: Occasion,
        breach: BookBreach,
        es: float,
        jumps: Mapping[str, str],
        gains: Amounts,
        unsure: float = 0.0,
    ) -> list[Alert]:
        """Once a level in each bar. `jumps` lost money, and say what else they might be.

        The `unsure` part of the loss pages nobody.
        """
        state = self.state
        # Short bars are many, so they need a larger multiple to be as rare in a day.
        multiple = _EXTREME_OVER_ES * self._spec.days ** (-1 / _TAIL_INDEX)
        extreme = breach.loss - unsure > es * multiple
        if breach.confidence <= state.breached and extreme <= state.extreme:
            return []
        state.breached = max(state.breached, breach.confidence)
        state.extreme |= extreme
        losers = _largest({symbol: -gain for symbol, gain in gains.items()})
        return [alerts.book_breach(self._spec, at, breach, self._currency, extreme, jumps, losers)]

    def limit_alerts(
        self,
        at: Occasion,
        view: BookView,
        uses: tuple[LimitUse, ...],
        gains: Amounts,
        trades: Sequence[Trade],
        doubts: Mapping[Measure, str],
        caveat: str | None,
    ) -> list[Alert]:
        """A limit that is among the `doubts` pages nobody, and says why."""
        largest = sorted(trades, key=lambda trade: -abs(trade.value))[:_MOST_CAUSES]
        return [
            alerts.book_limit(
                self._spec,
                at,
                use,
                severity,
                LIMITS[use.measure].words,
                self._currency,
                [(trade.symbol, trade.before, trade.after) for trade in largest],
                _largest(LIMITS[use.measure].parts(view, gains)),
                " ".join(
                    filter(None, [_why(use, doubts), LIMITS[use.measure].remark(view), caveat])
                ),
            )
            for use, severity in self.limits.review(uses, doubts)
        ]

    def trade_alerts(self, at: Occasion, trades: Sequence[Trade]) -> list[Alert]:
        suspects = {trade.symbol: trade.suspect for trade in trades if trade.suspect}
        return [alerts.suspect_trades(self._spec, at, suspects)] if suspects else []

    def flag_alerts(self, at: Occasion, flags: dict[str, Flag]) -> list[Alert]:
        """For each position that is newly amiss. Every book starts with a short history,
        and a jump has alerts of its own.
        """
        before, self.state.flags = self.state.flags, flags
        new: dict[str, Flag] = {
            symbol: flag
            for symbol, flag in flags.items()
            if flag not in ("short_history", "jump", before.get(symbol))
        }
        return [alerts.position_uncovered(self._spec, at, new)] if new else []

    def caveat_alerts(self, at: Occasion, caveats: dict[str, Caveat]) -> list[Alert]:
        """One for each caveat that is new to some positions."""
        before, self.state.caveats = self.state.caveats, caveats
        new: dict[Caveat, list[str]] = {}
        for symbol, caveat in caveats.items():
            if caveat != before.get(symbol):
                new.setdefault(caveat, []).append(symbol)
        return [alerts.position_caveat(self._spec, at, *each) for each in new.items()]


def _why(use: LimitUse, doubts: Mapping[Measure, str]) -> str:
    doubt = doubts.get(use.measure)
    return f"It does not page yet, as {doubt}." if doubt and use.utilisation > 1 else ""


def _largest(parts: Amounts) -> list[str]:
    ranked = sorted(parts, key=lambda symbol: -parts[symbol])[:_MOST_CAUSES]
    return [symbol for symbol in ranked if parts[symbol] > 0]
