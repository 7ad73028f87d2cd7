"""HDF5 files, which is what MATLAB's version 7.3 writes."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.errors import missing_extra
from linksim.base.text import check_size
from linksim.channels.files.arrays.variables import Variable


def hdf5_variables(data: bytes, path: Path) -> dict[str, Variable]:
    try:
        import h5py
    except ImportError:
        raise missing_extra("Reading a MATLAB 7.3 or HDF5 file", "formats") from None
    variables = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#") and _is_numeric(item):
            # MATLAB stores by columns, so HDF5 sees its axes in reverse.
            reverse = data.startswith(b"MATLAB")
            shape = item.shape[::-1] if reverse else item.shape
            variables[name.replace("/", ".")] = Variable(shape, partial(_load, item, reverse, path))

    h5py.File(io.BytesIO(data)).visititems(visit)
    return variables


def _is_numeric(dataset: Any) -> bool:
    if dataset.shape is None or dataset.external or dataset.is_virtual:
        return False
    # These mark text, booleans, objects and empty arrays, all of which MATLAB stores as integers.
    marks = ("MATLAB_int_decode", "MATLAB_object_decode", "MATLAB_empty")
    return dataset.dtype.kind in "iufcV" and not any(mark in dataset.attrs for mark in marks)


def _load(dataset: Any, reverse: bool, path: Path) -> NDArray[Any]:
    check_size(dataset.nbytes, path, " once decompressed")
    values = np.asarray(dataset[()])
    return values.T if reverse else values
