"""Measure FSR by really decoding: 4-QAM through the simulator, at the SNR that gives each level.

A level is a BER for hard decoding, and the information per coded bit for soft.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from linksim.link import Link, SelectiveRepeat, as_code
from linksim.loading import Loading
from linksim.model.information import qpsk_snr_for
from linksim.phy.code import ConvCode
from linksim.sim.simulate import count
from linksim.study.points.streams import STREAM, frame_seconds, task_seed
from linksim.study.storage.plan import Task
from linksim.study.storage.results import Result

AXES = {"hard": "ber", "soft": "information"}
_LEVELS = 30


@dataclass(frozen=True)
class FsrPoint:
    link: Link
    level: float
    seed: int

    @property
    def identity(self) -> str:
        return hashlib.sha256(f"{STREAM} {self!r}".encode()).hexdigest()[:32]

    def seconds(self, frames: int) -> float:
        return frames * frame_seconds(self.link, 1)

    def setup_seconds(self) -> float:
        return 0.0

    def part(self, task: Task) -> "FsrPoint":
        return self

    def measure(
        self, identity: str, tasks: Sequence[Task], curves: object = None
    ) -> Iterator[Result]:
        snr = np.reshape(qpsk_snr_for(self.link.decoding, self.level), (1, 1))
        loading = Loading(np.ones((1, 1), np.complex128), np.full((1, 1), 2), snr)
        for task in tasks:
            counts = count(self.link, loading, task.frames, task_seed(identity, task))
            yield Result(counts, np.zeros(0))


def bare_link(code: ConvCode | str, frame_bits: int, decoding: str) -> Link:
    """A link with only what its FSR curve depends on, and no repeats.

    Ties go by the payload's bits, so repeating failed frames would favour unlucky payloads.
    """
    return Link(as_code(code), frame_bits, "ideal", (2,), decoding, SelectiveRepeat(max_attempts=1))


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
            point = FsrPoint(link, level(impairments[middle := (low + high) // 2]), 0)
            (result,) = point.measure(point.identity, [Task(0, 1, 0, 1024)])
            below = result.counts.total("correct") < fsr * 1024
            low, high = (low, middle) if below else (middle + 1, high)
        return impairments[low]

    span = np.linspace(0.5 * first_below(0.998), first_below(0.002), _LEVELS)
    return tuple(dict.fromkeys(level(float(f"{impairment:.3g}")) for impairment in span))
