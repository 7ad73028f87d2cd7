"""Fit the Bhattacharyya parameter's share of a soft link's blend."""

from dataclasses import replace
from functools import cache

import numpy as np

from linksim.base.arrays import Floats, Ints
from linksim.model.curves import FsrCurve
from linksim.model.frames import frame_success

_OWN_ERROR = 0.02  # of the blend on one channel, in arcsin √FSR: more frames would not lower it
_USUAL_DRIFT, _DRIFT_SPREAD = 50, 40  # in hundredths; they decide only where frames are few


def with_share(curve: FsrCurve, bits: Ints, snr: Floats, sent: Floats, decoded: Floats) -> FsrCurve:
    """The curve with the share and drift that best predict the counts on these channels."""
    coded_bits = curve.code.coded_bits(curve.frame_bits)
    # On this scale a count's variance does not depend on the FSR.
    measured, variance = np.arcsin(np.sqrt(decoded / sent)), 1 / (4 * sent) + _OWN_ERROR**2

    def tried(hundredths: tuple[int, int]) -> FsrCurve:
        return replace(curve, share=hundredths[0] / 100, drift=hundredths[1] / 100)

    @cache
    def misfit(hundredths: tuple[int, int]) -> float:
        _, fsr = frame_success(tried(hundredths), coded_bits, bits, snr)
        errors = (np.arcsin(np.sqrt(np.minimum(fsr, 1))) - measured) ** 2 / variance
        return float(errors.sum() + ((hundredths[1] - _USUAL_DRIFT) / _DRIFT_SPREAD) ** 2)

    best = min(((share, _USUAL_DRIFT) for share in range(0, 101, 10)), key=misfit)
    for step in 4, 1:
        while (better := min(_around(best, step), key=misfit)) != best:
            best = better
    return tried(best)


def _around(hundredths: tuple[int, int], step: int) -> list[tuple[int, int]]:
    share, drift = hundredths
    near = [(share + i * step, drift + 5 * j * step) for i in (0, -1, 1) for j in (0, -1, 1)]
    return [(share, drift) for share, drift in near if 0 <= share <= 100 and abs(drift) <= 200]
