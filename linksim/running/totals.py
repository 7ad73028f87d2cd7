"""Add up a point's stored tasks, in a fixed order and only as far as its stopping rule goes."""

from typing import NamedTuple

import numpy as np

from linksim.base.arrays import Floats
from linksim.model.goodput import GAP_STEPS
from linksim.running.store import Store
from linksim.sim.counts import Counts, add_histograms
from linksim.sim.intervals import binomial_interval
from linksim.sim.measurement import goodput_interval
from linksim.sweeps.plan import PlannedExperiment, PlannedPoint


class Total(NamedTuple):
    counts: Counts  # of the channels that have been started
    predictions: Floats  # their mean
    unfinished: range | None  # the first stage that lacks tasks
    stopped_by: str  # "rule", its "cap", "frames" if there is no rule, or "" as yet


def total_of(store: Store, experiment: PlannedExperiment, point: PlannedPoint) -> Total:
    blocks: dict[int, Counts] = {}
    predictions: dict[int, Floats] = {}
    unfinished, satisfied = None, False
    stored = [] if "failure" in point.facts else store.tasks(point.identity)
    for stage in point.stages(experiment.stop):
        tasks = [task for task in stored if task.first_frame in stage and point.owns(task, stage)]
        if len(tasks) < point.task_count(stage):
            unfinished = unfinished or stage
        for task in tasks:
            result, first = store.result(point.identity, task), task.first_channel
            if task.first_frame == 0:
                blocks[first], predictions[first] = result.counts, result.predictions
            elif first in blocks:
                blocks[first] += result.counts
        if experiment.stop.has_rule:
            satisfied = not unfinished and _is_enough(experiment, _joined(blocks))
            if satisfied or unfinished:
                break
    counts, nothing = _joined(blocks), np.full(len(GAP_STEPS) + 1, np.nan)
    predicted = np.sum([*predictions.values()], axis=0) / len(counts.table) if blocks else nothing
    limit = "cap" if experiment.stop.has_rule else "frames"
    ending = "rule" if satisfied else limit
    return Total(counts, predicted, unfinished, "" if unfinished else ending)


def _joined(blocks: dict[int, Counts]) -> Counts:
    parts = [Counts.empty(0), *blocks.values()]
    delays = parts[0].delays
    for part in parts:
        delays = add_histograms(delays, part.delays)
    return Counts(np.concatenate([part.table for part in parts]), delays)


def _is_enough(experiment: PlannedExperiment, counts: Counts) -> bool:
    """Precision is that of the goodput, or in an FSR experiment of the frame error rate."""
    stop, frames = experiment.stop, counts.total("frames")
    errors = frames - counts.total("correct")
    if not frames or (stop.errors is not None and errors >= stop.errors):
        return True
    if stop.precision is None:
        return False
    if experiment.measures_fsr:
        estimate, (low, high) = errors / frames, binomial_interval(errors, frames)
    else:
        estimate, (low, high) = counts.mean("good_bits"), goodput_interval(counts)
    return bool((high - low) / 2 <= stop.precision * estimate)
