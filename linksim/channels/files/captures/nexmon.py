"""Nexmon's CSI packets, for Broadcom chips, as tcpdump saves them.

The layout is that of `csi_udp_frame` in nexmon_csi's csi_extractor.c.
"""

import struct
from collections.abc import Iterator

import numpy as np

from linksim.base.errors import InputError
from linksim.channels.files.base.options import NEXMON_CHIPS, ReadOptions, flag
from linksim.channels.files.base.raw import Raw
from linksim.channels.files.captures.records import (
    Record,
    cut_off,
    empty_bins,
    import_csiread,
    select,
)

# The first bytes of a pcap file, with times in microseconds or in nanoseconds.
BYTE_ORDERS = {
    b"\xd4\xc3\xb2\xa1": "<",
    b"\x4d\x3c\xb2\xa1": "<",
    b"\xa1\xb2\xc3\xd4": ">",
    b"\xa1\xb2\x3c\x4d": ">",
}
# By link type, the bytes before the IP header: Ethernet, raw IP, and those of `tcpdump -i any`.
_LINK_HEADERS = {1: 14, 101: 0, 228: 0, 113: 16, 276: 20}
_IP_AND_UDP, _HEADER = 28, 18
# The chip decides how values are packed. The firmware's own numbers, then others that CSIKit lists.
_CHIPS = {1: "4339", 101: "43455c0", 3: "4358", 106: "4366c0"}
_CHIPS |= {0xA6DC: "43455c0", 0xDEAD: "4358", 0xE834: "4366c0"}
_MEGAHERTZ = {64: 20, 128: 40, 256: 80}
# Newer firmware puts the RSSI in half of this mark, and writes status words over three bins.
_OLD_MARK = b"\x11" * 4
_STATUS_BINS = {64: (28, 29, 30), 128: (0, 1, 2), 256: (0, 1, 2)}


def read(data: bytes, options: ReadOptions, notes: list[str]) -> Raw:
    chosen = select(_records(data), "Nexmon", options, notes)
    header = chosen.records[0].body[:_HEADER]
    version = int.from_bytes(header[16:], "little")
    chip = (options.format or "").partition("-")[2] or _CHIPS.get(version)
    if chip is None:
        choices = ", ".join(f'"nexmon-{name}"' for name in NEXMON_CHIPS)
        raise InputError(
            f"Its chip version, {version:#06x}, is not a known one. "
            f"Set {flag('format')} to one of {choices}."
        )
    words = np.array([np.frombuffer(r.body, "<u4", chosen.tones, _HEADER) for r in chosen.records])
    # Junk goes first, because the 4358's and 4366c0's values are scaled to a packet's largest.
    chosen.null_junk(words, notes)
    log = import_csiread().Nexmon(None, chip, _MEGAHERTZ[chosen.tones], if_report=False)
    gains = np.empty(words.shape, np.complex128)
    for row, packed in zip(gains, words, strict=True):
        log.pmsg(_OLD_MARK + header[4:] + packed.tobytes())
        row[:] = log.csi[0]
    return chosen._replace(kind=f"Nexmon {chip}").raw(gains, unscaled=True)


def _records(data: bytes) -> Iterator[Record | str]:
    order = BYTE_ORDERS.get(data[:4])
    if order is None or len(data) < 24:
        return
    link = struct.unpack_from(order + "I", data, 20)[0] & 0xFFFF
    if link not in _LINK_HEADERS:
        raise InputError(
            f"It is a packet capture of link type {link}, and Nexmon sends its CSI over UDP. "
            "Capture that with: tcpdump -i wlan0 dst port 5500 -w FILE"
        )
    at = 24
    while at < len(data):
        size, sent = struct.unpack(order + "8xII", data[at : at + 16].ljust(16, b"\0"))
        if at + 16 + size > len(data):
            yield cut_off(data, at)
            return
        body = data[at + 16 + _LINK_HEADERS[link] + _IP_AND_UDP : at + 16 + size]
        if not body.startswith(b"\x11\x11"):
            yield "of other traffic"
        elif size < sent:
            yield "cut short by the capture's snap length"
        else:
            yield _record(body)
        at += 16 + size


def _record(body: bytes) -> Record | str:
    tones = (len(body) - _HEADER) // 64 * 16
    # Some chips add a checksum or zeros. More than that is a longer header, from other firmware.
    if tones not in _MEGAHERTZ or any(body[_HEADER + 4 * tones + 4 :]):
        return "of a length that nexmon_csi does not write at 20, 40 or 80 MHz"
    source = body[12] | body[13]  # chips differ in which byte they use
    junk = empty_bins(tones)
    if not body.startswith(_OLD_MARK):
        junk += _STATUS_BINS[tones]
    return Record(body, tones, ((source & 7, source >> 3 & 7),), body[4:10].hex(":"), junk)
