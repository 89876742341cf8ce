"""Makes docs/reference/settings.md from the settings' own docstrings: `make docs`."""

import ast
import inspect
import json
import textwrap
from itertools import pairwise
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

from tailwatch.monitor.config.instrument import InstrumentSettings
from tailwatch.monitor.config.settings import Settings

PAGE = Path(__file__).resolve().parents[2] / "docs/reference/settings.md"

INTRODUCTION = """\
# Settings

A setting comes from a flag, else from a `TAILWATCH_*` variable, else from a TOML file: `--config`,
`TAILWATCH_CONFIG`, or `tailwatch.toml` in the current folder. `tailwatch init` writes a commented
file, and `tailwatch check` validates one. An unknown key is an error that suggests the nearest.

| in the file | as a variable | as a flag |
|---|---|---|
| `bars = ["1m", "1d"]` | `TAILWATCH_BARS=1m,1d` | `--bar 1m --bar 1d` |
| `name = "risk"` under `[kafka]` | `TAILWATCH_KAFKA__NAME=risk` | |

A duration is seconds, or text such as `"250ms"`, `"30s"`, `"5m"`, `"1h"` or `"1d"`. A bar length
must divide a day. `make docs` writes this page from the code.
"""


def section_in(annotation):
    """The table of settings that a field holds, if it holds one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def docstrings(section):
    """By field. Pydantic can read them too, but would do so at the start of every command."""
    found = {}
    for kind in reversed(section.__mro__[: section.__mro__.index(BaseModel)]):
        (body,) = (node.body for node in ast.parse(textwrap.dedent(inspect.getsource(kind))).body)
        for field, text in pairwise(body):
            if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[field.target.id] = text.value.value
    return found


def shown(field):
    if field.is_required():
        return "required"
    return "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"


def tables(title, owner, seen, path="", but=()):
    """A row that is in `seen` has been written out already, and is only named."""
    rows, nested, repeated = [], [], []
    meanings = docstrings(owner)
    for key, field in owner.model_fields.items():
        name = field.alias or key
        if key in but:
            continue
        if name == "contracts":
            for kind in get_args(get_args(get_args(field.annotation)[1])[0]):
                (type_,) = get_args(kind.model_fields["type"].annotation)
                heading = f'`[contracts.NAME]`, `type = "{type_}"`\n\n{kind.__doc__}'
                nested += tables(heading, kind, seen, but=["type"])
        elif section := section_in(field.annotation):
            inner = f"{path}{name}" + ("" if section is field.annotation else ".NAME")
            heading = f"`[{inner}]`\n\n{section.__doc__}"
            nested += tables(heading, section, seen, f"{inner}.")
        else:
            assert key in meanings, f"{path}{name} has no docstring"
            meaning = " ".join(meanings[key].split()).replace("|", "\\|")
            row = f"| `{name}` | {shown(field)} | {meaning} |"
            if row in seen:
                repeated.append(f"`{name}`")
            else:
                rows.append(row)
                seen.add(row)
    if repeated:
        rows += ["", f"As above: {', '.join(repeated)}."]
    head = [f"## {title}", "", "| key | default | meaning |", "|---|---|---|"]
    return ["\n".join([*head, *rows, ""]), *nested]


def render():
    scope = "At the top of the file these hold for all; under `[instruments.SYMBOL]`, for one."
    seen = set()
    instruments = tables(f"Instruments\n\n{scope}", InstrumentSettings, seen)
    general = tables("General", Settings, seen, but=InstrumentSettings.model_fields)
    return "\n".join([INTRODUCTION, *instruments, *general])


if __name__ == "__main__":
    PAGE.write_text(render())
