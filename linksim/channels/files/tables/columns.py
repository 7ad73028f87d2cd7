"""Choose the columns of a table that hold the channel, and read them."""

import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base import checks
from linksim.base.errors import InputError
from linksim.base.ranges import parse_indices
from linksim.channels.files.base import names
from linksim.channels.files.base.labels import could_be_labels, is_counter, refuse_labels
from linksim.channels.files.base.options import ReadOptions, flag
from linksim.channels.files.base.raw import Raw, combine, listing, spans
from linksim.channels.files.tables.layout import lay_out
from linksim.channels.files.tables.table import Table, find_table

_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_PORTS = re.compile(r"[SsHh][(\[]?([1-9],?[1-9])(?!\d)")
_STATED = ("re", "im", "db", "power", "amplitude", "impulse", "value")


def read_table(text: str, options: ReadOptions, notes: list[str]) -> Raw:
    table = find_table(text, options.decimal, notes)
    if table.header is None:
        return _without_header(table, options, notes)
    header, roles = table.header, _roles(table.header)
    columns = _named(options.column, header) if options.column else _likely(table, header, roles)
    values = table.numbers(columns, options.decimal, notes)
    stated = {"db" if table.in_decibels(c) else names.quantity(header[c]) for c in columns}
    quantity = stated.pop() if len(stated) == 1 else None

    real = [i for i, c in enumerate(columns) if roles[c] == "re"]
    imaginary = [i for i, c in enumerate(columns) if roles[c] == "im"]
    if real or imaginary:
        if not len(real) == len(imaginary) == len(columns) / 2:
            raise InputError(
                f"The real and imaginary columns do not pair up among: {listing(header)}. "
                f"Set {flag('column')} to the pairs, or name each column for what it holds."
            )
        values = combine(values[:, real].real, values[:, imaginary].real)
    raw = Raw(values, _origin(header, columns), quantity, lines=_lines(table, values))
    others = sorted(set(range(len(header))) - set(columns))
    labels = {c: str(roles[c]) for c in others if roles[c] in names.LABELS}
    unread = [f"'{header[c]}'" for c in others if table.numeric[c] and not _labels(table, c, roles)]
    if unread and not options.column:
        notes.append(
            f"Read {raw.origin}, and not {listing(unread)}. Set {flag('column')} to choose."
        )
    return lay_out(raw, table, labels, [header[c] for c in columns], options, notes)


def _labels(table: Table, column: int, roles: list[str | None]) -> bool:
    """Whether both its name and its values say that a column only labels the rows."""
    return roles[column] in names.LABELS and could_be_labels(table.sample(column))


def _without_header(table: Table, options: ReadOptions, notes: list[str]) -> Raw:
    if options.column and re.search(r"[^\W\d]", options.column.lower().replace("end", "")):
        raise InputError(
            f"No header with a name for each of its {len(table.numeric)} columns was found. "
            f"Set {flag('column')} to numbers, counted from 0."
        )
    if options.column:
        columns = parse_indices(options.column, len(table.numeric), "column")
    else:
        # In so few rows, text is as likely a fault as a column of labels.
        columns = [c for c, numeric in enumerate(table.numeric) if numeric or len(table.rows) < 3]
        if len(columns) < len(table.numeric):
            notes.append(f"Only columns {spans(columns)} hold numbers, and only they were read.")
    values = table.numbers(columns, options.decimal, notes)
    refuse_labels(values, options)
    first, *later = (row[columns[0]] for row in table.rows)
    only_fractions = later and not any(cell.lstrip("-").isdigit() for cell in later)
    if len(columns) == 1 and first == "0" and only_fractions:
        notes.append(
            f"Line {table.lines[0]} is a bare 0, and was read as part of the channel. If it is the "
            f'header that pandas writes, set {flag("subcarriers")} to "1:end".'
        )
    quantity = "db" if all(map(table.in_decibels, columns)) else None
    return Raw(values, quantity=quantity, lines=_lines(table, values))


