"""The table and the fitted curves of an FSR experiment, from its stored counts."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from linksim.base.errors import InputError
from linksim.codes.families import code_from
from linksim.model.curves import FsrCurve, describes, published_fsr
from linksim.model.exact import exact_fsr, has_exact
from linksim.model.fitting import Fit, fit_curve
from linksim.one_link.levels import AXES, bare_link
from linksim.one_link.own_curve import poor_fit_message
from linksim.running.goodput_summary import size_of
from linksim.running.rows import Row
from linksim.running.store import Store
from linksim.running.totals import total_of
from linksim.sim.intervals import binomial_interval
from linksim.sweeps.plan import PlannedExperiment, PlannedPoint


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
        warnings = [fitted.warning for fitted in self.fits if fitted.warning]
        return " ".join([size_of(self.rows), *warnings])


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
    return {
        "experiment": experiment.name,
        **point.labels,
        "frames": frames,
        "delivered": correct,
        "raw_ber": errors / bits if bits else math.nan,
        "fsr_measured": correct / frames if frames else math.nan,
        "fsr_low": low,
        "fsr_high": high,
        "stopped_by": total.stopped_by,
    }


def _fit(facts: dict[str, Any], rows: list[Row]) -> Fitted:
    link = bare_link(code_from(facts), facts["frame_bits"], facts["decoding"])
    name = f"code {link.code}, {link.frame_bits} bits, {link.decoding} decisions"
    axis = AXES[link.decoding]
    levels, sent, decoded = ([row[key] for row in rows] for key in (axis, "frames", "delivered"))
    try:
        fit = fit_curve(
            link.code, link.frame_bits, link.decoding, levels, sent, decoded, facts["degree"]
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
