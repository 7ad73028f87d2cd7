"""The FSR of frames at their real positions in the stream of symbols.

A symbol's bits run in subchannel order, I bits then Q bits. Frames are packed back to back, so
they start at each multiple of gcd(frame, symbol) equally often. Behind its random interleaver a
frame of L bits with mean BER p and K errors succeeds with probability

    F(p) + F''(p) / 2 × (E[K(K − 1)] / (L(L − 1)) − p²) + ...

The second term vanishes for equal, independent errors. It accounts for uneven BERs, and for the
bits of one Gray symbol seldom failing together.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from linksim.base.arrays import Floats, Ints
from linksim.compiler.jit import kernel
from linksim.model.ber import ber_by_position, error_pairs, unit_snr
from linksim.model.curves import FsrCurve, exponent
from linksim.model.information import equivocation_at_unreliability, unreliability
from linksim.model.tables import POINTS, locate, lookup
from linksim.phy.qam import SIZES

MAX_SPACING = 6.0  # the BER is 1e-17 here

_SPACINGS = np.linspace(0, MAX_SPACING, 4097)
_FULL_SNR = np.array([unit_snr(size) * MAX_SPACING**2 for size in range(max(SIZES) + 1)])


class _Work(NamedTuple):
    bit_tables: Floats
    curve: Floats
    curvature: Floats
    sums: Floats


def impairment_by_position(decoding: str, size: int, snr: Floats) -> Floats:
    """The BER (hard) or unreliability (soft) of each bit of one axis, on a new last axis."""
    return ber_by_position(size, snr) if decoding == "hard" else unreliability(size, snr)


def frame_exponent(curve: FsrCurve, impairment: Floats) -> Floats:
    """−ln FSR of a frame whose bits have this mean `impairment_by_position`."""
    soft = curve.decoding == "soft"
    return exponent(curve, equivocation_at_unreliability(impairment) if soft else impairment)


def frame_success(
    curve: FsrCurve, coded_bits: int, bits: Ints, snr: Floats
) -> tuple[Floats, Floats]:
    """For each channel, the mean impairment of its bits and the mean FSR of its frames."""
    sizes = tuple(size for size in SIZES if (bits == size).any())
    sums = np.zeros((2, bits.sum(axis=-1).max(initial=0) + 1))
    found = np.zeros((2, len(bits)))
    # Copies, because a read-only or strided array would be compiled for separately.
    bits, snr = np.array(bits, np.int64, order="C"), np.array(snr, np.float64, order="C")
    work = _Work(_bit_tables(curve.decoding, sizes), *_curve_tables(curve), sums)
    _frame_success(bits, snr, coded_bits, work, found)
    return found[0], found[1]


@lru_cache(maxsize=16)
def _bit_tables(decoding: str, sizes: tuple[int, ...]) -> Floats:
    """Size // 2 × spacing × each bit's impairment and, last, (E[K]² − E[K(K − 1)]) per bit."""
    tables = np.zeros((len(SIZES), len(_SPACINGS), max(SIZES) // 2 + 1))
    for size in sizes:
        snr = unit_snr(size) * _SPACINGS**2
        each = impairment_by_position(decoding, size, snr)
        width = each.shape[1]
        tables[size // 2, :, :width] = each
        if decoding == "hard":
            tables[size // 2, :, -1] = (each.sum(axis=1) ** 2 - error_pairs(size, snr)) / width
        else:
            tables[size // 2, :, -1] = (each**2).mean(axis=1)
    return tables


@lru_cache(maxsize=32)
def _curve_tables(curve: FsrCurve) -> tuple[Floats, Floats]:
    """F and F'' against the square root of the impairment."""
    impairment = np.linspace(0, 1, POINTS) ** 2
    fsr = np.exp(-frame_exponent(curve, impairment))
    coarse = impairment[::16]  # wide differences pass over the kinks of interpolated tables
    return fsr, np.interp(impairment, coarse, np.gradient(np.gradient(fsr[::16], coarse), coarse))


@kernel
def _frame_success(bits: Ints, snr: Floats, length: int, work: _Work, found: Floats) -> None:
    (tables, curve, curvature, sums), mean, fsr = work, found[0], found[1]
    errors, squares = sums[0], sums[1]  # running sums over the bits of one symbol
    for channel in range(bits.shape[0]):
        total = 0
        for k in range(bits.shape[1]):
            size = bits[channel, k]
            if size == 0:
                continue
            index, part = locate(tables.shape[1], math.sqrt(snr[channel, k] / _FULL_SNR[size]))
            below, above = tables[size // 2, index], tables[size // 2, index + 1]
            square = below[-1] + part * (above[-1] - below[-1])
            for _ in range(min(size, 2)):
                for bit in range((size + 1) // 2):
                    rise = part * (above[bit] - below[bit])
                    errors[total + 1] = errors[total] + below[bit] + rise
                    squares[total + 1] = squares[total] + square
                    total += 1
        if total == 0:
            continue

        stride = math.gcd(length, total)
        symbols, rest = divmod(length, total)
        success = 0.0
        for start in range(0, total, stride):
            wraps = int(start + rest > total)
            end = start + rest - wraps * total
            level = ((symbols + wraps) * errors[total] + errors[end] - errors[start]) / length
            square = (symbols + wraps) * squares[total] + squares[end] - squares[start]
            unevenness = (square - length * level**2) / (length * max(length - 1, 1))
            root = math.sqrt(max(level, 0.0))
            value = lookup(curve, root) - lookup(curvature, root) * unevenness / 2
            success += min(max(value, 0.0), 1.0)
        mean[channel] = errors[total] / total
        fsr[channel] = success * stride / total
