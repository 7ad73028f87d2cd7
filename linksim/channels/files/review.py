"""Look for the faults of real captures: empty records, junk bins and arbitrary scale."""

import math

import numpy as np

from linksim.base.arrays import Complexes, Ints
from linksim.base.errors import InputError
from linksim.channels.files.base.options import flag
from linksim.channels.files.base.raw import listing, spans

_PLAUSIBLE_SNR_DB = (-30, 60)


def mean_snr_db(gains: Complexes) -> float:
    peak = np.abs(gains).max()  # taken out, so that tiny gains do not underflow when squared
    return 10 * math.log10(np.mean((np.abs(gains) / peak) ** 2)) + 20 * math.log10(peak)


def drop_zero_rows(gains: Complexes, numbers: Ints, notes: list[str]) -> Complexes:
    """A realization of only zeros is a record that was never filled, not a channel."""
    filled = gains.reshape(len(gains), -1).any(axis=1)
    if not filled.any():
        raise InputError("Every gain that was read is zero, so there is no channel.")
    if filled.all():
        return gains
    notes.append(
        f"Left out {np.sum(~filled):,} of {len(gains):,} realizations that hold only zeros: "
        f"{listing(spans(sorted(numbers[~filled])).split(','))}."
    )
    return gains[filled]


def note_junk_bins(gains: Complexes, numbers: Ints, notes: list[str]) -> None:
    """Tell of a few bins that hold most of the power and stand well clear of all others."""
    power = np.mean(np.abs(gains) ** 2, axis=0)
    ranked = np.sort(power[power > 0])[::-1]
    few = len(ranked) // 10
    # A channel that merely slopes, however steeply, has no such gap.
    gaps = np.flatnonzero(ranked[:few] > 5 * ranked[1 : few + 1])
    if not gaps.size:
        return
    junk = power >= ranked[gaps[-1]]
    share = power[junk].sum() / power.sum()
    if share > 0.5 and ranked[0] > 30 * power[~junk].max():
        notes.append(
            f"Subcarriers {listing(sorted(numbers[junk]))} dwarf the rest, with {share:.0%} of "
            "the power. They were kept. If they are junk, as guard and DC bins often are, set "
            f'{flag("subcarriers")} to "{spans(sorted(numbers[~junk]))}".'
        )


def note_scale(gains: Complexes, quantity: str, unscaled: bool, notes: list[str]) -> None:
    snr = mean_snr_db(gains)
    counts = quantity == "complex" and snr > 20 and np.array_equal(gains, gains.round())
    if unscaled or counts or not _PLAUSIBLE_SNR_DB[0] < snr < _PLAUSIBLE_SNR_DB[1]:
        notes.append(
            f"The gains {'are' if unscaled else 'seem'} not scaled to the noise: as they stand, "
            f"the mean SNR is {snr:.1f} dB. Set {flag('normalize')} to scale them to a mean of "
            "0 dB, and choose the SNR yourself."
        )
