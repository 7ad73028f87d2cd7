"""Tell a file's format by its contents, and hand it to that format's reader."""

from pathlib import Path

from linksim.base.errors import InputError
from linksim.base.text import decode, plain, read_bytes
from linksim.channels.files.arrays.hdf5 import hdf5_variables
from linksim.channels.files.arrays.matlab import mat_variables
from linksim.channels.files.arrays.npy import npy_variables, npz_variables
from linksim.channels.files.arrays.variables import choose
from linksim.channels.files.base.options import ReadOptions, refuse_unused
from linksim.channels.files.base.raw import Raw, parsing
from linksim.channels.files.captures import atheros, esp32, intel, nexmon
from linksim.channels.files.tables.columns import read_table

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAGIC = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"PK\x05\x06": "npz", _HDF5: "hdf5"}
_MAGIC |= dict.fromkeys(nexmon.BYTE_ORDERS, "nexmon")
_CONVERT_FIRST = {
    b"\x1f\x8b": "It is compressed with gzip. Unpack it first.",
    b"\xd0\xcf\x11\xe0": "It is an Excel workbook. Save the sheet as CSV.",
    b"\n\r\r\n": "It is a pcapng file. Convert it with: editcap -F pcap IN OUT",
    b"# Created by Octave": "It is in Octave's text format. Save it with: save -v7",
}
_ARRAYS = {
    "npy": (npy_variables, "a .npy file"),
    "npz": (npz_variables, "a .npz file"),
    "mat": (mat_variables, "a .mat file"),
    "hdf5": (hdf5_variables, "a MATLAB 7.3 or HDF5 file"),
}
_CAPTURES = {"intel": intel.read, "atheros": atheros.read, "nexmon": nexmon.read}


def read_raw(path: Path, options: ReadOptions, notes: list[str]) -> Raw:
    data = read_bytes(path)
    form = (options.format or _detect(data, path)).split("-")[0]
    if form == "mat" and data.startswith(_HDF5, 512):
        form = "hdf5"
    if form in _ARRAYS:
        variables, kind = _ARRAYS[form]
        refuse_unused(options, ["decimal", "encoding"] + ["variable"] * (form == "npy"), kind)
        with parsing(kind):
            return choose(variables(data, path), options)
    if form in _CAPTURES:
        refuse_unused(options, ["variable", "column", "axes", "decimal", "encoding"], "a capture")
        return _CAPTURES[form](data, options, notes)
    # A guessed code page needs no warning here: they all write numbers alike.
    text = plain(decode(data, path, options.encoding)[0])
    if form == "esp32" or (options.format is None and esp32.MARK in text):
        refuse_unused(options, ["variable", "column", "axes", "decimal"], "a capture")
        return esp32.read(text, options, notes)
    refuse_unused(options, ["variable"], "a table, where column (--column) chooses")
    return read_table(text, options, notes)


def _detect(data: bytes, path: Path) -> str:
    for magic, remedy in _CONVERT_FIRST.items():
        if data.startswith(magic):
            raise InputError(remedy)
    for magic, form in _MAGIC.items():
        if data.startswith(magic):
            return form
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI"):
        return "mat"
    if intel.recognise(data):
        return "intel"
    if atheros.recognise(data):
        return "atheros"
    suffix = path.suffix.lower()[1:]
    if suffix == "mat":  # version 4 has no mark, and `save -ascii` writes text
        return "mat" if 0 in data[:4] or data.startswith(b"MATL") else "text"
    return suffix if suffix in ("npy", "npz") else "text"
