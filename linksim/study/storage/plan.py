"""What a run is to measure, as plain data that the store keeps, and how it splits into tasks.

The split depends on the point alone, never on the workers, so every way of running it gives the
same counts. Frames come in stages that double the total, so a larger target reuses a smaller one.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple


class Task(NamedTuple):
    """Some frames on each of some channels of a point."""

    first_channel: int
    channels: int
    first_frame: int
    frames: int


@dataclass(frozen=True)
class Stop:
    frames: int  # for each channel: the target, or with a rule below, the cap
    errors: int | None = None
    precision: float | None = None

    @property
    def has_rule(self) -> bool:
        return self.errors is not None or self.precision is not None


@dataclass(frozen=True, slots=True)
class PlannedPoint:
    identity: str  # a hash of all that decides its counts
    labels: dict[str, Any]  # its first columns in a table
    facts: dict[str, Any]  # what else a summary needs to know
    channels: int
    block: int  # channels in a task
    first_stage: int
    piece: int  # the most frames in a task

    def stages(self, stop: Stop) -> Iterator[range]:
        """The frames of each stage."""
        done = 0
        while done < stop.frames:
            yield (stage := range(done, min(max(2 * done, self.first_stage), stop.frames)))
            done = stage.stop

    def blocks(self) -> range:
        return range(0, self.channels, self.block)

    def tasks(self, first_channel: int, stage: range) -> Iterator[Task]:
        channels = min(self.block, self.channels - first_channel)
        for first in stage[:: self.piece]:
            yield Task(first_channel, channels, first, min(self.piece, stage.stop - first))


@dataclass(frozen=True)
class PlannedExperiment:
    name: str
    title: str
    measures_fsr: bool
    seed: int
    settings: str  # as TOML
    swept: list[str]
    notes: list[str]  # what was read, and warnings
    stop: Stop
    points: list[PlannedPoint]


Plan = list[PlannedExperiment]


def plan_to_json(plan: Plan) -> str:
    return json.dumps([asdict(experiment) for experiment in plan])


def plan_from_json(text: str) -> Plan:
    return [
        PlannedExperiment(
            **fields
            | {
                "stop": Stop(**fields["stop"]),
                "points": [PlannedPoint(**point) for point in fields["points"]],
            }
        )
        for fields in json.loads(text)
    ]
