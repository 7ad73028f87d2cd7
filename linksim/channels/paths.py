"""The paths that outlast a cyclic prefix. Of all others, the gains say all there is to know."""

import math
from typing import NamedTuple

import numpy as np

from linksim.base import limits
from linksim.base.arrays import Complexes, Floats, Ints
from linksim.base.errors import InputError


class Paths(NamedTuple):
    delays: Floats  # in samples
    gains: Complexes  # channel × path

    def pick(self, rows: Ints | slice) -> "Paths":
        return Paths(self.delays, self.gains[rows])


class Echo(NamedTuple):
    """The paths that bring one boundary between symbols to the receiver too late.

    Their delays fall short of a whole number of samples by the same `fraction`, so they are one
    filter. Tap e holds the paths on which the boundary comes e samples into the receiver's window.
    """

    boundary: int  # 0 is the start of this symbol's prefix, 1 that of the symbol before, ...
    fraction: float
    taps: Complexes  # channel × tap

    def advance(self, size: int) -> Complexes:
        """What takes each tone `fraction` of a sample ahead."""
        return np.exp(2j * np.pi * self.fraction * np.arange(size) / size)


def late_paths(paths: Paths, prefix: int | None) -> Paths | None:
    delays = paths.delays.round(9)  # a whole number of samples may come as 3.0000000000000004
    if prefix is None or not (late := (delays > prefix) & paths.gains.any(axis=0)).any():
        return None
    return Paths(delays[late], paths.gains[:, late])


def echoes(paths: Paths | None, size: int, prefix: int) -> list[Echo]:
    if paths is None:
        return []
    whole = np.ceil(paths.delays).astype(np.int64)
    fractions = (whole - paths.delays).round(9)
    boundaries = math.ceil((whole.max() - prefix) / (size + prefix))
    if boundaries > limits.ECHO_SYMBOLS:
        raise InputError(
            f"The longest path is {boundaries:,} OFDM symbols late, and with cyclic_prefix the "
            f"limit is {limits.ECHO_SYMBOLS}. Use more subchannels, or shorter delays."
        )
    found = []
    for boundary in range(boundaries):
        excess = whole - prefix - boundary * (size + prefix)
        excess = np.minimum(excess, size + excess % size)  # past the window, tones only repeat
        for fraction in np.unique(fractions[excess > 0]):
            own = (excess > 0) & (fractions == fraction)
            taps = np.zeros((len(paths.gains), excess[own].max() + 1), np.complex128)
            np.add.at(taps.T, excess[own], paths.gains[:, own].T)
            found.append(Echo(boundary, float(fraction), taps))
    return found


def prefix_turn(size: int, prefix: int) -> Complexes:
    """Each tone's phase at the start of the prefix."""
    return np.exp(-2j * np.pi * (prefix * np.arange(size) % size) / size)
