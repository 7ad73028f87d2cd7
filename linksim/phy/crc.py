"""Cyclic redundancy checks of any width, on bit planes."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linksim.base import checks
from linksim.base.arrays import Bits, Ints, Words
from linksim.base.errors import InputError
from linksim.base.frozen import set_fields
from linksim.compiler.jit import kernel
from linksim.phy.crc_names import CATALOGUE
from linksim.phy.planes import ALL_LANES, from_planes, to_planes, whole_blocks

_PARAMETERS = ("width", "poly", "init", "refin", "refout", "xorout")


@dataclass(frozen=True, init=False, repr=False)
class Crc:
    """A CRC, by its catalogue name or by the catalogue's six parameters.

    Bits are in the order sent: a reflected CRC sends each byte, and its checksum, lowest bit first.

    >>> hex(Crc("CRC-32/ISO-HDLC").checksum(b"123456789"))
    '0xcbf43926'
    >>> Crc(width=3, poly=0b011).append([1, 1, 0, 1])
    array([1, 1, 0, 1, 0, 0, 1], dtype=uint8)
    """

    name: str
    width: int
    poly: int
    init: int
    refin: bool
    refout: bool
    xorout: int

    def __init__(
        self,
        name: str | None = None,
        *,
        width: int | None = None,
        poly: int | None = None,
        init: int = 0,
        refin: bool = False,
        refout: bool = False,
        xorout: int = 0,
    ) -> None:
        if name is not None:
            if any((width, poly, init, refin, refout, xorout)):
                raise InputError("Give a CRC's name or its parameters, not both.")
            name = _catalogue_name(name)
            width, poly, init, refin, refout, xorout = CATALOGUE[name]
        width = checks.integer("A CRC's width", width, 1, 128)
        poly = checks.integer(f"poly, without its x^{width} term,", poly, 1, 2**width - 1)
        init = checks.integer("init", init, 0, 2**width - 1)
        xorout = checks.integer("xorout", xorout, 0, 2**width - 1)
        values = width, poly, init, bool(refin), bool(refout), xorout
        set_fields(self, name=name or "", **dict(zip(_PARAMETERS, values, strict=True)))

    def __repr__(self) -> str:
        listed = ", ".join(f"{key}={getattr(self, key)}" for key in _PARAMETERS)
        return f"Crc({self.name!r})" if self.name else f"Crc({listed})"

    def checksum(self, data: bytes) -> int:
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(
                f"checksum takes bytes, not {type(data).__name__}. For bits, use append."
            )
        octets = np.frombuffer(bytes(data), np.uint8)
        bits = np.unpackbits(octets, bitorder="little" if self.refin else "big")
        check = self.append(bits)[bits.size :]
        return int("".join(map(str, check[::-1] if self.refin else check)), 2)

    def append(self, bits: ArrayLike) -> Bits:
        """`bits`, then their checksum, on the last axis."""
        planes, (*batch, length) = to_planes(bits)
        frames = np.zeros((len(planes), whole_blocks(length + self.width)), np.uint64)
        frames[:, :length] = planes[:, :length]
        tables = divider(self, length)
        for frame in frames:
            append_crc(tables, frame)
        return from_planes(frames, (*batch, length + self.width))

    def check(self, bits: ArrayLike) -> NDArray[np.bool_]:
        """Whether each frame ends with the checksum of what comes before it."""
        planes, (*batch, length) = to_planes(bits)
        if length < self.width:
            raise InputError(f"A frame of {length} bits cannot hold a CRC of {self.width} bits.")
        tables = divider(self, length - self.width)
        verdicts = np.zeros((len(planes), whole_blocks(1)), np.uint64)
        for verdict, frame in zip(verdicts, planes, strict=True):
            verdict[0] = crc_failures(tables, frame)
        passed: NDArray[np.bool_] = from_planes(verdicts, (*batch, 1))[..., 0] == 0
        return passed


def _catalogue_name(name: object) -> str:
    """CRC-32 alone is Ethernet's. Any other width alone could be several."""
    if isinstance(name, str) and name in CATALOGUE:  # every `Link.payload_bits` comes this way
        return name
    if not (bare := re.fullmatch(r"crc[- _]?(\d+)", str(name).strip().casefold())):
        return checks.choice("CRC", name, CATALOGUE)
    if bare[1] == "32":
        return "CRC-32/ISO-HDLC"
    family = [known for known in CATALOGUE if known.startswith(f"CRC-{bare[1]}/")]
    raise InputError(f"{name!r} gives only a width. Its CRCs are: {', '.join(family) or 'none'}.")


class Divider(NamedTuple):
    """A CRC as the kernels use it, for payloads of one length."""

    lags: Ints  # how far each term of the polynomial lies below the top one; zeros make up three
    preset: Words  # the initial value, highest power first
    sources: Ints  # which bit of the remainder each check bit is
    inversions: Words
    work: Words


def divider(crc: Crc | None, payload_bits: int) -> Divider:
    """Tables for `crc`. None, the ideal CRC, appends nothing and finds nothing."""
    width = crc.width if crc else 0

    def planes(value: int) -> Words:
        return np.array([value >> power & 1 for power in range(width)][::-1], np.uint64) * ALL_LANES

    poly, init, xorout = (crc.poly, crc.init, crc.xorout) if crc else (0, 0, 0)
    send_order = -1 if crc and crc.refin else 1
    source_order = -1 if crc and crc.refin != crc.refout else 1
    lags = np.flatnonzero(planes(poly)) + 1
    return Divider(
        lags=np.pad(lags, (0, max(3 - lags.size, 0))),
        preset=planes(init),
        sources=np.arange(width)[::source_order].copy(),
        inversions=planes(xorout)[::send_order].copy(),
        work=np.zeros(payload_bits + width, np.uint64),
    )


@kernel
def _divide(crc: Divider, frame: Words) -> int:
    """Long division of the payload. The remainder is in `crc.work`, at the index returned."""
    work, width = crc.work, crc.preset.size
    payload_bits = work.size - width
    for position in range(payload_bits):
        work[position] = frame[position]
    for position in range(width):
        work[payload_bits + position] = 0
    for position in range(width):
        work[position] ^= crc.preset[position]
    first, second, third, others = crc.lags[0], crc.lags[1], crc.lags[2], crc.lags[3:]
    for position in range(payload_bits):  # the common CRCs have just three terms below the top
        quotient = work[position]
        work[np.uint64(position + first)] ^= quotient
        work[np.uint64(position + second)] ^= quotient
        work[np.uint64(position + third)] ^= quotient
        for lag in others:
            work[np.uint64(position + lag)] ^= quotient
    return payload_bits


@kernel
def append_crc(crc: Divider, frame: Words) -> None:
    end = _divide(crc, frame)
    for bit in range(crc.sources.size):
        frame[end + bit] = crc.work[end + crc.sources[bit]] ^ crc.inversions[bit]


@kernel
def crc_failures(crc: Divider, frame: Words) -> np.uint64:
    """The lanes whose frame fails the check."""
    end = _divide(crc, frame)
    failures = np.uint64(0)
    for bit in range(crc.sources.size):
        failures |= frame[end + bit] ^ crc.work[end + crc.sources[bit]] ^ crc.inversions[bit]
    return failures
