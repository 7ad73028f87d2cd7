"""Cut text into rows of cells: drop comments and empty rows, and find the delimiter."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from linksim.base.errors import InputError
from linksim.channels.files.base.raw import check_count
from linksim.channels.files.tables.cells import SPREADSHEET_ERROR, is_number

_COMMENT = re.compile(r'"?(#+|%+|//|!)\s*')
_NUMERIC_START = re.compile(r"[\s(\"]*[+-]?\.?\d")
_END_COMMENT = re.compile(r"\s+(#|%|//)(?![A-Z/0]+[!?]|N/A|NV).*")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) *(?=[\d.,]+(?:[eE][+-]?\d+)?[ij]\b)")
# A line whose last quoted cell, as spreadsheets allow, runs on to later lines.
_BROKEN_CELL = re.compile(
    r'^(?![#%])(?:.*[,;\t])?"[^",;\t\n][^"\n]*\n[^"]{0,500}"(?=[,;\t]|$).*', re.M
)
# Between spaces: a quoted cell, or a word with any unit, as in "SNR (dB)".
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\W\d][^)\]]*[)\]])?)')


class Line(NamedTuple):
    number: int
    text: str


def split_lines(text: str) -> tuple[list[Line], list[Line]]:
    """The lines with content, and the comments."""
    check_count(max(map(text.count, "\n,;\t")) // 2)
    content, comments = [], []
    if '"' in text:
        text = _BROKEN_CELL.sub(_on_one_line, text)
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        comment = _COMMENT.match(bare)
        if comment and not SPREADSHEET_ERROR.match(bare):
            comments.append(Line(number, bare[comment.end() :]))
        elif bare.strip(',;|"\t '):
            data = _NUMERIC_START.match(line) and any(mark in line for mark in "#%/")
            content.append(Line(number, _END_COMMENT.sub("", line) if data else line))
    return content, comments


def _on_one_line(found: re.Match[str]) -> str:
    breaks = found[0].count("\n")
    return found[0].replace("\n", " ") + "\n" * breaks  # later lines keep their numbers


def sample(lines: list[Line]) -> list[Line]:
    """Some of the last lines, where a title cannot be."""
    count = min(25, max(3, 20_000 // len(lines[-1].text)))
    return lines[-count:]


def find_delimiter(lines: list[Line], decimal: str | None) -> str:
    """The delimiter that puts most digits into numbers on most lines. " " is any white space."""
    lines = [Line(number, text[:2000]) for number, text in sample(lines)]
    text = "".join(line.text for line in lines)
    present = [mark for mark in "\t;|," if mark in text]
    if decimal == "comma" and "," in present and '",' not in text and ',"' not in text:
        present.remove(",")

    candidates = [*present, " "]
    votes = Counter(_best_for(line, candidates) for line in reversed(lines))
    return next((mark for mark, _ in votes.most_common() if mark), candidates[0])


def _best_for(line: Line, candidates: list[str]) -> str | None:
    candidates = [mark for mark in candidates if mark == " " or mark in line.text]
    digits, words = {}, {}
    for mark in candidates:
        cells = [cell for cell in split(line, mark) if cell]
        numbers = [cell for cell in cells if is_number(cell)]
        digits[mark] = sum(map(str.isdigit, "".join(numbers)))
        words[mark] = len(cells) - len(numbers)
    # Spaces also occur inside cells, as in "Lab 3", so they win only by leaving fewer words.
    if words[" "] and any(words[mark] <= words[" "] and digits[mark] for mark in candidates[:-1]):
        del digits[" "]
    return max(digits, key=digits.__getitem__) if any(digits.values()) else None


def split(line: Line, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = _SPACED_COMPLEX.sub(r"\1", line.text)
        return [quoted.strip() or word for quoted, word in _WORD.findall(text)]
    if '"' not in line.text:
        return [cell.strip() for cell in line.text.split(delimiter)]
    try:
        cells = next(csv.reader([line.text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"Line {line.number} is not valid CSV: {error}.") from None
    return [cell.strip() for cell in cells]
