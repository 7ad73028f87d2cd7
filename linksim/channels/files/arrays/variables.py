"""Choose the channel among a file's arrays."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base import checks
from linksim.base.errors import InputError
from linksim.base.ranges import parse_indices
from linksim.channels.files.base import names
from linksim.channels.files.base.labels import refuse_counter
from linksim.channels.files.base.options import ReadOptions, flag, refuse_unused
from linksim.channels.files.base.raw import Raw, check_count, combine, listing, shape_text


class Variable(NamedTuple):
    """An array whose size can be checked before it is loaded."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]


def choose(variables: dict[str, Variable], options: ReadOptions) -> Raw:
    name = _name(variables, options.variable)
    check_count(math.prod(variables[name].shape))
    values = _numeric(np.atleast_1d(variables[name].load()))
    if values.size == 0:
        raise InputError(f"The array is empty: its shape is {shape_text(values.shape)}.")
    if values.ndim != 2:
        refuse_unused(options, ["column"], "an array that is not a matrix")
    elif options.column:
        values = values[:, parse_indices(options.column, values.shape[1], "column")]
    else:
        refuse_counter(values, options)
    return Raw(values, f"variable '{name}'" if name else "", names.quantity(name))


def _name(variables: dict[str, Variable], wanted: str | None) -> str:
    if not variables:
        raise InputError(
            "It holds no array of numbers. Save the channel as a full numeric array, "
            "not in a cell, a table or an array of structs."
        )
    if wanted is not None:
        return wanted if wanted in variables else checks.choice("variable", wanted, variables)
    sizes = {name: math.prod(variable.shape) for name, variable in variables.items()}
    arrays = [name for name in variables if sizes[name] > 1] or list(variables)
    likely = [name for name in arrays if names.role(name) not in names.LABELS] or arrays
    if len(likely) == 1:
        return likely[0]
    found = listing(f"{name} ({shape_text(variables[name].shape)})" for name in arrays)
    raise InputError(
        f"It holds several arrays: {found}. Set {flag('variable')} to the channel's, "
        f'such as "{max(likely, key=sizes.__getitem__)}".'
    )


def _numeric(values: NDArray[Any]) -> NDArray[Any]:
    fields = {names.role(field): field for field in values.dtype.names or ()}
    if set(fields) == {"re", "im"}:  # how HDF5 keeps complex numbers
        return combine(values[fields["re"]], values[fields["im"]])
    if values.dtype.kind not in "iufc":
        raise InputError(f"The array holds {values.dtype}, not numbers. Save a numeric array.")
    return values
