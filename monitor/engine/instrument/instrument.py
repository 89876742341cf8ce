"""One instrument: puts its ticks in event-time order and hands them to its series."""

import math
from operator import itemgetter

from msgspec import field

from tailwatch.monitor.config.instrument import InstrumentSettings
from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.admission import (
    LARGEST_PRICE,
    announcement_text,
    refuse_price,
    rejected,
    tick_text,
)
from tailwatch.monitor.engine.instrument import alerts
from tailwatch.monitor.engine.instrument.early_alerts import EarlyAlerts
from tailwatch.monitor.engine.instrument.measures import Extremes
from tailwatch.monitor.engine.instrument.quotes import Holding, QuoteState
from tailwatch.monitor.engine.instrument.screening import GateState, PriceGate
from tailwatch.monitor.engine.instrument.series import Series, SeriesState
from tailwatch.monitor.events import Event, iso
from tailwatch.monitor.market.calendars import get_calendar
from tailwatch.monitor.market.ticks import Announcement, BarClose, KnownDate, Refusal
from tailwatch.monitor.state import State, copied
from tailwatch.monitor.stats.seasonality import SHORTEST_NIGHT

# A tick's time, its price, and the message that held it.
Held = tuple[float, float, bytes | None]

_LEAP = 100 * DAY
_MOST_WAITING = 10_000
_QUIET_BARS = 3
_OUTVOTE = 3


class InstrumentState(State, gc=False):
    # The newest accepted tick, and when it reached Kafka, on which no event depends.
    latest: float = -math.inf
    price: float = math.nan
    received: float = 0.0
    quiet: bool = False
    outside_hours: int = 0
    rejections: int = 0
    behind: int = 0  # Late ticks in a row.
    waiting: list[Held] = []  # Ticks of the next bar, during this one's grace.
    early: EarlyAlerts | None = None
    leap: Held | None = None  # A tick far ahead, until the next one agrees with it.
    unpriced_at: float = -math.inf  # When a rejected price last paged.
    extremes: dict[float, Extremes] = {}  # By time, those of ticks that are not yet taken.
    gate: GateState = field(default_factory=GateState)
    series: dict[str, SeriesState] = {}
    quotes: QuoteState = field(default_factory=QuoteState)


