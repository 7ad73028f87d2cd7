"""Predicted goodput, in payload bits per symbol period. Arrays are channels × subchannels."""

import numpy as np

from linksim.base.arrays import Floats, Ints
from linksim.link import Link
from linksim.model.arq import arq_efficiency
from linksim.model.ber import exact_ber, paper_ber
from linksim.model.curves import FsrCurve, exponent_at_ber
from linksim.model.frames import frame_exponent, frame_success

GAP_STEPS = ("paper", "exact BER", "own FSR curve", "bit positions", "tail", "CRC", "ARQ")


def paper_goodput(link: Link, gains: Floats, bits: Ints, power: Floats, curve: FsrCurve) -> Floats:
    """Equation (5): code rate × Σ bits × FSR(mean BER), with the mean BER of (3) and (4).

    >>> from linksim.model.curves import published_fsr
    >>> gains, bits, power = np.ones((1, 8)), np.full((1, 8), 4), np.full((1, 8), 20.0)
    >>> paper_goodput(Link(), gains, bits, power, published_fsr()).round(2)
    array([15.3])
    """
    ber = _mean_per_bit(bits, paper_ber(bits, gains * power))
    return np.asarray(link.code.rate * bits.sum(axis=-1) * np.exp(-exponent_at_ber(curve, ber)))


def refined_goodput(
    link: Link, gains: Floats, bits: Ints, power: Floats, curve: FsrCurve
) -> Floats:
    """Σ bits × payload bits / coded bits × frames received per slot.

    It uses the exact BER of every bit, and the frames' real positions.

    >>> from linksim.model.exact import exact_fsr
    >>> gains, bits, power = np.ones((1, 8)), np.full((1, 8), 4), np.full((1, 8), 20.0)
    >>> refined_goodput(Link(), gains, bits, power, exact_fsr("5 7", 128)).round(2)
    array([13.56])
    """
    _, fsr = frame_success(curve, link.coded_bits, bits, gains * power)
    slots = bits.sum(axis=-1) / link.coded_bits
    return np.asarray(slots * link.payload_bits * arq_efficiency(link.arq, fsr))


def gap_walk(
    link: Link, gains: Floats, bits: Ints, power: Floats, paper_curve: FsrCurve, own_curve: FsrCurve
) -> Floats:
    """Goodput after each of `GAP_STEPS`, from the paper's to the refined, as channels × steps."""
    snr = gains * power
    impairment, fsr = frame_success(own_curve, link.coded_bits, bits, snr)
    ber = impairment if own_curve.decoding == "hard" else _mean_per_bit(bits, exact_ber(bits, snr))
    nominal = link.code.rate * bits.sum(axis=-1)
    slots = bits.sum(axis=-1) / link.coded_bits
    steps = [
        paper_goodput(link, gains, bits, power, paper_curve),
        nominal * np.exp(-exponent_at_ber(paper_curve, ber)),
        nominal * np.exp(-frame_exponent(own_curve, impairment)),
        nominal * fsr,
        slots * link.frame_bits * fsr,
        slots * link.payload_bits * fsr,
        slots * link.payload_bits * arq_efficiency(link.arq, fsr),
    ]
    return np.stack(steps, axis=-1)


def _mean_per_bit(bits: Ints, values: Floats) -> Floats:
    return np.asarray((bits * values).sum(axis=-1) / np.maximum(bits.sum(axis=-1), 1))
