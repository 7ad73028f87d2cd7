"""Logs of the Linux 802.11n CSI Tool, for the Intel 5300, as its read_bfee.c reads them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from linksim.channels.files.base.options import ReadOptions
from linksim.channels.files.base.raw import Raw
from linksim.channels.files.captures.records import (
    Record,
    all_pairs,
    cut_off,
    import_csiread,
    select,
)

_CSI = 0xBB
_HEADER = 23  # length (2 bytes), code (1) and the report's own header (20)
_TONES = 30
_40_MHZ = 0x08  # in the high byte of the rate
# By the number of antenna pairs, the bits that hold values. Each tone begins with 3 that do not.
_VALUE_BITS = {
    pairs: sum(((1 << 16 * pairs) - 1) << 3 + tone * (3 + 16 * pairs) for tone in range(_TONES))
    for pairs in range(1, 10)
}


def recognise(data: bytes) -> bool:
    return any(isinstance(item, Record) for item in islice(_records(data[: 1 << 16]), 8))


def read(data: bytes, options: ReadOptions, notes: list[str]) -> Raw:
    """Gains scaled to the noise, by the card's own RSSI, gain control and noise readings."""
    chosen = select(_records(data), "Intel 5300", options, notes)
    wide = sum(bool(record.body[22] & _40_MHZ) for record in chosen.records)
    if 0 < wide < len(chosen.records):
        notes.append(f"Its records mix 20 MHz and 40 MHz ({wide:,} of them). All were kept.")
    csiread = import_csiread()
    gains = np.empty((len(chosen.records), _TONES, len(chosen.pairs)), np.complex128)
    for row, record in enumerate(chosen.records):
        # csiread ends the process on a path that it cannot open, so it is given bytes. It needs a
        # new reader each time, because scaling twice with one gives other values.
        log = csiread.Intel(None, 3, 3, if_report=False)
        log.pmsg(record.body[2:])
        gains[row] = log.get_scaled_csi(inplace=True)[0][:, *np.transpose(chosen.pairs)]
    return chosen.raw(gains, unscaled=False)


def _records(data: bytes) -> Iterator[Record | str]:
    at = 0
    while at < len(data):
        size = 2 + int.from_bytes(data[at : at + 2], "big")
        body = data[at : at + size]
        if len(body) < max(size, 3):
            yield cut_off(data, at)
            return
        if body[2] == _CSI:
            yield _record(body)
        elif body[2] != 0xC1:  # a copy of the packet itself
            yield "of an unknown type"
        at += size


def _record(body: bytes) -> Record | str:
    if len(body) < _HEADER:
        return "damaged"
    receivers, streams, size = body[11], body[12], int.from_bytes(body[19:21], "little")
    if not (1 <= receivers <= 3 and 1 <= streams <= 3):
        return "damaged"
    antennas = tuple(sorted({body[18] >> 2 * chain & 3 for chain in range(receivers)} - {3}))
    whole = size == 60 * receivers * streams + 12 == len(body) - _HEADER
    if not whole or len(antennas) != receivers:
        return "damaged"
    if not int.from_bytes(body[_HEADER:], "little") & _VALUE_BITS[receivers * streams]:
        return "with only zeros"  # scaling would divide by its power
    return Record(body, _TONES, all_pairs(antennas, streams))
