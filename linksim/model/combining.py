"""How long payloads go on failing when the receiver combines their attempts.

Each attempt has a new interleaver, so a bit's LLRs add as independent draws from each attempt's
mix of bits, and their Bhattacharyya parameters Z multiply. The equivocation is Z times a factor
that falls as the doubtful LLRs spread. A mix's *spread* is the Es/N0 of the BPSK channel with the
same factor, and spreads add. Both rules are exact for Gaussian LLRs, and for erasures.

A payload is taken to fail its first k attempts as often as one decode of their sum fails.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from linksim.base.arrays import Floats, Ints
from linksim.compiler.jit import inline, kernel
from linksim.link import Link
from linksim.model.curves import FsrCurve
from linksim.model.failures import failure_at, failure_table, frame_failure
from linksim.model.frames import Frames, frames_of
from linksim.model.information import equivocation, equivocation_at_unreliability, qpsk_snr_for
from linksim.model.tables import POINTS, lookup

MOST_ATTEMPTS = 256  # a payload that needs more counts as lost

_WIDEST = 40.0
_SPREADS = _WIDEST * np.linspace(0, 1, POINTS) ** 2


class _Attempts(NamedTuple):
    """An attempt at each position that a frame can have."""

    first: Ints  # where each channel's positions begin
    hops: Ints  # for each channel, how many positions further on a repeat is sent
    fer: Floats  # on its own
    bhattacharyya: Floats
    spread: Floats


class _Receiver(NamedTuple):
    share: float
    factors: Floats
    failures: Floats


def still_failing(link: Link, curve: FsrCurve, bits: Ints, snr: Floats) -> Floats:
    """The chance that a payload fails its first 0, 1, 2, ... attempts, as channel × attempts."""
    blend, doubt, bhattacharyya = (
        frames_of("soft", share, link.coded_bits, bits, snr) for share in (curve.share, 0.0, 1.0)
    )
    factor = doubt.level / np.maximum(bhattacharyya.level, 1e-300)
    spread = np.interp(-factor, -_factors(), _SPREADS)
    # A repeat follows the other frames in flight, so it may meet other subchannels.
    in_flight = min(link.arq.round_trip, link.arq.window or link.arq.round_trip)
    hops = in_flight * link.coded_bits // np.gcd(bits.sum(axis=-1), link.coded_bits)
    fer = frame_failure(curve, blend)
    return _follow(link, curve, _Attempts(blend.first, hops, fer, bhattacharyya.level, spread))


def still_failing_at(link: Link, curve: FsrCurve, unreliability: Floats) -> Floats:
    """The same for bits that are all alike, at each unreliability."""
    doubt = equivocation_at_unreliability(unreliability, curve.share)
    spread, first = qpsk_snr_for("soft", 1 - doubt) / 2, np.arange(len(doubt) + 1)
    fer = frame_failure(curve, Frames(first, unreliability, np.zeros(len(doubt))))
    return _follow(link, curve, _Attempts(first, 0 * first, fer, np.exp(-spread), spread))


def _follow(link: Link, curve: FsrCurve, attempts: _Attempts) -> Floats:
    most = min(link.arq.max_attempts or MOST_ATTEMPTS, MOST_ATTEMPTS)
    failing = np.zeros((len(attempts.first) - 1, most + 1))
    receiver = _Receiver(curve.share, _factors(), failure_table(curve))
    _go_round(attempts, receiver, np.ones(len(attempts.fer)), failing)
    return failing / failing[:, :1]


@cache
def _factors() -> Floats:
    """BPSK's equivocation over its Bhattacharyya parameter, at each of `_SPREADS`."""
    return np.asarray(equivocation(1, _SPREADS)[:, 0] * np.exp(_SPREADS))


@kernel
def _go_round(attempts: _Attempts, receiver: _Receiver, starting: Floats, failing: Floats) -> None:
    """Follow payloads round the band. The laps before the last find where they tend to start."""
    for channel in range(len(failing)):
        first = attempts.first[channel]
        positions = attempts.first[channel + 1] - first
        hop = attempts.hops[channel] % positions
        rings = math.gcd(hop, positions)
        lap = positions // rings
        settling = 0 if lap == 1 else lap + 64
        for ring in range(rings):
            for step in range(settling + lap):
                at = (ring + step * hop) % positions
                payloads, starting[first + at] = starting[first + at], 0.0
                counted = payloads if step >= settling else 0.0
                failing[channel, 0] += counted
                chance, bhattacharyya, spread = 1.0, 1.0, 0.0
                for attempt in range(1, failing.shape[1]):
                    bhattacharyya *= attempts.bhattacharyya[first + at]
                    spread += attempts.spread[first + at]
                    fer = attempts.fer[first + at]
                    if attempt > 1:
                        fer = min(chance, _combined_fer(receiver, bhattacharyya, spread))
                    failing[channel, attempt] += counted * fer
                    at = (at + hop) % positions
                    starting[first + at] += payloads * (chance - fer)
                    chance = fer
                    if chance < 1e-7:
                        break
                starting[first + at] += payloads * chance


@inline
def _combined_fer(receiver: _Receiver, bhattacharyya: float, spread: float) -> float:
    factor, share = lookup(receiver.factors, math.sqrt(spread / _WIDEST)), receiver.share
    return failure_at(receiver.failures, bhattacharyya * (share + (1 - share) * factor))