class Instrument:
    """The state machine of one symbol.

    Most ticks change nothing but the last price. A tick with `latest <= ts < until` and
    `floor < price < ceiling` is one of those, and the engine stores it without calling `tick`.
    It calls `measure` first, unless also `low <= price <= high` and `ts < sample_at`.
    If the symbol is `held`, it then sends the quote that books are marked from.

    While it `is_plain`, nothing but calm ticks has come since `plain_bars` last turned a bar.
    """

    __slots__ = (
        "_calendar",
        "ceiling",
        "floor",
        "gate",
        "held",
        "high",
        "is_plain",
        "low",
        "sample_at",
        "series",
        "settings",
        "state",
        "symbol",
        "until",
    )  # fmt: skip

    def __init__(
        self,
        symbol: str,
        settings: InstrumentSettings,
        held: Holding | None = None,
        state: InstrumentState | None = None,
    ) -> None:
        """`held` is None unless some book may hold the symbol."""
        self.symbol, self.settings, self.held = symbol, settings, held
        self.state = state = state or InstrumentState()
        self._calendar = calendar = get_calendar(settings.calendar) if settings.calendar else None
        self.series = [
            Series(symbol, bar, settings, calendar, state.series.get(bar)) for bar in settings.bars
        ]
        state.series = {series.name: series.state for series in self.series}
        self.gate = PriceGate(symbol, settings, self.series, calendar, state.gate)
        self._apply_events(state.latest, [])  # The settings may have gained one that is past.
        self.set_bounds()

    @property
    def latest(self) -> float:
        return self.state.latest

    @property
    def price(self) -> float:
        return self.state.price

    @property
    def received(self) -> float:
        return self.state.received

    @property
    def quiet(self) -> bool:
        return self.state.quiet

    @property
    def outside_hours(self) -> int:
        return self.state.outside_hours

    def tick(self, ts: float, price: float, message: bytes | None, out: list[Event]) -> None:
        state = self.state
        if state.early and self._only_waits(ts, price, state.early):
            return state.waiting.append((ts, price, message))
        extremes, price = self.extremes_of(price), float(price)
        if refusal := refuse_price(price, self.settings.returns == "absolute"):
            self.reject((ts, price, message), refusal, out)
            return self._page_if_held(ts, price, out)
        if self._calendar:
            if self.series[0].length == DAY:
                ts = self._calendar.daily_time(ts, self.newest)
            if not self._calendar.is_open(ts):
                state.outside_hours += 1
                return None
        if extremes:
            state.extremes[ts] = extremes
        if leap := state.leap:
            state.leap = None
            if ts > leap[0] - _LEAP:
                self._place(leap, out)
            else:
                reason = f"{iso(leap[0])} is far ahead of the ticks on both sides of it"
                state.extremes.pop(leap[0], None)
                self.reject(leap, Refusal("bad_time", reason), out)
        if ts - _LEAP > state.latest > -math.inf:
            state.leap = (ts, price, message)  # One bad clock must not make all later ticks late.
        else:
            self._place((ts, price, message), out)
        return self.set_bounds()

    def announce(self, announcement: Announcement, out: list[Event]) -> None:
        if isinstance(announcement, KnownDate):
            refusal = next(filter(None, [each.expect(announcement) for each in self.series]), None)
        else:
            refusal = self.gate.schedule.add(announcement)
        if refusal:
            self._reject_announcement(announcement, refusal, out)
        self._apply_events(self.state.latest, out)
        self.set_bounds()

    def measure(self, ts: float, price: float) -> float:
        """Enter a tick that is about to be stored in the bars' measures. Returns its bare price."""
        extremes, price = self.extremes_of(price), float(price)
        for series in self.series:
            series.measure(ts, price, self.state.price, extremes)
        self._bound_measures()
        return price

    def advance(self, ts: float, out: list[Event]) -> None:
        """Event time has reached `ts` without a tick."""
        self._close_until(ts - self.settings.grace, out)
        self._notice_silence(ts, out)
        self.set_bounds()

    def flush(self, out: list[Event]) -> None:
        """No tick will follow."""
        if leap := self.state.leap:
            self.state.leap = None
            self._place(leap, out)
        self._close_until(math.inf, out)
        self.set_bounds()

    @property
    def newest(self) -> float:
        """The time of the newest tick, counting those that wait out a bar's grace."""
        return self.state.waiting[-1][0] if self.state.waiting else self.state.latest

    def closes_at(self) -> float:
        """The event time at which `advance` would close a bar."""
        return self._first_end() + self.settings.grace

    def quiet_at(self) -> float:
        """The event time at which `advance` would call the feed quiet."""
        if self.state.quiet or not self.settings.quiet_after or self.state.latest == -math.inf:
            return math.inf
        series = self.series[0]
        return series.timetable.overdue(self.state.latest, self.patience())

    def patience(self) -> float:
        return max(self.settings.quiet_after, _QUIET_BARS * self.series[0].length)

    def reject(self, tick: Held, refusal: Refusal, out: list[Event]) -> None:
        ts, price, message = tick
        self.state.rejections += 1
        message = message or tick_text(self.symbol, ts, price)
        key = f"{self.symbol}:{ts!r}:{self.state.rejections}"
        out.append(rejected(key, refusal, message, self.symbol))

    def set_bounds(self) -> None:
        """Work out which ticks need no more than storing."""
        state = self.state
        until, (floor, ceiling) = self.gate.schedule.next, self.gate.calm_band(state.price)
        for series in self.series:
            bar, watch = series.state.bars.open, series.watch
            end = bar.end if bar else -math.inf
            until = end if end < until else until
            floor = watch.floor if watch.floor > floor else floor
            ceiling = watch.ceiling if watch.ceiling < ceiling else ceiling
        if state.leap or state.quiet or state.behind:
            until = -math.inf
        elif self._calendar and until > state.latest:
            until = min(until, self._calendar.stretch_at(state.latest)[1])
        self.until, self.floor, self.ceiling, self.is_plain = until, floor, ceiling, False
        self._bound_measures()

    def _bound_measures(self) -> None:
        low, high, sample_at = -math.inf, math.inf, math.inf
        for series in self.series:
            meter = series.meter
            path = meter.state.path
            low = path.firm_low if path.firm_low > low else low
            high = path.firm_high if path.firm_high < high else high
            sample_at = meter.sample_at if meter.sample_at < sample_at else sample_at
        self.low, self.high, self.sample_at = low, high, sample_at

    def extremes_of(self, price: float) -> Extremes | None:
        """Those of a finished bar, if they can be its own."""
        if type(price) is not BarClose:
            return None
        least = -LARGEST_PRICE if self.settings.returns == "absolute" else 1 / LARGEST_PRICE
        if not least < price.low <= price <= price.high < LARGEST_PRICE:
            return None
        return float(price.high), float(price.low)

    def _apply_events(self, until: float, out: list[Event]) -> None:
        state = self.state
        for event in self.gate.schedule.due(until, state.latest):
            after = self.gate.apply(event, state.latest, state.price)
            if isinstance(after, Refusal):
                self._reject_announcement(event, after, out)
            else:
                state.price = after

    def _reject_announcement(self, each: Announcement, refusal: Refusal, out: list[Event]) -> None:
        self.reject((each.ts, each.value, announcement_text(each)), refusal, out)

    def _page_if_held(self, ts: float, price: float, out: list[Event]) -> None:
        """A price at or below zero may be real. It pages once a day, in trading hours."""
        state, calendar = self.state, self._calendar
        if not (self.held and -LARGEST_PRICE < price <= 0 and ts - state.unpriced_at >= DAY):
            return
        daily = self.series[0].length == DAY
        if calendar is None or calendar.is_open(calendar.daily_time(ts) if daily else ts):
            state.unpriced_at = ts
            out.append(alerts.price_rejected(self.symbol, ts, price, state.price))

    def _first_end(self) -> float:
        end = math.inf
        for series in self.series:
            if (bar := series.state.bars.open) and bar.end < end:
                end = bar.end
        return end

    def _place(self, tick: Held, out: list[Event]) -> None:
        """Close the bars whose grace this tick ends; then take it, or let it wait for them."""
        ts, end = tick[0], self._first_end()
        if ts >= end:
            # A feed of finished bars has no stragglers to wait for.
            finished = ts == end and self.state.latest == end - self.series[0].length
            hurry = finished or len(self.state.waiting) >= _MOST_WAITING
            self._close_until(ts if hurry else ts - self.settings.grace, out)
            if ts >= self._first_end():
                return self._wait(tick, out)
        return self._take(tick, out)

    def _wait(self, tick: Held, out: list[Event]) -> None:
        state, price = self.state, tick[1]
        state.waiting.append(tick)
        if state.early is None:
            state.early = EarlyAlerts.begin(self.series, self._first_end(), state.price)
        if not state.early.floor <= price <= state.early.ceiling:
            trial = Instrument(self.symbol, self.settings, None, copied(state))
            made: list[Event] = []
            trial.state.early = None
            trial._close_until(self._first_end(), made)
            out += state.early.take(self.series, trial.series, made, price)

    def _close_until(self, ts: float, out: list[Event]) -> None:
        state = self.state
        while (end := self._first_end()) <= ts and end < math.inf:
            for series in self.series:
                if (bar := series.state.bars.open) and bar.end == end:
                    series.close(state.latest, state.price, out)
            waiting, state.waiting = state.waiting, []
            self.until = -math.inf
            for tick in sorted(waiting, key=itemgetter(0)):
                self._take_waiting(tick, out)
            if state.early:
                state.early.end(self.series)
                state.early = None

    def _only_waits(self, ts: float, price: float, early: EarlyAlerts) -> bool:
        """Whether a tick in a bar's grace needs no more than a place in the queue."""
        state, end, calendar = self.state, self._first_end(), self._calendar
        return (
            ts - self.settings.grace < end < ts < state.latest + _LEAP
            and type(price) is float
            and 1 / LARGEST_PRICE < price < LARGEST_PRICE
            and early.floor <= price <= early.ceiling
            and not state.leap
            and len(state.waiting) < _MOST_WAITING
            and (calendar is None or (self.series[0].length < DAY and calendar.is_open(ts)))
        )

    def _take_waiting(self, tick: Held, out: list[Event]) -> None:
        state, (ts, price, _) = self.state, tick
        if self._is_calm(ts, price):
            if not (self.low <= price <= self.high and ts < self.sample_at):
                self.measure(ts, price)
            state.latest, state.price = ts, price
        elif ts >= self._first_end():
            state.waiting.append(tick)
        else:
            self._take(tick, out)
            self.set_bounds()

    def _is_calm(self, ts: float, price: float) -> bool:
        return (
            self.state.latest <= ts < self.until
            and self.floor < price < self.ceiling
            and not (self.held or self.state.extremes)
        )

    def _take(self, tick: Held, out: list[Event]) -> None:
        state = self.state
        ts, price, _ = tick
        extremes = state.extremes.pop(ts, None)
        if self._is_late(ts):
            reason = (
                f"{iso(ts)} came after its {self.series[0].name} bar had closed; raise grace if "
                "ticks are often this late"
            )
            return self.reject(tick, Refusal("late", reason), out)
        # Without a calendar, a long silence that has ended was most likely a closed market.
        if self._calendar or ts - state.latest < SHORTEST_NIGHT:
            self._notice_silence(ts, out)
        if ts >= self.gate.schedule.next:
            self.gate.schedule.note_tick(ts, state.latest, state.price)
            self._apply_events(ts, out)
        last = state.price
        refusal, might_be = self.gate.admit(ts, price, state.latest, last, out)
        if refusal:
            return self.reject(tick, refusal, out)
        if ts >= state.latest:
            state.latest, state.price, state.quiet = ts, price, False
        raised = len(out)
        for series in self.series:
            series.tick(ts, price, might_be, out)
            if ts == state.latest:
                series.measure(ts, price, last, extremes)
        if might_be:
            out += self.gate.follow_jump(ts, price, last, out[raised:])
        if state.early and len(out) > raised:
            out[raised:] = state.early.without_repeats(out[raised:])
        if self.held and ts == state.latest:
            self.held.send(self.series, state.quotes, ts, price, might_be, len(out))
        return None

    def _is_late(self, ts: float) -> bool:
        """Whether the tick's bar is past. A few in a row outvote one that jumped far ahead."""
        state = self.state
        shortest = self.series[0].state.bars
        settled = shortest.closed.end if shortest.closed else -math.inf
        opened = shortest.open.start if shortest.open else settled
        skipped = settled <= ts < opened - _QUIET_BARS * self.series[0].length
        state.behind = state.behind + 1 if skipped else 0
        if state.behind < _OUTVOTE:
            return ts < opened
        state.behind, state.latest, state.waiting = 0, ts, []
        state.extremes.clear()
        for series in self.series:
            if (bar := series.state.bars.open) and bar.start > ts:
                series.abandon()
        return False

    def _notice_silence(self, ts: float, out: list[Event]) -> None:
        if ts - self.state.latest >= self.patience() and ts >= (overdue := self.quiet_at()):
            self.state.quiet = True
            out.append(
                alerts.feed_quiet(self.symbol, self.state.latest, overdue, bool(self._calendar))
            )
