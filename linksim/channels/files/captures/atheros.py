"""Logs of the Atheros CSI Tool, in either byte order."""

import struct
from collections.abc import Iterator

import numpy as np

from linksim.channels.files.base.options import ReadOptions
from linksim.channels.files.base.raw import Raw
from linksim.channels.files.captures.records import Record, all_pairs, import_csiread, select

# The record's length, the CSI's length, tones, receivers, streams and the payload's length.
_HEADER = "H8xH6xBBB4xH"
_HEADER_BYTES = 27


def recognise(data: bytes) -> bool:
    return _layout(data) is not None


def read(data: bytes, options: ReadOptions, notes: list[str]) -> Raw:
    start, order = _layout(data) or (0, "<")
    chosen = select(_records(data, start, order), "Atheros", options, notes)
    log = import_csiread().Atheros(None, 3, 3, tones=chosen.tones, if_report=False)
    gains = np.empty((len(chosen.bodies), chosen.tones), np.complex128)
    for row, body in zip(gains, chosen.bodies, strict=True):
        # The padding is for csiread, which reads ahead by whole words.
        log.pmsg(body + bytes(4), "little" if order == "<" else "big")
        row[:] = log.csi[0, :, *chosen.pair]
    return chosen.raw(gains, unscaled=True)


def _layout(data: bytes) -> tuple[int, str] | None:
    """Where the records start, and their byte order. Newer logs begin with one byte more."""
    for start, order in ((0, "<"), (0, ">"), (1, "<"), (1, ">")):
        if any(isinstance(item, Record) for item in _records(data[: 1 << 18], start, order)):
            return start, order
    return None


def _records(data: bytes, at: int, order: str) -> Iterator[Record | str]:
    while at < len(data):
        header = data[at : at + _HEADER_BYTES].ljust(_HEADER_BYTES, b"\0")
        size, csi, tones, receivers, streams, payload = struct.unpack(order + _HEADER, header)
        if 2 + size != _HEADER_BYTES + csi + payload or at + 2 + size > len(data):
            yield f"cut off or damaged at byte {at:,}, with all {len(data) - at:,} bytes from there"
            return
        known = tones in (56, 114) and 1 <= receivers <= 3 and 1 <= streams <= 3
        if known and 8 * csi >= 20 * tones * receivers * streams:
            body = data[at + 2 : at + _HEADER_BYTES + csi]
            yield Record(body, tones, all_pairs(tuple(range(receivers)), streams))
        else:
            yield "damaged" if csi else "without CSI"
        at += 2 + size
