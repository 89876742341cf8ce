"""Settings of the risk model."""

from typing import Annotated

from pydantic import Field, field_validator

from monitor.config.section import Listed, Section, nearest

VOLATILITIES = ("none", "ewma", "garch", "gjr", "egarch")
TAILS = ("normal", "t", "skewt", "empirical", "evt")
MODELS = [f"{volatility}-{tail}" for volatility in VOLATILITIES for tail in TAILS]

Confidence = Annotated[float, Field(gt=0.5, lt=1)]


class ModelSettings(Section):
    """How returns become VaR and ES."""

    model: str = "gjr-evt"
    """VOLATILITY-TAIL: none, ewma, garch, gjr or egarch with normal, t, skewt, empirical or evt."""
    window: int = Field(1000, ge=100, le=100_000)
    """Bars that a fit looks back on."""
    refit_every: int | None = Field(None, ge=1)
    """Bars between refits. Unset, it is 1 for daily bars and 25 for shorter ones."""
    calibrate: bool = True
    """Steer VaR and ES online towards the promised breach rate."""
    levels: Annotated[tuple[Confidence, ...], Listed] = Field(
        (0.95, 0.975, 0.99, 0.995), min_length=1, max_length=12
    )
    """Confidence levels of VaR and ES."""

    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str) -> str:
        if model not in MODELS:
            raise ValueError(f"unknown model {model!r}; {nearest(model, MODELS)}")
        return model

    @field_validator("levels")
    @classmethod
    def _ascending(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))
