"""Octave's text format, which its `save` writes unless told otherwise.

Each variable is "# name:", "# type:", its size and its numbers. Members follow their container.
"""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.text import decode
from linksim.channels.files.arrays.variables import Variable
from linksim.channels.files.base.raw import combine

HEADING = re.compile(r"^[#%] name: (.+)\n[#%] type: (?:global )?(.+)\n", re.M)
_SIZE = re.compile(r"[#%] rows: (\d+)\n[#%] columns: (\d+)|[#%] ndims: \d+\n([ \d]+)")
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix)")


def octave_variables(data: bytes, path: Path) -> dict[str, Variable]:
    pieces = HEADING.split(decode(data, path)[0])[1:]
    entries = zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True)
    variables: dict[str, Variable] = {}
    for entry in entries:
        variables.update(_arrays(*entry, entries))
    return variables


def _arrays(
    name: str, kind: str, body: str, later: Iterator[tuple[str, str, str]]
) -> Iterator[tuple[str, Variable]]:
    """The arrays in one variable, whose members it takes from `later`."""
    size = _SIZE.search(body)
    shape = tuple(map(int, " ".join(filter(None, size.groups())).split())) if size else (1, 1)
    if _NUMERIC.fullmatch(kind):
        numbers = body[size.end() :] if size else body
        order = "F" if size and size[3] else "C"
        yield name, Variable(shape, partial(_load, numbers, shape, order, "complex" in kind))
    elif kind.endswith("range"):
        base, limit, step = map(float, body.split("\n")[1].split()[:3])
        count = math.floor((limit - base) / step + 1e-9) + 1 if step else int(limit)
        yield name, Variable((1, max(count, 0)), lambda: base + step * np.arange(count)[None])
    elif kind in ("scalar struct", "struct", "class", "cell", "function handle"):
        length = re.search(r"length: (\d+)", body)
        members = []
        for _ in range(math.prod(shape) if kind == "cell" else int(length[1] if length else 0)):
            member, *rest = next(later)
            members += list(_arrays(f"{name}.{member}", rest[0], rest[1], later))
        if kind == "scalar struct":
            yield from members
        elif members and kind != "function handle":
            yield name, Variable(shape, None)
    elif "matrix" in kind and "bool" not in kind:  # sparse or diagonal
        yield name, Variable(shape, None)


def _load(text: str, shape: tuple[int, ...], order: Any, pairs: bool) -> NDArray[Any]:
    values = np.array(re.sub("[(,)]", " ", text).replace("NA", "NaN").split(), float)
    if pairs:
        values = combine(values[::2], values[1::2])
    return values.reshape(shape, order=order)
