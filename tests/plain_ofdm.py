"""OFDM the slow way: the transmitter's signal is evaluated at each path's own time."""

import numpy as np


def through_paths(symbols, delays, gains, prefix):
    """The receiver's DFT for each of symbol × tone, without noise, after silence."""
    count, size = symbols.shape
    period = size + prefix
    window = period * np.arange(count)[:, None] + prefix + np.arange(size)
    arrived = np.zeros((count, size), complex)
    for delay, gain in zip(delays, gains, strict=True):
        which, within = np.divmod(window - delay, period)
        tones = np.exp(2j * np.pi * (within - prefix)[..., None] * np.arange(size) / size)
        sent = symbols[np.maximum(which, 0).astype(int)]
        arrived += gain * (sent * tones).sum(axis=-1) * (which >= 0) / np.sqrt(size)
    return np.fft.fft(arrived, norm="ortho")


def response(delays, gains, size):
    return np.asarray(gains) @ np.exp(-2j * np.pi * np.outer(delays, np.arange(size)) / size)
