"""Find the table in a text file: where its numbers start, and the header above them."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.errors import InputError
from linksim.channels.files import names
from linksim.channels.files.options import flag
from linksim.channels.files.tables.cells import decimal_mark, is_number, number
from linksim.channels.files.tables.lines import Line, find_delimiter, sample, split, split_lines

_ONE_DECIMAL_COMMA = re.compile(r"\s*[+-]?(\d+(,\d+)?(e[+-]?\d+)?|inf|nan)\s*", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(dbm?|[kmg]?hz|[mnuµ]?s|deg|°|rad|linear|-|)[)\]]?", re.IGNORECASE)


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

    def not_a_number(self, row: int, cell: str, mark: str = "point") -> InputError:
        fault = f"not written with a decimal {mark}" if is_number(cell) else "not a number"
        return InputError(
            f"Line {self.lines[row]} holds {cell[:40]!r}, which is {fault}. "
            "Mend the line, or make it a comment with #."
        )


def find_table(text: str, decimal: str | None, notes: list[str]) -> Table:
    lines, comments = split_lines(text)
    if not lines:
        raise InputError("It holds no numbers, only comments or empty rows.")
    delimiter = find_delimiter(lines, decimal)
    rows = [split(line, delimiter) for line in lines]
    numeric = _usual_row(rows[-len(sample(lines)) :])
    start = _first_data_row(rows, numeric)
    above = [line for line in sorted(lines[:start] + comments) if line < lines[start]]
    header = _header(above, lines[:start], delimiter, numeric)
    if header is None and start + 1 < len(rows) and _numbers_columns(rows[start]):
        header, start = rows[start], start + 1
        if is_number(header[0]):
            notes.append(
                f"Line {lines[start - 1].number} only counts the columns, and was skipped."
            )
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
    if len(used) < len(numeric):
        rows = [[row[column] for column in used] for row in rows]
    header = header and [(header + [""] * len(numeric))[column] for column in used]
    numbers = [line.number for line in lines]
    return Table(header, rows, numbers, [numeric[column] for column in used], delimiter)


def _usual_row(rows: list[list[str]]) -> list[bool]:
    """Which cells of a row of data hold numbers."""
    masks = [mask for row in rows if any(mask := [is_number(cell) for cell in row])]
    if not masks:
        raise InputError(f"It holds no table of numbers. Its last row is {rows[-1][:4]}.")
    mostly_numbers = [mask for mask in masks if mask[0]] or masks
    width = Counter(map(len, mostly_numbers)).most_common(1)[0][0]
    masks = [mask for mask in masks if len(mask) == width]
    return [2 * sum(column) >= len(masks) for column in zip(*masks, strict=True)]


def _first_data_row(rows: list[list[str]], numeric: list[bool]) -> int:
    def overlap(row: list[str]) -> int:
        return sum(wanted and is_number(cell) for wanted, cell in zip(numeric, row, strict=False))

    def is_faulty_data(row: list[str]) -> bool:
        if len(row) == len(numeric) and overlap(row):
            return True
        return all(re.fullmatch(r"[+-]?\.?\d[^\s/:]*|", cell) for cell in row)

    start = next((i for i, row in enumerate(rows) if overlap(row) == sum(numeric)), len(rows) - 1)
    # A faulty first row must be reported, not passed over as a title.
    while start and is_faulty_data(rows[start - 1]):
        start -= 1
    return start


def _header(
    above: list[Line], titles: list[Line], delimiter: str, numeric: list[bool]
) -> list[str] | None:
    """The nearest line above the numbers that has a name for each column."""
    width, needed = len(numeric), len(numeric) - numeric[::-1].index(True)
    units: list[str] = []
    for line in reversed(above):
        readings = [split(line, delimiter), re.split(r"\s{2,}|\t", line.text.strip())]
        readings += [split(line, other) for other in ", " if line not in titles]
        for cells in readings:
            if len(cells) < needed or any(cells[width:]):
                continue
            if not units and line != above[0] and all(map(_UNIT.fullmatch, cells)):
                units = cells
                break
            if _is_header(cells, commented=line not in titles):
                return [
                    f"{a} {b}".strip() for a, b in zip(cells, units + [""] * width, strict=False)
                ]
        else:
            if line in titles:
                break
    return units or None


def _is_header(cells: list[str], commented: bool) -> bool:
    named = [cell for cell in cells if cell]
    if commented:  # as numpy.savetxt writes it, but prose can have as many words
        known = sum(names.role(cell) is not None for cell in named)
        return 2 * known > len(named) and not any(map(is_number, named))
    # A spreadsheet pads a title with empty cells.
    return len(named) > 1 or bool(cells[-1]) or names.quantity(cells[0]) is not None


def _numbers_columns(row: list[str]) -> bool:
    """Whether `row` is a header such as 0,1,2,3, which pandas writes, perhaps after a label."""
    labelled = not is_number(row[0]) and names.role(row[0]) in names.LABELS
    cells = row[labelled:]
    counts = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    return len(cells) >= (1 if labelled else 3) and cells in counts


def _square(rows: list[list[str]], lines: list[Line], numeric: list[bool]) -> None:
    """Give every row the same length, where only empty cells are in the way."""
    width, needed = len(numeric), len(numeric) - numeric[::-1].index(True)
    for row, line in zip(rows, lines, strict=True):
        if len(row) < needed or any(row[width:]):
            raise InputError(
                f"Line {line.number} has {len(row)} cell{'s' * (len(row) != 1)} where other rows "
                f"have {width}: {line.text[:60]!r}. Mend the line, or make it a comment with #."
            )
        row += [""] * (width - len(row))
