"""The unreliability of the 4-QAM channel that fails as often as a mix of soft bits does.

With a constant share, that is the mix's own mean. But the share that predicts best grows as
failures get rarer: it is share + drift × (1/2 − √FER). So each FER has its own blend, and
a mix has the FER at which it is as unreliable as 4-QAM by that blend.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from linksim.base.arrays import Floats
from linksim.compiler.jit import inline
from linksim.model.curves import FsrCurve, exponent
from linksim.model.information import equivocation, unreliability

_SNRS = 80 * np.linspace(0, 1, 2049) ** 2


class Contours(NamedTuple):
    """4-QAM channels from the worst to the best. Without a drift there are none."""

    level: Floats
    gap: Floats  # the Bhattacharyya parameter less the equivocation
    extra: Floats  # the share at this channel's FER, less the curve's


@lru_cache(maxsize=32)
def contours_of(curve: FsrCurve) -> Contours:
    snr = _SNRS if curve.drift else _SNRS[:0]
    doubt, bhattacharyya = equivocation(2, snr)[:, 0], unreliability(2, snr, 1.0)[:, 0]
    fer = np.maximum(-np.expm1(-exponent(curve, doubt)), 0)
    shares, gap = curve.share + curve.drift * (0.5 - np.sqrt(fer)), bhattacharyya - doubt
    # A strong code can do better with a mix than its mean information says: a share below 0.
    return Contours(doubt + curve.share * gap, gap, np.clip(shares, -0.5, 1) - curve.share)


@inline
def even_level(contours: Contours, level: float, gap: float) -> float:
    """For a mix with this mean unreliability, by the curve's own share, and this mean gap."""
    worse, better = 0, len(contours.level) - 1
    if better < 0 or not _excess(contours, 0, level, gap) < 0 < _excess(contours, -1, level, gap):
        return level
    while better - worse > 1:
        middle = (worse + better) // 2
        if _excess(contours, middle, level, gap) < 0:
            worse = middle
        else:
            better = middle
    below, above = _excess(contours, worse, level, gap), _excess(contours, better, level, gap)
    rise = contours.level[better] - contours.level[worse]
    return float(contours.level[worse] + rise * below / (below - above))


@inline
def _excess(contours: Contours, at: int, level: float, gap: float) -> float:
    """How much more unreliable the mix is than this 4-QAM channel."""
    return float(level - contours.level[at] + contours.extra[at] * (gap - contours.gap[at]))
