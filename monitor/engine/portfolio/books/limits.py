"""A book's limits, and when their use is news."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from tailwatch.monitor.config.books import BookSettings
from tailwatch.monitor.engine.portfolio.alerts import listed
from tailwatch.monitor.engine.portfolio.books.scenarios import scenario_gains, worst_scenario
from tailwatch.monitor.engine.portfolio.books.view import BookView
from tailwatch.monitor.engine.portfolio.events import LimitUse, Measure
from tailwatch.monitor.events import Severity

# Risk moves by a few per cent from bar to bar, so a step down needs this much room.
_HYSTERESIS = 0.9
_STEPS: tuple[Severity, ...] = ("info", "warning", "critical")

# By symbol, in money.
Amounts = Mapping[str, float]


@dataclass(frozen=True)
class Limit:
    """`parts` shares a figure out by symbol, from a book and its gains since the last close.

    The figure is their sum, unless `figure` says otherwise. None is a figure that is not known.
    `remark` is what an alert adds to it.
    """

    words: str
    parts: Callable[[BookView, Amounts], Amounts]
    figure: Callable[[BookView], float | None] | None = None
    remark: Callable[[BookView], str] = lambda view: ""


def _gross(view: BookView, _: Amounts) -> Amounts:
    return {symbol: abs(value) for symbol, value in view.values.items()}


def _net(view: BookView, _: Amounts) -> Amounts:
    sign = -1 if view.value < 0 else 1
    return {symbol: sign * value for symbol, value in view.values.items()}


def _largest(view: BookView, gains: Amounts) -> Amounts:
    sizes = _gross(view, gains)
    return (
        {(name := max(sizes, key=sizes.__getitem__)): sizes[name] / view.gross}
        if view.gross
        else {}
    )


def _scenario_loss(view: BookView) -> float | None:
    return -worst.pnl if (worst := worst_scenario(view)) else None


def _scenario_parts(view: BookView, _: Amounts) -> Amounts:
    worst = worst_scenario(view)
    gains = scenario_gains(view, view.spec.scenarios[worst.name].moves) if worst else {}
    return {symbol: -gain for symbol, gain in gains.items()}


def _scenario_remark(view: BookView) -> str:
    if not (worst := worst_scenario(view)):
        return ""
    remark = f"The scenario is {worst.name}."
    if worst.unmoved:
        remark += f" It counts {listed(worst.unmoved)} as unmoved, for want of data."
    if worst.doubtful:
        remark += f" The move of {listed(worst.doubtful)} might be a bad print or a split."
    return remark


# The setting of each is its name and "_limit".
LIMITS: dict[Measure, Limit] = {
    "var": Limit("VaR", lambda view, _: view.es_parts, lambda view: view.var),
    "es": Limit("ES", lambda view, _: view.es_parts, lambda view: view.es),
    "loss": Limit("loss since the close", lambda _, gains: {s: -x for s, x in gains.items()}),
    "gross": Limit("gross exposure", _gross, lambda view: view.gross),
    "net": Limit("net exposure", _net, lambda view: abs(view.value)),
    "concentration": Limit("largest position", _largest),
    "scenario": Limit("worst scenario loss", _scenario_parts, _scenario_loss, _scenario_remark),
}


def limit_uses(view: BookView, gains: Amounts | None = None) -> tuple[LimitUse, ...]:
    """The use of each configured limit whose figure is known.

    `gains` are the bar's own: false P&L of earlier bars that it takes back is no part of them.
    """
    uses = []
    for measure, most in _configured(view.settings).items():
        limit = LIMITS[measure]
        figure = (
            limit.figure(view) if limit.figure else sum(limit.parts(view, gains or {}).values())
        )
        if figure is not None:
            uses.append(LimitUse(measure, most, max(figure, 0.0) / most))
    return tuple(uses)


def counted_gains(uses: tuple[LimitUse, ...]) -> Amounts:
    """Gains that give the same use of a limit on loss."""
    return {"": -sum(use.utilisation * use.limit for use in uses if use.measure == "loss")}


def unconfirmed(uses: tuple[LimitUse, ...], sure: BookView, loss: float) -> set[Measure]:
    """The limits that are passed, but not by the `sure` book and `loss`, which omit all doubts."""
    passed = {use.measure for use in uses if use.utilisation > 1}
    surely = limit_uses(sure, {"": -loss}) if passed else ()
    return passed - {use.measure for use in surely if use.utilisation > 1}


def _configured(settings: BookSettings) -> dict[Measure, float]:
    return {name: most for name in LIMITS if (most := getattr(settings, f"{name}_limit"))}


class Limits:
    """Each limit is on a step: 0 within it, 1 near it, 2 over it. Every change of step is news."""

    def __init__(self, settings: BookSettings, state: dict[str, int]) -> None:
        self._measures = _configured(settings).keys()
        self._edges = (settings.warn_at, 1.0)
        self.state = state

    @property
    def exceeded(self) -> bool:
        """Whether the last alert on some limit was critical."""
        return any(self.state.get(measure) == len(_STEPS) - 1 for measure in self._measures)

    def review(
        self, uses: tuple[LimitUse, ...], provisional: Collection[Measure]
    ) -> list[tuple[LimitUse, Severity]]:
        """The alerts that are due. A provisional figure pages nobody."""
        due = []
        for use in uses:
            before = self.state.get(use.measure, 0)
            passed = sum(use.utilisation > edge for edge in self._edges)
            kept = sum(use.utilisation > edge * _HYSTERESIS for edge in self._edges)
            # P&L swings all day, so a loss limit that has been passed stays so until the close.
            kept = before if use.measure == "loss" else min(before, kept)
            step = max(min(passed, 1) if use.measure in provisional else passed, kept)
            self.state[use.measure] = step
            if step != before:
                due.append((use, _STEPS[step]))
        return due

    def begin_bar(self) -> None:
        self.state.pop("loss", None)
