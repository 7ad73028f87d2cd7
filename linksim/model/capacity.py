"""The Shannon capacity of parallel subchannels: the upper line on goodput plots."""

import numpy as np

from linksim.base.arrays import Floats


def water_filling_capacity(gains: Floats, total_power: float) -> Floats:
    """Σ log₂(1 + gain × power) in bits per symbol period, with power = [level − 1/gain]⁺.

    >>> water_filling_capacity(np.array([[1.0, 1.0, 0.01]]), 6.0)
    array([4.])
    """
    floors = np.sort(1 / np.maximum(gains * total_power, 1e-200), axis=-1)
    # Heights above the lowest floor keep their precision when the water is shallow.
    heights = floors - floors[..., :1]
    levels = (1 + heights.cumsum(axis=-1)) / np.arange(1, gains.shape[-1] + 1)
    power = np.maximum(levels.min(axis=-1, keepdims=True) - heights, 0)
    nats = np.log1p(power / floors).sum(axis=-1, where=floors < 1e200)
    return np.asarray(nats / np.log(2))
