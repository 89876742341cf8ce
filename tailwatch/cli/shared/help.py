"""What `--help` shows after a flag: a word for its value, and never a Python type."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from typer.core import TyperArgument, TyperCommand, TyperGroup

_WORDS: dict[object, str] = {bool: "", Path: "FILE", int: "N", float: "NUMBER"}


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_placeholders(super().get_params(ctx), self.callback)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (each for each in self.get_params(ctx) if isinstance(each, TyperArgument))
        return [
            "[OPTIONS]",
            *(f"{each.metavar}" if each.required else f"[{each.metavar}]" for each in arguments),
        ]


class CommandGroup(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_placeholders(super().get_params(ctx), self.callback)


def _with_placeholders(parameters: list[Any], function: object) -> list[Any]:
    hints = getattr(function, "__annotations__", {})
    for each in parameters:
        if each.metavar is None:
            each.metavar = _placeholder(each.name, hints.get(each.name, bool))
        if isinstance(each, TyperArgument):
            # typer has no setting for the type that it prints beside an argument's name.
            vars(each)["display_type_rich"] = lambda ctx: None
    return parameters


def _placeholder(name: str, hint: object) -> str:
    """The choices, a word for the type, or for text the flag's own name."""
    for part in _parts(hint):
        if get_origin(part) is Literal:
            return "|".join(get_args(part))
        if get_origin(part) is None and part in _WORDS:
            return _WORDS[part]
    return name.upper()


def _parts(hint: object) -> Iterator[object]:
    yield hint
    for inner in get_args(hint)[: 1 if get_origin(hint) is Annotated else None]:
        yield from _parts(inner)
