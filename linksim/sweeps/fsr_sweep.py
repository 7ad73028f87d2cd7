"""The points of an FSR experiment."""

from collections.abc import Iterator, Sequence

import numpy as np

from linksim.base import checks
from linksim.base.errors import InputError
from linksim.codes.families import code_settings
from linksim.model.fitting import MAX_DEGREE
from linksim.one_link.levels import AXES, Level, bare_link, default_levels
from linksim.one_link.streams import frame_seconds
from linksim.sweeps.experiment import Experiment
from linksim.sweeps.links import labels_of, link_of
from linksim.sweeps.plan import PlannedPoint, Result, Task, plan_point


class FsrPoint(Level):
    """A level, measured task by task."""

    user = None  # it has no allocator

    def seconds(self, frames: int) -> float:
        return frames * frame_seconds(self.link, 1)

    def setup_seconds(self) -> float:
        return 0.0

    def part(self, task: Task) -> "FsrPoint":
        return self

    def measure(self, tasks: Sequence[Task], curves: object) -> Iterator[Result]:
        for task in tasks:
            yield Result(self.count(self.identity, task.first_frame, task.frames), np.zeros(0))


def fsr_sweep(experiment: Experiment) -> Iterator[tuple[FsrPoint, PlannedPoint]]:
    if (degree := experiment.single("degree")) is not None:
        degree = checks.integer("degree", degree, 1, MAX_DEGREE)
    for values in experiment.sweep():
        link = link_of(values | {"crc": "ideal"})
        link, axis = bare_link(link.code, link.frame_bits, link.decoding), AXES[link.decoding]
        others = experiment.settings.keys() & (set(AXES.values()) - {axis})
        if others and "decoding" not in experiment.swept:
            raise InputError(
                f"A {link.decoding} link's curve is against {axis}, not {min(others)}."
            )
        labels = labels_of(experiment.columns, values, link)
        facts = code_settings(link.code) | {"degree": degree}
        facts |= {"frame_bits": link.frame_bits, "decoding": link.decoding}
        for given in dict.fromkeys(experiment.single(axis) or default_levels(link)):
            level = checks.number(axis, given, 0, 0.5 if axis == "ber" else 1)
            point = FsrPoint(link, level, experiment.seed)
            yield point, plan_point(point, labels | {axis: level}, facts)
