"""Measure FSR by really decoding: 4-QAM through the simulator, at the SNR that gives each level.

A level is a BER for hard decoding, and the information per coded bit for soft.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from linksim.codes.families import as_code
from linksim.codes.interface import Code
from linksim.link import Link, SelectiveRepeat
from linksim.loaded_channels import Loading
from linksim.model.curves import curve_decoding
from linksim.model.information import qpsk_snr_for
from linksim.one_link.identity import digest, spell
from linksim.one_link.streams import frame_seconds, longest_piece, stages, stream
from linksim.sim.counts import Counts
from linksim.sim.simulate import count

AXES = {"hard": "ber", "soft": "information"}
LEVELS = 30


@dataclass(frozen=True)
class Level:
    link: Link
    level: float
    seed: int

    @property
    def identity(self) -> str:
        return digest(f"1 FsrPoint(link={spell(self.link)}, level={self.level}, seed={self.seed})")

    def count(self, identity: str, first_frame: int, frames: int) -> Counts:
        snr = np.reshape(qpsk_snr_for(self.link.decoding, self.level), (1, 1))
        loading = Loading(np.ones((1, 1), np.complex128), np.full((1, 1), 2), snr)
        return count(self.link, loading, frames, stream(identity, 0, 1, first_frame, frames))

    def successes(self, frames: int) -> float:
        piece = longest_piece(frame_seconds(self.link, 1))
        return sum(
            self.count(self.identity, first, min(piece, stage.stop - first)).total("correct")
            for stage in stages(frames)
            for first in stage[::piece]
        )


def bare_link(code: Code | str, frame_bits: int, decoding: str) -> Link:
    """A link with only what its FSR curve depends on, and no repeats.

    Ties go by the payload's bits, so repeating failed frames would favour unlucky payloads.
    """
    code, once = as_code(code), SelectiveRepeat(max_attempts=1)
    return Link(code, frame_bits, "ideal", (2,), curve_decoding(code, decoding), once)


def default_frames(link: Link) -> int:
    """A power of two that measures the whole curve in a few seconds, or else 2,048."""
    return 1 << int(np.clip(np.log2(0.15 / frame_seconds(link, 1)), 11, 18))


@lru_cache(maxsize=256)
def default_levels(link: Link) -> tuple[float, ...]:
    """Even steps from where nearly every frame decodes to where nearly none does."""
    worst = 0.5 if link.decoding == "hard" else 1.0
    impairments = [float(f"{worst * 0.97**step:.3g}") for step in range(511, -1, -1)]

    def level(impairment: float) -> float:
        return impairment if link.decoding == "hard" else round(1 - impairment, 12)

    def first_below(fsr: float) -> float:
        low, high = 0, len(impairments) - 1
        while low < high:
            point = Level(link, level(impairments[middle := (low + high) // 2]), 0)
            below = point.count(point.identity, 0, 1024).total("correct") < fsr * 1024
            low, high = (low, middle) if below else (middle + 1, high)
        return impairments[low]

    span = np.linspace(0.5 * first_below(0.998), first_below(0.002), LEVELS)
    return tuple(dict.fromkeys(level(float(f"{impairment:.3g}")) for impairment in span))
