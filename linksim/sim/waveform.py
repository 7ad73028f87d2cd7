"""The channel as a waveform, in place of equation (2): the slower way across the air."""

from typing import Any

import numpy as np

from linksim.base.arrays import Complexes, Floats, Ints, Words
from linksim.phy.noise import WIDTH, fill_noise, fill_words
from linksim.phy.ofdm import convolve, from_waveform, impulse_response, to_waveform
from linksim.phy.planes import LANES
from linksim.sim.air import Samples
from linksim.sim.decisions import Decisions
from linksim.sim.pipeline import Pipeline
from linksim.sim.subchannels import demodulate, modulate


class Waveform:
    """Send the OFDM symbols that a frame touches, and the one before, full of random data."""

    def __init__(self, channels: Complexes, bits: Ints, scales: Floats, prefix: int) -> None:
        self.bits, self.scales, self.prefix = bits, scales, prefix
        self.taps = [impulse_response(channel) for channel in channels]

    def carry(self, pipeline: Pipeline, decisions: Decisions, stretch: Any) -> None:
        air, channel = pipeline.air, stretch["channel"]
        route, bits = air.route[: air.cursor[0]["symbols"]], self.bits[channel]
        loaded = np.flatnonzero(bits)
        period, tone = np.divmod(int(route[0]["tone"]) + np.arange(route.size), loaded.size)
        places = period + 1, loaded[tone]
        modulate(air, route, pipeline.coded)

        shape = period[-1] + 2, bits.size
        noise = np.empty((shape[0] * (bits.size + self.prefix), 2, LANES), np.float32)
        fill_noise(pipeline.random, noise)
        group = max(1, 2**18 // len(noise))  # of lanes, to bound the memory
        for lanes in (slice(first, first + group) for first in range(0, stretch["lanes"], group)):
            ours = as_complex(air.levels[: route.size, :, lanes])
            levels = _random_levels(pipeline.random, bits, (len(ours), *shape))
            levels[:, *places] = ours
            sent = to_waveform(levels * self.scales[channel], self.prefix)
            arrived = convolve(sent, self.taps[channel]) + as_complex(noise[..., lanes])
            received = from_waveform(arrived, bits.size, self.prefix)[:, *places].T
            air.received[: route.size, :, lanes] = np.stack([received.real, received.imag], axis=1)
        demodulate(air, route, decisions)


def prefix_warning(channels: Complexes, prefix: int | None) -> str | None:
    longest = 0 if prefix is None else max(len(impulse_response(row)) for row in channels)
    if prefix is None or longest <= prefix + 1:
        return None
    message = (
        f"The cyclic prefix of {prefix} samples is shorter than the channel, whose {longest} taps "
        f"need {longest - 1}. Symbols and subchannels interfere: the measurement includes that, "
        "and the predictions do not."
    )
    if longest == len(channels[0]) > 1:
        message += (
            " Measured channels, and delays that fall between samples, spread over every tap, "
            "which overstates it; for those, leave cyclic_prefix out."
        )
    return message


def as_complex(samples: Samples) -> Complexes:
    """Lane × symbol."""
    values: Complexes = (samples[:, 0] + 1j * samples[:, 1]).T.astype(np.complex128)
    return values


def _random_levels(random: Words, bits: Ints, shape: tuple[int, ...]) -> Complexes:
    count = int(np.prod(shape))
    words = np.empty(-(-count // WIDTH) * WIDTH, np.uint64)
    fill_words(random, words)
    draws = words[:count].view(np.int64).reshape(shape)
    real_top, imaginary_top = (1 << (bits + 1) // 2) - 1, (1 << bits // 2) - 1
    real, imaginary = 2 * (draws & real_top), 2 * (draws >> 32 & imaginary_top)
    levels: Complexes = real - real_top + 1j * (imaginary - imaginary_top)
    return levels
