"""OFDM as a waveform: the samples in the receiver's window, and their DFT.

Within a symbol the signal is a sum of tones, so a path of any delay only turns each tone. If the
symbol had always been on the air, all paths together would give the inverse DFT of gain × symbol.
On a path that outlasts the prefix, the window opens on the symbol before. That adds the jump
between the two symbols, for as many samples as the path is late.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Ints, Words
from linksim.compiler.jit import inline, kernel
from linksim.compiler.simd import load, store
from linksim.phy.fft import (
    GROUP,
    Dft,
    Factors,
    Fft,
    Sample,
    Signal,
    convolve,
    get,
    minus,
    mirror,
    plus,
    put,
    times,
    transform,
)
from linksim.phy.noise import fill_noise
from linksim.phy.planes import LANES

Symbol = NDArray[np.float32]  # subchannel × (real, imaginary) × lane


class Echoes(NamedTuple):
    """The late paths, as filters of `length` taps. `channels/paths.py` says what an echo is."""

    length: int
    boundaries: Ints
    advances: Factors  # echo × subchannel
    responses: Factors  # channel × echo × the size of `fft`
    prefix_turn: Factors
    fft: Fft
    jump: Signal
    filtered: Signal


class Ofdm(NamedTuple):
    """Both transforms are unitary, so noise keeps its variance at any size."""

    dft: Dft
    scales: Factors  # channel × subchannel: from integer levels to the inverse DFT's input
    gains: Factors  # the same, through all paths
    echoes: Echoes
    levels: NDArray[np.float32]  # the last few symbols sent, in a ring
    window: Signal
    noise: NDArray[np.float32]
    received: Symbol


@kernel
def send(ofdm: Ofdm, random: Words, channel: int, newest: int, lanes: int) -> None:
    """Take the symbol at `newest` in the ring through the channel and the noise to `received`."""
    size, window = len(ofdm.received), ofdm.window
    levels, gains, unit = ofdm.levels[newest], ofdm.gains[channel], 1 / np.sqrt(size)
    for lane in range(0, lanes, GROUP):
        for tone in range(size):
            put(window, mirror(tone, size), times(_lanes(levels, tone, lane), gains[tone]))
        transform(ofdm.dft, window)
        for echo in range(ofdm.echoes.boundaries.size):
            _add_echo(ofdm, channel, echo, newest, lane)
        fill_noise(random, ofdm.noise)
        for at in range(size):
            put(window, at, plus(get(window, at), get(ofdm.noise, at)))
        transform(ofdm.dft, window)
        for tone in range(size):
            real, imaginary = get(window, tone)
            store(ofdm.received, 2 * tone * LANES + lane, real * unit)
            store(ofdm.received, (2 * tone + 1) * LANES + lane, imaginary * unit)


@inline
def _add_echo(ofdm: Ofdm, channel: int, echo: int, newest: int, lane: int) -> None:
    echoes, size, ring = ofdm.echoes, len(ofdm.received), len(ofdm.levels)
    newer = ofdm.levels[(newest - echoes.boundaries[echo]) % ring]
    older = ofdm.levels[(newest - echoes.boundaries[echo] - 1) % ring]
    for tone in range(size):
        begun = times(_lanes(newer, tone, lane), echoes.prefix_turn[tone])
        factor = ofdm.scales[channel, tone] * echoes.advances[echo, tone]
        jump = times(minus(_lanes(older, tone, lane), begun), factor)
        put(echoes.jump, mirror(tone, size), jump)
    transform(ofdm.dft, echoes.jump)
    for at in range(echoes.length):  # the samples that lead up to the boundary
        put(echoes.filtered, at, get(echoes.jump, (at - echoes.length) % size))
    convolve(echoes.fft, echoes.filtered, echoes.length, echoes.responses[channel, echo])
    for at in range(min(echoes.length, size)):
        put(ofdm.window, at, plus(get(ofdm.window, at), get(echoes.filtered, at)))


@inline
def _lanes(symbol: Symbol, tone: int, first: int) -> Sample:
    at = 2 * tone * LANES + first
    return load(symbol, at, GROUP), load(symbol, at + LANES, GROUP)
