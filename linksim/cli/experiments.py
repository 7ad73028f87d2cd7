"""The commands that work on experiments and their folders."""

from pathlib import Path
from typing import Annotated

import typer

from linksim.base.errors import InputError, say
from linksim.cli.options import (
    ALLOCATION_KEYS,
    CHANNEL_KEYS,
    LINK_KEYS,
    Jobs,
    Json,
    Out,
    Settings,
    takes_settings,
    typed_command,
)
from linksim.cli.printing import print_summaries, print_table
from linksim.sweeps.keys import keys_of

_EXPERIMENT = "A TOML file, a folder of them, or one of: paper, harq, aging, own-allocator."
_CURVE_KEYS = "code", "puncture", "frame_bits", "decoding"


@takes_settings("seed")
def run(
    experiment: Annotated[str, typer.Argument(metavar="EXPERIMENT", help=_EXPERIMENT)],
    settings: Settings,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Run one part of N, to merge later.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the points and the likely time.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run an experiment, or resume it."""
    from linksim import run_and_report
    from linksim.report.cells import to_json
    from linksim.report.tables import plan_table
    from linksim.running.estimate import estimate
    from linksim.running.shares import Shard
    from linksim.sweeps.build import prepare
    from linksim.sweeps.experiment import load

    (name, experiments), part = load(experiment, settings), Shard.parse(shard)
    prepared, folder = (
        prepare(experiments),
        out or run_and_report.default_folder(name, part),
    )
    if not dry_run:
        summaries = run_and_report.execute(prepared, folder, typed_command(), jobs, scheduler, part)
        print_summaries(summaries, folder, as_json)
        return
    if as_json:
        print(to_json([point.labels for planned in prepared.plan for point in planned.points]))
    for planned in [] if as_json else prepared.plan:
        print_table(plan_table(planned))
    (say if as_json else print)(estimate(prepared, part, jobs))


@takes_settings(*_CURVE_KEYS, *keys_of("fit", "stop"), "seed")
def fit(settings: Settings, out: Out = None, jobs: Jobs = None, as_json: Json = False) -> None:
    """Measure an FSR curve, fit it, and save it as curve.json."""
    link = [str(settings[key]) for key in _CURVE_KEYS if key in settings]
    _run_built("fit", {"fit": {}}, settings, out or "-".join(["fit", *link])[:80], jobs, as_json)


@takes_settings(*ALLOCATION_KEYS, *LINK_KEYS, *CHANNEL_KEYS, *keys_of("stop"), "seed", "tolerance")
def validate(settings: Settings, out: Out = None, jobs: Jobs = None, as_json: Json = False) -> None:
    """Set predicted against measured goodput.

    Its figures are PNG; `linksim report` adds them as PDF.
    """
    _run_built("validate", {}, settings, out or "validate", jobs, as_json)


def init(file: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("experiment.toml")) -> None:
    """Write a commented experiment to start from."""
    from importlib import resources

    from linksim.base.files import write_file

    if file.exists():
        raise InputError(f"'{file}' exists already, and was left as it is. Name a new file.")
    write_file(file, resources.files(__package__).joinpath("template.toml").read_bytes())
    say(f"Wrote '{file}'. Edit it, then give it to: linksim run")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    as_json: Json = False,
    run: Annotated[
        int | None, typer.Option(metavar="N", help="Show an earlier run, in DIR/run-N.")
    ] = None,
) -> None:
    """Redraw a run's tables, figures and page from its store, finished or not."""
    from linksim import run_and_report

    folder = folder.parent if folder.name == "run.sqlite" else folder
    summaries = run_and_report.report(folder, run)
    print_summaries(summaries, run_and_report.folder_of_run(folder, run), as_json)


def merge(
    shards: Annotated[list[Path], typer.Argument(metavar="DIR...", help="The shards' folders.")],
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Join the shards of a run."""
    from linksim import run_and_report

    folder = out or run_and_report.default_folder("merged")
    print_summaries(run_and_report.merge(shards, folder), folder, as_json)


def _run_built(
    name: str,
    tables: Settings,
    settings: Settings,
    out: Path | str,
    jobs: int | None,
    as_json: bool,
) -> None:
    """`out` is a folder, or the name for one."""
    from linksim import run_and_report
    from linksim.sweeps.build import prepare
    from linksim.sweeps.experiment import from_tables

    prepared = prepare([from_tables(name, tables).override(settings)])
    folder = out if isinstance(out, Path) else run_and_report.default_folder(out)
    pdf = name != "validate"  # embedding fonts would be a quarter of a quick look's time
    summaries = run_and_report.execute(prepared, folder, typed_command(), jobs, pdf=pdf)
    print_summaries(summaries, folder, as_json)
    if any(fitted.fit is None for fitted in getattr(summaries[0], "fits", ())):
        raise InputError("No curve was fitted. Measure more frames, or more levels.")
