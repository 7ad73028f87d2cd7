"""Feed-forward convolutional codes of rate 1/n, zero-terminated, with optional puncturing."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim.base import checks, limits
from linksim.base.arrays import Bits
from linksim.base.errors import InputError
from linksim.base.frozen import set_fields
from linksim.codes.convolutional.batches import decode_all, decode_all_soft, encode_all
from linksim.codes.convolutional.distance import distance_spectrum, is_catastrophic
from linksim.codes.convolutional.trellis import Trellis, branch_outputs, build_trellis
from linksim.phy.planes import from_planes, to_planes

_WIFI_MASKS = {"2/3": "1110", "3/4": "111001", "5/6": "1110011001"}  # IEEE 802.11
_LONGEST_MASK = 256


@dataclass(frozen=True)
class ConvCode:
    """A convolutional code. Bits are on the last axis, behind any batch axes.

    generators: 2 to 4 octal numbers. The top bit of the longest taps the newest input.
    puncture: which coded bits are sent, as a repeating mask such as "111001", or one of the
    rates of IEEE 802.11: "2/3", "3/4" or "5/6"; or a matrix with a row for each generator, as
    an array or as "110 101".

    >>> code = ConvCode("7 5")
    >>> code.encode([1, 0, 1, 1])
    array([1, 1, 1, 0, 0, 0, 0, 1, 0, 1, 1, 1], dtype=uint8)
    >>> code.decode([0, 1, 1, 0, 0, 0, 0, 1, 0, 1, 1, 0])
    array([1, 0, 1, 1], dtype=uint8)
    """

    generators: str
    puncture: str | None = None

    def __post_init__(self) -> None:
        set_fields(self, generators=_generators(self.generators))
        set_fields(self, puncture=_mask(self.puncture, len(self.polynomials)))
        if is_catastrophic(self.polynomials, self.mask):
            message = (
                f"The code {self} is catastrophic: some endless input gives only a few coded ones, "
                "so a few channel errors can cause any number of wrong bits. Choose generators "
                "without a common factor, or a mask that keeps other bits."
            )
            if not is_catastrophic(self.polynomials[::-1], self.mask):
                message += f' The same mask works on "{" ".join(self.generators.split()[::-1])}".'
            raise InputError(message)

    def __str__(self) -> str:
        return self.generators + (f" punctured {self.puncture}" if self.puncture else "")

    @classmethod
    def from_commpy(cls, trellis: Any, puncture: str | None = None) -> "ConvCode":
        """The code that encodes as this CommPy `Trellis` does, whichever bit order built it."""
        if not hasattr(trellis, "output_table"):
            raise InputError(f"from_commpy takes a CommPy Trellis, not {type(trellis).__name__}.")
        outputs, memory = trellis.output_table.T.ravel(), trellis.total_memory
        if trellis.k == 1:
            polynomials = tuple(
                sum((int(outputs[1 << tap]) >> shift & 1) << tap for tap in range(memory + 1))
                for shift in reversed(range(trellis.n))
            )
            shifts = np.array_equal(trellis.next_state_table.T.ravel(), np.arange(2 << memory) >> 1)
            if shifts and np.array_equal(outputs, branch_outputs(polynomials[::-1])):
                return cls(" ".join(f"{polynomial:o}" for polynomial in polynomials), puncture)
        raise InputError(
            "Only a feed-forward Trellis of rate 1/n with no leading delay can be used."
        )

    @property
    def polynomials(self) -> tuple[int, ...]:
        """The generators as integers. Bit `constraint_length - 1` taps the newest input."""
        return tuple(int(word, 8) for word in self.generators.split())

    @property
    def constraint_length(self) -> int:
        return max(self.polynomials).bit_length()

    @property
    def mask(self) -> tuple[bool, ...]:
        """Which coded bits are sent, repeating from the start of the frame through its tail."""
        return tuple(mark == "1" for mark in self.puncture or "1" * len(self.polynomials))

    @property
    def rate(self) -> float:
        """Input bits per coded bit, the tail aside."""
        return len(self.mask) / len(self.polynomials) / sum(self.mask)

    @property
    def free_distance(self) -> int:
        return min(self.spectrum(1))

    def spectrum(self, terms: int = 5) -> dict[int, tuple[int, int]]:
        """The first distances, each with its number of error events and of wrong input bits.

        With puncturing, events that start anywhere in one period of the mask are counted.

        >>> ConvCode("5 7").spectrum(3)
        {5: (1, 1), 6: (2, 4), 7: (4, 12)}
        """
        return distance_spectrum(self.polynomials, self.mask, checks.integer("terms", terms, 1, 50))

    def coded_bits(self, frame_bits: int) -> int:
        """How many bits are sent for a frame, tail included."""
        steps = checks.integer("frame_bits", frame_bits) + self.constraint_length - 1
        periods, rest = divmod(steps * len(self.polynomials), len(self.mask))
        return periods * sum(self.mask) + sum(self.mask[:rest])

    def encode(self, bits: ArrayLike) -> Bits:
        """Encode `bits` and a tail of zeros."""
        planes, (*batch, frame_bits) = to_planes(bits)
        coded = encode_all(trellis_of(self, frame_bits), planes)
        return from_planes(coded, (*batch, self.coded_bits(frame_bits)))

    def decode(self, bits: ArrayLike) -> Bits:
        """The frame whose codeword is nearest to these hard decisions, without its tail."""
        array = checks.numbers("bits", bits)
        return decode_all(trellis_of(self, self._frame_bits(array.shape[-1])), array)

    def decode_soft(self, llrs: ArrayLike) -> Bits:
        """The likeliest frame, given ln P(0)/P(1) for each coded bit, on any scale.

        LLRs are rounded to steps of 1/500 of their frame's largest. A frame in which that would
        erase more than 1 in 32 is decoded in double precision instead.
        """
        array = checks.llrs(llrs)
        *batch, length = array.shape
        trellis = trellis_of(self, self._frame_bits(length))
        dtype = np.float32 if array.dtype == np.float32 else np.float64
        rows = np.ascontiguousarray(array, dtype).reshape(-1, length)
        rows.flags.writeable = False  # one compiled version serves both kinds of array
        return from_planes(decode_all_soft(trellis, rows), (*batch, trellis.frame_bits))

    def _frame_bits(self, coded_bits: int) -> int:
        guess = int(coded_bits * self.rate) - self.constraint_length + 1
        nearby = range(max(1, guess - len(self.mask)), max(1, guess) + len(self.mask) + 1)
        lengths = {self.coded_bits(frame_bits): frame_bits for frame_bits in nearby}
        if coded_bits not in lengths:
            nearest = min(lengths, key=lambda length: abs(length - coded_bits))
            raise InputError(
                f"No frame of the code {self} has {coded_bits} coded bits, tail included. "
                f"The nearest is {nearest}, for {lengths[nearest]} frame bits."
            )
        return lengths[coded_bits]


def trellis_of(code: ConvCode, frame_bits: int) -> Trellis:
    checks.integer("A frame's length in bits", frame_bits, 1, limits.FRAME_BITS)
    return build_trellis(code.polynomials, code.mask, frame_bits)


def _generators(text: object) -> str:
    words = re.findall(r"[^\s,;\[\]()]+", text) if isinstance(text, str) else []
    if not words or not all(re.fullmatch("[0-7]{1,9}", word) for word in words):
        raise InputError(
            f'Generators are a string of octal numbers (digits 0 to 7), such as "133 171", '
            f'not {text!r}. The other codes are "uncoded", and the LDPC codes "802.11" and "NR".'
        )
    if "," in str(text) and re.search(r"\d\s+\d", str(text)):
        raise InputError(f'{text!r} looks like several codes. Write one as "5 7" or as "5,7".')
    polynomials = [int(word, 8) for word in words]
    if not 2 <= len(polynomials) <= 4 or 0 in polynomials:
        raise InputError(f'A code has 2 to 4 non-zero generators, such as "5 7", not {text!r}.')
    checks.integer(f"The constraint length of {text!r}", max(polynomials).bit_length(), 2, 9)
    return " ".join(f"{polynomial:o}" for polynomial in polynomials)


def _as_text(puncture: Any, generators: int) -> object:
    """A matrix has a row for each generator, and its columns are sent in turn."""
    if isinstance(puncture, str):
        rows = re.findall(r"[^\s;]+", puncture)
    elif isinstance(puncture, list | tuple | np.ndarray):
        matrix = np.atleast_2d(checks.finite("puncture", puncture))
        if matrix.ndim > 2 or len(matrix) not in (1, generators):
            raise InputError(f"A puncturing matrix has {generators} rows, one for each generator.")
        rows = ["".join(f"{mark:g}" for mark in row) for row in matrix.tolist()]
    else:
        return puncture
    if len(rows) == generators and len(set(map(len, rows))) == 1:
        return "".join(map("".join, zip(*rows, strict=True)))
    if len(rows) == generators or ";" in str(puncture):
        raise InputError(
            f"The puncturing matrix {puncture!r} needs {generators} rows of one length. Write a "
            "mask without spaces."
        )
    return "".join(rows)


def _mask(puncture: object, generators: int) -> str | None:
    """The mask over its shortest whole number of steps, or None if it keeps every bit."""
    text = _as_text(puncture, generators)
    if text in (None, "", f"1/{generators}"):
        return None
    if isinstance(text, str) and generators == 2:
        text = _WIFI_MASKS.get(text, text)
    if not isinstance(text, str) or not re.fullmatch(f"[01]{{1,{_LONGEST_MASK}}}", text):
        raise InputError(
            f'puncture is a string of up to {_LONGEST_MASK} zeros and ones, such as "111001", or '
            f"for a code of rate 1/2 one of 1/2, {', '.join(_WIFI_MASKS)}; not {puncture!r}."
        )
    period = (text + text).index(text, 1)
    mask = text[:period] * (math.lcm(period, generators) // period)
    if not all("1" in mask[step : step + generators] for step in range(0, len(mask), generators)):
        raise InputError(
            f"The mask {text} sends nothing for some input bit, so a codeword's length would not "
            f"tell its frame's. Keep at least one bit of every {generators}."
        )
    return mask if "0" in mask else None
