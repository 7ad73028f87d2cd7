"""The command line. Commands import the rest of the package late, so that help is instant."""

import gc
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from linksim.base.errors import InputError, LinksimWarning, say
from linksim.base.version import __version__
from linksim.cli import experiments, single

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(experiments.run, experiments.fit, experiments.validate, single.allocate),
    *(experiments.init, experiments.report, experiments.merge, single.trace, single.crosscheck),
):
    app.command()(command)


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


def main() -> None:
    """Bad input exits with 2, Ctrl-C with 130, and a closed pipe with 1."""
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy code page lacks σ and −
    gc.set_threshold(200_000)  # imports make many objects and no garbage: this saves a fifth
    warnings.simplefilter("always", LinksimWarning)
    warnings.showwarning = _show_warning
    try:
        try:
            app(prog_name="linksim")
        finally:
            gc.freeze()  # nor need exiting look for any
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exiting flushes again
        sys.exit(1)
    except (InputError, OSError) as error:
        say(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        say("Error: Out of memory. Use fewer channels or jobs.")
        sys.exit(2)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")
