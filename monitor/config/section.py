"""What all settings share: they are frozen, unknown keys are errors, and durations have units."""

import difflib
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

DAY = 86_400
PREFIX = "TAILWATCH_"  # Of the variables that give settings.
_UNITS = {"d": DAY, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_MOST_NAMED = 60


def seconds(duration: object) -> object:
    """Text such as "90s", "5m" or "1d" in seconds. A bare number is seconds already."""
    if not isinstance(duration, str):
        return duration
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(ms|s|m|h|d|)(?:(?<=m)in)?\s*", duration.lower())
    if not match:
        raise ValueError(f"{duration!r} is not a duration; write it like 30s, 5m, 1h or 1d")
    return float(match[1]) * _UNITS[match[2] or "s"]


def bar_seconds(bar: str) -> int:
    """The length of a bar such as "5m"."""
    length = seconds(bar)
    if not isinstance(length, float) or length < 1 or length % 1 or DAY % length:
        raise ValueError(f"a bar of {bar!r} does not divide a day; use one like 10s, 5m, 1h or 1d")
    return int(length)


def _bar_name(bar: str) -> str:
    """One spelling for each length, since it is a label and part of event ids."""
    if bar.strip() == "1M":
        raise ValueError("the bar '1M' may mean a month; write 1m for a minute, or 1d at most")
    if bar.strip().isdigit():
        raise ValueError(f"the bar {bar!r} has no unit; write it like {bar}m")
    length = bar_seconds(bar)
    unit = next(unit for unit, size in _UNITS.items() if length % size == 0)
    return f"{length // _UNITS[unit]}{unit}"


def _listed(value: object) -> object:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [value] if isinstance(value, int | float) else value


def nearest(word: str, known: list[str]) -> str:
    """A hint to append to the error about an unknown name."""
    folded = {name.casefold(): name for name in known}
    if close := difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.5):
        return f"did you mean {folded[close[0]]!r}?"
    more = f" and {len(known) - _MOST_NAMED:,} more" * (len(known) > _MOST_NAMED)
    return f"use one of {', '.join(sorted(known)[:_MOST_NAMED])}{more}"


Duration = Annotated[float, BeforeValidator(seconds), Field(ge=0, allow_inf_nan=False)]
BarName = Annotated[str, AfterValidator(_bar_name)]
# Lets a flag or variable give a list as "a,b", and a file give a single value.
Listed = BeforeValidator(_listed)


class Section(BaseModel):
    """A table of settings. Each field's docstring is its entry in the settings reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in values:
                if key not in known:
                    raise ValueError(f"unknown setting {key!r}; {nearest(str(key), known)}")
        return values
