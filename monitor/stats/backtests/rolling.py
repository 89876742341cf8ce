"""Model health over the last bars, kept as they arrive."""

from array import array
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import gt, sub
from typing import TypeVar

import numpy as np
from msgspec import Struct, field

from tailwatch.monitor.state import FloatArray, State
from tailwatch.monitor.stats.arrays import Floats
from tailwatch.monitor.stats.backtests.coverage import (
    BreachCounts,
    coverage_test,
    independence_test,
    kupiec_test,
)
from tailwatch.monitor.stats.backtests.shortfall import overshoot, overshoot_p
from tailwatch.monitor.stats.backtests.zones import BASEL_BARS, Zone, traffic_light

_T = TypeVar("_T")


class Health(Struct, frozen=True, gc=False):
    """One side and level over the window. Always finite: with no evidence a p-value is 1."""

    observations: int
    breaches: int
    breach_rate: float
    kupiec_p: float
    independence_p: float
    coverage_p: float
    es_p: float
    zone: Zone


@dataclass(frozen=True, slots=True)
class ZoneChange:
    slot: int
    before: Zone
    after: Zone


class BreachRecord(State, gc=False, array_like=True):
    """One slot's breaches in the window: the number of each one's bar, and its overshoot."""

    confidence: float
    since: int  # The record is complete from this bar on.
    bars: list[int] = []
    overshoots: FloatArray = field(default_factory=lambda: array("d"))


class BacktestState(State, gc=False):
    window: int
    count: int = 0
    slots: list[BreachRecord] = []


class _Slot:
    """A record, and what was last worked out from it."""

    __slots__ = ("edges", "health", "record", "zone", "zoned_on")

    def __init__(self, record: BreachRecord) -> None:
        self.record = record
        self.zone: Zone = "green"
        self.zoned_on: int | None = None  # The breaches that gave that zone, in a full window.
        self.health: Health | None = None
        self.edges = (False, False)

    def forget_before(self, bar: int) -> None:
        record = self.record
        if stale := bisect_left(record.bars, bar):
            del record.bars[:stale], record.overshoots[:stale]
            self.health = None


