"""Numbers as people write them: `$1,234.50`, `1.234,5`, `1 234,5 €`, `(36.98)`."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.market.feeds.values import shown
from tailwatch.monitor.market.files.numbers.fractions import FRACTIONS, is_fraction, parse_fraction

_MISSING = re.compile(
    r"[-–—.?]*|#?n[/.]?[ad]\.?(?: .*)?|nan|null|none|nil|<na>|\\n|k\.a\.|#[\w/]+[!?]", re.IGNORECASE
)
_UNIT = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₽₩₺₿%]|zł|kr\.?|Kč|Ft|Fr\.|pts|bps?|GB[PpX]|USD[TC]?|EUR|JPY|CHF|[CA][AU]D"
    r"|NZD|HKD|SGD|CN[YH]|INR|KRW|BRL|MXN|ZAR|[SND][EOK]K|PLN|CZK|HUF|RUB|TRY)"
)
_DRESSED = re.compile(rf"([+-]?) ?(?:{_UNIT} ?)?([+-]?[\d.,][\d.,' eE+-]*?) ?{_UNIT}?")
# Most numbers are so. Three decimals might be thousands.
_BARE = re.compile(r"-?\d{1,20}\.(?:\d{4,30}|\d\d?)", re.ASCII)
_LONGEST = 64
_CONVINCING = 0.9
_ENOUGH_VOTES = 200


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    """Thousands come in threes, or in India in twos and a last three."""
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:,\d\d)+{group}\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_GRAMMARS = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}


def is_missing(cell: str) -> bool:
    """Empty, or one of the ways to say so: `.`, `-`, `null`, `n/a`, `#N/A`."""
    return _MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    return bool(_BARE.fullmatch(cell) or _readings(_undressed(cell))) or is_fraction(cell.strip())


def parse_numbers(cells: Sequence[str], mark: str) -> NDArray[np.float64]:
    """The cells' values, given a decimal mark or a kind of fraction; NaN if not finite numbers."""
    try:
        if mark == "comma" and "." in "".join(cells):
            raise ValueError("a point here separates thousands")
        values = np.fromiter(map(float, [cell or "nan" for cell in cells]), np.float64, len(cells))
    except ValueError:
        known = {cell: _parse(cell, mark) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells], dtype=np.float64)
    values[np.isinf(values)] = np.nan
    return values


def vote_on_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some cell can be read only one way. `1,234` and `1.234` say nothing."""
    votes: Counter[str] = Counter()
    examples = {}
    for cell in cells:
        if "." in cell or "," in cell:
            if _BARE.fullmatch(cell):
                readings = ["point"]
            else:
                readings = _readings(_undressed(cell.strip().rstrip("KMBkmb")))
            if len(readings) == 1:
                votes[readings[0]] += 1
                examples[readings[0]] = cell
                if votes["point"] + votes["comma"] == _ENOUGH_VOTES:
                    break
    if not votes:
        return None
    mark, count = votes.most_common(1)[0]
    if count < _CONVINCING * votes.total():
        raise TailwatchError(
            f"has both {shown(examples['point'])} and {shown(examples['comma'])};"
            " give --decimal point or --decimal comma"
        )
    return mark


def _parse(cell: str, mark: str) -> float:
    if is_fraction(cell.strip()) and (mark in FRACTIONS or "/" in cell):
        return parse_fraction(cell.strip(), mark)
    mark = "point" if mark in FRACTIONS else mark
    text = cell if _GRAMMARS[mark].fullmatch(cell) else _undressed(cell)
    return float(text.translate(_TO_PYTHON[mark])) if _GRAMMARS[mark].fullmatch(text) else math.nan


def _readings(text: str) -> list[str]:
    return [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]


def _undressed(cell: str) -> str:
    """Sign, digits and marks, without the currency; empty if the cell holds anything else."""
    text = cell.strip()
    if len(text) > _LONGEST:
        return ""
    if not text.isascii():
        if any(unicodedata.category(char) == "No" for char in text):
            return ""  # A footnote's ¹ would become a digit.
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    if text.startswith("(") and text.endswith(")"):  # An accountant's minus.
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):  # A ledger's.
        text = f"-{text[:-1]}"
    match = _DRESSED.fullmatch(text.removeprefix("'"))
    return match[1] + match[2] if match else ""
