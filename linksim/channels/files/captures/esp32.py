"""Serial logs of the ESP32: lines of CSI_DATA,...,[imaginary real imaginary real ...].

They are parsed here, because csiread fails on the headers and boot messages that they also hold.
"""

import re
from collections.abc import Iterator

import numpy as np

from linksim.channels.files.base.options import ReadOptions
from linksim.channels.files.base.raw import Raw, combine
from linksim.channels.files.captures.records import Record, select

MARK = "CSI_DATA,"
_VALUES = re.compile(r"\[([-0-9, ]+)\]")


def read(text: str, options: ReadOptions, notes: list[str]) -> Raw:
    chosen = select(_records(text), "ESP32", options, notes)
    parts = np.frombuffer(b"".join(chosen.bodies), np.int16).reshape(-1, chosen.tones, 2)
    return chosen.raw(combine(parts[..., 1], parts[..., 0]), unscaled=True)


def _records(text: str) -> Iterator[Record | str]:
    for line in text.split("\n"):
        for entry in line.split(MARK)[1:]:  # a lost line end joins two
            yield _record(entry)


def _record(entry: str) -> Record | str:
    found = _VALUES.search(entry)
    try:
        parts = np.array(found[1].replace(",", " ").split() if found else [], np.int16)
    except (ValueError, OverflowError):
        return "cut off or damaged"
    if len(parts) == 0 or len(parts) % 2:
        return "cut off or damaged"
    return Record(parts.tobytes(), len(parts) // 2, ((0, 0),))
