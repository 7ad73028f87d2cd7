"""The tables of a goodput experiment, from its stored counts."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from linksim.base.arrays import Floats
from linksim.base.errors import counted
from linksim.model.goodput import GAP_STEPS
from linksim.running.store import Store
from linksim.running.totals import Total, total_of
from linksim.running.verdicts import Verdict, judge
from linksim.sim.intervals import mean_margin
from linksim.sim.measurement import measure
from linksim.sweeps.plan import PlannedExperiment, PlannedPoint

Row = dict[str, Any]

GAP_COLUMNS = {
    "by_" + step.lower().replace(" ", "_"): step for step in (*GAP_STEPS[1:], "what is left")
}


@dataclass
class Summary:
    experiment: PlannedExperiment
    rows: list[Row] = field(default_factory=list)
    gaps: list[Row] = field(default_factory=list)  # what each cause adds to the paper's goodput
    differences: list[Row] = field(default_factory=list)  # of each method from the first
    complete: bool = True

    @property
    def headline(self) -> str:
        verdicts = Counter(row["verdict"] for row in self.rows)
        listed = ", ".join(f"{count} × {verdict}" for verdict, count in verdicts.items())
        return f"{size_of(self.rows)} Verdicts: {listed}."

    @property
    def remarks(self) -> list[str]:
        """What the blanks and the open verdicts in the table mean."""
        rows, found = [row for row in self.rows if row["channels"]], []
        undecided = [row["frames_to_settle"] for row in rows if row["verdict"] == "inconclusive"]
        if needed := [frames for frames in undecided if not math.isnan(frames)]:
            span = dict.fromkeys(f"{frames:,}" for frames in (min(needed), max(needed)))
            found.append(
                f"{counted(len(needed), 'point')} cannot test the tolerance yet. About "
                f"{' to '.join(span)} frames a channel would settle that: see frames_to_settle."
            )
        if hopeless := len(undecided) - len(needed):
            found.append(f"At {counted(hopeless, 'point')}, too little is delivered to ever tell.")
        if silent := [row["silent_channels"] for row in rows if row["silent_channels"]]:
            found.append(
                f"At {counted(len(silent), 'point')}, some channels delivered nothing (up to "
                f"{max(silent):,}: see silent_channels). Where payloads are stuck on such a "
                "channel, delay has no bound and is left blank."
            )
        if slow := [r for r in rows if math.isnan(r["delay_mean"]) and not r["silent_channels"]]:
            found.append(
                f"At {counted(len(slow), 'point')}, a channel delivers so rarely that delay is "
                "left blank. More frames will show it."
            )
        return found


class _Paired(NamedTuple):
    row: Row
    goodputs: Floats  # on each channel


def size_of(rows: list[Row]) -> str:
    frames = sum(row["frames"] for row in rows)
    return f"{counted(len(rows), 'point')}, {counted(frames, 'frame')}."


def summarise_goodput(store: Store, experiment: PlannedExperiment) -> Summary:
    summary = Summary(experiment)
    compares = len({point.labels["method"] for point in experiment.points}) > 1
    for _, group in itertools.groupby(
        experiment.points, lambda p: [p.labels[k] for k in experiment.swept]
    ):
        baselines: dict[float, _Paired] = {}
        for point in group:
            total = total_of(store, experiment, point)
            labels = point.labels | {"subchannels": point.facts["subchannels"]}
            row: Row = {"experiment": experiment.name} | labels | _columns(point, total)
            if experiment.stop.has_rule:
                row["stopped_by"] = total.stopped_by
            summary.rows.append(row)
            summary.complete &= not total.unfinished or "failure" in point.facts
            if row["channels"]:
                summary.gaps.append(labels | _gap(row, total))
            if compares and row["channels"] == point.channels:
                paired = _Paired(row, total.counts.per_period("good_bits"))
                baseline = baselines.setdefault(row["total_snr_db"], paired)
                if baseline is not paired:
                    summary.differences.append(labels | _difference(paired, baseline))
    return summary


def _columns(point: PlannedPoint, total: Total) -> Row:
    """The interval is for these very channels; `channel_margin` is for others like them."""
    started, measured = len(total.counts.table), measure(total.counts)
    predicted = total.predictions.tolist()
    (low, high), refined = measured.goodput_interval, predicted[-2]
    if "failure" in point.facts:
        verdict = Verdict("failed")
    elif total.unfinished:
        verdict = Verdict("incomplete")
    elif not point.facts["predicted"]:
        verdict = Verdict("not predicted")
    else:
        verdict = judge(measured, refined, point.facts["tolerance"], started)
    return {
        "channels": started,
        "frames": measured.frames,
        "delivered": measured.delivered,
        "undetected": measured.undetected,
        "dropped": measured.dropped,
        "goodput_paper": predicted[0],
        "goodput_refined": refined,
        "goodput_measured": measured.goodput,
        "goodput_low": low,
        "goodput_high": high,
        "channel_margin": mean_margin(total.counts.per_period("good_bits")),
        "capacity": predicted[-1],
        "fsr_measured": measured.fsr,
        "raw_ber": measured.raw_ber,
        "attempts": measured.attempts,
        "delay_mean": measured.mean_delay,
        **{f"delay_p{percent}": measured.delay_percentile(percent) for percent in (50, 95, 99)},
        "silent_channels": measured.silent_channels,
        "verdict": verdict.word,
        "frames_to_settle": verdict.frames_to_settle,
    }


def _gap(row: Row, total: Total) -> Row:
    walk = [*total.predictions[:-1].tolist(), row["goodput_measured"]]
    steps = dict(zip(GAP_COLUMNS, np.diff(walk).tolist(), strict=True))
    ends = ("goodput_measured", "goodput_low", "goodput_high", "verdict")
    return {"goodput_paper": walk[0]} | steps | {name: row[name] for name in ends}


def _difference(paired: _Paired, baseline: _Paired) -> Row:
    """The frames' margin is for these very channels; the channels' is for others like them."""
    ours, theirs = paired.row, baseline.row
    margins = [(row["goodput_high"] - row["goodput_low"]) / 2 for row in (ours, theirs)]
    return {
        "baseline": theirs["method"],
        "baseline_goodput": theirs["goodput_measured"],
        "difference_paper": ours["goodput_paper"] - theirs["goodput_paper"],
        "difference_measured": ours["goodput_measured"] - theirs["goodput_measured"],
        "frame_margin": math.hypot(*margins),
        "channel_margin": mean_margin(paired.goodputs - baseline.goodputs),
    }
