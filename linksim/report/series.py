"""Arrange a sweep for drawing: one key along the axis, and the others as lines and panels."""

from dataclasses import dataclass
from typing import Any

from linksim.report.cells import Row
from linksim.report.style import MOST_LINES, short
from linksim.report.tables import snr_key
from linksim.running.goodput_summary import Summary

MOST_PANELS = 6
_AXIS_LABELS = {
    "total_snr_db": "Total power over noise, P/σ² (dB)",
    "snr_db": "Power per subchannel over noise, P/(Nσ²) (dB)",
    "age": "Age of channel knowledge (symbol periods)",
    "renew_every": "Time between allocations (symbol periods)",
    "doppler": "Doppler shift × symbol period",
    "frame_bits": "Frame length (bits)",
    "window": "ARQ window (frames)",
    "round_trip": "Round trip (frame times)",
    "cyclic_prefix": "Cyclic prefix (samples)",
}


@dataclass(frozen=True)
class Layout:
    x: str
    line_keys: list[str]
    panel_keys: list[str]

    @classmethod
    def of(cls, summary: Summary) -> "Layout":
        def values(key: str) -> set[Any]:
            return {row[key] for row in summary.rows}

        snr = snr_key(summary)
        varied = [key for key in (snr, *summary.experiment.swept) if len(values(key)) > 1]
        numeric = [key for key in varied if not any(isinstance(v, str) for v in values(key))]
        x = numeric[0] if numeric else snr
        others = [key for key in varied if key != x]
        if others and len(values("method")) == 1:
            return cls(x, others, [])
        return cls(x, ["method"], others)

    @property
    def x_label(self) -> str:
        return _AXIS_LABELS.get(self.x, self.x)

    def panels(self, rows: list[Row]) -> dict[str, list[Row]]:
        return _grouped(rows, self.panel_keys, MOST_PANELS)

    def lines(self, rows: list[Row]) -> dict[str, list[Row]]:
        groups = _grouped(rows, self.line_keys, MOST_LINES)
        return {name: sorted(line, key=lambda row: row[self.x]) for name, line in groups.items()}

    def omits(self, rows: list[Row]) -> bool:
        return sum(
            len(line) for part in self.panels(rows).values() for line in self.lines(part).values()
        ) < len(rows)


def name_of(row: Row, keys: list[str]) -> str:
    def text(key: str) -> str:
        value = row[key] if isinstance(row[key], str) else f"{row[key]:g}"
        return short(value, 40) if key == "method" else f"{key} = {short(value, 30)}"

    return ", ".join(map(text, keys))


def _grouped(rows: list[Row], keys: list[str], most: int) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(name_of(row, keys), []).append(row)
    return dict(list(groups.items())[:most])
