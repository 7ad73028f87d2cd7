"""OFDM as a waveform. Both transforms are unitary, so noise keeps its variance at any size."""

import numpy as np

from linksim.base.arrays import Complexes


def impulse_response(channel: Complexes) -> Complexes:
    """The taps whose DFT is `channel`, without those at the end that are only rounding error."""
    taps = np.fft.ifft(channel)
    significant = np.flatnonzero(np.abs(taps) > 1e-7 * np.abs(taps).max())
    return taps[: significant.max(initial=0) + 1]


def to_waveform(symbols: Complexes, prefix: int) -> Complexes:
    """Samples from (..., OFDM symbol, subchannel): each symbol's IFFT, behind its cyclic prefix."""
    samples = np.fft.ifft(symbols, norm="ortho")
    extended = np.take(samples, np.arange(-prefix, samples.shape[-1]), axis=-1, mode="wrap")
    return extended.reshape(*symbols.shape[:-2], -1)


def convolve(waveform: Complexes, taps: Complexes) -> Complexes:
    """The channel's output over the time of `waveform`, from silence before it."""
    length = waveform.shape[-1]
    size = 1 << (length + len(taps) - 2).bit_length()
    return np.fft.ifft(np.fft.fft(waveform, size) * np.fft.fft(taps, size))[..., :length]


def from_waveform(waveform: Complexes, subchannels: int, prefix: int) -> Complexes:
    """The inverse of `to_waveform`."""
    blocks = waveform.reshape(*waveform.shape[:-1], -1, prefix + subchannels)
    return np.fft.fft(blocks[..., prefix:], norm="ortho")
