"""The table and the fitted curves of an FSR experiment, from its stored counts."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from linksim.base.errors import InputError
from linksim.model.curves import FsrCurve, describes, published_fsr
from linksim.model.exact import exact_fsr, has_exact
from linksim.model.fitting import Fit, fit_curve
from linksim.phy.code import ConvCode
from linksim.sim.intervals import binomial_interval
from linksim.study.curves.own import poor_fit_message
from linksim.study.points.fsr import AXES, bare_link
from linksim.study.storage.plan import PlannedExperiment, PlannedPoint
from linksim.study.storage.store import Store
from linksim.study.summary.goodput import Row, size_of
from linksim.study.summary.totals import total_of


class Fitted(NamedTuple):
    """One link's measurements, with the curves to draw over them."""

    name: str
    axis: str  # "ber" or "information"
    rows: list[Row]
    fit: Fit | None
    curves: dict[str, FsrCurve]  # "fit", "exact" and "published", where there are such
    warning: str | None

    def constants(self) -> list[Row]:
        if not self.fit:
            return []
        ours = self.fit.curve.constants
        papers = self.curves["published"].constants if "published" in self.curves else {}
        beside = papers.keys() == ours.keys()
        return [
            {"constant": name, "fitted": value, "standard_error": self.fit.uncertainty[name]}
            | ({"published": papers[name]} if beside else {})
            for name, value in ours.items()
        ]


@dataclass
class FsrSummary:
    experiment: PlannedExperiment
    rows: list[Row]
    fits: list[Fitted]
    complete: bool

    @property
    def headline(self) -> str:
        return " ".join(
            [size_of(self.rows), *(fitted.warning for fitted in self.fits if fitted.warning)]
        )


def summarise_fsr(store: Store, experiment: PlannedExperiment) -> FsrSummary:
    fits = [
        _fit(facts, [_row(store, experiment, point) for point in points])
        for facts, points in itertools.groupby(experiment.points, lambda point: point.facts)
    ]
    rows = [row for fitted in fits for row in fitted.rows]
    return FsrSummary(experiment, rows, fits, all(row["stopped_by"] for row in rows))


def _row(store: Store, experiment: PlannedExperiment, point: PlannedPoint) -> Row:
    total = total_of(store, experiment, point)
    frames, correct, errors, bits = (
        int(total.counts.total(name)) for name in ("frames", "correct", "bit_errors", "coded_bits")
    )
    low, high = binomial_interval(correct, frames)
    ending = "rule" if total.satisfied else "cap" if experiment.stop.has_rule else "frames"
    return (
        {"experiment": experiment.name}
        | point.labels
        | {
            "frames": frames,
            "delivered": correct,
            "raw_ber": errors / bits if bits else math.nan,
            "fsr_measured": correct / frames if frames else math.nan,
            "fsr_low": low,
            "fsr_high": high,
            "stopped_by": "" if total.unfinished else ending,
        }
    )


def _fit(facts: dict[str, Any], rows: list[Row]) -> Fitted:
    link = bare_link(
        ConvCode(facts["code"], facts["puncture"]), facts["frame_bits"], facts["decoding"]
    )
    name = f"code {link.code}, {link.frame_bits} bits, {link.decoding} decisions"
    axis = AXES[link.decoding]
    data = ([row[key] for row in rows if row["frames"]] for key in (axis, "frames", "delivered"))
    try:
        fit = fit_curve(
            link.code,
            link.frame_bits,
            link.decoding,
            next(data),
            next(data),
            next(data),
            facts["degree"],
        )
        curves = {"fit": fit.curve}
        warning = poor_fit_message(fit.degree, fit.worst_deviation) if fit.poor else None
    except InputError as error:
        fit, curves, warning = None, {}, f"No curve was fitted. {error}"
    if has_exact(link):
        curves["exact"] = exact_fsr(link.code, link.frame_bits)
    if describes(published_fsr(), link):
        curves["published"] = published_fsr()
    for row in rows:
        row.update({f"fsr_{source}": curve(row[axis]) for source, curve in curves.items()})
    return Fitted(name, axis, rows, fit, curves, warning)