class RollingBacktest:
    """The backtests of the last `window` bars, for several VaR forecasts at once.

    Each slot is one side and level. Only breaches are stored, so a calm bar costs one comparison
    per slot.

    Examples:
        >>> backtest = RollingBacktest([0.99], window=250)
        >>> for _ in range(5):
        ...     changes = backtest.update(losses=[0.03], var=[0.02], es=[0.025])
        >>> changes
        [ZoneChange(slot=0, before='green', after='yellow')]
        >>> backtest.get(0).breaches
        5
    """

    __slots__ = ("_every", "_every_until", "_next_review", "_slots", "state")

    def __init__(
        self, confidences: Sequence[float], window: int, state: BacktestState | None = None
    ) -> None:
        """From a `state`, a new level starts empty, and a new window keeps what both hold."""
        self.state = state = state or BacktestState(window)
        stored, state.slots = state.slots, []
        for confidence in map(float, confidences):
            # A level appears once for each side, in order, so the first one left is this side's.
            at = next((n for n, each in enumerate(stored) if each.confidence == confidence), None)
            record = BreachRecord(confidence, state.count) if at is None else stored.pop(at)
            record.confidence, record.bars = confidence, [*map(_shared, record.bars)]
            if window > state.window:
                record.since = max(record.since, state.count - state.window)
            state.slots.append(record)
        state.window = window
        self._slots = [_Slot(record) for record in state.slots]
        self._next_review = self._every_until = 0
        self._every: tuple[Health, ...] = ()
        if state.count:
            self._review()

    def update(
        self, losses: Sequence[float], var: Sequence[float], es: Sequence[float]
    ) -> Sequence[ZoneChange]:
        """Judge one bar: each slot's loss against the VaR and ES that were forecast for it."""
        if not any(map(gt, losses, var)):
            return self.pass_bar()
        for slot, loss, quantile, shortfall in zip(self._slots, losses, var, es, strict=True):
            if loss > quantile:
                slot.record.bars.append(_shared(self.state.count))
                slot.record.overshoots.append(overshoot(loss, quantile, shortfall))
                slot.health = None
        self.state.count += 1
        return self._review()

    def pass_bar(self) -> Sequence[ZoneChange]:
        """Count a bar that breached nothing."""
        self.state.count += 1
        return () if self.state.count <= self._next_review else self._review()

    def update_many(self, losses: Floats, var: Floats, es: Floats) -> None:
        """As `update` for each row."""
        first, self.state.count = self.state.count, self.state.count + len(losses)
        skipped = max(len(losses) - self.state.window, 0)
        for bar, index in np.add(np.argwhere((losses > var)[skipped:]), (skipped, 0)).tolist():
            slot = self._slots[index]
            slot.record.bars.append(_shared(first + bar))
            sizes = (each.item(bar, index) for each in (losses, var, es))
            slot.record.overshoots.append(overshoot(*sizes))
            slot.health = None
        self._review()

    def get(self, slot: int) -> Health:
        """The tests of one slot, recomputed only if something that they depend on has changed."""
        known, count = self._slots[slot], self.state.count
        record, health = known.record, known.health
        bars, observations = record.bars, min(count - record.since, self.state.window)
        edges = (bars[0] == count - observations, bars[-1] == count - 1) if bars else (False, False)
        if health is None or health.observations != observations or edges != known.edges:
            breaches = len(bars)
            repeats = list(map(sub, bars[1:], bars)).count(1) if breaches > 1 else 0
            health = known.health = Health(
                observations,
                breaches,
                *_count_tests(record.confidence, observations, breaches, repeats, *edges),
                overshoot_p(sum(record.overshoots), breaches),
                known.zone,
            )
            known.edges = _shared(edges)
        return health

    def every(self) -> tuple[Health, ...]:
        """`get` of each slot, at next to no cost while a full window takes in calm bars."""
        count = self.state.count
        if count >= self._every_until:
            self._every = tuple(map(self.get, range(len(self._slots))))
            settled = all(
                health.observations == self.state.window and not any(slot.edges)
                for health, slot in zip(self._every, self._slots, strict=True)
            )
            self._every_until = self._next_review if settled else count + 1
        return self._every

    def _review(self) -> list[ZoneChange]:
        """Drop old breaches, set the zones, and find the next calm bar that could change one."""
        count, window = self.state.count, self.state.window
        changes = []
        due = count + window
        for index, slot in enumerate(self._slots):
            record = slot.record
            bars = record.bars
            if bars and bars[0] < count - window:
                slot.forget_before(count - window)
            if bars and bars[0] + window < due:
                due = bars[0] + window
            if len(bars) == slot.zoned_on:
                continue
            observations = min(count - record.since, window)
            zone = traffic_light(len(bars), observations, record.confidence, window)
            slot.zoned_on = len(bars) if observations == window else None
            if zone != slot.zone:
                changes.append(ZoneChange(index, slot.zone, zone))
                slot.zone = zone
            if zone != "green" and window > max(observations, BASEL_BARS):
                due = count  # A long window's limits rise as it fills.
        self._next_review, self._every_until = due, 0
        return changes


@lru_cache(maxsize=4096)
def _shared(value: _T) -> _T:
    """An equal object that other records hold too, which saves 2 KB a symbol."""
    return value


@lru_cache(maxsize=16_384)
def _count_tests(
    confidence: float, observations: int, breaches: int, repeats: int, starts: bool, ends: bool
) -> tuple[float, float, float, float]:
    """The breach rate and three p-values. Thousands of symbols share a few hundred counts."""
    counts = BreachCounts(observations, breaches, repeats, starts, ends)
    return (
        breaches / max(observations, 1),
        kupiec_test(counts, confidence).p_value,
        independence_test(counts).p_value,
        coverage_test(counts, confidence).p_value,
    )
