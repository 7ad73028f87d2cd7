"""Tell numbers that label a channel's rows or columns from the channel itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.errors import InputError
from linksim.channels.files.base.options import ReadOptions, flag


def is_counter(values: NDArray[Any]) -> bool:
    """Whether these numbers run in equal steps, as indices and frequencies do."""
    if len(values) < 3 or not np.isfinite(values).all() or values.imag.any():
        return False
    steps = np.diff(values.real / 2.0)  # halved, so that nothing overflows
    return bool(steps[0] > 0 and steps.min() >= 0.999 * steps.max())


def refuse_counter(values: NDArray[Any], options: ReadOptions) -> None:
    """Stop at a matrix without column names whose first column seems to number its rows."""
    if options.axes is None and values.shape[1] > 1 and is_counter(values[:, 0]):
        raise InputError(
            "The first column rises in equal steps, like an index or a frequency. "
            f'To leave it out, set {flag("column")} to "1:end". If it is part of the channel, '
            f'set {flag("axes")} to "realization,subcarrier".'
        )
