"""The kernel that follows payloads from attempt to attempt. `combining.py` has the reasoning."""

import math
from typing import NamedTuple

from linksim.base.arrays import Floats, Ints
from linksim.compiler.jit import inline, kernel
from linksim.model.contours import Contours, even_level
from linksim.model.failures import failure_at
from linksim.model.redundancy import Copies
from linksim.model.tables import lookup

WIDEST = 40.0  # of spreads


class Attempts(NamedTuple):
    """An attempt at each position that a frame can have."""

    first: Ints  # where each channel's positions begin
    hops: Ints  # for each channel, how many positions further on a repeat is sent
    fer: Floats  # as a payload's first
    level: Floats
    zeros: Floats  # the Bhattacharyya parameter of the bits that are 0
    ones: Floats
    spread: Floats


class Receiver(NamedTuple):
    share: float
    factors: Floats  # equivocation / Bhattacharyya parameter, against √(spread / WIDEST)
    contours: Contours
    failures: Floats
    copies: Copies
    thresholds: Floats  # attempt × (mean, deviation); none for Chase combining
    from_curve: bool  # whether a first attempt is what the curve was measured with


class _Sum(NamedTuple):
    """Of the attempts so far."""

    attempts: int
    level: float
    zeros: float
    ones: float
    spread: float


@kernel
def go_round(attempts: Attempts, receiver: Receiver, starting: Floats, failing: Floats) -> None:
    """Follow payloads round the band. The laps before the last find where they tend to start."""
    for channel in range(len(failing)):
        positions = attempts.first[channel + 1] - attempts.first[channel]
        hop = attempts.hops[channel] % positions
        rings = math.gcd(hop, positions)
        lap = positions // rings
        settling = 0 if lap == 1 else lap + 64
        for ring in range(rings):
            for step in range(settling + lap):
                at = (ring + step * hop) % positions
                counted = failing[channel] if step >= settling else failing[channel, :0]
                _follow(attempts, receiver, (channel, at), starting, counted)


@inline
def _follow(
    attempts: Attempts,
    receiver: Receiver,
    place: tuple[int, int],
    starting: Floats,
    counted: Floats,
) -> None:
    """Send the payloads that start at this position. Each one's successor starts where it ends."""
    (channel, at), first = place, attempts.first[place[0]]
    positions = attempts.first[channel + 1] - first
    payloads, starting[first + at] = starting[first + at], 0.0
    chance, total = 1.0, _Sum(0, 0.0, 1.0, 1.0, 0.0)
    if len(counted):
        counted[0] += payloads
    while chance > 1e-7 and total.attempts < len(receiver.copies.times):
        total = _plus(total, attempts, first + at)
        if total.attempts == 1 and receiver.from_curve:
            fer = attempts.fer[first + at]
        elif len(receiver.thresholds):
            fer = min(chance, _redundancy_fer(receiver, total))
        else:
            fer = min(chance, _chase_fer(receiver, total))
        if len(counted):
            counted[total.attempts] += payloads * fer
        at = (at + attempts.hops[channel]) % positions
        starting[first + at] += payloads * (chance - fer)
        chance = fer
    starting[first + at] += payloads * chance


@inline
def _plus(total: _Sum, attempts: Attempts, at: int) -> _Sum:
    zeros, ones = total.zeros * attempts.zeros[at], total.ones * attempts.ones[at]
    level, spread = total.level + attempts.level[at], total.spread + attempts.spread[at]
    return _Sum(total.attempts + 1, level, zeros, ones, spread)


@inline
def _chase_fer(receiver: Receiver, total: _Sum) -> float:
    level, gap = _combined(receiver, (total.zeros + total.ones) / 2, total.spread)
    return failure_at(receiver.failures, even_level(receiver.contours, level, gap))


@inline
def _redundancy_fer(receiver: Receiver, total: _Sum) -> float:
    information, (times, bits) = 0.0, receiver.copies
    for group in range(len(bits)):
        part = times[total.attempts - 1, group] / total.attempts
        if times[total.attempts - 1, group] == 1:
            information += bits[group] * (1 - total.level / total.attempts)
        elif part > 0:
            bhattacharyya = (total.zeros**part + total.ones**part) / 2
            level, _ = _combined(receiver, bhattacharyya, total.spread * part)
            information += bits[group] * (1 - min(level, 1.0))
    threshold = receiver.thresholds[min(total.attempts, len(receiver.thresholds)) - 1]
    return math.erfc((information - threshold[0]) / threshold[1] / math.sqrt(2)) / 2


@inline
def _combined(receiver: Receiver, bhattacharyya: float, spread: float) -> tuple[float, float]:
    """The unreliability and the gap of a sum of LLRs."""
    doubt = bhattacharyya * lookup(receiver.factors, math.sqrt(spread / WIDEST))
    return doubt + receiver.share * (bhattacharyya - doubt), bhattacharyya - doubt
