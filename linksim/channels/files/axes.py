"""Bring an array of any shape to realizations × subcarriers."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base import checks
from linksim.base.arrays import Ints
from linksim.base.errors import InputError
from linksim.base.ranges import parse_indices
from linksim.channels.files.base.options import ReadOptions, antenna_numbers, flag
from linksim.channels.files.base.raw import Raw, shape_text

_KINDS = ("realization", "subcarrier", "antenna")
_SYNONYMS = {
    **dict.fromkeys(("realisation", "time", "packet", "snapshot"), "realization"),
    **dict.fromkeys(("subchannel", "frequency", "tone", "tap"), "subcarrier"),
    **dict.fromkeys(("rx", "tx", "user"), "antenna"),
}


def arrange(raw: Raw, options: ReadOptions, notes: list[str]) -> Ints:
    """The flat position in the array of each realization × receive × transmit × subcarrier."""
    shape, axes = raw.values.shape, options.axes or raw.axes
    kinds = _named(shape, axes) if axes else _conventional(shape)
    order = [axis for kind in _KINDS for axis, found in enumerate(kinds) if found == kind]
    positions = np.arange(math.prod(shape), dtype=np.int64).reshape(shape).transpose(order)
    sizes = [size for size, kind in zip(shape, kinds, strict=True) if kind == "antenna"]
    if not options.eigenmodes:
        wanted = None if raw.antennas_picked else options.antennas
        for antenna in reversed(_antennas(sizes, wanted, notes)):
            positions = positions[..., antenna]
    matrix = _matrix(sizes) if options.eigenmodes else (1, 1)
    return np.moveaxis(positions.reshape(-1, shape[kinds.index("subcarrier")], *matrix), 1, -1)


def refuse_two_columns(values: NDArray[Any]) -> None:
    """Two long columns of real numbers are seldom a channel of two subcarriers."""
    if values.shape[1:] == (2,) and len(values) > 2 and values.dtype.kind != "c":
        raise InputError(
            f"It holds two columns of {len(values):,} real numbers. If they are real and imaginary "
            f'parts, set {flag("quantity")} to "re-im" or "impulse-re-im". If one is the channel, '
            f'set {flag("column")} to "0" or "1". If both are, set {flag("axes")} to '
            '"subcarrier,realization" or "realization,subcarrier".'
        )


def _conventional(shape: tuple[int, ...]) -> list[str]:
    long = [axis for axis, size in enumerate(shape) if size > 1] or [0]
    if len(long) == 1 or long == [0, 1]:
        return ["subcarrier" if axis == long[-1] else "realization" for axis in range(len(shape))]
    example = ["realization", *["antenna"] * (len(shape) - 1)]
    example[max(range(1, len(shape)), key=shape.__getitem__)] = "subcarrier"
    raise InputError(
        f"The array is {shape_text(shape)}, and which axis is which cannot be told. "
        f"Set {flag('axes')} to realization, subcarrier or antenna for each axis in turn, "
        f'such as "{",".join(example)}".'
    )


def _named(shape: tuple[int, ...], axes: str) -> list[str]:
    words = [word.removesuffix("s") for word in re.findall(r"\w+", axes.casefold())]
    kinds = [checks.choice("axis", _SYNONYMS.get(word, word), _KINDS) for word in words]
    if len(kinds) == sum(size > 1 for size in shape):  # axes of length 1 need no name
        given = iter(kinds)
        kinds = [next(given) if size > 1 else "realization" for size in shape]
    if len(kinds) != len(shape) or kinds.count("subcarrier") != 1:
        raise InputError(
            f"The array is {shape_text(shape)}, so {flag('axes')} needs a name for each of its "
            f"{len(shape)} axes, exactly one of them subcarrier, not {axes!r}."
        )
    return kinds


def _matrix(sizes: list[int]) -> tuple[int, int]:
    """Which end is which does not matter to the singular values."""
    several = [size for size in sizes if size > 1]
    if not 1 <= len(several) <= 2:
        raise InputError(
            f"{flag('eigenmodes')} needs one or two axes of several antennas, and there are "
            f"{len(several)}. Name them in {flag('axes')}, and any other as a realization."
        )
    first, second = sizes if len(sizes) == 2 else [*several, 1][:2]
    return first, second


def _antennas(sizes: list[int], wanted: str | None, notes: list[str]) -> list[int]:
    first = ",".join("0" for _ in sizes)
    if wanted is None:
        if math.prod(sizes) > 1:
            notes.append(
                f"Of {shape_text(sizes)} antennas, only {first} was read. "
                f"Set {flag('antennas')} to choose."
            )
        return [0] * len(sizes)
    if not sizes:
        raise InputError(
            f"No axis holds antennas. Leave out {flag('antennas')}, or name one in {flag('axes')}."
        )
    picked = antenna_numbers(wanted)
    if len(picked) != len(sizes):
        raise InputError(
            f"There are {shape_text(sizes)} antennas. Set {flag('antennas')} to one number for "
            f'each antenna axis, such as "{first}".'
        )
    return [parse_indices(str(i), n, "antennas")[0] for i, n in zip(picked, sizes, strict=True)]
