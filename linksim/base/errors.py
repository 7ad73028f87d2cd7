"""The one error and the one warning that users see, and the wording they share."""

import difflib
import re
import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """Something the user can mend. The message names the cause and the remedy."""


class LinksimWarning(UserWarning):
    """The work goes on, but the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, LinksimWarning, stacklevel=3)


def say(message: str) -> None:
    """Progress goes to standard error, which leaves standard output to results."""
    if sys.stderr.isatty():  # break lines between words, but not inside a command to be pasted
        width = min(shutil.get_terminal_size().columns, 100)
        wrap = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False).fill
        lines = message.replace(": linksim ", ":\nlinksim ").splitlines()
        message = "\n".join(one if re.match("linksim [a-z]", one) else wrap(one) for one in lines)
    print(message, file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "point"), counted(1000, "point")
    ('1 point', '1,000 points')
    """
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one.

    >>> print(unknown("key", "frame_bit", ["code", "frame_bits"]))
    Unknown key 'frame_bit'. Did you mean 'frame_bits'? Choose from: code, frame_bits.
    """
    names = {choice.casefold(): choice for choice in valid}
    near = difflib.get_close_matches(str(name).casefold(), names, n=1, cutoff=0.5)
    message = f"Unknown {what} {name!r}."
    if near:
        message += f" Did you mean {names[near[0]]!r}?"
    if len(names) <= 30:
        message += f" Choose from: {', '.join(names.values())}."
    return InputError(message)


def missing_extra(purpose: str, extra: str) -> InputError:
    return InputError(
        f"{purpose} needs the '{extra}' extra. In linksim's folder, run: pip install \".[{extra}]\""
    )


def file_error(action: str, path: Path, error: OSError) -> InputError:
    """Say why `path` could not be read or written."""
    reason = "it is a folder" if path.is_dir() and action == "read" else error.strerror or error
    return InputError(f"Cannot {action} '{path}': {reason}.")
