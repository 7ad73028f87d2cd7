"""The commands, gathered. They import the rest of the package late, so that help is instant."""

from typing import Annotated

import typer

from linksim.base.version import __version__
from linksim.cli import experiments, folders, single
from linksim.cli.help import GroupedHelp

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(experiments.run, experiments.fit, experiments.validate, experiments.ber, single.allocate),
    *(folders.init, folders.report, folders.plot, folders.merge, single.trace, single.crosscheck),
):
    app.command(cls=GroupedHelp)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"linksim {__version__}")
        raise typer.Exit


@app.callback()
def _linksim(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A bit-accurate link-level simulator. Start with: linksim run paper"""
