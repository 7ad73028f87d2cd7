"""The figures of a goodput experiment. Goodput is divided by the number of subchannels."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from linksim.base.arrays import Floats
from linksim.report.cells import Row
from linksim.report.series import MOST_PANELS, Layout, name_of
from linksim.report.style import COLOURS, line_style, panels
from linksim.running.goodput_summary import GAP_COLUMNS, Summary

_GOODPUT = "Goodput / N (bits per symbol period)"
_CAPACITY: dict[str, Any] = {"color": "#999999", "linewidth": 2.5, "alpha": 0.5}
_NO_LINE: dict[str, Any] = {"linestyle": ""}


def goodput_figure(summary: Summary, layout: Layout) -> Figure:
    groups = layout.panels([row for row in summary.rows if row["channels"]])
    figure, axes = panels(len(groups), 2, sharex=True, sharey=True)
    styles = _styles(summary, layout)
    for (title, rows), paper, real in zip(groups.items(), axes[::2], axes[1::2], strict=True):
        lines = layout.lines(rows)
        for name, line in lines.items():
            x, style = [row[layout.x] for row in line], styles.get(name, line_style(0))
            paper.plot(x, _each(line, "goodput_paper"), **style)
            real.plot(x, _each(line, "goodput_refined"), **style | _bare(line))
            middle, low, high = (
                _each(line, f"goodput_{key}") for key in ("measured", "low", "high")
            )
            real.errorbar(x, middle, abs(np.array([low, high]) - middle), **style | _NO_LINE)
        first = next(iter(lines.values()))
        for panel, what in (
            (paper, "The paper's formula"),
            (real, "Measured (markers), refined prediction (lines)"),
        ):
            _entitle(panel, what, title)
            panel.plot(
                [row[layout.x] for row in first],
                _each(first, "capacity"),
                scaley=False,
                **_CAPACITY | _bare(first),
            )
        paper.set_ylabel(_GOODPUT)
    shown = [row for rows in groups.values() for row in rows]
    top = max(
        _each(shown, key).max() for key in ("goodput_paper", "goodput_refined", "goodput_high")
    )
    axes[0].set_ylim(0, 1.1 * top or 1)
    for panel in axes[-2:]:
        panel.set_xlabel(layout.x_label)
    handles = {name: Line2D([], [], **style) for name, style in styles.items()}
    if _each(shown, "capacity").min() < 1.1 * top:
        handles["water-filling capacity"] = Line2D([], [], **_CAPACITY)
    _legend(figure, handles)
    return figure


def difference_figure(summary: Summary, layout: Layout) -> Figure:
    groups = layout.panels(summary.differences)
    figure, axes = panels(len(groups), 2, sharex=True, sharey=True)
    styles, handles = _styles(summary, layout), {}
    for (title, rows), paper, real in zip(groups.items(), axes[::2], axes[1::2], strict=True):
        for name, line in layout.lines(rows).items():
            x, style = [row[layout.x] for row in line], styles.get(name, line_style(0))
            margin = np.fmax(_each(line, "channel_margin"), _each(line, "frame_margin"))
            paper.plot(x, _each(line, "difference_paper"), **style)
            real.errorbar(x, _each(line, "difference_measured"), margin, capsize=2, **style)
            handles[name] = Line2D([], [], **style)
        for panel, what in (paper, "The paper's formula"), (real, "Measured"):
            _entitle(panel, what, title)
            panel.axhline(0, color="black", linewidth=0.8)
        baseline = name_of({"method": rows[0]["baseline"]}, ["method"])
        paper.set_ylabel(f"Goodput / N less that of {baseline}\n(bits per symbol period)")
    for panel in axes[-2:]:
        panel.set_xlabel(layout.x_label)
    _legend(figure, handles)
    return figure


def gap_figure(summary: Summary, layout: Layout) -> Figure:
    """The walk at the middle of the sweep, for a few of its lines."""
    groups = layout.panels(summary.gaps).values()
    lines = [line for rows in groups for line in layout.lines(rows).values()]
    middles = [line[len(line) // 2] for line in lines[:: -(-len(lines) // MOST_PANELS)]]
    columns = min(len(middles), 2)
    figure, axes = panels(-(-len(middles) // columns), columns, height=2.8, sharey=True)
    for panel, row in zip(axes, middles, strict=False):
        _waterfall(panel, row)
        where = name_of(row, [*layout.panel_keys, layout.x])
        _entitle(panel, name_of(row, layout.line_keys), where)
    for panel in axes[len(middles) :]:
        panel.remove()
    axes[0].invert_yaxis()
    return figure


def _waterfall(panel: Axes, row: Row) -> None:
    start, steps = row["goodput_paper"], np.array([row[key] for key in GAP_COLUMNS])
    levels = (start + np.cumsum([0, *steps])) / row["subchannels"]
    places = np.arange(len(steps) + 2)
    colours = [COLOURS[6] if step > 0 else COLOURS[2] for step in steps]
    panel.barh(places[1:-1], np.diff(levels), 0.6, levels[:-1], color=colours)
    panel.vlines(levels, places[:-1], places[1:], color="#555555", linewidth=0.8)
    panel.plot(levels[[0, -1]], places[[0, -1]], "o", color="black")
    shares = [f"{step / start:+z.2%}" if start > 1e-6 else "" for step in steps]
    rights = [levels[0], *np.maximum(levels[:-1], levels[1:]), levels[-1]]
    texts = [f"{levels[0]:.4g}", *shares, f"{row['goodput_measured'] / row['subchannels']:.4g}"]
    for text, right, place in zip(texts, rights, places, strict=True):
        panel.annotate(text, (right, place), (6, 0), textcoords="offset points", va="center")
    span = np.ptp(levels) or 1
    panel.set_xlim(levels.min() - 0.08 * span, levels.max() + 0.25 * span)
    panel.set_yticks(places, ["the paper's formula", *GAP_COLUMNS.values(), "measured"])
    panel.set_xlabel(_GOODPUT)
    panel.grid(axis="y", visible=False)


def _entitle(panel: Axes, *lines: str) -> None:
    panel.set_title("\n".join(part for line in lines for part in textwrap.wrap(line, 52)))
    panel.locator_params(axis="x", nbins=6)


def _bare(line: list[Row]) -> dict[str, Any]:
    """A line without markers; a single point of one is a dash."""
    return {"marker": "_" if len(line) == 1 else "", "markersize": 24}


def _each(rows: list[Row], key: str) -> Floats:
    return np.array([row[key] / row["subchannels"] for row in rows])


def _styles(summary: Summary, layout: Layout) -> dict[str, Row]:
    """A line looks the same in every figure."""
    return {name: line_style(index) for index, name in enumerate(layout.lines(summary.rows))}


def _legend(figure: Figure, handles: dict[str, Line2D]) -> None:
    columns = max(1, min(len(handles), 120 // (max(map(len, handles)) + 10)))
    legend = figure.legend(
        handles.values(), ["-"] * len(handles), loc="outside lower center", ncols=columns
    )
    for text, name in zip(legend.get_texts(), handles, strict=True):
        text.set_text(name)  # set late, or a name that starts with an underscore would be hidden
