"""Logs of the Atheros CSI Tool, in either byte order, as its csi_fun.c reads them."""

import struct
from collections.abc import Iterator

import numpy as np

from linksim.base.arrays import Complexes
from linksim.channels.files.base.options import ReadOptions
from linksim.channels.files.base.raw import Raw
from linksim.channels.files.captures.records import Pair, Record, all_pairs, cut_off, select

# The record's length, the CSI's length, tones, receivers, streams and the payload's length.
_HEADER = "H8xH6xBBB4xH"
_HEADER_BYTES = 27
_BIT_VALUES = np.array([1, 2, 4, 8, 16, 32, 64, 128, 256, -512])


def recognise(data: bytes) -> bool:
    return _layout(data) is not None


def read(data: bytes, options: ReadOptions, notes: list[str]) -> Raw:
    start, order = _layout(data) or (0, "<")
    chosen = select(_records(data, start, order), "Atheros", options, notes)
    gains = np.array([_unpack(record, chosen.pairs) for record in chosen.records])
    return chosen.raw(gains, unscaled=True)


def _unpack(record: Record, pairs: tuple[Pair, ...]) -> Complexes:
    """The order is tone, stream, receiver, part. csiread swaps the middle two, so is not used."""
    receivers, streams = (last + 1 for last in record.pairs[-1])
    bits = np.unpackbits(np.frombuffer(record.body, np.uint8), bitorder="little")
    receiver, stream = np.transpose(pairs)
    parts = bits.reshape(record.tones, streams, receivers, 2, 10)[:, stream, receiver]
    imaginary, real = np.moveaxis(parts @ _BIT_VALUES, -1, 0)
    return np.asarray(real + 1j * imaginary)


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
            yield cut_off(data, at)
            return
        body = data[at + _HEADER_BYTES : at + 2 + size]
        needed = 20 * tones * receivers * streams // 8
        if tones in (56, 114) and 1 <= receivers <= 3 and 1 <= streams <= 3 and csi >= needed:
            # The payload is the 802.11 frame, whose second address is its transmitter's.
            sender = body[csi + 10 : csi + 16].hex(":") if payload >= 16 else ""
            yield Record(body[:needed], tones, all_pairs(tuple(range(receivers)), streams), sender)
        else:
            yield "damaged" if csi else "without CSI"
        at += 2 + size
