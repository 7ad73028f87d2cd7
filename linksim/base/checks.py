"""Turn what users pass into checked values, or say what is wrong with it."""

import math
import os
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linksim.base import limits
from linksim.base.arrays import Complexes
from linksim.base.errors import InputError, unknown, warn


def integer(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """A whole number from `low` to `high`. Floats such as 1e6 pass when they are whole."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if whole and not isinstance(value, bool):
        result = int(value)  # type: ignore[call-overload]
        if low <= result and (high is None or result <= high):
            return int(result)
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}.")


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        result = float(value)
        if math.isfinite(result) and low <= result <= high:
            return result
    span = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}"
    raise InputError(
        f"{name} must be a finite number{span if low > -math.inf else ''}, not {value!r}."
    )


def choice(what: str, name: object, valid: Iterable[str]) -> str:
    """The valid spelling of `name`, whatever its letter case and surrounding space."""
    names = {option.casefold(): option for option in valid}
    if isinstance(name, str) and name.strip().casefold() in names:
        return names[name.strip().casefold()]
    raise unknown(what, name, names.values())


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(
            f"{name} must be the name of a file or folder, not a {type(value).__name__}."
        )
    return Path(value)


def numbers(name: str, values: ArrayLike, kinds: str = "biuf") -> NDArray[Any]:
    """An array with at least one axis, of one of NumPy's dtype `kinds`. It is not a copy."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(
            f"{name} must be a rectangular array: its rows differ in length."
        ) from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise InputError(f"{name} must be an array of {wanted}, not of {array.dtype.name}.")
    if array.ndim == 0:
        raise InputError(f"{name} must be an array, not the single number {array.item()!r}.")
    return array


def finite(name: str, values: ArrayLike, kinds: str = "biuf") -> NDArray[Any]:
    """As `numbers`, without NaN or infinity."""
    array = numbers(name, values, kinds)
    good = np.isfinite(array)
    if not good.all():
        index = np.argwhere(~good)[0].tolist()
        raise InputError(f"{name} must be finite, but holds {array[tuple(index)]} at {index}.")
    return array


def llrs(values: ArrayLike) -> NDArray[Any]:
    """Refuse bits and unsigned levels, which would all be read as votes for 0."""
    array = numbers("llrs", values)
    signed = array.dtype.kind in "if"
    if not array.size or (signed and (array.flat[:4096].min() < 0 or not array.min() >= 0)):
        return array
    low, high = array.min(), array.max()
    convention = "An LLR is ln P(0)/P(1): positive for a 0, negative for a 1."
    levels = low < high <= 255 and (low == 0 or high > 127) and (array % 1 == 0).all()
    if levels or not signed:
        raise InputError(
            f"llrs holds bits or unsigned levels. {convention} Give bits to decode, and levels "
            "from 0 to 255 as 127.5 − level."
        )
    if low < high <= 1:
        warn(f"llrs are all from 0 to 1, as probabilities are. {convention}")
    return array


def channel(values: ArrayLike) -> Complexes:
    """Complex gains: one channel, or a stack with subchannels on the last axis."""
    array = finite("channel", values, "iufc")
    if array.size == 0:
        raise InputError(f"channel is empty: its shape is {array.shape}.")
    integer("The number of subchannels", array.shape[-1], 1, limits.SUBCHANNELS)
    number("The largest channel gain", float(np.abs(array).max()), 0, 1e30)
    return array.astype(np.complex128, copy=False)
