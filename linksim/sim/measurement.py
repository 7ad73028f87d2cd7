"""The measurement that counts amount to, with its intervals."""

import math
from dataclasses import dataclass, field

import numpy as np

from linksim.base import checks
from linksim.sim.counts import Counts, ratio
from linksim.sim.delays import mean_delay, percentile, whole_histogram
from linksim.sim.intervals import binomial_interval, t_quantile

_FEW = 10  # events, too few to show their own variance


@dataclass(frozen=True)
class Measurement:
    """What a simulation measured. Over a stack of channels, goodput is their mean.

    goodput: correct payload bits accepted per symbol period, in steady state.
    goodput_interval: its 95% interval, from the sampling of frames on these very channels.
    fsr: the share of transmissions decoded correctly. raw_ber: before decoding.
    frames, delivered: transmissions, and payloads accepted, each counted once.
    undetected: payloads accepted though wrong. dropped: payloads given up.
    attempts: transmissions per payload accepted or given up.
    mean_delay: frame times from the start of a payload's first transmission until its delivery in
    order. Delays are NaN if a channel delivers too rarely for this many frames to show them.
    fer: 1 − fsr, with its 95% fer_interval. decoded_ber: of the payloads, after decoding.
    silent_channels: how many of the channels delivered nothing.
    """

    goodput: float
    goodput_interval: tuple[float, float]
    fsr: float
    raw_ber: float
    frames: int
    delivered: int
    undetected: int
    dropped: int
    attempts: float
    mean_delay: float
    _delays: tuple[int, ...] = field(repr=False)
    fer: float = math.nan
    fer_interval: tuple[float, float] = (math.nan, math.nan)
    decoded_ber: float = math.nan
    silent_channels: int = 0

    def delay_percentile(self, percent: float) -> float:
        """The delay that `percent` of payloads do not exceed: exact to 128, then within 1.6%."""
        return percentile(np.array(self._delays), checks.number("percent", percent, 0, 100))


def measure(counts: Counts) -> Measurement:
    frames, delivered, dropped = map(counts.total, ("frames", "delivered", "dropped"))
    return Measurement(
        goodput=counts.mean("good_bits"),
        goodput_interval=goodput_interval(counts),
        fsr=ratio(counts.total("correct"), frames),
        raw_ber=ratio(counts.total("bit_errors"), counts.total("coded_bits")),
        frames=int(frames),
        delivered=int(delivered),
        undetected=int(counts.total("undetected")),
        dropped=int(dropped),
        attempts=ratio(frames, delivered + dropped),
        mean_delay=mean_delay(counts),
        _delays=tuple(whole_histogram(counts).tolist()),
        fer=ratio(frames - counts.total("correct"), frames),
        fer_interval=fer_interval(counts),
        decoded_ber=ratio(counts.total("wrong_bits"), counts.total("payload_bits")),
        silent_channels=int((counts.table["delivered"] == 0).sum()),
    )


def goodput_interval(counts: Counts) -> tuple[float, float]:
    """Clopper–Pearson on the share of the error-free goodput, for as many independent trials as
    have the variance measured (Korn and Graubard). It stays honest without a single error.
    """
    goodput, best = counts.mean("good_bits"), counts.mean("best_bits")
    if not best > 0:
        return goodput, goodput
    total = counts.per_period("variance", 2).sum()
    error = math.sqrt(total) / len(counts.table)
    quantile = (
        t_quantile(total**2 / counts.per_period("spread", 4).sum()) if error > 1e-12 * best else 0
    )
    share, trials, correct = min(goodput / best, 1), counts.total("trials"), counts.total("correct")
    few = min(correct, counts.total("frames") - correct) < _FEW
    if quantile and 0 < share < 1:
        equivalent = share * (1 - share) * (best / error) ** 2
        trials = min(trials, equivalent) if few else equivalent * (1.96 / quantile) ** 2
    low, high = binomial_interval(share * trials, trials)
    if share == 1:  # where the count starts in the window's cycle can take it past the best
        return min(low * best, goodput - quantile * error), goodput + quantile * error
    return low * best, high * best


def fer_interval(counts: Counts) -> tuple[float, float]:
    """Clopper–Pearson, for fewer trials than frames where their errors come in clusters."""
    frames = counts.total("frames")
    if not frames:
        return math.nan, math.nan
    errors, variance = frames - counts.total("correct"), counts.total("error_variance")
    independent = errors * (1 - errors / frames)
    cluster = variance / independent if variance > independent > 0 else 1
    return binomial_interval(errors / cluster, frames / cluster)


def ber_interval(counts: Counts) -> tuple[float, float]:
    """The same for the bits after decoding, which go wrong in bursts."""
    bits, wrong, variance = map(counts.total, ("payload_bits", "wrong_bits", "wrong_variance"))
    if not bits > 0:
        return math.nan, math.nan
    if not wrong:  # a frame in error may have half its bits wrong
        return 0.0, fer_interval(counts)[1] / 2
    burst = max(variance / (wrong * (1 - wrong / bits) or 1), 1)
    return binomial_interval(wrong / burst, bits / burst)
