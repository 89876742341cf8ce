"""What groups and books have in common: aligned bars, their history, and stress."""

import math
from abc import ABC, abstractmethod
from operator import attrgetter
from typing import Any

import msgspec

from monitor.config.books import BookSettings, GroupSettings
from monitor.engine.books.alignment import Alignment, Row
from monitor.engine.books.events import Stress
from monitor.engine.books.history import History
from monitor.engine.books.plan import Plan
from monitor.engine.books.readings import Reading, read
from monitor.engine.books.stress import ready_drivers, sizes_at_risk, stress
from monitor.engine.books.stress_schedule import StressSchedule
from monitor.events import SIDES, Event, Forecast
from monitor.stats.portfolio.valuation import Holdings, Market

_DAILY_STRESS = 20
_INTRADAY_STRESS = 250


class Unit(ABC):
    """Each row is handled from the state that the rows before it left, and from nothing else."""

    def __init__(self, plan: Plan, settings: GroupSettings | BookSettings) -> None:
        self.plan = plan
        self.alignment = Alignment(plan.clocks, settings.max_held, settings.window)
        self.stresses: list[Stress] = []
        self._shared = settings
        self._marks: dict[str, Reading | None] = dict.fromkeys(plan.members)
        self._histories = {
            "residuals": History(plan.clocks, settings.window, attrgetter("residual"))
        }
        usual = _DAILY_STRESS if plan.daily else _INTRADAY_STRESS
        self._schedule = StressSchedule(settings.stress_every or usual)

    def bar(self, forecast: Forecast, past: bool) -> list[Event]:
        self.alignment.add(forecast.symbol, read(forecast, past, self.plan.levels))
        return self.release()

    def release(self, until: float = -math.inf) -> list[Event]:
        return [event for row in self.alignment.release(until) for event in self._step(row)]

    @abstractmethod
    def _step(self, row: Row) -> list[Event]:
        """Take in one row, and return what is to be published."""

    def _absorb(self, row: Row) -> None:
        for place, (symbol, mark) in enumerate(self._marks.items()):
            if readings := row.readings.get(symbol):
                if mark and not readings[0].follows(mark):
                    for history in self._histories.values():
                        history.retract(place, mark)
                self._marks[symbol] = readings[-1]
        if self._is_history(row):
            for history in self._histories.values():
                history.add(row)

    def _is_history(self, row: Row) -> bool:
        return True

    def _stress(self, row: Row, market: Market, holdings: Holdings | None) -> list[Stress]:
        plan, residuals = self.plan, self._histories["residuals"].values
        if not (drivers := ready_drivers(plan, self._shared, residuals)):
            return []
        sizes = sizes_at_risk(plan, market, holdings, drivers)
        if not self._schedule.is_due(sizes):
            return []
        self._schedule.done(sizes)
        chance = self._shared.stress_probability
        self.stresses = [
            event
            for driver in drivers
            for side in SIDES
            if (event := stress(plan, chance, row, market, residuals, holdings, driver, side))
        ]
        return self.stresses

    def state(self) -> dict[str, Any]:
        return {
            "bar": self.plan.bar,
            "lags": dict(self._shared.lags),
            "alignment": self.alignment.state(),
            "histories": {name: history.state() for name, history in self._histories.items()},
            "marks": msgspec.msgpack.encode(self._marks),
            "stresses": msgspec.msgpack.encode(self.stresses),
            **self._schedule.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Into a new unit. Bars of another length, and history under another lag, are dropped."""
        if state["bar"] != self.plan.bar:
            return
        self.alignment.restore(state["alignment"])
        lags, before = self._shared.lags, state["lags"]
        moved = [name for name in self._marks if lags.get(name, 0) != before.get(name, 0)]
        for name, history in self._histories.items():
            history.restore(state["histories"][name], without=moved)
        marks = msgspec.msgpack.decode(state["marks"], type=dict[str, Reading | None])
        self._marks = {symbol: marks.get(symbol) for symbol in self._marks}
        stresses = msgspec.msgpack.decode(state["stresses"], type=list[Stress])
        self.stresses = [each for each in stresses if each.driver in self._shared.drivers]
        self._schedule.restore(state)
