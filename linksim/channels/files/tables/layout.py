"""Tell from a table's label columns whether its rows are subcarriers, taps or realizations."""

import re
from dataclasses import replace

import numpy as np

from linksim.base.errors import InputError, counted
from linksim.channels.files.base import names
from linksim.channels.files.base.labels import refuse_uneven_taps
from linksim.channels.files.base.options import TAPS, ReadOptions, flag
from linksim.channels.files.base.raw import Raw
from linksim.channels.files.tables.cells import is_number
from linksim.channels.files.tables.table import Table


def lay_out(
    raw: Raw,
    table: Table,
    labels: dict[int, str],
    series: list[str],
    options: ReadOptions,
    notes: list[str],
) -> Raw:
    """`raw` with its axes. `labels` has each label column's role, `series` the others' names."""
    _refuse_summary_rows(table, labels)
    varying = {
        column: role
        for column, role in labels.items()
        if any(row[column] != table.rows[0][column] for row in table.rows)
    }
    along = next((c for c, role in varying.items() if role in ("subcarrier", "tap")), None)
    if along is not None and varying[along] == "tap":
        raw = _as_taps(raw, table, along, options)
    if options.axes:
        return raw
    across = {names.role(word) for word in names.numbered(series)}
    if along is not None:
        if varying[along] in across:
            raise _ask_for_axes("Both its rows and its columns are named as subcarriers")
        if "antenna" in across:
            notes.append("Each antenna's column was read as a realization.")
        return _by_subcarrier(raw, table, along, list(varying.values()), notes)
    if across & {"realization", "antenna"}:
        raise _ask_for_axes(
            f"Its columns are numbered as times, packets or antennas. {flag('column')} picks some"
        )
    if raw.values.shape[1] > 1:
        if "antenna" in varying.values():
            notes.append("The rows of all antennas were read as realizations.")
        return replace(raw, axes="realization,subcarrier") if across else raw
    taps = (options.quantity or raw.quantity) in TAPS
    if "realization" in varying.values() and not taps:
        raise _ask_for_axes(
            "Its rows are labelled as times or packets, but hold one value each. If they are "
            f'taps, set {flag("quantity")} to "impulse". If not, which axis is which cannot be told'
        )
    return raw


def _ask_for_axes(doubt: str) -> InputError:
    return InputError(
        f'{doubt}. Set {flag("axes")} to "subcarrier,realization" if each row is a subcarrier, or '
        f'to "realization,subcarrier" if each is a channel.'
    )


def _refuse_summary_rows(table: Table, labels: dict[int, str]) -> None:
    """A row such as "mean,,41.2" shows only by its label."""
    for column in labels:
        for row, cells in enumerate(table.rows if table.numeric[column] else []):
            if cells[column] and not is_number(cells[column]):
                raise table.not_a_number(row, cells[column])


def _as_taps(raw: Raw, table: Table, column: int, options: ReadOptions) -> Raw:
    if options.quantity not in (None, *TAPS):
        return raw
    if options.quantity is None and raw.quantity in ("db", "power"):
        raise InputError(
            "It holds powers against delay: a profile, not a channel. Draw channels from it with "
            "the model 'custom', and its delays_ns and powers_db."
        )
    refuse_uneven_taps(table.numbers([column], options.decimal, []), (table.header or [])[column])
    return replace(raw, quantity="impulse")


def _by_subcarrier(raw: Raw, table: Table, column: int, roles: list[str], notes: list[str]) -> Raw:
    """Rows are subcarriers. Where their labels come round again, so does a new realization."""
    rows: dict[str, list[int]] = {}
    for row, cells in enumerate(table.rows):
        rows.setdefault(cells[column], []).append(row)
    counts = [len(found) for found in rows.values()]
    usual = max(set(counts), key=lambda count: (counts.count(count), count))
    for label, found in rows.items():
        if len(found) != usual:
            raise InputError(
                f"The label {label!r} on line {table.lines[found[-1]]} occurs "
                f"{counted(len(found), 'time')}, and others {usual}. Give every realization the "
                f'same subcarriers, or set {flag("axes")} to "subcarrier,realization" to take '
                "the rows as they stand."
            )
    if usual > 1 and ("realization" not in roles or "antenna" in roles):
        notes.append(f"Each subcarrier occurs {usual:,} times. Each was read as a realization.")
    if all(re.fullmatch(r"-?\d+(\.\d+)?", label) for label in rows):
        falls = np.diff([float(label) for label in rows]) < 0
        if 1 < falls.sum() < falls.size:  # one fall is the FFT's own order
            notes.append("Its subcarriers are not in order, and were numbered in the file's order.")
    order = np.array(list(rows.values()))
    lines = None if raw.lines is None else raw.lines[order]
    shape = (len(order), -1)
    return replace(
        raw, values=raw.values[order].reshape(shape), axes="subcarrier,realization", lines=lines
    )
