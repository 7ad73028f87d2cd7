"""What every format hands on: the numbers as stored, and what the file says about them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base import limits
from linksim.base.arrays import Complexes, Ints
from linksim.base.errors import InputError

FORMATS_READ = (
    "The formats that can be read are NumPy's .npy and .npz, MATLAB's .mat, HDF5, Octave's text, "
    "CSV and other tables, Touchstone, and captures of Intel 5300, Atheros, Nexmon and ESP32."
)


@dataclass(frozen=True)
class Raw:
    values: NDArray[Any]
    origin: str = ""  # the variable, column or antenna pair
    quantity: str | None = None
    axes: str | None = None
    unscaled: bool = False
    antennas_picked: bool = False
    lines: Ints | None = None  # in a text file, the line of each value

    def locate(self, position: int) -> str:
        """Where the file holds `values.flat[position]`."""
        if self.lines is not None:
            return f"on line {self.lines.flat[position]}"
        return f"at index {[int(i) for i in np.unravel_index(position, self.values.shape)]}"


def check_count(count: int) -> None:
    if count > limits.GAINS:
        raise InputError(
            f"There are {count:,} values, and the limit is {limits.GAINS:,}. Save a part of them."
        )


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report a parser's failure as damage. Libraries raise nearly any type for a corrupt file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"It is damaged, cut off or not {kind} ({error}). Save or copy it again."
        ) from None


def listing(items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts if len(texts) <= 12 else [*texts[:10], "...", texts[-1]])


def shape_text(shape: Iterable[int]) -> str:
    return " × ".join(map(str, shape))


def spans(indices: Iterable[int]) -> str:
    """Ascending `indices` as the options take them.

    >>> spans([2, 3, 4, 7])
    '2:4,7'
    """
    runs: list[list[int]] = []
    for index in indices:
        if runs and runs[-1][1] == index - 1:
            runs[-1][1] = index
        else:
            runs.append([index, index])
    return ",".join(f"{first}:{last}" if last > first else f"{first}" for first, last in runs)


def combine(real: NDArray[Any], imaginary: NDArray[Any]) -> Complexes:
    """`real + 1j * imaginary`, without the warning that an infinite part would raise."""
    values = real.astype(np.complex128)
    values.imag = imaginary
    return values
