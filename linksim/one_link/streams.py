"""A measurement is cut into pieces that each have a random stream of their own.

The cuts depend on the link alone, never on the machine, so every way of making a measurement
gives the same counts. Frames come in stages that double the total, so more frames reuse fewer.
"""

import math
from collections.abc import Iterator

import numpy as np

from linksim.codes.families import family_of
from linksim.link import Link

# Raise this when every seed would give other counts. Stored ones are then kept apart from new ones.
STREAM = 1

FIRST_STAGE = 512
_PIECE_SECONDS = 4.0  # little is lost to an interruption


def stream(identity: str, *place: int) -> np.random.SeedSequence:
    words = [int(identity, 16), *place]
    return np.random.SeedSequence(
        [word >> shift & 0xFFFFFFFF for word in words for shift in (0, 32, 64, 96)]
    )


def stages(frames: int, first_stage: int = FIRST_STAGE) -> Iterator[range]:
    done = 0
    while done < frames:
        yield (stage := range(done, min(max(2 * done, first_stage), frames)))
        done = stage.stop


def longest_piece(seconds_a_frame: float, first_stage: int = FIRST_STAGE) -> int:
    return max(first_stage, power_of_two(_PIECE_SECONDS / seconds_a_frame))


def power_of_two(at_most: float) -> int:
    return 1 << max(0, math.floor(math.log2(at_most)))


def frame_seconds(link: Link, subchannels: int) -> float:
    """Roughly, on any machine."""
    per_state = 0.02 if link.decoding == "hard" else 0.04
    states = link.frame_bits * family_of(link.code).work(link.code)
    nanoseconds = 0.8 * link.coded_bits + per_state * states
    if link.cyclic_prefix is not None:
        nanoseconds += 0.25 * link.coded_bits * math.log2(2 * subchannels)
    return 1e-9 * nanoseconds
