"""A network analyser's Touchstone file, of which one S-parameter is the channel."""

import io
import re
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from linksim.base import checks
from linksim.base.errors import InputError, missing_extra
from linksim.channels.files.base.options import ReadOptions, flag
from linksim.channels.files.base.raw import Raw, listing, parsing

SUFFIX = re.compile(r"\.[syzgh]\d+p", re.I)
OPTION_LINE = re.compile(r"^[ \t]*#[ \t]*[kmg]?hz[ \t]+[syzgh][ \t]+(db|ma|ri)\b", re.I | re.M)


def read(text: str, path: Path, options: ReadOptions, notes: list[str]) -> Raw:
    with parsing("a Touchstone file"):
        file = _parse(text, path)
    if file.parameter != "s" or (file.port_modes != "S").any():
        raise InputError("Only single-ended S-parameters are read. Export it as those.")
    steps = np.diff(file.f)
    # A falling frequency starts the noise data, which has five numbers to a line.
    if not len(file.f) or (steps < 0).any() or np.shape(file.noise)[1:] not in ((), (5,)):
        raise InputError(f"Its lines do not make up a rising sweep of {file.rank} ports.")
    between = "" if file.rank < 10 else "_"
    ports = {f"S{i + 1}{between}{j + 1}": (i, j) for i, j in product(range(file.rank), repeat=2)}
    if options.variable is None and file.rank != 2:
        raise InputError(
            f"It holds {listing(ports)}. S21 is the way from port 1 to port 2, and S11 is a "
            f"reflection. Set {flag('variable')} to the channel's."
        )
    name = checks.choice("variable", options.variable or "S21", ports)
    if steps.size and steps.max() > 1.1 * steps.min():
        notes.append("Its frequencies are not evenly spaced. Each was read as one subchannel.")
    return Raw(file.s[:, *ports[name]], f"Touchstone, {name}", "complex", unscaled=True)


def _parse(text: str, path: Path) -> Any:
    try:  # not skrf.Network, which first tries to unpickle the file
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise missing_extra("Reading a Touchstone file", "formats") from None
    second_version = re.search(r"^\s*\[version\]", text, re.I | re.M)
    if not second_version and not SUFFIX.fullmatch(path.suffix):
        raise InputError(
            "It is a Touchstone file, whose name must give the number of ports. Rename it to end "
            "in .s2p, .s4p or the like."
        )
    # scikit-rf fills half a two-port matrix wrongly in this order. Being symmetric, it has none.
    if re.search(r"\[matrix format\]\s*(upper|lower)", text, re.I):
        text = text.replace("21_12", "12_21")
    stream = io.StringIO(text)
    stream.name = "file.ts" if second_version else path.name
    file = Touchstone(stream)
    # It counts numbers and not lines, so it would join three lines of one port into one of two.
    first = re.search(r"^[ \t]*[\d.+][^!\n]*", text, re.M)
    if not second_version and file.rank == 2 and first and len(first[0].split()) != 9:
        raise ValueError("a line of two ports has 9 numbers")
    return file
