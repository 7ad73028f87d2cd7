"""The points of an FSR experiment."""

from collections.abc import Iterator

from linksim.base import checks
from linksim.base.errors import InputError
from linksim.model.fitting import MAX_DEGREE
from linksim.study.points.fsr import AXES, FsrPoint, bare_link, default_levels
from linksim.study.points.sizing import plan_point
from linksim.study.settings.experiment import Experiment
from linksim.study.settings.links import labels_of, link_of
from linksim.study.storage.plan import PlannedPoint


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
        facts = {"code": link.code.generators, "puncture": link.code.puncture, "degree": degree}
        facts |= {"frame_bits": link.frame_bits, "decoding": link.decoding}
        for given in dict.fromkeys(experiment.single(axis) or default_levels(link)):
            level = checks.number(axis, given, 0, 0.5 if axis == "ber" else 1)
            point = FsrPoint(link, level, experiment.seed)
            yield point, plan_point(point, labels | {axis: level}, facts)
