"""Turn an experiment into a plan and its points, checking all of them before any work starts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from linksim.base import checks, limits
from linksim.base.errors import InputError
from linksim.one_link.identity import digest
from linksim.one_link.levels import default_frames
from linksim.sweeps.experiment import Experiment, foreign_keys
from linksim.sweeps.fsr_sweep import FsrPoint, fsr_sweep
from linksim.sweeps.goodput_point import GoodputPoint
from linksim.sweeps.goodput_sweep import GoodputSweep
from linksim.sweeps.methods import Methods
from linksim.sweeps.plan import Plan, PlannedExperiment, PlannedPoint, Stop
from linksim.sweeps.revisions import revisions_of
from linksim.sweeps.values import as_toml

Point = GoodputPoint | FsrPoint

_USUAL_FRAMES = 8192
_USUAL_CAP = 10**7


class Prepared(NamedTuple):
    plan: Plan
    points: list[list[Point]]  # in step with the plan's

    def entries(self) -> Iterator[tuple[PlannedExperiment, PlannedPoint, Point]]:
        for experiment, points in zip(self.plan, self.points, strict=True):
            for planned, point in zip(experiment.points, points, strict=True):
                yield experiment, planned, point


def prepare(experiments: Sequence[Experiment]) -> Prepared:
    prepared, methods = Prepared([], []), Methods()
    for experiment in experiments:
        try:
            planned, points = _build(experiment, methods)
        except InputError as error:
            if len(experiments) == 1:
                raise
            raise InputError(f"In {experiment.name!r}: {error}") from None
        prepared.plan.append(planned)
        prepared.points.append(points)
    return prepared


def _build(experiment: Experiment, methods: Methods) -> tuple[PlannedExperiment, list[Point]]:
    given = {name for settings in (experiment.settings, *experiment.cases) for name in settings}
    if stray := given.intersection(foreign_keys(experiment)):
        kind = "an FSR curve" if experiment.measures_fsr else "goodput: it has no [fit] table"
        raise InputError(f"The key {min(stray)} does not apply to an experiment on {kind}.")
    notes: list[str] = []
    fits = experiment.measures_fsr
    sweep = fsr_sweep(experiment) if fits else GoodputSweep(experiment, notes, methods)
    points, planned = map(list, zip(*sweep, strict=True))
    for point, entry in zip(points, planned, strict=True):
        if revisions := revisions_of(point):
            entry.facts = entry.facts | {"settings": entry.identity, "revisions": revisions}
            entry.identity = digest(f"{entry.identity} {revisions}")
    return PlannedExperiment(
        name=experiment.name,
        title=experiment.single("title", experiment.name),
        measures_fsr=experiment.measures_fsr,
        seed=experiment.seed,
        settings=as_toml(experiment.settings, experiment.cases, experiment.measures_fsr),
        swept=experiment.columns,
        notes=notes,
        stop=_stop(experiment, points[0]),
        points=planned,
    ), points


def _stop(experiment: Experiment, point: Point) -> Stop:
    errors, precision = experiment.single("errors"), experiment.single("precision")
    usual = default_frames(point.link) if isinstance(point, FsrPoint) else _USUAL_FRAMES
    frames = experiment.single("frames", usual if errors is precision is None else _USUAL_CAP)
    return Stop(
        checks.integer("frames", frames, 1, limits.FRAMES),
        None if errors is None else checks.integer("errors", errors, 1),
        None if precision is None else checks.number("precision", precision, 1e-9, 1),
    )
