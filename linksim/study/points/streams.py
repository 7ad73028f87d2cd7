"""What every kind of point shares: its random streams, and the rough cost of a frame."""

import numpy as np

from linksim.link import Link
from linksim.study.storage.plan import Task

# Raise this whenever a seed would give other counts or predictions. It is part of every point's
# identity, so stored results are then kept apart from new ones.
STREAM = 1


def task_seed(identity: str, task: Task, *more: int) -> np.random.SeedSequence:
    words = [
        int(identity, 16),
        task.first_channel,
        task.channels,
        task.first_frame,
        task.frames,
        *more,
    ]
    return np.random.SeedSequence(
        [word >> shift & 0xFFFFFFFF for word in words for shift in (0, 32, 64, 96)]
    )


def frame_seconds(link: Link, subchannels: int) -> float:
    """It sizes tasks, so it must not depend on the machine."""
    per_state = 0.02 if link.decoding == "hard" else 0.04
    nanoseconds = 0.8 * link.coded_bits + per_state * (
        link.frame_bits << link.code.constraint_length - 1
    )
    if link.cyclic_prefix is not None:
        nanoseconds += 25 * link.coded_bits + 150 * subchannels
    return 1e-9 * nanoseconds
