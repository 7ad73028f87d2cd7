"""The work that a plan still needs, in batches for workers."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from linksim.base.errors import InputError
from linksim.one_link.curve_choice import Curves
from linksim.one_link.streams import STREAM
from linksim.running.results import pack
from linksim.running.store import Row, Store
from linksim.running.totals import total_of
from linksim.sweeps.build import Point
from linksim.sweeps.plan import Plan, Task

_LONG_BATCH = 6.0  # seconds: what an interruption can cost each worker
_BATCHES_A_SECOND = 15  # on a large cluster they grow, to arrive no faster than this
_SHORTEST_BATCH = 0.1

Points = dict[tuple[str, int], Point]  # by identity and number of channels


class Shard(NamedTuple):
    number: int = 0
    of: int = 1

    @classmethod
    def parse(cls, text: str | None) -> "Shard":
        """Shard N is shard 0, so that job arrays may count from 0 or from 1."""
        if text is None:
            return cls()
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", str(text))
        if not match or int(match[1]) > int(match[2]) or not int(match[2]):
            raise InputError(f"A shard is I/N with I from 1 to N, such as 2/8, not {text!r}.")
        return cls(int(match[1]) % int(match[2]), int(match[2]))


WHOLE = Shard()


class Job(NamedTuple):
    """Tasks on the same channels of one point, which share their allocation."""

    identity: str
    point: Point
    tasks: list[Task]
    seconds: float


def pending_jobs(store: Store | None, plan: Plan, points: Points, shard: Shard) -> Iterator[Job]:
    """Under a stopping rule, only each point's next stage, and shards take whole points."""
    seen, turns = set(), itertools.count()
    for experiment in plan:
        stop = experiment.stop
        for planned in experiment.points:
            if (key := (planned.identity, planned.channels, stop)) in seen:
                continue
            seen.add(key)
            stages, point = list(planned.stages(stop)), points[key[:2]]
            if stop.has_rule:
                if next(turns) % shard.of != shard.number:
                    continue
                if store:
                    stage = total_of(store, experiment, planned).unfinished
                    stages = [stage] if stage else []
            for first in planned.blocks():
                tasks = (task for stage in stages for task in planned.tasks(first, stage))
                for job in _share_setup(point, tasks):
                    if stop.has_rule or next(turns) % shard.of == shard.number:
                        missing = [t for t in job if not (store and store.has(planned.identity, t))]
                        if missing:
                            part = point.part(missing[0])
                            yield Job(planned.identity, part, missing, _seconds(point, missing))


def batches(jobs: Iterable[Job], seconds: float, workers: int) -> Iterator[list[Job]]:
    """Batches shrink as the work runs out, so that the workers finish together."""
    longest = max(_LONG_BATCH, workers / _BATCHES_A_SECOND)
    batch: list[Job] = []
    filled = 0.0
    for job in jobs:
        batch.append(job)
        filled += job.seconds
        if filled >= min(max(seconds / (8 * workers), _SHORTEST_BATCH), longest):
            yield batch
            batch, seconds, filled = [], seconds - filled, 0.0
    if batch:
        yield batch


def run_batch(batch: list[tuple[Job, Curves]], stream: int) -> list[Row]:
    """What a worker does."""
    if stream != STREAM:
        raise InputError(
            "A worker has another version of linksim. Install the same one everywhere."
        )
    return [
        (job.identity, *task, pack(result))
        for job, curves in batch
        for task, result in zip(
            job.tasks, job.point.measure(job.identity, job.tasks, curves), strict=True
        )
    ]


def _share_setup(point: Point, tasks: Iterable[Task]) -> Iterator[list[Task]]:
    """Group tasks until allocating their channels is a small part of the work."""
    group: list[Task] = []
    spent = 0.0
    for task in tasks:
        group.append(task)
        spent += task.channels * point.seconds(task.frames)
        if spent >= max(0.5, min(10 * task.channels * point.setup_seconds(), _LONG_BATCH)):
            yield group
            group, spent = [], 0.0
    if group:
        yield group


def _seconds(point: Point, tasks: list[Task]) -> float:
    each = point.setup_seconds() + sum(point.seconds(task.frames) for task in tasks)
    return tasks[0].channels * each + 1e-3 * len(tasks)
