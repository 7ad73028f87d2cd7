"""Choose the channel among a file's arrays."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base import checks
from linksim.base.errors import InputError
from linksim.base.ranges import parse_indices
from linksim.channels.files.base import labels, names
from linksim.channels.files.base.options import TAPS, ReadOptions, flag, refuse_unused
from linksim.channels.files.base.raw import Raw, check_count, combine, listing, shape_text

_SAVE_PLAIN = "Save the channel as a full numeric array, outside cells, tables and struct arrays."
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("(?<![a-z])i(?![a-z])", "q"))


class Variable(NamedTuple):
    """An array whose size can be checked before it is loaded."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]] | None  # None for a cell or the like, which is not read

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def values(self) -> NDArray[Any]:
        if self.load is None:
            raise InputError(f"That variable cannot be read. {_SAVE_PLAIN}")
        check_count(self.size)
        return np.atleast_1d(self.load())


def choose(variables: dict[str, Variable], options: ReadOptions, notes: list[str]) -> Raw:
    """`options.variable` names one array, or two that hold real and imaginary parts."""
    wanted = options.variable or _only_candidate(variables, notes)
    parts = [wanted] if wanted in variables else [part.strip() for part in wanted.split(",", 1)]
    parts = [p if p in variables else checks.choice("variable", p, variables) for p in parts]
    values, *imaginary = (_numeric(variables[part].values()) for part in parts)
    if imaginary:
        if values.shape != imaginary[0].shape or "c" in values.dtype.kind + imaginary[0].dtype.kind:
            raise InputError(f"As real and imaginary parts, {wanted} must be real, of one shape.")
        values = combine(values, imaginary[0])
    if values.size == 0:
        raise InputError(f"The array is empty: its shape is {shape_text(values.shape)}.")
    quantity = names.quantity(parts[0])
    if (stated := options.quantity or quantity) in (None, *TAPS):
        _doubt_delays(variables, parts[0], stated)
    if values.ndim != 2:
        refuse_unused(options, ["column"], "an array that is not a matrix")
    else:
        if options.column:
            values = values[:, parse_indices(options.column, values.shape[1], "column")]
        labels.refuse_labels(values, options)
    return Raw(values, f"variable '{','.join(parts)}'" if wanted else "", quantity)


def _only_candidate(variables: dict[str, Variable], notes: list[str]) -> str:
    readable = {name: variable for name, variable in variables.items() if variable.load}
    if not readable:
        raise InputError(f"It holds no array of numbers. {_SAVE_PLAIN}")
    arrays = {name: v for name, v in readable.items() if v.size > 1} or readable
    for real in list(arrays):
        if real in arrays and (imaginary := _imaginary_part(real, arrays)):
            arrays[f"{real},{imaginary}"] = arrays.pop(real)
            del arrays[imaginary]
    likely = [name for name in arrays if not _is_label(name, arrays[name])] or list(arrays)
    if len(likely) > 1:
        found = listing(f"{name} ({shape_text(array.shape)})" for name, array in arrays.items())
        raise InputError(
            f"It holds several arrays: {found}. Set {flag('variable')} to the channel's, such as "
            f'"{max(likely, key=lambda name: arrays[name].size)}". Real and imaginary parts are '
            "given as two names with a comma between."
        )
    if unread := [f"'{name}'" for name in variables if name not in readable]:
        notes.append(f"Read '{likely[0]}', but cannot look into {listing(unread)}. {_SAVE_PLAIN}")
    return likely[0]


def _imaginary_part(real: str, arrays: dict[str, Variable]) -> str | None:
    """The array of the same shape whose name has imag for real, im for re, or Q for I."""
    name = real.casefold()
    spellings = {
        name[: found.start()] + imaginary + name[found.end() :]
        for pattern, imaginary in _PARTS
        for found in re.finditer(pattern, name)
    }
    twins = (other for other in arrays if other.casefold() in spellings)
    return next((twin for twin in twins if arrays[twin].shape == arrays[real].shape), None)


def _is_label(name: str, variable: Variable) -> bool:
    """Whether name, shape and values all say that these are frequencies, times or indices."""
    if names.role(name) not in names.LABELS or variable.size != max(variable.shape, default=1):
        return False
    values = variable.values()
    return values.dtype.kind in "iuf" and labels.could_be_labels(values)


def _doubt_delays(variables: dict[str, Variable], chosen: str, quantity: str | None) -> None:
    """Where another array has a delay for each value along an axis, the values may be taps."""
    for name, other in variables.items():
        along = other.load and other.size > 1 and other.size in variables[chosen].shape
        if along and name != chosen and names.role(name) == "tap" and _is_label(name, other):
            labels.refuse_uneven_taps(other.values(), name)
            if quantity is None:
                raise InputError(
                    f"'{chosen}' may hold taps, at the delays in '{name}'. Set {flag('quantity')} "
                    'to "impulse" if so, or to "complex" for the gains of subcarriers.'
                )


def _numeric(values: NDArray[Any]) -> NDArray[Any]:
    fields = {names.role(field): field for field in values.dtype.names or ()}
    if set(fields) == {"re", "im"}:  # how HDF5 keeps complex numbers
        return combine(values[fields["re"]], values[fields["im"]])
    if values.dtype.kind not in "iufc":
        raise InputError(f"The array holds {values.dtype}, not numbers. Save a numeric array.")
    return values
