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
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        # MATLAB and Octave store by columns, so HDF5 sees their axes in reverse.
        reverse = data.startswith(b"MATLAB") or "OCTAVE_NEW_FORMAT" in item.parent.attrs
        shape = item.shape[::-1] if reverse else item.shape
        if _is_numeric(item):
            variables[name.replace("/", ".")] = Variable(shape, partial(_load, item, reverse, path))
        elif h5py.check_dtype(ref=item.dtype):  # a cell, or a field of an array of structs
            variables[name.replace("/", ".")] = Variable(shape, None)

    h5py.File(io.BytesIO(data)).visititems(visit)
    return variables


def _is_numeric(dataset: Any) -> bool:
    if dataset.external or dataset.is_virtual:
        return False
    # These mark text, booleans, objects and empty arrays, all of which MATLAB stores as integers.
    marks = ("MATLAB_int_decode", "MATLAB_object_decode", "MATLAB_empty")
    return dataset.dtype.kind in "iufcV" and not any(mark in dataset.attrs for mark in marks)


def _load(dataset: Any, reverse: bool, path: Path) -> NDArray[Any]:
    check_size(dataset.nbytes, path, " once decompressed")
    values = np.asarray(dataset[()])
    return values.T if reverse else values
