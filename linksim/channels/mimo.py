"""Several antennas as parallel subchannels."""

import numpy as np
from numpy.typing import ArrayLike

from linksim.base import checks
from linksim.base.arrays import Floats
from linksim.base.errors import InputError


def eigenmodes(matrices: ArrayLike) -> Floats:
    """The gains of ... × subcarrier × receive × transmit matrices, as ... × (subcarriers · modes).

    With its singular vectors as precoder and combiner, a matrix is min(receive, transmit) parallel
    subchannels, whose gains are its singular values. Each subcarrier's modes are side by side,
    the strongest first. A mode that the matrix lacks has gain 0.

    >>> eigenmodes([[[3, 0], [0, 4j]], [[1, 1], [1, 1]]])
    array([4., 3., 2., 0.])
    """
    array = checks.finite("matrices", matrices, "iufc")
    if array.ndim < 3 or array.size == 0:
        raise InputError(
            "matrices must be ... × subcarrier × receive × transmit, with none empty, not of shape "
            f"{array.shape}. For one matrix H, give [H]."
        )
    values = np.linalg.svd(array.astype(np.complex128, copy=False), compute_uv=False)
    values[values < values[..., :1] * max(array.shape[-2:]) * np.finfo(float).eps] = 0
    return values.reshape(*array.shape[:-3], -1)
