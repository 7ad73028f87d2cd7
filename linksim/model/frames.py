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
from linksim.compiler.jit import inline, kernel
from linksim.model.ber import ber_by_position, error_pairs, unit_snr
from linksim.model.curves import FsrCurve, exponent
from linksim.model.information import equivocation_at_unreliability, unreliability
from linksim.model.tables import POINTS, locate, lookup
from linksim.phy.qam import SIZES

MAX_SPACING = 6.0  # the BER is 1e-17 here

_SPACINGS = np.linspace(0, MAX_SPACING, 4097)
_FULL_SNR = np.array([unit_snr(size) * MAX_SPACING**2 for size in range(max(SIZES) + 1)])


class _Symbols(NamedTuple):
    bits: Ints
    snr: Floats
    tables: Floats
    errors: Floats  # running sums over the bits of one symbol
    squares: Floats


class Frames(NamedTuple):
    """Every position that a frame can have on some channels, one channel after another."""

    first: Ints  # where each channel's frames begin, and where the last one's end
    level: Floats  # the mean impairment of a frame's bits
    unevenness: Floats  # p² − E[K(K − 1)] / (L(L − 1))


def impairment_by_position(decoding: str, share: float, size: int, snr: Floats) -> Floats:
    """The BER (hard) or unreliability (soft) of each bit of one axis, on a new last axis."""
    return ber_by_position(size, snr) if decoding == "hard" else unreliability(size, snr, share)


def frame_exponent(curve: FsrCurve, impairment: Floats) -> Floats:
    """−ln FSR of a frame whose bits have this mean `impairment_by_position`."""
    if curve.decoding == "soft":
        impairment = equivocation_at_unreliability(impairment, curve.share)
    return exponent(curve, impairment)


def frame_success(
    curve: FsrCurve, coded_bits: int, bits: Ints, snr: Floats
) -> tuple[Floats, Floats]:
    """For each channel, the mean impairment of its bits and the mean FSR of its frames."""
    found = np.zeros((2, len(bits)))
    symbols = _symbols(curve.decoding, curve.share, bits, snr)
    _frame_success(symbols, coded_bits, _curve_tables(curve), found)
    return found[0], found[1]


def frames_of(decoding: str, share: float, coded_bits: int, bits: Ints, snr: Floats) -> Frames:
    """The frames of channels that all carry some bits."""
    totals = bits.sum(axis=-1)
    first = np.append(0, np.cumsum(totals // np.gcd(totals, coded_bits)))
    frames = Frames(first, *np.zeros((2, first[-1])))
    _fill_frames(_symbols(decoding, share, bits, snr), coded_bits, frames)
    return frames


def _symbols(decoding: str, share: float, bits: Ints, snr: Floats) -> _Symbols:
    sizes = tuple(size for size in SIZES if (bits == size).any())
    # Copies, because a read-only or strided array would be compiled for separately.
    bits, snr = np.array(bits, np.int64, order="C"), np.array(snr, np.float64, order="C")
    sums = np.zeros((2, bits.sum(axis=-1).max(initial=0) + 1))
    return _Symbols(bits, snr, _bit_tables(decoding, share, sizes), sums[0], sums[1])


@lru_cache(maxsize=16)
def _bit_tables(decoding: str, share: float, sizes: tuple[int, ...]) -> Floats:
    """Size // 2 × spacing × each bit's impairment and, last, (E[K]² − E[K(K − 1)]) per bit."""
    tables = np.zeros((len(SIZES), len(_SPACINGS), max(SIZES) // 2 + 1))
    for size in sizes:
        snr = unit_snr(size) * _SPACINGS**2
        each = impairment_by_position(decoding, share, size, snr)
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
def _frame_success(
    symbols: _Symbols, length: int, tables: tuple[Floats, Floats], found: Floats
) -> None:
    (curve, curvature), mean, fsr = tables, found[0], found[1]
    for channel in range(len(symbols.bits)):
        total = _add_up(symbols, channel)
        if total == 0:
            continue
        stride, success = math.gcd(length, total), 0.0
        for start in range(0, total, stride):
            level, unevenness = _frame_at(symbols, total, length, start)
            root = math.sqrt(max(level, 0.0))
            value = lookup(curve, root) - lookup(curvature, root) * unevenness / 2
            success += min(max(value, 0.0), 1.0)
        mean[channel] = symbols.errors[total] / total
        fsr[channel] = success * stride / total


@kernel
def _fill_frames(symbols: _Symbols, length: int, frames: Frames) -> None:
    for channel in range(len(symbols.bits)):
        total, at = _add_up(symbols, channel), frames.first[channel]
        for start in range(0, total, math.gcd(length, total)):
            frames.level[at], frames.unevenness[at] = _frame_at(symbols, total, length, start)
            at += 1


@inline
def _add_up(symbols: _Symbols, channel: int) -> int:
    """Make the running sums for this channel's symbol, and give its number of bits."""
    (bits, snr, tables, errors, squares), total = symbols, 0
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
    return total


@inline
def _frame_at(symbols: _Symbols, total: int, length: int, start: int) -> tuple[float, float]:
    """The level and unevenness of the frame that begins at this bit of the symbol."""
    errors, squares = symbols.errors, symbols.squares
    whole, rest = divmod(length, total)
    wraps = int(start + rest > total)
    end = start + rest - wraps * total
    level = ((whole + wraps) * errors[total] + errors[end] - errors[start]) / length
    square = (whole + wraps) * squares[total] + squares[end] - squares[start]
    return level, (square - length * level**2) / (length * max(length - 1, 1))
