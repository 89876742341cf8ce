"""The book agent's engine: instruments' forecasts and positions in, joint risk out."""

import math
from collections.abc import Iterable
from typing import Any

import msgspec

from monitor.config.section import nearest
from monitor.config.settings import Settings
from monitor.engine.admission import rejected
from monitor.engine.books.book import Book
from monitor.engine.books.group import Group
from monitor.engine.books.plan import plans
from monitor.engine.books.positions import PositionChange
from monitor.engine.books.unit import Unit
from monitor.events import Event, Forecast
from monitor.market.ticks import Refusal


def routes(settings: Settings) -> dict[str, list[str]]:
    """By symbol, the units that need its forecasts. Raises if a unit's members cannot be joined."""
    found: dict[str, list[str]] = {}
    for unit, plan in plans(settings).items():
        for symbol in plan.members:
            found.setdefault(symbol, []).append(unit)
    return found


class Desk:
    """Runs some units, named "group:NAME" or "book:NAME"; all of them if `units` is None.

    The events do not depend on how the members' forecasts are interleaved, nor on repeats. They do
    depend on where among the forecasts `expire` and a late `position` come.
    """

    def __init__(self, settings: Settings, units: Iterable[str] | None = None) -> None:
        self.groups: dict[str, Group] = {}
        self.books: dict[str, Book] = {}
        self._settings = settings
        self._units: dict[str, Unit] = {}
        self._readers: dict[tuple[str, str], list[Unit]] = {}
        known = plans(settings)
        for name in sorted(set(known if units is None else units)):
            plan = known[name]
            unit: Unit
            if plan.kind == "group":
                unit = self.groups[plan.name] = Group(plan, settings.groups[plan.name])
            else:
                own = settings.books[plan.name]
                unit = self.books[plan.name] = Book(plan, own, settings.health_window)
            self._units[name] = unit
            for symbol in plan.members:
                self._readers.setdefault((symbol, plan.bar), []).append(unit)

    def bar(self, forecast: Forecast, past: bool = False) -> list[Event]:
        """A `past` bar publishes nothing itself, but may release other members' live bars.

        Give a warm-up's last bar again, not as past, to publish the risk that is now in force.
        """
        readers = self._readers.get((forecast.symbol, forecast.bar), ())
        return [event for unit in readers for event in unit.bar(forecast, past)]

    def position(self, change: PositionChange) -> list[Event]:
        """A change shows in the forecast of the first bar that closes at or after its time."""
        refusal = None
        if change.book in self.books:
            refusal = self.books[change.book].ledger.add(change)
        elif change.book not in self._settings.books:
            known = list(self._settings.books)
            hint = nearest(change.book, known) if known else "none is configured"
            refusal = Refusal("malformed", f"unknown book {change.book!r}; {hint}")
        if refusal is None:
            return []
        key = f"position:{change.book}/{change.symbol}:{change.ts!r}"
        return [rejected(key, refusal, msgspec.json.encode(change), change.symbol)]

    def waiting(self) -> dict[str, float]:
        """The oldest bar time that each unit holds back."""
        times = {name: unit.alignment.oldest for name, unit in self._units.items()}
        return {name: ts for name, ts in times.items() if ts is not None}

    def newest(self) -> dict[str, float]:
        """The newest bar time that each unit holds back: what to expire once `wait` has passed."""
        times = {name: unit.alignment.newest for name, unit in self._units.items()}
        return {name: ts for name, ts in times.items() if ts is not None}

    def wait(self, unit: str) -> float:
        """The seconds of wall time for which this unit's bars should be held."""
        return self._units[unit].plan.wait

    def expire(self, unit: str, ts: float) -> list[Event]:
        """Release the bars up to `ts` without their absent members."""
        return self._units[unit].release(ts) if unit in self._units else []

    def flush(self) -> list[Event]:
        """Release every bar, as at the end of a file."""
        return [event for unit in self._units.values() for event in unit.release(math.inf)]

    def state(self) -> dict[str, Any]:
        return {name: unit.state() for name, unit in self._units.items()}

    def restore(self, state: dict[str, Any]) -> None:
        """Into a new Desk. Each unit keeps what still applies under the present settings."""
        for name, unit in self._units.items():
            if name in state:
                unit.restore(state[name])
