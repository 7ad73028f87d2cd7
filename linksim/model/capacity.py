"""The Shannon capacity of parallel subchannels: the upper line on goodput plots."""

import numpy as np

from linksim.base.arrays import Floats


def water_filling_capacity(
    gains: Floats, total_power: float, max_power: Floats | None = None
) -> Floats:
    """Σ log₂(1 + gain × power) in bits per symbol period, with power = [level − 1/gain]⁺.

    >>> water_filling_capacity(np.array([[1.0, 1.0, 0.01]]), 6.0)
    array([4.])
    """
    if max_power is not None:
        return _under_mask(gains, total_power, max_power)
    floors = np.sort(1 / np.maximum(gains * total_power, 1e-200), axis=-1)
    # Heights above the lowest floor keep their precision when the water is shallow.
    heights = floors - floors[..., :1]
    levels = (1 + heights.cumsum(axis=-1)) / np.arange(1, gains.shape[-1] + 1)
    power = np.maximum(levels.min(axis=-1, keepdims=True) - heights, 0)
    nats = np.log1p(power / floors).sum(axis=-1, where=floors < 1e200)
    return np.asarray(nats / np.log(2))


def _under_mask(gains: Floats, total_power: float, max_power: Floats) -> Floats:
    """The water stops at each subchannel's limit. Its level is found by bisection, in octaves."""
    floors, level = 1 / np.maximum(gains, 1e-200), np.full((len(gains), 1), -512.0)
    for step in 512 * 0.5 ** np.arange(56):
        spent = np.clip(2 ** (level + step) - floors, 0, max_power).sum(axis=-1, keepdims=True)
        level += step * (spent <= total_power)
    return np.asarray(np.log2(1 + gains * np.clip(2**level - floors, 0, max_power)).sum(axis=-1))
