"""The bit error rate of Gray QAM: the paper's approximation, and the exact value.

A QAM symbol is two Gray PAM symbols, and BPSK is one. Scaled so that the noise density is
exp(−n²)/√π, their levels are the odd multiples of one number, the `spacing`.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from linksim.base.arrays import Floats, Ints

BER_SCALE = 0.2  # c₁ and c₂ of equation (3)
BER_DECAY = 1.6


def paper_ber(bits: ArrayLike, snr: ArrayLike) -> Floats:
    """Equation (3): 0.2 exp(−1.6 snr / (2^bits − 1)), and 0 where there are no bits.

    >>> paper_ber([4, 4, 0], [20.0, 0.0, 20.0]).round(4)
    array([0.0237, 0.2   , 0.    ])
    """
    sizes = np.asarray(bits)
    ber = BER_SCALE * np.exp(-BER_DECAY * np.asarray(snr) / np.maximum((1 << sizes) - 1, 1))
    return np.where(sizes > 0, ber, 0.0)


def exact_ber(bits: ArrayLike, snr: ArrayLike) -> Floats:
    """The mean BER of unit-energy Gray QAM at Es/N0 = `snr`, and 0 where there are no bits.

    >>> exact_ber([4, 4, 0], [20.0, 0.0, 20.0]).round(4)
    array([0.0171, 0.5   , 0.    ])
    """
    sizes, ratios = np.broadcast_arrays(bits, snr)
    ber = np.zeros(sizes.shape)
    for size in np.unique(sizes[sizes > 0]).tolist():
        ber[sizes == size] = ber_by_position(size, ratios[sizes == size]).mean(axis=-1)
    return ber


def ber_by_position(size: int, snr: ArrayLike) -> Floats:
    """The BER of each bit of the `axes`, most significant first, on a new last axis.

    >>> ber_by_position(4, 20.0).round(4)
    array([0.0114, 0.0228])
    """
    return _tails(size, snr) @ _tail_weights(size)[:, :-1]


def error_pairs(size: int, snr: ArrayLike) -> Floats:
    """E[K(K − 1)] for an axis's K bit errors, over the `axes`. Gray labels make them rare."""
    return _tails(size, snr) @ _tail_weights(size)[:, -1]


def snr_for_ber(size: int, ber: ArrayLike) -> Floats:
    """The Es/N0 at which a constellation has this exact BER, by bisection.

    >>> float(snr_for_ber(2, 0.0786496).round(4))
    2.0
    """
    wanted = np.asarray(ber, dtype=np.float64)
    spacing = np.zeros(wanted.shape)
    for step in 16 * 0.5 ** np.arange(52):
        spacing += step * (exact_ber(size, unit_snr(size) * (spacing + step) ** 2) > wanted)
    return np.asarray(unit_snr(size) * spacing**2)


def unit_snr(size: int) -> float:
    """The Es/N0 at which the spacing is 1: snr = unit_snr × spacing²."""
    return ((1 << 2 * ((size + 1) // 2)) + (1 << 2 * (size // 2)) - 2) / 3


def axes(size: int) -> tuple[int, ...]:
    """The bits on each kind of axis. The two of a square are alike, so it lists one.

    >>> axes(1), axes(4), axes(5)
    ((1,), (2,), (3, 2))
    """
    return tuple(width for width in dict.fromkeys([(size + 1) // 2, size // 2]) if width)


def gray_labels(width: int) -> Ints:
    """The bits of each level of an axis, lowest level first, as in IEEE 802.11."""
    level = np.arange(1 << width)
    return ((level ^ level >> 1)[:, None] >> np.arange(width)[::-1]) & 1


def _tails(size: int, snr: ArrayLike) -> Floats:
    """The chance that noise carries a level across the 1st, 2nd, ... threshold on one side."""
    spacing = np.sqrt(np.asarray(snr, dtype=np.float64) / unit_snr(size))
    distances = 2 * np.arange(len(_tail_weights(size))) + 1
    return np.asarray(erfc(spacing[..., None] * distances) / 2)


@cache
def _tail_weights(size: int) -> Floats:
    """What crossing each threshold adds to each bit's errors and, last, to the error pairs."""
    tables = [_axis_weights(width) for width in axes(size)]
    tables = [np.pad(table, ((0, len(tables[0]) - len(table)), (0, 0))) for table in tables]
    return np.column_stack([*(table[:, :-1] for table in tables), sum(t[:, -1] for t in tables)])


def _axis_weights(width: int) -> Floats:
    labels = gray_labels(width)
    weights = np.zeros((len(labels) - 1, labels.shape[1] + 1))
    for sent, label in enumerate(labels):
        wrong = labels ^ label
        count = wrong.sum(axis=1)
        outcome = np.column_stack([wrong, count * (count - 1)])
        for outward in outcome[sent:], outcome[sent::-1]:
            weights[: len(outward) - 1] += np.diff(outward, axis=0)
    return weights / len(labels)
