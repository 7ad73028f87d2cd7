"""Classical bit loading: as many bits as the budget carries at a target BER, whatever the code.

Both methods raise subchannels step by step until the budget is spent, and differ in the order.
Each loaded subchannel gets the power for the target by the exact BER; what is left over is then
shared out in proportion, as margin.
"""

from functools import lru_cache

import numpy as np

from linksim.allocators.power import DEAD, shares
from linksim.base.arrays import Floats, Ints
from linksim.model.ber import snr_for_ber

TARGET_BER = 0.02  # of the coded bits; code `5 7` then decodes 97% of its 128-bit frames


def levin_campello(snr: Floats, sizes: Ints, target_ber: float) -> tuple[Ints, Floats]:
    """Take the step with the least power per bit first (Campello, "Practical bit loading for DMT").

    >>> levin_campello(np.array([[64.0, 16.0, 0.5]]), np.array([0, 2, 4, 6]), 0.02)[0]
    array([[4, 2, 0]])
    """
    needed = _needed_snr(tuple(sizes.tolist()), target_ber)
    return _load(snr, sizes, needed, np.maximum.accumulate(np.diff(needed) / np.diff(sizes)))


def chow(snr: Floats, sizes: Ints, target_ber: float) -> tuple[Ints, Floats]:
    """Round log₂(1 + snr / margin) to the nearest size, at the lowest margin within budget.

    After Chow, Cioffi and Bingham, "A practical discrete multitone transceiver loading algorithm
    for data transmission over spectrally shaped channels".
    """
    halfway = (sizes[1:] + sizes[:-1]) / 2
    return _load(snr, sizes, _needed_snr(tuple(sizes.tolist()), target_ber), 2**halfway - 1)


def _load(snr: Floats, sizes: Ints, needed: Floats, prices: Floats) -> tuple[Ints, Floats]:
    """Take steps in order of price / snr for as long as they fit."""
    weakness = 1 / np.maximum(snr, DEAD)[:, None, :]
    order = np.argsort((prices[:, None] * weakness).reshape(len(snr), -1), axis=-1, kind="stable")
    costs = (np.diff(needed)[:, None] * weakness).reshape(len(snr), -1)
    taken = np.zeros(costs.shape, bool)
    np.put_along_axis(taken, order, np.take_along_axis(costs, order, -1).cumsum(-1) <= 1, -1)
    levels = taken.reshape(len(snr), len(prices), -1).sum(axis=1)
    return sizes[levels], shares(needed[levels] * weakness[:, 0])


@lru_cache(maxsize=32)
def _needed_snr(sizes: tuple[int, ...], target_ber: float) -> Floats:
    return np.array([0.0, *(snr_for_ber(size, target_ber) for size in sizes[1:])])
