"""Lists of numbers as people type them, with MATLAB's inclusive ranges: "-10, 0:5:20"."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.base.text import plain

_NUMBER = re.compile(r"[+-]?(\d{1,40}(\.\d{0,40})?|\.\d{1,40})([eE][+-]?\d{1,3})?", re.ASCII)


def parse_values(text: str, name: str) -> list[float]:
    """The numbers in `text`. A range is start:stop or start:step:stop, and includes its stop.

    >>> parse_values("-10, 0:0.1:0.3", "snr_db")
    [-10.0, 0.0, 0.1, 0.2, 0.3]
    """
    ranges = list(_ranges(text, name))
    if sum(count for _, _, count in ranges) > limits.SWEEP_POINTS:
        raise InputError(
            f"{name} {_quoted(text)} gives more than {limits.SWEEP_POINTS:,} values, "
            "which is the limit. Take a larger step."
        )
    return [float(start + i * step) for start, step, count in ranges for i in range(count)]


def parse_indices(text: str, size: int, name: str) -> list[int]:
    """Distinct positions among `size`, counted from 0. "end" is the last.

    >>> parse_indices("0, 2:4, 7:end", 9, "subcarriers")
    [0, 2, 3, 4, 7, 8]
    """
    picked: dict[int, None] = {}
    for start, step, count in _ranges(re.sub(r"(?i)\bend\b", str(size - 1), text), name):
        if start != int(start) or step != int(step):
            raise InputError(f"{name} must be whole numbers, not {_quoted(text)}.")
        span = range(int(start), int(start) + count * int(step), int(step))
        for index in (span[0], span[-1]):
            if not 0 <= index < size:
                raise InputError(
                    f"{name} asks for {index}, but there are {size:,}, numbered 0 to {size - 1}. "
                    "A range includes both its ends."
                )
        for index in span:
            if index in picked:
                raise InputError(f"{name} {_quoted(text)} picks {index} twice.")
            picked[index] = None
    return list(picked)


def _ranges(text: str, name: str) -> Iterator[tuple[Decimal, Decimal, int]]:
    """The start, step and length of each item."""
    bare = plain(text).strip()
    if bare[:1] + bare[-1:] in ("[]", "()"):
        bare = bare[1:-1]
    items = re.findall(r"[^\s,;]+", ":".join(part.strip() for part in bare.split(":")))
    if not items:
        raise InputError(f"{name} is empty. Give a number, a list, or a range such as 0:5:45.")
    for item in items:
        parts = item.split(":")
        if len(parts) > 3 or not all(
            _NUMBER.fullmatch(p) and math.isfinite(float(p)) for p in parts
        ):
            raise InputError(
                f"{name} holds {_quoted(item)}, which is neither a finite number nor a range "
                "start:stop or start:step:stop, such as 0:5:45."
            )
        start, stop = Decimal(parts[0]), Decimal(parts[-1])
        step = Decimal(parts[1] if len(parts) == 3 else 1)
        if step == 0:
            raise InputError(f"{name} range {item!r} has a step of zero. Write start:step:stop.")
        steps = (Fraction(stop) - Fraction(start)) / Fraction(step)
        if steps < 0:
            raise InputError(
                f"{name} range {item!r} is empty: steps of {step} lead away from {stop}. "
                "Write start:step:stop, such as 0:5:45 or 45:-5:0."
            )
        if 0 < steps < 1:  # nearly always Python's order, start:stop:step
            raise InputError(
                f"{name} range {item!r} passes its stop with its first step. "
                "The step goes in the middle: start:step:stop, such as 0:5:45."
            )
        yield start, step, math.floor(steps) + 1


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
