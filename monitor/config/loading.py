"""Settings come from flags, then TAILWATCH_* variables, then a TOML file."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tailwatch.monitor.config.section import PREFIX
from tailwatch.monitor.config.settings import Settings, explain
from tailwatch.monitor.errors import TailwatchError

DEFAULT_FILE = Path("tailwatch.toml")
_MAX_FILE_BYTES = 16 << 20
_BACKSLASH = "put text with backslashes in 'single quotes'"
_SLIPS = {
    "[\u2018-\u201e\xa0]": "retype its quotation marks and spaces in a plain text editor",
    r'"[^"]*\\': _BACKSLASH,
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"^\s*\w+\s*:": "write key = value",
    r"=[\s\[]*(?!true\b|false\b)[\d.]*[A-Za-z:]": 'put text in "quotes"',
}


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Merge the three sources. A flag that is None was not given."""
    if config is None and os.environ.get(f"{PREFIX}CONFIG"):
        config = Path(os.environ[f"{PREFIX}CONFIG"])
    if config is None and DEFAULT_FILE.is_file():
        config = DEFAULT_FILE
    given = {key: value for key, value in flags.items() if value is not None}
    written, variables = read_file(config) if config else {}, _variables()
    try:
        return validate(_merge(_merge(written, variables), given))
    except TailwatchError as error:
        # Neither a file that is found by itself nor a variable is in the user's sight.
        for origin, values in ((config, written), (f"a {PREFIX}* variable", variables)):
            if _fault(values) == str(error):
                raise TailwatchError(f"{origin}: {error}") from None
        raise


def _fault(values: dict[str, Any]) -> str | None:
    try:
        validate(values)
    except TailwatchError as error:
        return str(error)
    return None


def validate(values: dict[str, Any]) -> Settings:
    """Settings from plain values, or an error that names the key."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise TailwatchError(_dotted_symbol(values) or explain(error)) from None


def _dotted_symbol(values: Any) -> str | None:
    """TOML reads an unquoted BRK.B as the key B in a table BRK."""
    books = _tables(_tables(values).get("books")).values()
    places = [_tables(_tables(values).get(key)) for key in ("instruments", "contracts")]
    places += [_tables(book.get("positions")) for book in books]
    parts = ((head, tail) for place in places for head in place for tail in place[head])
    name = next((f"{head}.{tail}" for head, tail in parts if str(tail).isupper()), None)
    return name and f'a symbol with a dot needs quotes: write "{name}"'


def _tables(value: Any) -> dict[str, dict[str, Any]]:
    items = value.items() if isinstance(value, dict) else ()
    return {key: item for key, item in items if isinstance(item, dict)}


def read_file(path: Path) -> dict[str, Any]:
    """A configuration file's values, with history paths taken from the file's own folder."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_FILE_BYTES + 1)
        if len(raw) > _MAX_FILE_BYTES:
            raise TailwatchError(f"{path} is over 16 MB; is it really a configuration?")
        text = saved_text(raw)
    except OSError as error:
        raise TailwatchError(
            f"cannot read the configuration {path}: {error.strerror}. `tailwatch init` writes one"
        ) from None
    except UnicodeDecodeError:
        raise TailwatchError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise TailwatchError(f"{path} is not valid TOML: {error}{_mend(text, error)}") from None
    history = values.get("history")
    if isinstance(history, str | list):
        names = [history] if isinstance(history, str) else history
        values["history"] = [_beside(path, str(name)) for name in names]
    return values


def saved_text(raw: bytes, errors: str = "strict") -> str:
    """UTF-8, or the UTF-16 that Windows tools write."""
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if wide else "utf-8-sig", errors)


def _mend(text: str, error: Exception) -> str:
    """What is usually wrong with a line like the one at fault, which may be too secret to show."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    return next((f"; {mend}" for slip, mend in _SLIPS.items() if re.search(slip, line)), "")


def _beside(config: Path, name: str) -> Path:
    if any(letter < " " for letter in name):  # As in "data\new.csv".
        raise TailwatchError(f"{config}: history {name!r} has a control character; {_BACKSLASH}")
    return config.parent / os.path.expanduser(name)  # noqa: PTH111  Path's raises for ~nobody.


def _variables() -> dict[str, Any]:
    if not any(name.upper().startswith(PREFIX) for name in os.environ):
        return {}
    from tailwatch.monitor.config.variables import read_variables  # It is slow to import.

    return read_variables()


def _merge(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merge(merged[key], value) if both_tables else value
    return merged
