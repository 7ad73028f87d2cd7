"""One cell of a table as a number, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from linksim.base.errors import InputError
from linksim.channels.files.base.options import flag

_MISSING = {"", "-", "--", "?", "na", "n/a", "null", "none"}
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])(?![A-Za-z ])")
_UNIT = re.compile(r"(?<=[\df]) ?(dB|[kMG]?Hz)$", re.IGNORECASE)
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d+)?"),
}


def number(cell: str, decimal: str) -> float | complex | None:
    """The number in `cell`, NaN for a missing one, or None for text.

    >>> number("0.3 - 0.2i", "point"), number("1.234,5", "comma"), number("1,5", "point")
    ((0.3-0.2j), 1234.5, None)
    """
    if "_" in cell:  # Python would read 1_0 as 10
        return None
    if cell[-1:] in "BbZz":
        cell = _UNIT.sub("", cell)
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub("[,' ]" if decimal == "point" else "[.' ]", "", cell)
    if decimal == "comma":
        if "." in cell or cell.endswith(","):
            return None
        cell = cell.replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        return _unusual(cell)


def is_number(cell: str) -> bool:
    """Whether `cell` holds a number in either notation, or marks a missing one."""
    return bool(cell) and (number(cell, "point") is not None or number(cell, "comma") is not None)


def decimal_mark(cells: Iterable[str], delimiter: str, notes: list[str]) -> str:
    """The mark that `cells` use. Only one such as 1,234 or 1.234 can be read both ways."""
    votes = {"point": 0, "comma": 0}
    doubtful = ""
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark in votes if number(cell, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and "," not in doubtful:
                doubtful = cell
            if max(votes.values()) > 100:
                break
    if any(votes.values()) or not doubtful:
        return max(votes, key=votes.__getitem__)
    doubt = (
        f"The mark in {doubtful!r} may be a decimal one, or may group thousands. "
        f'Set {flag("decimal")} to "comma" or "point".'
    )
    if "," in doubtful and delimiter != ";":
        raise InputError(doubt)
    if "." in doubtful and delimiter == ";":
        notes.append(f"{doubt} It was read as a decimal point.")
    return "comma" if "," in doubtful else "point"


def _unusual(cell: str) -> float | complex | None:
    if cell.casefold() in _MISSING or SPREADSHEET_ERROR.fullmatch(cell):
        return math.nan
    if cell in ("-∞", "∞"):
        return math.inf if cell == "∞" else -math.inf
    if not any(map(str.isdigit, cell)) and "nan" not in cell.lower():  # a column named "j"
        return None
    text = re.sub(r"\s*([+-])\s*", r"\1", cell.lower()).replace("+-", "-")
    text = re.sub(r"\s*\*?(?:im|i|j)(\)?)$", r"j\1", text)
    text = re.sub(r"([+-])[ij]\*?([\d.][\d.e+-]*)$", r"\1\2j", text)  # 0.3-j0.2
    try:
        return complex(text) if "j" in text else None
    except ValueError:
        return None
