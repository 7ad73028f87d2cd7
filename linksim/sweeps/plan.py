"""What a run is to measure, as plain data that the store keeps, and its tasks."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from linksim.base.arrays import Floats, Words
from linksim.model.goodput import GAP_STEPS
from linksim.one_link.streams import FIRST_STAGE, longest_piece, power_of_two, stages
from linksim.sim.counts import Counts
from linksim.sweeps.keys import SNR_KEYS

# "sends" is 1 if any bits are loaded. Where "fer" is extrapolated, "doubt" is the most it can be.
PREDICTIONS = (*GAP_STEPS, "capacity", "fer", "sends", "doubt")

_MOST_GAINS = 1 << 16  # in a task
_NO_ANSWERS = np.zeros(0, np.uint64)


class Task(NamedTuple):
    """Some frames on each of some channels of a point."""

    first_channel: int
    channels: int
    first_frame: int
    frames: int


class Result(NamedTuple):
    counts: Counts
    predictions: Floats  # `PREDICTIONS`, summed over channels; empty in later tasks
    answers: Words = _NO_ANSWERS  # for each channel, a digest of what the user's allocator returned


@dataclass(frozen=True)
class Stop:
    frames: int  # for each channel: the target, or with a rule below, the cap
    errors: int | None = None
    precision: float | None = None

    @property
    def has_rule(self) -> bool:
        return self.errors is not None or self.precision is not None


@dataclass(slots=True)
class PlannedPoint:
    identity: str  # its key in the store: a digest of all that decides its counts
    labels: dict[str, Any]  # its first columns in a table
    facts: dict[str, Any]  # what else a summary needs to know
    channels: int
    block: int  # channels in a task
    first_stage: int
    piece: int  # the most frames in a task

    @property
    def snr_key(self) -> str:
        """The one that its SNR was given in."""
        earlier = "snr_db" if self.facts.get("per_subchannel") else "total_snr_db"
        return str(self.facts.get("snr_key", earlier))

    @property
    def line(self) -> dict[str, Any]:
        """Its labels but for the SNR."""
        return {key: value for key, value in self.labels.items() if key not in SNR_KEYS}

    @property
    def name(self) -> str:
        shown = self.line | {key: f"{v:g}" for key, v in self.labels.items() if key == self.snr_key}
        return ", ".join(f"{key} = {value}" for key, value in shown.items() if value != "")

    def stages(self, stop: Stop) -> Iterator[range]:
        """The frames of each stage."""
        return stages(stop.frames, self.first_stage)

    def blocks(self) -> range:
        return range(0, self.channels, self.block)

    def tasks(self, first_channel: int, stage: range) -> Iterator[Task]:
        channels = min(self.block, self.channels - first_channel)
        for first in stage[:: self.piece]:
            yield Task(first_channel, channels, first, min(self.piece, stage.stop - first))

    def task_count(self, stage: range) -> int:
        return len(self.blocks()) * len(stage[:: self.piece])

    def owns(self, task: Task, stage: range) -> bool:
        """Whether `tasks` gives it. Runs with other numbers of channels or frames left others."""
        placed = task.first_channel in self.blocks() and task.first_frame in stage[:: self.piece]
        rest = stage[task.first_frame - stage.start :]
        return placed and task == next(self.tasks(task.first_channel, rest))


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
    waterfall: bool = False
    parameters: list[str] = field(default_factory=list)  # the swept ones, by their columns
    plots: list[dict[str, Any]] = field(default_factory=list)


Plan = list[PlannedExperiment]


class Costed(Protocol):
    @property
    def identity(self) -> str: ...
    def seconds(self, frames: int) -> float: ...
    def setup_seconds(self) -> float: ...


def plan_point(
    point: Costed,
    labels: dict[str, Any],
    facts: dict[str, Any],
    shape: tuple[int, int] = (1, 1),
    first_stage: int = FIRST_STAGE,
) -> PlannedPoint:
    """Sizes are powers of two, so they seldom move when a point's channels or frames do."""
    channels, subchannels = shape
    one_channel = point.setup_seconds() + point.seconds(first_stage)
    block = power_of_two(min(256, _MOST_GAINS / subchannels, 1 / one_channel))
    piece = longest_piece(min(block, channels) * point.seconds(1 << 40) / (1 << 40), first_stage)
    return PlannedPoint(point.identity, labels, facts, channels, block, first_stage, piece)


def plan_to_json(plan: Plan) -> str:
    return json.dumps([asdict(experiment) for experiment in plan])


def plan_from_json(text: str) -> Plan:
    plan = json.loads(text)
    for fields in plan:
        fields["stop"] = Stop(**fields["stop"])
        fields["points"] = [PlannedPoint(**point) for point in fields["points"]]
    return [PlannedExperiment(**fields) for fields in plan]
