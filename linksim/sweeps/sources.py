"""Where a point's channels come from. A task carries its own part, so workers need no files."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from linksim.base.arrays import Complexes
from linksim.channels.fading import Fading
from linksim.channels.inferred import inferred_paths
from linksim.channels.paths import Paths, late_paths
from linksim.one_link.identity import spell


@dataclass(frozen=True)
class Drawn:
    fading: Fading
    seed: int
    count: int
    first: int = 0

    @property
    def subchannels(self) -> int:
        return self.fading.subchannels * self.fading.modes

    @property
    def antennas(self) -> tuple[int, int]:
        return self.fading.antennas

    @property
    def identity(self) -> str:
        return spell(self.fading)

    def part(self, first: int, count: int) -> "Drawn":
        return replace(self, first=first, count=count)

    def channels(self) -> Complexes:
        return self.fading.draw(self.seed, self.first, self.count)

    def paths(self, prefix: int | None) -> Paths | None:
        """Those that outlast `prefix`."""
        if prefix is None:
            return None
        return late_paths(self.fading.paths(self.seed, self.first, self.count), prefix)


@dataclass(frozen=True, eq=False)
class Measured:
    gains: Complexes = field(repr=False)
    identity: str
    first: int = 0
    antennas: tuple[int, int] = (1, 1)  # receive and transmit, if the gains are eigenmodes

    @classmethod
    def of(cls, gains: Complexes, antennas: tuple[int, int] = (1, 1)) -> "Measured":
        # Single precision hides the last-bit differences between machines' pow and FFT.
        digest = hashlib.sha256(np.ascontiguousarray(gains, "<c8").data).hexdigest()
        return cls(gains, f"{gains.shape} {digest}", antennas=antennas)

    @property
    def count(self) -> int:
        return len(self.gains)

    @property
    def subchannels(self) -> int:
        return int(self.gains.shape[1])

    def part(self, first: int, count: int) -> "Measured":
        return replace(self, gains=self.gains[first - self.first :][:count], first=first)

    def channels(self) -> Complexes:
        return self.gains

    def paths(self, prefix: int | None) -> Paths | None:
        return inferred_paths(self.gains, prefix)


Source = Drawn | Measured


def subcarriers(source: Source) -> int:
    """With several antennas, each is several subchannels."""
    return source.subchannels // min(source.antennas)
