"""Tell numbers that label a channel's rows or columns from the channel itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.errors import InputError
from linksim.channels.files.base.options import ReadOptions, flag

_BEYOND_CHANCE = 8  # so many values are seldom in order by accident


def could_be_labels(values: NDArray[Any]) -> bool:
    """Whether numbers that are named as labels also look the part: whole, or in order."""
    if np.iscomplexobj(values) and values.imag.any():
        return False
    distinct = _distinct(values.real.ravel())
    falls = np.sum(distinct[1:] < distinct[:-1])  # the DFT's order has one
    return bool((distinct == distinct.round()).all() or falls in (0, 1, len(distinct) - 1))


def is_counter(values: NDArray[Any]) -> bool:
    """Whether numbers without a name run as indices, times and frequencies do.

    >>> [is_counter(np.array(x)) for x in ([0, 0.333, 0.667], [1, 2, 3] * 2, [1, 2, 9])]
    [True, True, False]
    """
    if len(values) < 3 or not np.isfinite(values).all() or values.imag.any():
        return False
    values = values.real
    distinct = _distinct(values)
    rounds = len(values) // len(distinct)
    if not any(np.array_equal(values, spread(distinct, rounds)) for spread in (np.tile, np.repeat)):
        return False
    rising = np.roll(distinct, -distinct.argmin())  # undoes the DFT's order
    if len(distinct) >= _BEYOND_CHANCE and (rising[1:] > rising[:-1]).all():
        return True
    return len(distinct) >= 3 and _evenly_spaced(distinct, 0.01)


def refuse_labels(values: NDArray[Any], options: ReadOptions) -> None:
    """Stop at a matrix without names whose first column or row may only label the others."""
    if options.axes or min(values.shape) < 2:
        return
    keep = f'If it is part of the channel, set {flag("axes")} to "realization,subcarrier".'
    if options.column is None and is_counter(values[:, 0]):
        raise InputError(
            "The first column runs like an index, a time or a frequency. To leave it out, set "
            f'{flag("column")} to "1:end", and if each row is a subcarrier or a tap, also '
            f'{flag("axes")} to "subcarrier,realization". {keep}'
        )
    # Where the next row runs alike, it is the channel that slopes.
    if options.realizations is None and is_counter(values[0]) and not is_counter(values[1]):
        raise InputError(
            "The first row runs like an index or a frequency. To leave it out, set "
            f'{flag("realizations")} to "1:end". {keep}'
        )


def refuse_uneven_taps(delays: NDArray[Any], name: str) -> None:
    steps = np.unique(delays.real.astype(float))
    if len(steps) > 2 and not _evenly_spaced(steps, 0.1):
        raise InputError(
            f"The delays in '{name}' show taps that are not evenly spaced. Save one tap for each "
            "sample, with zeros between, or give the delays and powers to the model 'custom'. "
            f'If the values are subcarriers\' gains, set {flag("quantity")} to "complex".'
        )


def _distinct(values: NDArray[Any]) -> NDArray[Any]:
    """Each value once, in the order of its first appearance."""
    return values[np.sort(np.unique(values, return_index=True)[1])].astype(float)


def _evenly_spaced(values: NDArray[Any], tolerance: float) -> bool:
    """Whether each lies within `tolerance` steps of a straight line, as printed numbers do."""
    with np.errstate(all="ignore"):  # an overflow gives NaN, and so False
        line, step = np.linspace(values[0], values[-1], len(values), retstep=True)
        return bool(np.abs(values - line).max() <= tolerance * abs(step))
