"""Nexmon's CSI packets, for Broadcom chips, as tcpdump saves them."""

import struct
from collections.abc import Iterator

import numpy as np

from linksim.base.errors import InputError
from linksim.channels.files.base.options import NEXMON_CHIPS, ReadOptions, flag
from linksim.channels.files.base.raw import Raw
from linksim.channels.files.captures.records import Record, import_csiread, select

# The first bytes of a pcap file, with times in microseconds or in nanoseconds.
BYTE_ORDERS = {
    b"\xd4\xc3\xb2\xa1": "<",
    b"\x4d\x3c\xb2\xa1": "<",
    b"\xa1\xb2\xc3\xd4": ">",
    b"\xa1\xb2\x3c\x4d": ">",
}
# The chip decides how values are packed. These are the version fields that CSIKit lists.
_CHIPS = {
    0x0001: "4339",
    0x0065: "43455c0",
    0xA6DC: "43455c0",
    0x0003: "4358",
    0xDEAD: "4358",
    0x006A: "4366c0",
    0xE834: "4366c0",
}
_UDP_HEADERS, _HEADER = 42, 18
_MEGAHERTZ = {64: 20, 128: 40, 256: 80}


def read(data: bytes, options: ReadOptions, notes: list[str]) -> Raw:
    chosen = select(_records(data), "Nexmon", options, notes)
    version = int.from_bytes(chosen.bodies[0][16:18], "little")
    chip = (options.format or "").partition("-")[2] or _CHIPS.get(version)
    if chip is None:
        choices = ", ".join(f'"nexmon-{name}"' for name in NEXMON_CHIPS)
        raise InputError(
            f"Its chip version, {version:#06x}, is not a known one. "
            f"Set {flag('format')} to one of {choices}."
        )
    log = import_csiread().Nexmon(None, chip, _MEGAHERTZ[chosen.tones], if_report=False)
    gains = np.empty((len(chosen.bodies), chosen.tones), np.complex128)
    for row, body in zip(gains, chosen.bodies, strict=True):
        log.pmsg(b"\x11" * 4 + body[4:])  # newer firmware puts the RSSI in half of this mark
        row[:] = log.csi[0]
    return chosen._replace(kind=f"Nexmon {chip}").raw(gains, unscaled=True)


def _records(data: bytes) -> Iterator[Record | str]:
    order = BYTE_ORDERS.get(data[:4])
    at = 24
    while order and at < len(data):
        size, sent = struct.unpack(order + "8xII", data[at : at + 16].ljust(16, b"\0"))
        if at + 16 + size > len(data):
            yield f"cut off or damaged at byte {at:,}, with all {len(data) - at:,} bytes from there"
            return
        body = data[at + 16 + _UDP_HEADERS : at + 16 + size]
        tones = (len(body) - _HEADER) // 64 * 16  # some chips add a few bytes at the end
        if not body.startswith(b"\x11\x11"):
            yield "of other traffic"
        elif size < sent or tones not in _MEGAHERTZ:
            yield "cut short or not of 20, 40 or 80 MHz"
        else:
            source = body[12] | body[13]  # firmware differs in which byte it uses
            yield Record(body, tones, ((source & 7, source >> 3 & 7),))
        at += 16 + size
