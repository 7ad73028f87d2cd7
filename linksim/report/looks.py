"""How the lines of a panel differ to the eye, and the legend that says which is which."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from linksim.report.cells import Row
from linksim.report.lines import Key, Names, grouped, is_number, values_of
from linksim.report.style import COLOURS, DASHES, MARKERS

Style = dict[str, Any]

MOST_COLOURS = len(COLOURS)
_MOST_SHAPES = 4
_SCALE = ListedColormap(colormaps["viridis"](range(225)))  # without its pale end


@dataclass
class Looks:
    styles: dict[Key, Style] = field(default_factory=dict)
    legend: list[tuple[str, Style]] = field(default_factory=list)
    scale: tuple[str, ScalarMappable] | None = None  # a colour bar in place of many entries

    def undash(self) -> None:
        for style in *self.styles.values(), *(style for _, style in self.legend):
            style["linestyle"] = "-"


def looks_of(rows: Sequence[Row], by: Sequence[str], names: Names) -> Looks | None:
    """None if there are too many lines to tell apart in one panel."""
    lines, counts = list(grouped(rows, by)), [len(values_of(rows, key)) for key in by]
    crossed = len(by) == 2 and len(lines) == counts[0] * counts[1] > 4
    if len(lines) <= MOST_COLOURS and not crossed:
        return one_by_one(lines, by, names)
    if len(by) > 2 or (len(by) == 2 and min(counts) > _MOST_SHAPES):
        return None
    hue = counts.index(max(counts))
    looks, colours = _colours(rows, by[hue], names)
    if not colours:
        return None
    shapes: dict[Any, Style] = {}
    for index, value in enumerate(values_of(rows, by[1 - hue]) if len(by) == 2 else []):
        shapes[value] = {"marker": MARKERS[index], "linestyle": DASHES[index]}
        looks.legend.append(
            (names.of([by[1 - hue]], (value,)), {"color": "#555555"} | shapes[value])
        )
    for line in lines:
        shape = shapes[line[1 - hue]] if shapes else {"marker": MARKERS[0], "linestyle": "-"}
        looks.styles[line] = {"color": colours[line[hue]]} | shape
    return looks


def one_by_one(lines: Sequence[Key], by: Sequence[str], names: Names) -> Looks:
    """Lines differ in marker and dash too, so they read in grey."""
    looks = Looks()
    for index, line in enumerate(lines):
        looks.styles[line] = {
            "color": COLOURS[index % len(COLOURS)],
            "marker": MARKERS[index % len(MARKERS)],
            "linestyle": DASHES[index % len(DASHES)],
        }
        looks.legend.append((names.of(by, line), looks.styles[line]))
    return looks


def _colours(rows: Sequence[Row], key: str, names: Names) -> tuple[Looks, dict[Any, Any]]:
    values, looks = values_of(rows, key), Looks()
    numbers = [value for value in values if is_number(value)] if len(values) > MOST_COLOURS else []
    listed = [value for value in values if value not in numbers]
    if len(listed) > (1 if numbers else MOST_COLOURS):
        return looks, {}
    colours: dict[Any, Any] = dict(zip(listed, COLOURS, strict=False))
    looks.legend = [(names.of([key], (v,)), {"color": colours[v], "linewidth": 3}) for v in listed]
    if numbers:
        norm = (LogNorm if is_geometric(numbers) else Normalize)(numbers[0], numbers[-1])
        looks.scale = key, ScalarMappable(norm, _SCALE)
        colours |= {number: _SCALE(norm(number)) for number in numbers}
    return looks, colours


def is_geometric(numbers: Sequence[float]) -> bool:
    """Whether these rising numbers are spread more evenly on a logarithmic scale."""
    if len(numbers) < 3 or not 0 < 8 * numbers[0] <= numbers[-1]:
        return False
    middle = (numbers[len(numbers) // 2] + numbers[(len(numbers) - 1) // 2]) / 2
    return middle - numbers[0] < 0.35 * (numbers[-1] - numbers[0])
