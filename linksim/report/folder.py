"""Write a run's tables, figures and page into its folder."""

import base64
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from linksim.base.files import write_file
from linksim.report.cells import to_csv
from linksim.report.fsr_figure import fsr_figure
from linksim.report.goodput_figures import difference_figure, gap_figure, goodput_figure
from linksim.report.series import Layout
from linksim.report.style import house_style, render
from linksim.report.tables import tables_of
from linksim.running.fsr_summary import FsrSummary
from linksim.running.goodput_summary import Summary
from linksim.running.store import Run

_MOST_ROWS = 2000  # of a table on the page
_MOST_CURVES = 12  # drawn, though all are saved
_MANIFEST = ".written"


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


def write_folder(folder: Path, run: Run, summaries: list[Summary | FsrSummary], pdf: bool) -> None:
    write_file(
        folder / "summary.csv", to_csv([row for summary in summaries for row in summary.rows])
    )
    written, sections = [], []
    for prefix, summary in zip(_prefixes(summaries), summaries, strict=True):
        files: dict[str, str | bytes] = dict(_data_files(summary))
        images = []
        with house_style():
            for name, caption, figure in _pictures(summary):
                png = files[f"{name}.png"] = render(figure, "png")
                if pdf:
                    files[f"{name}.pdf"] = render(figure, "pdf")
                images.append((caption, base64.b64encode(png).decode()))
        for name, content in files.items():
            write_file(folder / (prefix + name), content)
            written.append(prefix + name)
        sections.append((summary, images, tables_of(summary)))
    pages = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    page = pages.get_template("page.html").render(run=run, sections=sections, most_rows=_MOST_ROWS)
    write_file(folder / "report.html", page)
    _remove_outdated(folder, written)


def _prefixes(summaries: list[Summary | FsrSummary]) -> list[str]:
    """Several experiments share a folder, so their files start with their names."""
    names = [re.sub(r"[^\w-]+", "_", each.experiment.name)[:80] + "-" for each in summaries]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{index}-{name}" for index, name in enumerate(names, 1)]
    return names if len(names) > 1 else [""]


def _numbered(name: str, index: int, summary: FsrSummary) -> str:
    return f"{name}-{index + 1}" if len(summary.fits) > 1 else name


def _data_files(summary: Summary | FsrSummary) -> Iterator[tuple[str, str]]:
    if isinstance(summary, Summary):
        tables = {"gap.csv": summary.gaps, "differences.csv": summary.differences}
        yield from ((name, to_csv(rows)) for name, rows in tables.items() if rows)
        return
    for index, fitted in enumerate(summary.fits):
        if fitted.fit and summary.complete:
            yield f"{_numbered('curve', index, summary)}.json", fitted.fit.curve.to_json()
            yield f"{_numbered('constants', index, summary)}.csv", to_csv(fitted.constants())


def _pictures(summary: Summary | FsrSummary) -> Iterator[Picture]:
    if isinstance(summary, FsrSummary):
        for index, fitted in enumerate(summary.fits[:_MOST_CURVES]):
            if any(row["frames"] for row in fitted.rows):
                caption = f"Frame success rate: {fitted.name}."
                yield Picture(_numbered("fsr", index, summary), caption, fsr_figure(fitted))
        return
    layout = Layout.of(summary)
    omits = layout.omits(summary.rows)
    rest = " Only the first settings are drawn; the tables have all." if omits else ""
    if summary.gaps:
        caption = (
            "Goodput. Bars are 95% intervals from the sampling of frames, often too short to see."
        )
        yield Picture("goodput", caption + rest, goodput_figure(summary, layout))
        caption = "From the paper's formula to the measurement, at the middle of the sweep."
        yield Picture("gap", caption, gap_figure(summary, layout))
    if summary.differences:
        caption = (
            "Each allocator against the first, on the same channels. Bars are 95% intervals from "
            "the spread over channels, or from the sampling of frames where that is wider."
        )
        yield Picture("differences", caption + rest, difference_figure(summary, layout))


def _remove_outdated(folder: Path, written: list[str]) -> None:
    """What was drawn for other settings would pass for this run's. Its counts stay in the store."""
    manifest = folder / _MANIFEST
    before = manifest.read_text("utf-8", "replace").splitlines() if manifest.is_file() else []
    for path in folder.iterdir():
        if path.name in before and path.name not in written:
            if path.suffix == ".json":  # a curve may be in use elsewhere
                path.replace(path.with_name(f"earlier-{path.name}"))
            else:
                path.unlink()
    write_file(manifest, "\n".join(written))
