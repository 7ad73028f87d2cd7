"""MATLAB's .mat files up to version 7: numeric arrays, also inside structs.

Versions 5 to 7 are parsed here, because one wrong type byte crashes SciPy's compiled reader, and
because it decompresses without a limit. Such a file is a tree of elements: type, length, contents.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base import limits
from linksim.base.text import check_size
from linksim.channels.files.arrays.variables import Variable
from linksim.channels.files.base.raw import combine

Element = tuple[int, memoryview]

_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_DTYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _SPARSE, _NUMERIC = 1, 2, 5, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200


def mat_variables(data: bytes, path: Path) -> dict[str, Variable]:
    if 0 in data[:4]:  # later versions begin with text
        return _version_4(data)
    order = {b"IM": "<", b"MI": ">"}.get(data[126:128])
    if order is None:
        raise ValueError("no MAT-file header")
    variables: dict[str, Variable] = {}
    unpacked = 0
    for kind, contents in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            inner = inflater.decompress(contents, limits.FILE_BYTES - unpacked + 1)
            unpacked += len(inner)
            check_size(unpacked, path, " or more once decompressed")
            if not inflater.eof:
                raise ValueError("a compressed variable ends early")
            kind, contents = next(_elements(memoryview(inner), order))
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} in place of a variable")
        variables.update(_arrays(contents, order))
    variables.pop("", None)  # MATLAB's own workspace for objects
    return variables


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # up to four bytes are kept in the tag itself
            yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
            at += 8
        elif at + 8 + size > len(data):
            raise ValueError("a variable ends early")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _arrays(matrix: memoryview, order: str, name: str = "") -> Iterator[tuple[str, Variable]]:
    if not matrix:
        return
    parts = _elements(matrix, order)
    flags = int(_numbers(next(parts), order)[0])
    if flags & _LOGICAL or flags & 0xFF not in (_CELL, _STRUCT, _SPARSE, *_NUMERIC):
        return
    dimensions, own_name, *contents = parts
    shape = tuple(int(size) for size in _numbers(dimensions, order))
    name = name or bytes(own_name[1]).decode("latin-1")
    if min(shape) < 0:
        raise ValueError("a negative size")
    if flags & 0xFF in _NUMERIC:
        yield name, Variable(shape, partial(_load, contents, order, shape, bool(flags & _COMPLEX)))
    elif flags & 0xFF != _STRUCT or math.prod(shape) != 1:
        yield name, Variable(shape, None)
    else:
        width, fields = int(_numbers(contents[0], order)[0]), bytes(contents[1][1])
        for i, (_, member) in enumerate(contents[2:]):
            field = fields[i * width : (i + 1) * width].split(b"\0")[0].decode("latin-1")
            yield from _arrays(member, order, f"{name}.{field}")


def _load(parts: list[Element], order: str, shape: tuple[int, ...], pair: bool) -> NDArray[Any]:
    if len(parts) != 1 + pair:
        raise ValueError("an array's parts do not match its flags")
    real, *imaginary = (_numbers(part, order).reshape(shape, order="F") for part in parts)
    return combine(real, imaginary[0]) if pair else real


def _numbers(element: Element, order: str) -> NDArray[Any]:
    kind, contents = element
    if kind not in _DTYPES:
        raise ValueError(f"an element of type {kind} in place of numbers")
    return np.frombuffer(contents, order + _DTYPES[kind])


def _version_4(data: bytes) -> dict[str, Variable]:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="error", category=UserWarning):
        found = loadmat(io.BytesIO(data))  # type: ignore[arg-type]
    return {
        name: Variable(values.shape, values.copy)
        for name, values in found.items()
        if isinstance(values, np.ndarray) and values.dtype.kind in "iufc"
    }
