"""Print results on standard output."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from linksim.base.errors import say

if TYPE_CHECKING:
    from linksim.report.tables import Table
    from linksim.run_and_report import Summaries


def print_table(table: "Table") -> None:
    """Plain aligned text, which is never cut to the terminal's width and pastes anywhere."""
    rows = [table.header, *table.cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    lines.insert(1, "  ".join("-" * width for width in widths))
    print("\n".join([table.title, *lines, *textwrap.wrap(table.note, 79), ""]))


def print_summaries(summaries: "Summaries", folder: Path, as_json: bool) -> None:
    """Of several experiments, only the main tables."""
    from linksim.report.cells import to_json
    from linksim.report.tables import tables_of
    from linksim.run_and_report import raise_failures, rows_of

    if as_json:
        print(to_json(rows_of(summaries)))
    for summary in summaries:
        for table in [] if as_json else tables_of(summary)[: 1 if len(summaries) > 1 else None]:
            several = f"{summary.experiment.title}\n" if len(summaries) > 1 else ""
            print_table(table._replace(title=several + table.title))
        say(f"{summary.experiment.name}: {summary.headline}")
        for remark in summary.remarks:
            say(textwrap.fill(remark, 79))
    say(f"Tables and figures are in '{folder}'. Open {folder / 'report.html'}")
    raise_failures(summaries)
