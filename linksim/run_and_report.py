"""Run experiments, redraw their reports and merge their shards."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from linksim.base import checks
from linksim.base.errors import InputError, counted, say, warn
from linksim.base.progress import duration
from linksim.report.cells import Row, columns_of
from linksim.running.collect import Collector
from linksim.running.fsr_summary import FsrSummary, summarise_fsr
from linksim.running.goodput_summary import Summary, summarise_goodput
from linksim.running.jobs import WHOLE, Points, Shard, pending_jobs
from linksim.running.store import Run, Store, claim_store, open_store
from linksim.running.workers import core_count
from linksim.sweeps.build import build
from linksim.sweeps.experiment import Experiment, Source, load
from linksim.sweeps.plan import Plan

Summaries = list[Summary | FsrSummary]


class Prepared(NamedTuple):
    plan: Plan
    points: Points

    def estimate(self, shard: Shard, jobs: int | None) -> str:
        seconds = sum(job.seconds for job in pending_jobs(None, self.plan, self.points, shard))
        workers = core_count() if jobs is None else checks.integer("jobs", jobs, 1)
        capped = (
            ", if every point runs to its cap" if any(p.stop.has_rule for p in self.plan) else ""
        )
        return (
            f"From the start, this takes roughly {duration(seconds)} of one core{capped}: "
            f"{duration(seconds / workers)} with {counted(workers, 'worker')}."
        )


def run(
    experiment: Source,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    shard: str | None = None,
) -> list[Row]:
    """Do what `linksim run` does, and return the rows of `summary.csv`, ready for pandas.

    experiment: a TOML file, a folder of them, a bundled name, or a dict laid out like a file. In a
    dict, a method may be a function and fsr may be a curve.
    out: the run's folder; by default runs/NAME. What it already holds is reused.
    jobs: worker processes; by default one for each core.
    settings: keys to override, as `--set` does.
    """
    if not isinstance(settings, Mapping | None):
        raise InputError(f'settings is a dict such as {{"frames": 1000}}, not {settings!r}.')
    name, experiments = load(
        experiment, {**(settings or {}), **({} if seed is None else {"seed": seed})}
    )
    part = Shard.parse(shard)
    folder = default_folder(name, part) if out is None else checks.path("out", out)
    given = {"seed": seed, "settings": settings, "shard": shard}
    options = "".join(f", {key}={value!r}" for key, value in given.items() if value is not None)
    source = experiment if isinstance(experiment, Mapping) else os.fspath(experiment)
    command = f"linksim.run({source!r}, out={os.fspath(folder)!r}{options})"
    if not options and isinstance(source, str):
        command = shlex.join(["linksim", "run", source, "--out", os.fspath(folder)])
    return rows_of(execute(prepare(experiments), folder, command, jobs, scheduler, part))


def default_folder(name: str, shard: Shard = WHOLE) -> Path:
    suffix = f"-shard-{shard.number or shard.of}-of-{shard.of}" if shard.of > 1 else ""
    return Path("runs", re.sub(r"[^\w-]+", "_", name) + suffix)


def prepare(experiments: Sequence[Experiment]) -> Prepared:
    prepared = Prepared([], {})
    for experiment in experiments:
        try:
            planned, points = build(experiment)
        except InputError as error:
            if len(experiments) == 1:
                raise
            raise InputError(f"In {experiment.name!r}: {error}") from None
        prepared.plan.append(planned)
        prepared.points.update(
            zip(((p.identity, p.channels) for p in planned.points), points, strict=True)
        )
    return prepared


def execute(
    prepared: Prepared,
    folder: Path,
    command: str,
    jobs: int | None,
    scheduler: str | None = None,
    shard: Shard = WHOLE,
    pdf: bool = True,
) -> Summaries:
    jobs = None if jobs is None else checks.integer("jobs", jobs, 1, 4096)
    with claim_store(folder) as store:
        stored, wanted = store.identities(), {identity for identity, _ in prepared.points}
        if reused := stored & wanted:
            say(f"Reusing stored counts for {len(reused):,} of {counted(len(wanted), 'point')}.")
        if others := stored - wanted:
            say(
                f"'{folder}' also holds counts for {counted(len(others), 'point')} with other "
                "settings, files or seeds. They are kept, and left out of this report."
            )
        store.begin(prepared.plan, command)
        try:
            Collector(store, *prepared, shard).collect(jobs, scheduler)
            return _publish(store, folder, expect_complete=shard.of == 1, pdf=pdf)
        except KeyboardInterrupt:
            say(f"Stopped. Finished tasks are saved in '{folder}'. To resume, run: {command}")
            raise


def report(folder: Path) -> Summaries:
    """It takes no lock, so it can show a run that is still going."""
    with open_store(folder) as store:
        return _publish(store, store.path.parent)


def merge(shards: Sequence[Path], folder: Path) -> Summaries:
    runs = []
    for shard in shards:
        with open_store(shard) as store:
            runs.append(_latest(store))
        if _measured(runs[-1]) != _measured(runs[0]):
            raise InputError(
                f"'{shard}' and '{shards[0]}' are not shards of one run: their experiments, seeds, "
                "files or versions of linksim differ."
            )
    with claim_store(folder) as merged:
        for shard in shards:
            with open_store(shard) as store:
                if not store.path.samefile(merged.path):
                    merged.add(store.rows())
        command = shlex.join(["linksim", "merge", *map(str, shards), "--out", str(folder)])
        merged.begin(
            runs[0].plan, "\n".join([*dict.fromkeys(run.command for run in runs), command])
        )
        return _publish(merged, folder)


def rows_of(summaries: Summaries) -> list[Row]:
    rows = [row for summary in summaries for row in summary.rows]
    columns = columns_of(rows)
    return [{column: row.get(column) for column in columns} for row in rows]


def _publish(
    store: Store, folder: Path, expect_complete: bool = True, pdf: bool = True
) -> Summaries:
    from linksim.report.folder import write_folder  # Matplotlib is slow to import

    run = _latest(store)
    summaries: Summaries = [
        summarise_fsr(store, part) if part.measures_fsr else summarise_goodput(store, part)
        for part in run.plan
    ]
    write_folder(folder, run, summaries, pdf)
    if expect_complete and not all(summary.complete for summary in summaries):
        warn(f"The run in '{folder}' is not complete: some tasks or shards are missing.")
    return summaries


def _latest(store: Store) -> Run:
    if (run := store.latest()) is None:
        raise InputError(f"'{store.path}' holds no run yet.")
    return run


def _measured(run: Run) -> Plan:
    """The plan without its wording, which may hold each machine's own paths."""
    return [
        replace(part, settings="", notes=[], points=[replace(p, labels={}) for p in part.points])
        for part in run.plan
    ]
