"""What system-level simulators take: FER against SNR without fading, and EESM's β."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from linksim.base.arrays import Floats
from linksim.link import Link
from linksim.model.curves import FsrCurve
from linksim.model.goodput import refined_fer

_BETAS = np.geomspace(0.1, 1e5, 6001)


class Eesm(NamedTuple):
    beta: float
    effective_db: Floats  # each channel's effective SNR
    errors_db: Floats  # that, less the SNR at which a flat channel has the FER measured


def flat_fer(curve: FsrCurve, size: int, snr_db: Floats) -> Floats:
    """The FER of one constellation on an AWGN channel, at each Es/N0."""
    link = Link(curve.code, curve.frame_bits, "ideal", (size,), curve.decoding)
    snr = 10 ** (snr_db[:, None] / 10)
    return refined_fer(link, snr, np.full(snr.shape, size), np.ones(snr.shape), curve)


def flat_snr_db(curve: FsrCurve, size: int, fer: Floats) -> Floats:
    """The inverse of `flat_fer`, by bisection from −30 to 98 dB."""
    snr_db = np.full(len(fer), -30.0)
    for step in 64 * 0.5 ** np.arange(18):
        snr_db += step * (flat_fer(curve, size, snr_db + step) > fer)
    return snr_db


def effective_snr_db(snr: Floats, beta: float) -> Floats:
    """EESM: −β ln mean exp(−SNR / β), over the last axis.

    >>> effective_snr_db(np.array([[10.0, 10.0], [1.0, 1e9]]), 2.0).round(2)
    array([10.  ,  3.78])
    """
    return np.asarray(10 * np.log10(-beta * logsumexp(-snr / beta, axis=-1, b=1 / snr.shape[-1])))


def fit_eesm(curve: FsrCurve, size: int, snr: Floats, fer: Floats) -> Eesm:
    """The β with the least squared error in dB, for channels that had these FERs."""
    wanted = flat_snr_db(curve, size, fer)

    def error(index: int) -> float:
        return float(np.square(effective_snr_db(snr, _BETAS[index]) - wanted).sum())

    coarse = min(range(40, len(_BETAS) - 40, 40), key=error)
    beta = float(f"{_BETAS[min(range(coarse - 40, coarse + 41), key=error)]:.3g}")
    effective = effective_snr_db(snr, beta)
    return Eesm(beta, effective, effective - wanted)
