"""Find the table in a text file: where its numbers start, and the header above them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.errors import InputError, counted
from linksim.channels.files.base import names
from linksim.channels.files.base.options import flag
from linksim.channels.files.base.raw import FORMATS_READ, listing
from linksim.channels.files.tables.cells import decimal_mark, is_number, number
from linksim.channels.files.tables.header import counts_columns, find_header, first_data_row
from linksim.channels.files.tables.lines import Line, find_delimiter, sample, split, split_lines

_SUMMARIES = {"total", "sum", "mean", "average", "avg", "median", "min", "max", "std"}
_END = re.compile(r"[\W_]*(end|eof)([ _](of[ _])?(data|file|table))?[\W_]*", re.IGNORECASE)
_ONE_DECIMAL_COMMA = re.compile(r"\s*[+-]?(\d+(,\d+)?(e[+-]?\d+)?|inf|nan)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    numeric: list[bool]  # for each column, whether it mostly holds numbers
    delimiter: str

    def numbers(self, columns: list[int], decimal: str | None, notes: list[str]) -> NDArray[Any]:
        cells = [row[column] for row in self.rows for column in columns]
        mark = decimal or decimal_mark(cells, self.delimiter, notes)
        values = [number(cell, mark) for cell in cells]
        if None in values:
            at = values.index(None)
            raise self.not_a_number(at // len(columns), cells[at], mark)
        return np.array(values).reshape(len(self.rows), len(columns))

    def sample(self, column: int) -> NDArray[Any]:
        """The numbers near the top of a column, whatever else it holds."""
        cells = [row[column] for row in self.rows[:1000]]
        mark = decimal_mark(cells, ";", [])  # after semicolons, a doubt is only noted
        values = np.array([x for cell in cells if (x := number(cell, mark)) is not None])
        return np.extract(np.isfinite(values), values)

    def in_decibels(self, column: int) -> bool:
        """Whether the cells carry the unit themselves, as in "12.5 dB"."""
        return self.rows[0][column].casefold().endswith("db")

    def not_a_number(self, row: int, cell: str, mark: str = "point") -> InputError:
        fault = f"not written with a decimal {mark}" if is_number(cell) else "not a number"
        return InputError(
            f"Line {self.lines[row]} holds {cell[:40]!r}, which is {fault}. "
            "Mend the line, or make it a comment with #."
        )


def find_table(text: str, decimal: str | None, notes: list[str]) -> Table:
    lines, comments = split_lines(text)
    last = text.rstrip().count("\n") + 1
    if lines and _END.fullmatch(lines[-1].text):
        last = lines.pop().number - 1
    if not lines:
        raise InputError("It holds no numbers, only comments or empty rows.")
    delimiter = find_delimiter(lines, decimal)
    rows = [split(line, delimiter) for line in lines]
    numeric = _usual_row(rows[-len(sample(lines)) :])
    start = first_data_row(rows, numeric)
    above = [line for line in sorted(lines[:start] + comments) if line < lines[start]]
    header = find_header(above, lines[:start], delimiter, numeric)
    if header is None and start + 1 < len(rows) and counts_columns(*rows[start : start + 2]):
        header, start = rows[start], start + 1
        if is_number(header[0]):
            notes.append(
                f"Line {lines[start - 1].number} only counts the columns, and was skipped."
            )
    heading = lines[start - 1].number if start else max((c.number for c in above), default=0)
    lines, rows = lines[start:], rows[start:]

    if delimiter == "," and decimal is None and (header is None or len(header) == 1):
        doubtful = next((line for line in lines if "," in line.text), None)
        if doubtful and all(_ONE_DECIMAL_COMMA.fullmatch(line.text) for line in lines):
            if above and names.quantity(above[-1].text) and "," not in above[-1].text:
                return find_table(text, "comma", notes)
            raise InputError(
                f"Line {doubtful.number}, {doubtful.text!r}, may be one number with a decimal "
                f'comma, or two numbers. Set {flag("decimal")} to "comma" or "point".'
            )
    _square(rows, lines, numeric)
    used = [column for column in range(len(numeric)) if any(row[column] for row in rows)]
    if unfilled := [f"'{name}'" for c, name in enumerate(header or []) if name and c not in used]:
        notes.append(f"Columns without values were skipped: {listing(unfilled)}.")
    elif used[-1] - used[0] >= len(used):
        notes.append("An empty column between the others was skipped.")
    if len(used) == 1:
        _note_empty_lines(range(heading + 1, last + 1), lines, comments, notes)
    if len(used) < len(numeric):
        rows = [[row[column] for column in used] for row in rows]
    header = header and [header[column] if column < len(header) else "" for column in used]
    numbers = [line.number for line in lines]
    return Table(header, rows, numbers, [numeric[column] for column in used], delimiter)


def _usual_row(rows: list[list[str]]) -> list[bool]:
    """Which cells of a row of data hold numbers."""
    masks = [mask for row in rows if any(mask := [is_number(cell) for cell in row])]
    if not masks:
        raise InputError(f"It holds no table of numbers. {FORMATS_READ}")
    mostly_numbers = [mask for mask in masks if mask[0]] or masks
    width = Counter(map(len, mostly_numbers)).most_common(1)[0][0]
    masks = [mask for mask in masks if len(mask) == width]
    return [2 * sum(column) >= len(masks) for column in zip(*masks, strict=True)]


def _note_empty_lines(
    body: range, lines: list[Line], comments: list[Line], notes: list[str]
) -> None:
    """In a table of one column, an empty line may be an empty cell: a missing subcarrier."""
    taken = {line.number for line in lines + comments}
    empty = [number for number in body if number not in taken]
    double_spaced = len(lines) > 2 and all(b.number - a.number == 2 for a, b in pairwise(lines))
    if empty and not (double_spaced and len(empty) <= len(lines)):
        notes.append(
            f"Empty lines among the numbers were skipped: {listing(empty)}. If they stand for "
            "subcarriers, fill them in: a null is 0, or -Inf dB."
        )


def _square(rows: list[list[str]], lines: list[Line], numeric: list[bool]) -> None:
    """Give every row the same length, where only empty cells are in the way."""
    width, needed = len(numeric), len(numeric) - numeric[::-1].index(True)
    for row, line in zip(rows, lines, strict=True):
        if len(row) < needed or any(row[width:]):
            raise InputError(
                f"Line {line.number} has {counted(len(row), 'cell')} where other rows "
                f"have {width}: {line.text[:60]!r}. Mend the line, or make it a comment with #."
            )
        if row[0].casefold().rstrip(":") in _SUMMARIES:
            raise InputError(
                f"Line {line.number}, {row[0]!r}, sums up the others and is not part of the "
                "channel. Delete the line, or make it a comment with #."
            )
        row += [""] * (width - len(row))
