"""Tell a table's titles, header and units from its first row of numbers."""

import re

import numpy as np

from linksim.channels.files.base import names
from linksim.channels.files.base.labels import is_counter
from linksim.channels.files.tables.cells import is_number, number
from linksim.channels.files.tables.lines import Line, split

_NAME = re.compile(r"\S+( [(\[].*| (in )?dB)?")
_UNIT = re.compile(r"[(\[]?(dbm?|[kmg]?hz|[mnuµ]?s|deg|°|rad|linear|-|)[)\]]?", re.IGNORECASE)


def first_data_row(rows: list[list[str]], numeric: list[bool]) -> int:
    def overlap(row: list[str]) -> int:
        return sum(wanted and is_number(cell) for wanted, cell in zip(numeric, row, strict=False))

    def is_units(at: int) -> bool:
        """A dash alone may be a missing value, but a whole row of them under names is not."""
        row = rows[at]
        dashes = row.count("-") > 1 and at > 0 and not overlap(rows[at - 1])
        return all(map(_UNIT.fullmatch, row)) and (dashes or any(cell.strip("-") for cell in row))

    def is_faulty_data(at: int) -> bool:
        row = rows[at]
        if is_units(at):
            return False
        if len(row) == len(numeric) and overlap(row):
            return True
        under_header = (
            at and len(rows[at - 1]) == len(numeric) and any(map(names.quantity, rows[at - 1]))
        )
        if under_header and re.search(r"\d", "".join(row)) and not any(map(names.role, row)):
            return True
        return all(re.fullmatch(r"[+-]?\.?\d[^\s/:]*|", cell) for cell in row)

    full = (at for at, row in enumerate(rows) if overlap(row) == sum(numeric) and not is_units(at))
    start = next(full, len(rows) - 1)
    # A faulty first row must be reported, not passed over as a title.
    while start and is_faulty_data(start - 1):
        start -= 1
    return start


def find_header(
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
                units = [cell.strip("-") for cell in cells]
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
        return bool(named) and all(names.role(cell) and _NAME.fullmatch(cell) for cell in named)
    # A spreadsheet pads a title with empty cells.
    return len(named) > 1 or bool(cells[-1]) or names.quantity(cells[0]) is not None


def counts_columns(row: list[str], below: list[str]) -> bool:
    """Whether `row` is a header of numbers: 0,1,2 as pandas writes it, or time,-28,-27,-26."""
    if is_number(row[0]):
        return len(row) >= 3 and _counts(row)
    if below[0] in ("", row[0]) or not all(map(is_number, row[1:])):
        return False
    if not row[0]:  # the corner of a table with an index, or a missing value
        return _counts(row[1:]) or is_counter(np.array([number(c, "point") or 0 for c in row[1:]]))
    return names.role(row[0]) in names.LABELS and not re.search(r"\d", row[0])


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))
