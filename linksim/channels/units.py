"""Catch a model's settings that were given in other units than their names say."""

import numpy as np

from linksim.base.arrays import Floats
from linksim.base.errors import InputError, warn


def rms_spread(delays: Floats | None, powers: Floats) -> float:
    if delays is None:
        return 0.0
    later = delays - delays.min()  # exactly 0 for a single delay
    return float(np.sqrt(powers @ (later - powers @ later) ** 2))


def check_scale(spacing_hz: float, subchannels: int, spread_ns: float, setting: str | None) -> None:
    """Seconds or microseconds for ns, and kHz or MHz for Hz, make a delay profile flat.

    No value is wrong in itself: sonar has a spacing of a few Hz, and terahertz links have delays
    under 1 ns. So a value is doubted only where it is unusual and the profile comes to nothing.
    `setting` is the one that gave the delays.
    """
    delay = spread_ns * 1e-9 * spacing_hz  # in symbols
    samples = delay * subchannels
    if delay > 0.5:
        warn(
            f"The delay spread, {spread_ns:.3g} ns, is {delay:.2g} symbols long. spacing_hz is the "
            "spacing of the subcarriers, not the width of the band, and delays are in nanoseconds."
        )
    if setting and spread_ns < 1:
        unit = f"{setting} is in nanoseconds, not seconds or microseconds: 80 ns is 80"
    elif spacing_hz < 1000:
        unit = "spacing_hz is in hertz, not kHz or MHz: 15 kHz is 15000"
    else:
        return
    flat = f"A delay spread of {spread_ns:.3g} ns over {subchannels * spacing_hz:.6g} Hz is"
    if 0 < samples < 0.01:
        raise InputError(
            f"{flat} a flat channel. {unit}. For flat fading, use the model 'rayleigh' with "
            "taps = 1."
        )
    if 0 < samples < 0.1:
        warn(f"{flat} a nearly flat channel. {unit}.")


def check_decibels(powers_db: tuple[float, ...]) -> None:
    if len(set(powers_db)) > 1 and all(0 < power <= 1 for power in powers_db):
        warn("powers_db all lie between 0 and 1, as linear powers do. They were read as dB.")
