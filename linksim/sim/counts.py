"""Counts that add, and the measurement that they amount to."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base import checks
from linksim.base.arrays import Floats, Ints
from linksim.sim.intervals import binomial_interval, t_quantile
from linksim.sim.tally import EVENTS, bin_delay

COLUMNS = np.dtype(
    [(name, "f8") for name in EVENTS]
    + [
        ("coded_bits", "f8"),
        ("periods", "f8"),  # symbol periods elapsed, idle ones included
        ("good_bits", "f8"),  # correct payload bits, accepted once each
        ("best_bits", "f8"),  # what an error-free link would have delivered
        ("variance", "f8"),  # of good_bits
        ("spread", "f8"),  # variance² / its degrees of freedom, which adds (Satterthwaite)
        ("trials", "f8"),  # frames / the frames that one error can cost
        ("cold_starts", "f8"),  # lanes counted from their first frame
    ]
)
_FEW = 10  # events, too few to show their own variance


@dataclass(frozen=True)
class Counts:
    table: NDArray[Any]  # COLUMNS for each channel
    delays: Ints  # a histogram, over all channels

    @classmethod
    def empty(cls, channels: int) -> "Counts":
        return cls(np.zeros(channels, COLUMNS), np.zeros(0, np.int64))

    def __add__(self, other: "Counts") -> "Counts":
        """More frames on the same channels."""
        return self.plus(other, slice(None))

    def plus(self, other: "Counts", channels: slice | Ints) -> "Counts":
        """More frames on some of the channels."""
        cells = self.table.view("f8").reshape(len(self.table), -1).copy()
        cells[channels] += other.table.view("f8").reshape(len(other.table), -1)
        return Counts(cells.view(COLUMNS).ravel(), add_histograms(self.delays, other.delays))

    def total(self, column: str) -> float:
        return math.fsum(self.table[column].tolist())

    def mean(self, column: str) -> float:
        """The mean over channels of `column` per symbol period."""
        return _ratio(math.fsum(self.per_period(column).tolist()), len(self.table))

    def per_period(self, column: str, power: int = 1) -> Floats:
        """For each channel, `column` / periods^`power`; 0 where nothing was sent."""
        periods = self.table["periods"]
        rates: Floats = self.table[column] / np.where(periods > 0, periods, 1) ** power
        return rates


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
    order. Delays are NaN where a run is too short to show the long ones.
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

    def delay_percentile(self, percent: float) -> float:
        """The delay that `percent` of payloads do not exceed: exact to 128, then within 1.6%."""
        return _percentile(np.array(self._delays), checks.number("percent", percent, 0, 100))


def add_histograms(first: Ints, second: Ints) -> Ints:
    total = np.zeros(max(first.size, second.size), np.int64)
    total[: first.size] += first
    total[: second.size] += second
    return total


def measure(counts: Counts) -> Measurement:
    frames, delivered, dropped = map(counts.total, ("frames", "delivered", "dropped"))
    seen_whole = _percentile(counts.delays, 99) * counts.total("cold_starts") <= frames / 8
    delays = counts.delays if seen_whole else counts.delays[:0]
    return Measurement(
        goodput=counts.mean("good_bits"),
        goodput_interval=goodput_interval(counts),
        fsr=_ratio(counts.total("correct"), frames),
        raw_ber=_ratio(counts.total("bit_errors"), counts.total("coded_bits")),
        frames=int(frames),
        delivered=int(delivered),
        undetected=int(counts.total("undetected")),
        dropped=int(dropped),
        attempts=_ratio(frames, delivered + dropped),
        mean_delay=_ratio(counts.total("delay"), int(delays.sum())),
        _delays=tuple(delays.tolist()),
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


def _percentile(histogram: Ints, percent: float) -> float:
    if not histogram.any():
        return math.nan
    needed = max(percent / 100 * int(histogram.sum()), 1)
    return float(bin_delay(int(np.searchsorted(np.cumsum(histogram), needed))))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
