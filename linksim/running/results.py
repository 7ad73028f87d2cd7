"""The stored form of a task's result."""

import io
import zlib

import numpy as np

from linksim.sim.counts import COLUMNS, Counts
from linksim.sweeps.plan import Result


def pack(result: Result) -> bytes:
    """Three .npy arrays in a row, deflated: counts by column, delays and predictions."""
    buffer, table = io.BytesIO(), result.counts.table
    by_column = np.stack([table[name] for name in table.dtype.names or ()])
    for array in by_column, result.counts.delays, result.predictions:
        np.save(buffer, array)
    return zlib.compress(buffer.getvalue(), 1)


def unpack(blob: bytes) -> Result:
    buffer = io.BytesIO(zlib.decompress(blob))
    by_column, delays, predictions = (np.load(buffer) for _ in range(3))
    table = np.ascontiguousarray(by_column.T, np.float64).view(COLUMNS).ravel()
    return Result(Counts(table, delays), predictions)