def _roles(header: list[str]) -> list[str | None]:
    """Each column's role. Numbered columns such as sc0, sc1, sc2 hold values, not labels."""
    stems = [tuple(names.words(name)) if re.search(r"\d", name) else None for name in header]
    numbered = {stem for stem, count in Counter(stems).items() if stem is not None and count > 1}
    return [
        "value" if stem in numbered and role in names.LABELS else role
        for stem, role in zip(stems, map(names.role, header), strict=True)
    ]


def _named(wanted: str, header: list[str]) -> list[int]:
    whole = wanted.casefold() in map(str.casefold, header) and not wanted.isdigit()
    if not whole and re.fullmatch(r"([-\d\s,:;\[\]]|end)+", wanted):
        return parse_indices(wanted, len(header), "column")
    picked = [wanted] if whole else [name.strip() for name in wanted.split(",")]
    picked = [name if name in header else checks.choice("column", name, header) for name in picked]
    for name in picked:
        if header.count(name) > 1:
            raise InputError(
                f"Several columns are named {name!r}. Set {flag('column')} to a number, "
                f'counted from 0, such as "{header.index(name)}".'
            )
    return [header.index(name) for name in picked]


def _likely(table: Table, header: list[str], roles: list[str | None]) -> list[int]:
    """The columns of the one kind that can be the channel: a single one, or a numbered series."""
    possible = [c for c in range(len(header)) if table.numeric[c] and not _labels(table, c, roles)]
    columns = [c for c, role in enumerate(roles) if role in _STATED]
    rivals = [c for c in possible if c not in columns and roles[c] != "phase"]
    # A name does not outweigh complex numbers elsewhere, or equal steps that show a sweep.
    sweep = len(columns) == 1 and is_counter(table.sample(columns[0]))
    if sweep or any(table.sample(c).imag.any() for c in rivals):
        columns = sorted(columns + rivals)
    columns = columns or [c for c in possible if roles[c] not in names.LABELS]
    if not columns:
        raise InputError(
            f"Its columns seem to be only labels: {listing(header)}. If one holds the channel, "
            f'set {flag("column")} to it, such as "{len(header) - 1}".'
        )
    if len({_series(header[c]) for c in columns}) == 1 and not _several_ports(header, columns):
        if any("-" in header[c] for c in columns):  # a minus sign, or only a dash?
            return columns
        return sorted(columns, key=lambda c: [float(n) for n in _NUMBER.findall(header[c])])
    pair = [c for c in columns if roles[c] in ("re", "im")]
    example = ",".join(header[c] for c in (pair[:2] or columns[:1]))
    raise InputError(
        f"Several columns could hold the channel: {listing(header[c] for c in columns)}. "
        f'Set {flag("column")} to one, such as "{example}", or to all of them, "{spans(columns)}".'
    )


def _series(name: str) -> tuple[str, ...]:
    """What is left of a name without its numbers, and without "real" or "imaginary"."""
    return tuple(word for word in names.words(name) if names.role(word) not in ("re", "im"))


def _several_ports(header: list[str], columns: list[int]) -> bool:
    """S11 and S21, or h11 and h21, are different ways through a network, not a series."""
    found = [_PORTS.search(header[c]) for c in columns]
    return all(found) and len({match[1] for match in found if match}) > 1


def _origin(header: list[str], columns: list[int]) -> str:
    quoted = [f"'{header[column]}'" for column in columns]
    if len(quoted) > 3:
        return f"columns {quoted[0]} to {quoted[-1]}"
    return f"column {quoted[0]}" if len(quoted) == 1 else f"columns {', '.join(quoted)}"


def _lines(table: Table, values: NDArray[Any]) -> NDArray[np.int64]:
    return np.broadcast_to(np.array(table.lines, np.int64)[:, None], values.shape)
