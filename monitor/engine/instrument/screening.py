"""What an instrument does about announced events, and about prints that the screen doubts."""

import math
from typing import NamedTuple

from msgspec import field

from tailwatch.monitor.config.instrument import InstrumentSettings
from tailwatch.monitor.engine.admission import LARGEST_PRICE
from tailwatch.monitor.engine.instrument import alerts
from tailwatch.monitor.engine.instrument.schedule import Schedule, ScheduleState
from tailwatch.monitor.engine.instrument.series import Series
from tailwatch.monitor.events import Alert, Event
from tailwatch.monitor.market.announcements import configured
from tailwatch.monitor.market.calendars import Calendar
from tailwatch.monitor.market.screening import (
    CALM_BAND,
    Backdrop,
    Screen,
    ScreenState,
    ScreenVerdict,
    explanation,
    is_jump,
)
from tailwatch.monitor.market.ticks import Announcement, Dividend, Refusal, Split
from tailwatch.monitor.state import State


class ScreeningResult(NamedTuple):
    """Why a tick is refused, or what else a jump that is taken as real might be."""

    refusal: Refusal | None = None
    might_be: str | None = None


_PASSED = ScreeningResult()
_LEAST_PRICE = 1 / LARGEST_PRICE


class GateState(State, gc=False):
    schedule: ScheduleState = field(default_factory=ScheduleState)
    screen: ScreenState = field(default_factory=ScreenState)
    findings: int = 0
    paged: bool = False  # For the last jump.


class PriceGate:
    """Stands between a tick and the series, and keeps their prices in one unit."""

    def __init__(
        self,
        symbol: str,
        settings: InstrumentSettings,
        series: list[Series],
        calendar: Calendar | None,
        state: GateState,
    ) -> None:
        self._symbol, self._series, self.state = symbol, series, state
        self._absolute = settings.returns == "absolute"
        self._screen = Screen(state.screen) if settings.screened else None
        self.schedule = Schedule(symbol, configured(symbol, settings), calendar, state.schedule)

    @property
    def at_rest(self) -> bool:
        return self._screen is None or self._screen.at_rest

    def take_over(self, other: "PriceGate") -> None:
        """Go on from what another gate has made of this symbol's history."""
        self.state.screen, self.state.findings = other.state.screen, other.state.findings
        self.state.paged, self._screen = False, other._screen

    def calm_band(self, price: float) -> tuple[float, float]:
        """Prices that `admit` would pass without a thought, now and one after another."""
        if self._screen is None:
            return -LARGEST_PRICE if self._absolute else _LEAST_PRICE, LARGEST_PRICE
        if not self._screen.at_rest:
            return math.inf, -math.inf
        floor, ceiling = price * (1 - CALM_BAND), price * (1 + CALM_BAND)
        if floor <= _LEAST_PRICE or ceiling >= LARGEST_PRICE:
            return max(floor, _LEAST_PRICE), min(ceiling, LARGEST_PRICE)
        return floor, ceiling

    def apply(self, event: Announcement, latest: float, last: float) -> float | Refusal:
        """Tell the series of an event. Returns the newest tick's price, as it is after that."""
        late = event.ts <= latest
        before = self.schedule.close_before(event.ts) if late else last
        match event:
            case Split():
                after = before / event.value
            case Dividend():
                after = before - event.value
            case _:
                after = event.value
        if not (0 < after < LARGEST_PRICE or (self._absolute and abs(after) < LARGEST_PRICE)):
            reason = (
                f"a {event.kind} of {event.value:g} would take the price from {before:.8g} to "
                f"{after:.8g}; give it in the unit of the prices"
            )
            return Refusal("bad_price", reason)
        for series in self._series:
            series.apply(event, before, late)
        if self._screen:
            self._screen.forget()
        return last if late else after

    def admit(
        self, ts: float, price: float, latest: float, last: float, out: list[Event]
    ) -> ScreeningResult:
        """Judge a tick against the newest accepted one, at time `latest` and price `last`."""
        screen = self._screen
        if screen is None or not last > 0:
            return _PASSED
        if ts < latest or screen.at_rest:
            if not is_jump(math.log(price / last)):
                return _PASSED
            if ts < latest:
                reason = f"{price:.8g} is out of order, and far from the last price of {last:.8g}"
                return ScreeningResult(Refusal("suspect_price", reason))
        shortest, before_jump = self._series[0], screen.state.before_jump
        backdrop = Backdrop(shortest.model.state.returns, shortest.length, ts - latest)
        finding = screen.judge(ts, price, last, backdrop)
        if finding.was_split is not None and before_jump:
            self._settle(finding.was_split, ts, before_jump, last, out)
        about = (self._symbol, ts, price, last)
        match finding.verdict:
            case ScreenVerdict.SUSPECT:
                out.append(alerts.suspect_price(*about, finding.might_be, self._serial()))
                reason = f"{price:.8g} after {last:.8g} looks like {finding.might_be}"
                return ScreeningResult(Refusal("suspect_price", reason))
            case ScreenVerdict.REVERSED:
                out.append(alerts.reversed_price(*about, self._serial()))
                for series in self._series:
                    series.retract()
            case ScreenVerdict.JUMP | ScreenVerdict.SHIFTED:
                self.state.paged = False
                self._serial()
                for series in self._series:
                    series.note_jump(finding.left_out)
                if finding.verdict is ScreenVerdict.JUMP:
                    return ScreeningResult(might_be=finding.might_be)
                self._settle(True, ts, last, price, out)
            case _ if screen.at_rest:
                for series in self._series:
                    series.accept_jump()
        return _PASSED

    def follow_jump(self, ts: float, price: float, last: float, raised: list[Event]) -> list[Alert]:
        """The page for a fall beyond any that the model has seen, unless one was `raised` for it.

        A model that is new, or already expects wild moves, finds nothing improbable.
        """
        state, move = self.state, math.log(price / last)
        state.paged = any(type(each) is Alert and each.severity == "critical" for each in raised)
        if state.paged or move >= min(0.0, min(self._series[0].model.state.returns, default=0.0)):
            return []
        state.paged = True
        return [alerts.collapse(self._symbol, ts, price, last, explanation(move), state.findings)]

    def _settle(self, is_split: bool, ts: float, old: float, new: float, out: list[Event]) -> None:
        """The last word on whether the jump from `old` to `new` was most likely a split."""
        for series in self._series:
            series.settle_jump(is_split, new / old)
        if is_split:
            page, self.state.paged = new < old and not self.state.paged, True
            cause = explanation(math.log(new / old))
            out.append(alerts.level_shift(self._symbol, ts, new, old, cause, self._serial(), page))

    def _serial(self) -> int:
        self.state.findings += 1
        return self.state.findings
