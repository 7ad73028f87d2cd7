"""Turn an experiment into a plan and its points, checking all of them before any work starts."""

from linksim.base import checks, limits
from linksim.base.errors import InputError
from linksim.one_link.levels import default_frames
from linksim.sweeps.experiment import Experiment, foreign_keys
from linksim.sweeps.fsr_sweep import FsrPoint, fsr_sweep
from linksim.sweeps.goodput_point import GoodputPoint
from linksim.sweeps.goodput_sweep import GoodputSweep
from linksim.sweeps.plan import PlannedExperiment, Stop
from linksim.sweeps.values import as_toml

Point = GoodputPoint | FsrPoint

_USUAL_FRAMES = 8192
_USUAL_CAP = 10**7


def build(experiment: Experiment) -> tuple[PlannedExperiment, list[Point]]:
    given = {name for settings in (experiment.settings, *experiment.cases) for name in settings}
    if stray := given.intersection(foreign_keys(experiment)):
        kind = "an FSR curve" if experiment.measures_fsr else "goodput: it has no [fit] table"
        raise InputError(f"The key {min(stray)} does not apply to an experiment on {kind}.")
    notes: list[str] = []
    sweep = fsr_sweep(experiment) if experiment.measures_fsr else GoodputSweep(experiment, notes)
    points, planned = map(list, zip(*sweep, strict=True))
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
