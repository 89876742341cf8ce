"""The state machine of one series: a return goes in, the next bar's VaR and ES come out."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from tailwatch.monitor.config.model import SELF_EXCITING, ModelSettings
from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.events import Status
from tailwatch.monitor.state import FloatArray, State
from tailwatch.monitor.stats.arrays import Floats, kernel
from tailwatch.monitor.stats.forecasting.calibration import Calibration, easing_of, uncalibrated
from tailwatch.monitor.stats.forecasting.filtered import FilteredModel, fit_filtered, starter_model
from tailwatch.monitor.stats.forecasting.horizons import simulate_risk
from tailwatch.monitor.stats.forecasting.model_spec import ModelSpec, model_spec_of
from tailwatch.monitor.stats.forecasting.observed import ObservedTail
from tailwatch.monitor.stats.forecasting.risk_forecast import (
    Horizon,
    RiskForecast,
    RiskPath,
    scale_risk,
)
from tailwatch.monitor.stats.forecasting.self_exciting import SelfExcitingModel, fit_self_exciting
from tailwatch.monitor.stats.volatility.realised import LEAST_WICK, BarMeasures
from tailwatch.monitor.stats.volatility.realised_filter import RealisedFilter

Model = FilteredModel | SelfExcitingModel

FIRST_FORECAST = 30
# A longer run of zero returns is a stuck or pegged price. It says nothing about the size of the
# next move, and would drive the variance to zero, so it is left out.
LONGEST_STILL = 20
_EXPLORE_EVERY = 20
_SPARE = 32
# How much of the surprise in the bar so far is expected again in one whole bar from now.
_LIVE_REACTION = 0.45
_UNLEARNED = RealisedFilter()


class ForecasterState(State, gc=False):
    spec: ModelSpec | None  # What the model and the calibration were made under.
    returns: FloatArray
    calibration: Calibration
    model: Model | None = None
    count: int = 0
    still: int = 0
    failure: str | None = None
    refits: int = 0
    failed_refits: int = 0
    realised: RealisedFilter | None = None  # From the first bar that has more than its close.


class Forecaster:
    """Updates in O(1), and refits every `refit_every` returns at a phase that `seed` sets."""

    def __init__(
        self,
        settings: ModelSettings,
        refit_every: int,
        seed: int,
        state: ForecasterState | None = None,
    ) -> None:
        """A `state` resumes bit for bit. Under other settings, its returns are fitted afresh."""
        self._spec = spec = model_spec_of(settings)
        self._horizons = settings.horizons
        self._refit_every = refit_every
        self._seed = seed
        self.state = state or ForecasterState(spec, array("d"), Calibration.start(spec.levels))
        self._blends = settings.intrabar and spec.specification.robust
        if not self._blends:
            self.state.realised = None
        if self.state.spec != spec:
            self._start_afresh()
        self.state.spec = spec
        self.state.calibration.easing = easing_of(spec.levels)
        self.risk_forecast: RiskForecast | None = None
        self._publish()

    def update(self, value: float, measures: BarMeasures | None = None) -> None:
        """Take the return of the bar that just closed. NaN is no return at all."""
        state = self.state
        if value != value:
            return
        value = _squarable(value)
        state.still = 0 if value else state.still + 1
        if state.still <= LONGEST_STILL:
            if measures or state.realised:
                self._learn_measures(value, measures)
            self._learn(value)
        if state.model is None and max(state.count, state.still) >= FIRST_FORECAST:
            state.model = starter_model(state.returns, self._spec.levels)
        self._publish()

    def update_many(self, values: Floats, wicks: Floats) -> RiskPath:
        """As `update` for each of these bars, once there is a forecast. The path begins with that.

        `wicks` has a row for each: the upper and the lower, 0 for a bar that has only its close.
        """
        assert self.risk_forecast is not None
        paths, done = [RiskPath.of(self.risk_forecast)], 0
        while done < len(values):
            path = self._step_over(values[done:], wicks[done:])
            if path is None:
                upper, lower = wicks[done].tolist()
                measured = upper + lower > LEAST_WICK * self.risk_forecast.volatility
                self.update(values.item(done), BarMeasures(upper, lower) if measured else None)
                path = RiskPath.of(self.risk_forecast)
            paths.append(path)
            done += len(path.labels)
        return RiskPath.joined(paths)

    def live_volatility(self, value: float, measures: BarMeasures | None, elapsed: float) -> float:
        """The volatility of one whole bar from now, given the open bar's return and measures.

        With u the share of a bar's variance that has usually `elapsed` and x the variance so far,
        it is the root of σ² + 0.45·(x − u·σ²). That gives way, with the weight u³, to the forecast
        that a close at this price would bring.
        """
        model, realised, forecast = self.state.model, self.state.realised, self.risk_forecast
        if not isinstance(model, FilteredModel) or forecast is None:
            return forecast.volatility if forecast else 0.0
        value, volatility = _squarable(value), forecast.volatility
        seen = (realised or _UNLEARNED).measure(value, measures, volatility)
        if realised:
            following = realised.blend_after(value, seen, bool(measures), model.filter, volatility)
        else:
            following = model.filter.volatility_after(value)
        variance = volatility**2
        today = variance + _LIVE_REACTION * (seen - elapsed * variance)
        return math.sqrt(today + elapsed**3 * (following**2 - today))

    def probability(self, side: int, loss: float) -> float:
        """The chance that the forecast gives to a larger loss; side 0 is long and 1 is short."""
        model, risk_forecast = self.state.model, self.risk_forecast
        if model is None or risk_forecast is None:
            return 1.0
        drift = risk_forecast.mean if side else -risk_forecast.mean
        residual = (loss - drift) / risk_forecast.volatility
        if self._spec.calibrate:
            half = len(risk_forecast.var) // 2
            slots = slice(side * half, (side + 1) * half)
            published = [
                (var - drift) / risk_forecast.volatility for var in risk_forecast.var[slots]
            ]
            residual = uncalibrated(residual, published, model.var[slots])
        return model.tails[side].probability(residual)

    @property
    def refits(self) -> int:
        return self.state.refits

    @property
    def failed_refits(self) -> int:
        return self.state.failed_refits

    @property
    def calibration(self) -> list[float]:
        """The factor on each standardised VaR and ES."""
        return list(self.state.calibration.factors)

    @property
    def tail_shapes(self) -> list[tuple[float, float] | None]:
        """Each side's GPD shape and its standard error, where there is one."""
        return [
            (tail.gpd.shape, tail.shape_se)
            if isinstance(tail, ObservedTail) and tail.gpd and tail.shape_se
            else None
            for tail in (self.state.model.tails if self.state.model else (None, None))
        ]

    def _start_afresh(self) -> None:
        state = self.state
        del state.returns[: -(state.spec or self._spec).window]
        state.count, state.model, state.failure = len(state.returns), None, None
        state.calibration = Calibration.start(self._spec.levels)
        if max(state.count, state.still) >= FIRST_FORECAST:
            state.model = starter_model(state.returns, self._spec.levels)
        if state.count >= self._spec.first_fit:
            self._refit()

    def _step_over(self, values: Floats, wicks: Floats) -> RiskPath | None:
        """Take at once the leading bars that only step the filters on. None if there are none."""
        state, model, spec = self.state, self.state.model, self._spec
        if not isinstance(model, FilteredModel) or state.count < FIRST_FORECAST:
            return None
        most = -(state.count + 1 + self._seed) % self._refit_every
        if state.count < spec.window:
            most = min(most, spec.window - state.count - 1)
        if self._blends and not state.realised and wicks[:most].any():
            most = int(wicks.any(axis=1).argmax())
        count, state.still = _count_moving(values[:most], state.still)
        if not count:
            return None
        values = values[:count]
        state.returns.frombytes(values.tobytes())
        means, volatilities = model.filter.update_many(np.array(state.returns), count)
        state.count += count
        self._trim(state.returns)
        if state.realised:
            state.realised.update_many(values, wicks[:count], model.filter, volatilities)
            self._trim(state.realised.volatilities)
        risk, learn = np.array([model.var, model.es]), bool(model.size and spec.calibrate)
        var, es = state.calibration.update_many(values, means, volatilities, risk, learn)
        self._publish()
        last = self.risk_forecast
        assert last is not None
        labels = [(last.status, last.reason, last.model)] * count
        return RiskPath(labels, means[1:], volatilities[1:], var[1:], es[1:])

    def _trim(self, history: FloatArray) -> None:
        while len(history) > self._spec.window + _SPARE:
            del history[:_SPARE]

    def _learn_measures(self, value: float, measures: BarMeasures | None) -> None:
        state = self.state
        if measures and self._blends and state.model and not state.realised:
            state.realised = RealisedFilter()
        if (realised := state.realised) and isinstance(state.model, FilteredModel):
            realised.update(value, measures, state.model.filter)
            self._trim(realised.volatilities)

    def _learn(self, value: float) -> None:
        state = self.state
        returns, model, spec = state.returns, state.model, self._spec
        returns.append(value)
        if len(returns) > spec.window + _SPARE:
            self._trim(returns)
        state.count += 1
        if model is None:
            return
        if model.size and spec.calibrate and self.risk_forecast:
            state.calibration.update(value, self.risk_forecast.var)
        if self._is_refit_due(model.size) and self._refit():
            return
        if model.size or state.count > FIRST_FORECAST:
            model.update(returns)
        else:  # A price that was still from the start has only now shown its unit.
            state.model = starter_model(returns, spec.levels)

    def _is_refit_due(self, fitted_on: int) -> bool:
        count, window = self.state.count, self._spec.window
        if count == window and fitted_on < 0.9 * window:
            return True
        return (count + self._seed) % self._refit_every == 0 and count >= self._spec.first_fit

    def _refit(self) -> bool:
        state = self.state
        returns = np.frombuffer(state.returns[-self._spec.window :])
        turn, phase = divmod(state.count // self._refit_every, _EXPLORE_EVERY)
        given = returns, self._spec, state.model, None if phase else turn
        state.refits += 1
        try:
            excited = self._spec.name == SELF_EXCITING
            model = fit_self_exciting(*given) if excited else fit_filtered(*given, state.realised)
        except TailwatchError as error:
            state.failed_refits += 1
            state.failure = f"the refit failed, so the last good model stands: {error}"
            return False
        state.model, state.failure = model, model.flaw
        state.failed_refits += model.flaw is not None
        return True

    def _publish(self) -> None:
        state = self.state
        model = state.model
        if model is None:
            self.risk_forecast = None
            return
        reason = state.failure
        if state.still > LONGEST_STILL:
            reason = f"the price has not moved for more than {LONGEST_STILL} bars"
        full = state.count >= self._spec.window
        status: Status = "degraded" if reason else "live" if full else "warming"
        mean, fitted = model.moments()
        volatility = state.realised.blend(fitted) if state.realised else fitted
        var, es = scale_risk(mean, volatility, model.var, model.es, state.calibration.get())
        horizons: Sequence[Horizon] = ()
        if self._horizons and isinstance(model, FilteredModel):
            horizons = simulate_risk(
                model,
                state.returns,
                self._spec.levels,
                self._horizons,
                self._seed,
                tilt=volatility / fitted,
            )
        self.risk_forecast = RiskForecast(
            status, reason, model.name, mean, volatility, var, es, horizons
        )


@kernel
def _count_moving(values: Floats, still: int) -> tuple[int, int]:
    """How many leading returns are learned as they are, and the run of zeros that they end in."""
    for count in range(len(values)):
        size = abs(values[count])
        if not (1e-100 < size < 1e100 or (size == 0 and still < LONGEST_STILL)):
            return count, still
        still = 0 if size else still + 1
    return len(values), still


def _squarable(value: float) -> float:
    """The nearest value whose square is zero or a finite, normal float."""
    if 1e-100 < abs(value) < 1e100:
        return value
    return 0.0 if abs(value) < 1 else math.copysign(1e100, value)
