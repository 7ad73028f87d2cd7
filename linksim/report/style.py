"""The look of every figure."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLOURS = (
    "#000000",
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#8c6d31",
    "#5e3c99",
    "#999999",
)
MARKERS = "os^vDP<X>*"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "lines.linewidth": 1.1,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


class ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, with or without pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def panels(
    rows: int, columns: int, height: float = 3.4, **shared: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(
        figsize=(min(2.4 + 3.4 * columns, 10), 0.5 + height * rows), layout="constrained"
    )
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def literal(text: str) -> str:
    """Users' names may hold dollar signs, which Matplotlib would take for mathematics."""
    return text.replace("$", r"\$")


def short(text: str, most: int = 60) -> str:
    return text if len(text) <= most else f"…{text[1 - most :]}"


def render(figure: Figure, form: str) -> bytes:
    """Without a date in it, the same figure is the same file."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format=form, dpi=150, metadata={"CreationDate": None} if form == "pdf" else None
    )
    figure.set_layout_engine("none")  # laying out takes half the time, and once is enough
    return buffer.getvalue()
