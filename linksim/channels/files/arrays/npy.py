"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from linksim.base.errors import InputError
from linksim.base.text import check_size
from linksim.channels.files.arrays.variables import Variable


def npy_variables(data: bytes, path: Path) -> dict[str, Variable]:
    return {"": _variable(partial(io.BytesIO, data), path)}


def npz_variables(data: bytes, path: Path) -> dict[str, Variable]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise InputError(
            "It is a spreadsheet or a zip archive, without NumPy arrays. "
            "Save the sheet as CSV, or unpack the archive."
        )
    return {name[:-4]: _variable(partial(archive.open, name), path) for name in members}


def _variable(opener: Callable[[], IO[bytes]], path: Path) -> Variable:
    with opener() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)

    def load() -> NDArray[Any]:
        if dtype.hasobject:
            raise InputError(
                "The array holds pickled Python objects, which are not safe to load. "
                "Save a rectangular array of numbers."
            )
        check_size(math.prod(shape) * dtype.itemsize, path, " once loaded")
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    return Variable(shape, load)
