"""Read text files as editors, spreadsheets and Windows really save them."""

import codecs
import os
import re
from pathlib import Path

from linksim.base import limits
from linksim.base.errors import InputError, file_error, warn

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Without a mark, wide text shows by which bytes of each four are mostly zero.
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
# Outside a comment, a character that the Windows code pages do not agree on.
_DOUBTFUL = re.compile(
    r"""^(?:[^#"'\n]|"[^"\n]*"|'[^'\n]*')*?(?:"[^"\n]*|'[^'\n]*)?"""
    r"[^\x00-\x7f\xa0°±µ–—‘’“”…]"
)
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff")
)


class NotTextError(InputError):
    """The file holds binary data."""


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, with "\\n" for every line end. The encoding is found if not given."""
    text, guessed = decode(read_bytes(path), path, encoding)
    if guessed:
        for number, line in enumerate(text.split("\n"), 1):
            if _DOUBTFUL.match(line):
                warn(
                    f"'{path}' is not UTF-8, so it was read as Windows-1252. If line {number} "
                    f"should not say {line.strip()[:80]!r}, save the file as UTF-8."
                )
                break
    return text


def read_bytes(path: Path) -> bytes:
    """The contents of a file that is neither empty nor past the size limit."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            check_size(size, path)
            data = file.read(size or limits.FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise file_error("read", path, error) from None
    check_size(len(data), path)
    if not data:
        raise InputError(f"'{path}' is empty.")
    return data


def check_size(size: int, path: Path, state: str = "") -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"'{path}' takes {size:,} bytes{state}, and the limit is {limits.FILE_BYTES:,}. "
            "Save a part of it."
        )


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """The text in `data`, and whether its code page had to be guessed."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data[:4096])
    binary = NotTextError(f"'{path}' is not a text file: it holds binary data.")
    guessed = False
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(
            f"Unknown encoding {encoding!r}. Use a name such as utf-8, utf-16 or cp1252."
        ) from None
    except UnicodeError as error:
        if marked or encoding:
            raise InputError(
                f"'{path}' is not valid {known} text ({error}). Save it again as UTF-8."
            ) from None
        if known:  # small whole numbers have the same zero bytes as wide text
            raise binary from None
        # Byte by byte, because a UTF-8 file may have had one line pasted in from elsewhere.
        text, guessed = data.decode(errors="surrogateescape").translate(_WINDOWS), True
    text = text.lstrip("\ufeff").rstrip("\x00").replace("\r\n", "\n").replace("\r", "\n")
    if text.rstrip().endswith("\x1a"):  # DOS's end-of-file mark
        text = text.rstrip().rstrip("\x1a")
    if _BINARY.search(text):
        raise binary
    if not text.strip():
        raise InputError(f"'{path}' is empty.")
    return text, guessed


def plain(text: str) -> str:
    """`text` with ASCII in place of typographic minus signs and spaces.

    >>> plain("\u22123\u00a0dB")
    '-3 dB'
    """
    return text if text.isascii() else text.translate(_PLAIN)


def _wide_encoding(start: bytes) -> str | None:
    start = start * 2 if len(start) == 2 else start
    lanes = [start[lane::4] for lane in range(4)]
    first, second, third, fourth = (3 * lane.count(0) > len(lane) for lane in lanes)
    return _ZERO_BYTES.get((first, second, third, fourth))
