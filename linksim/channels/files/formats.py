"""Tell a file's format by its contents, and hand it to that format's reader."""

from pathlib import Path

from linksim.base.errors import InputError
from linksim.base.text import NotTextError, decode, plain, read_bytes
from linksim.channels.files.arrays import octave, touchstone
from linksim.channels.files.arrays.hdf5 import hdf5_variables
from linksim.channels.files.arrays.matlab import mat_variables
from linksim.channels.files.arrays.npy import npy_variables, npz_variables
from linksim.channels.files.arrays.variables import choose
from linksim.channels.files.base.options import ReadOptions, refuse_unused
from linksim.channels.files.base.raw import FORMATS_READ, Raw, parsing
from linksim.channels.files.captures import atheros, esp32, intel, nexmon
from linksim.channels.files.tables.columns import read_table

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAGIC = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"PK\x05\x06": "npz", _HDF5: "hdf5"}
_MAGIC |= dict.fromkeys(nexmon.BYTE_ORDERS, "nexmon")
_CONVERT_FIRST = {
    b"\x1f\x8b": "It is compressed with gzip. Unpack it first.",
    b"\xd0\xcf\x11\xe0": "It is an Excel workbook. Save the sheet as CSV.",
    b"\n\r\r\n": "It is a pcapng file. Convert it with: editcap -F pcap IN OUT",
    b"Octave-1-": "It is in Octave's binary format. Save it with: save -v7",
}
_ARRAYS = {
    "npy": (npy_variables, "a .npy file"),
    "npz": (npz_variables, "a .npz file"),
    "mat": (mat_variables, "a .mat file"),
    "hdf5": (hdf5_variables, "a MATLAB 7.3 or HDF5 file"),
    "octave": (octave.octave_variables, "an Octave text file"),
}
_CAPTURES = {"intel": intel, "atheros": atheros, "nexmon": nexmon, "esp32": esp32}


def read_raw(path: Path, options: ReadOptions, notes: list[str]) -> Raw:
    data = read_bytes(path)
    form = (options.format or _detect(data, path, options)).split("-")[0]
    if form in _CAPTURES:
        refuse_unused(options, ["variable", "column", "axes", "decimal"], "a capture")
        raw: Raw = _CAPTURES[form].read(data, options, notes)
        return raw
    refuse_unused(options, ["sender"], "a file that is not a raw capture")
    if form == "mat" and data.startswith(_HDF5, 512):
        form = "hdf5"
    if form in _ARRAYS:
        variables, kind = _ARRAYS[form]
        refuse_unused(options, ["decimal", "encoding"], kind)
        if form == "npy":
            refuse_unused(options, ["variable"], kind)
        with parsing(kind):
            return choose(variables(data, path), options, notes)
    text = _text(data, path, options)
    if form == "touchstone":
        where = "a Touchstone file, where variable (--variable) chooses"
        refuse_unused(options, ["column", "axes", "antennas", "decimal"], where)
        return touchstone.read(text, path, options, notes)
    refuse_unused(options, ["variable"], "a table, where column (--column) chooses")
    return read_table(text, options, notes)


def _detect(data: bytes, path: Path, options: ReadOptions) -> str:
    for magic, remedy in _CONVERT_FIRST.items():
        if data.startswith(magic):
            raise InputError(remedy)
    for magic, form in _MAGIC.items():
        if data.startswith(magic):
            return form
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI"):
        return "mat"
    for form in ("intel", "atheros", "esp32"):
        if _CAPTURES[form].recognise(data):
            return form
    suffix = path.suffix.lower()
    if suffix == ".mat" and (0 in data[:4] or data.startswith(b"MATL")):  # version 4 has no mark
        return "mat"
    if suffix in (".npy", ".npz"):
        return suffix[1:]
    start = _text(data, path, options)[:100_000]
    if octave.HEADING.search(start):
        return "octave"
    is_touchstone = touchstone.SUFFIX.fullmatch(suffix) or touchstone.OPTION_LINE.search(start)
    if is_touchstone and options.column is None:  # whoever picks columns wants the bare table
        return "touchstone"
    if start.lstrip().startswith(("{", "<")):
        raise InputError(f"It seems to be JSON or XML, which is not read. {FORMATS_READ}")
    return "text"


def _text(data: bytes, path: Path, options: ReadOptions) -> str:
    try:  # A guessed code page needs no warning here: they all write numbers alike.
        return plain(decode(data, path, options.encoding)[0])
    except NotTextError:
        raise InputError(f"It is in an unknown binary format. {FORMATS_READ}") from None
