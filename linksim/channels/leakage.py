"""What late paths do to each subchannel: the gain that it keeps, and the power that leaks into it.

With ω = exp(2πj/N), tap e of an echo acts on the window's first e samples. There it carries the
jump between two symbols, whose tone l reaches subchannel k ≠ l with the factor

    ω^(l × fraction) × (ω^(−le) − ω^(−ke)) / (N × (1 − ω^(l−k))),

and its own subchannel with e/N of the path's gain.
"""

import numpy as np

from linksim.base.arrays import Complexes, Floats
from linksim.channels.paths import Echo, Paths, echoes, prefix_turn
from linksim.channels.taps import dft

_BLOCK = 1 << 13  # gains

Part = tuple[Complexes, Echo]  # an echo, and each tone's factor in its jump


def kept_gains(channels: Complexes, paths: Paths | None, prefix: int) -> Complexes:
    """The factor from a subchannel's symbol to its own output."""
    size = channels.shape[1]
    return channels + _along(_parts(echoes(paths, size, prefix), 0, size, prefix), size)


def interference(paths: Paths, prefix: int, power: Floats) -> Floats:
    """The mean power that reaches each subchannel from other subchannels and earlier symbols."""
    total, size = np.zeros(power.shape), power.shape[1]
    step = max(1, _BLOCK // size)
    for rows in (slice(first, first + step) for first in range(0, len(power), step)):
        found = echoes(paths.pick(rows), size, prefix)
        for symbol in range(found[-1].boundary + 2):
            parts = _parts(found, symbol, size, prefix)
            total[rows] += _across(parts, power[rows])
            if symbol > 0:
                total[rows] += power[rows] * np.abs(_along(parts, size)) ** 2
    return np.maximum(total, 0)


def correlation(paths: Paths, prefix: int, size: int) -> Floats:
    """Roughly, |ρ|² between the interference on subchannels 0, 1, 2, ... apart."""
    disturbed = np.arange(size) < np.ceil(paths.delays - prefix)[:, None]
    over_window = np.abs(paths.gains) ** 2 @ disturbed
    shares = over_window / np.maximum(over_window.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray(np.abs(np.fft.fft(shares)) ** 2)


def _parts(found: list[Echo], symbol: int, size: int, prefix: int) -> list[Part]:
    """Of the symbol sent `symbol` periods ago. A jump is the older symbol less the newer."""
    factors = {symbol - 1: np.ones(size), symbol: -prefix_turn(size, prefix)}
    return [(factors[e.boundary] * e.advance(size), e) for e in found if e.boundary in factors]


def _along(parts: list[Part], size: int) -> Complexes:
    """The factor from each tone to its own subchannel."""
    total: Complexes = np.zeros(size, np.complex128)
    for factor, echo in parts:
        shares = np.minimum(np.arange(echo.taps.shape[1]) / size, 1)
        total = total + factor * dft(echo.taps * shares, size)
    return total


def _across(parts: list[Part], power: Floats) -> Floats:
    """The power from all other tones.

    The factor from l to k is Σ sent[l] × heard[k] over a function of l − k. So its square, summed
    over l, is a circular convolution for each pair of terms.
    """
    size = power.shape[1]
    responses = [dft(echo.taps[:, :size], size) for _, echo in parts]
    factors = [np.broadcast_to(factor, power.shape) for factor, _ in parts]
    sent = np.array([*factors, -np.sum(np.multiply(factors, responses), axis=0)])
    heard = np.array([*responses, np.ones(power.shape)])
    falloff = np.fft.fft([0, *(2 * size * np.sin(np.pi * np.arange(1, size) / size)) ** -2.0])
    total = np.zeros(power.shape)
    for term in range(len(sent)):
        spread = np.fft.ifft(np.fft.fft(power * sent[term] * sent[term:].conj()) * falloff)
        products = (heard[term] * heard[term:].conj() * spread).real
        total += 2 * products.sum(axis=0) - products[0]
    return total
