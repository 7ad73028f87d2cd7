"""From interleaved bits to decisions: QAM, the channel of equation (2), and the equaliser.

Frames lie back to back along the loaded subchannels ("tones"), so a frame may start and end
inside a symbol. Its neighbours' share of those two symbols is filled with random bits.
Samples are arrays of symbol × (real, imaginary) × lane, a few symbols at a time to stay in cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Complexes, Ints, Words
from linksim.base.jit import inline, lean_kernel
from linksim.base.simd import Vector, load, store
from linksim.phy.noise import draw_below, fill_noise
from linksim.phy.pam import llr_axis, map_axis, slice_axis
from linksim.phy.planes import LANES, zeros
from linksim.phy.viterbi import LLR_LIMIT

Samples = NDArray[np.float32]

FILLER = 12  # spare planes on each side of a codeword: the most bits that a symbol has
LLR_STEPS = 16  # soft decisions are in steps of 1/16
CHUNK = 16

_TONE = np.dtype(
    [("bits", "i4")]
    + [(name, "f4") for name in ("gain_re", "gain_im", "phase_re", "phase_im", "amplitude")]
)
_PLACE = np.dtype([("tone", "u4"), ("first", "i4")])
_CURSOR = np.dtype([(name, "i8") for name in ("tones", "tone", "used", "symbols")])


class Air(NamedTuple):
    order: Ints  # the codeword's planes in the order sent, between fillers
    tones: NDArray[Any]
    cursor: NDArray[Any]  # one record: the next frame starts `used` bits into `tone`
    route: NDArray[Any]  # each symbol of this frame: its tone, and its first index in `order`
    levels: Samples
    noise: Samples
    received: Samples


def build_air(coded_bits: int, subchannels: int, chunk: int) -> Air:
    spare = coded_bits + np.arange(2 * FILLER)
    return Air(
        np.concatenate([spare[:FILLER], np.arange(coded_bits), spare[FILLER:]]),
        np.zeros(subchannels, _TONE),
        np.zeros(1, _CURSOR),
        np.zeros(coded_bits, _PLACE),
        *(zeros((chunk, 2, LANES), np.float32) for _ in range(3)),
    )


@lean_kernel
def tune(air: Air, random: Words, bits: Ints, gains: Complexes) -> None:
    """Load a channel, and start at a random one of the places where frames can start.

    `gains` takes a constellation's integer levels to the receiver.
    """
    cursor, symbol_bits = air.cursor[0], 0
    cursor.tones = 0
    for subchannel in range(bits.size):
        if bits[subchannel]:
            tone, gain = air.tones[cursor.tones], gains[subchannel]
            amplitude = math.sqrt(gain.real * gain.real + gain.imag * gain.imag)
            tone.bits, tone.amplitude = bits[subchannel], amplitude
            tone.gain_re, tone.gain_im = gain.real, gain.imag
            tone.phase_re = gain.real / amplitude if amplitude else 1
            tone.phase_im = gain.imag / amplitude if amplitude else 0
            symbol_bits += bits[subchannel]
            cursor.tones += 1
    spacing = math.gcd(air.route.size, symbol_bits)
    cursor.tone, cursor.used = 0, spacing * draw_below(random, symbol_bits // spacing)
    while cursor.used >= air.tones[cursor.tone].bits:
        cursor.used -= air.tones[cursor.tone].bits
        cursor.tone += 1


@inline
def place_frame(air: Air) -> None:
    """Lay the next frame along the tones."""
    cursor, end = air.cursor[0], FILLER + air.route.size
    tone, first, symbol = cursor.tone, FILLER - cursor.used, 0
    while first < end:
        air.route[symbol].tone, air.route[symbol].first = tone, first
        symbol += 1
        if first + air.tones[tone].bits > end:
            break
        first += air.tones[tone].bits
        tone = tone + 1 if tone + 1 < cursor.tones else 0
    cursor.tone, cursor.used, cursor.symbols = tone, end - first, symbol


@lean_kernel
def carry(
    air: Air, random: Words, coded: Words, decided: Words, llrs: NDArray[np.int16] | None
) -> None:
    """Take the frame across the subchannels."""
    symbols, chunk = air.cursor[0].symbols, len(air.levels)
    for start in range(0, symbols, chunk):
        route = air.route[start : min(start + chunk, symbols)]
        modulate(air, route, coded)
        fill_noise(random, air.noise[: route.size])
        _fade(air, route)
        demodulate(air, route, decided, llrs)


@lean_kernel
def modulate(air: Air, route: NDArray[Any], coded: Words) -> None:
    for symbol in range(route.size):
        bits, first = air.tones[route[symbol].tone].bits, route[symbol].first
        real = map_axis(coded, air.order, first, (bits + 1) >> 1, air.levels)
        imaginary = map_axis(coded, air.order, first + (bits >> 1), bits >> 1, air.levels)
        _put(air.levels, symbol, real, imaginary)


@inline
def _fade(air: Air, route: NDArray[Any]) -> None:
    for symbol in range(route.size):
        tone = air.tones[route[symbol].tone]
        real, imaginary = _times(air.levels, symbol, tone.gain_re, tone.gain_im)
        noise_re, noise_im = _get(air.noise, symbol)
        _put(air.received, symbol, real + noise_re, imaginary + noise_im)


@lean_kernel
def demodulate(
    air: Air, route: NDArray[Any], decided: Words, llrs: NDArray[np.int16] | None
) -> None:
    """Equalise, decide and deinterleave. Scaling the thresholds spares a division by the gain."""
    for symbol in range(route.size):
        tone, first = air.tones[route[symbol].tone], route[symbol].first
        real, imaginary = _times(air.received, symbol, tone.phase_re, -tone.phase_im)
        half = tone.bits >> 1
        _decide(real, tone.amplitude, decided, llrs, air.order, first, tone.bits - half)
        _decide(imaginary, tone.amplitude, decided, llrs, air.order, first + half, half)


@inline
def _decide(
    value: Vector,
    amplitude: float,
    decided: Words,
    llrs: NDArray[np.int16] | None,
    order: Ints,
    first: int,
    width: int,
) -> None:
    miss = slice_axis(value, amplitude, decided, order, first, width)
    if llrs is not None:
        llr_axis(value, miss, amplitude, LLR_STEPS, LLR_LIMIT, llrs, order, first, width)


@inline
def _times(samples: Samples, symbol: int, by_re: float, by_im: float) -> tuple[Vector, Vector]:
    real, imaginary = _get(samples, symbol)
    return real * by_re - imaginary * by_im, real * by_im + imaginary * by_re


@inline
def _get(samples: Samples, symbol: int) -> tuple[Vector, Vector]:
    return load(samples, 2 * symbol * LANES, LANES), load(samples, (2 * symbol + 1) * LANES, LANES)


@inline
def _put(samples: Samples, symbol: int, real: Vector, imaginary: Vector) -> None:
    store(samples, 2 * symbol * LANES, real)
    store(samples, (2 * symbol + 1) * LANES, imaginary)
