"""Size a point's tasks: a few seconds at most, so that little is lost to an interruption."""

import math
from typing import Any, Protocol

from linksim.study.storage.plan import PlannedPoint

_SECONDS = 4.0
_MOST_GAINS = 1 << 16


class Costed(Protocol):
    @property
    def identity(self) -> str: ...
    def seconds(self, frames: int) -> float: ...
    def setup_seconds(self) -> float: ...


def plan_point(
    point: Costed,
    labels: dict[str, Any],
    facts: dict[str, Any],
    channels: int = 1,
    subchannels: int = 1,
    first_stage: int = 512,
) -> PlannedPoint:
    """Sizes are powers of two, so they seldom move when a point's channels or frames do."""
    one_channel = point.setup_seconds() + point.seconds(first_stage)
    block = _power_of_two(min(256, _MOST_GAINS / subchannels, 1 / one_channel))
    per_frame = min(block, channels) * point.seconds(1 << 40) / (1 << 40)
    piece = max(first_stage, _power_of_two(_SECONDS / per_frame))
    return PlannedPoint(point.identity, labels, facts, channels, block, first_stage, piece)


def _power_of_two(at_most: float) -> int:
    return 1 << max(0, math.floor(math.log2(at_most)))
