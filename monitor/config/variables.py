"""Settings from TAILWATCH_* variables."""

import difflib
import os
from typing import Any

from pydantic_settings import BaseSettings, EnvSettingsSource

from tailwatch.monitor.config.section import PREFIX
from tailwatch.monitor.config.settings import Settings
from tailwatch.monitor.errors import TailwatchError


def _is_service_link(name: str, value: str | None) -> bool:
    """Kubernetes sets TAILWATCH_PORT=tcp://… for a Service that is called tailwatch."""
    return name.upper().endswith("_PORT") and (value or "").startswith("tcp://")


class _Variables(EnvSettingsSource):
    def _load_env_vars(self) -> dict[str, str | None]:
        found = super()._load_env_vars()
        return {name: value for name, value in found.items() if not _is_service_link(name, value)}

    def decode_complex_value(self, field_name: str, field: Any, value: Any) -> Any:
        """Leave "a,b" for the field to split; only what opens like JSON is JSON."""
        if isinstance(value, str) and not value.lstrip().startswith(("[", "{")):
            return value
        return super().decode_complex_value(field_name, field, value)


class _Shape(Settings, BaseSettings):  # type: ignore[misc]
    """Tells pydantic-settings which variables to look for."""


def read_variables() -> dict[str, Any]:
    known = [name.upper() for name in (*Settings.model_fields, "config")]
    for name, value in os.environ.items():
        key = name.removeprefix(PREFIX).partition("__")[0]
        if name.startswith(PREFIX) and key not in known and not _is_service_link(name, value):
            # Only near misses are errors: orchestrators set variables named after a service.
            close = difflib.get_close_matches(key.replace("_", "", 1), known, n=1, cutoff=0.8)
            if close:
                raise TailwatchError(f"unknown variable {name}; did you mean {PREFIX}{close[0]}?")
    try:
        return _Variables(
            _Shape, env_prefix=PREFIX, env_nested_delimiter="__", env_ignore_empty=True
        )()
    except ValueError as error:
        raise TailwatchError(f"a {PREFIX}* variable is not valid JSON: {error}") from None
