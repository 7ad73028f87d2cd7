"""An allocator of one's own: equal power, and on each subchannel what its SNR allows."""

import numpy as np

import linksim as ls


def by_threshold(link, channel, total_power):
    power = np.full(len(channel), total_power / len(channel))
    snr = power * np.abs(channel) ** 2
    bits = np.zeros(len(channel), int)
    for size in link.constellations:
        bits[snr >= 2**size - 1] = size
    return ls.Allocation(bits=bits, power=power)
