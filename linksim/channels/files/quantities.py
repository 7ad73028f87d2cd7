"""Turn the numbers that a file holds into complex gains."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base import limits
from linksim.base.arrays import Complexes, Ints
from linksim.base.errors import InputError
from linksim.channels.files.base.options import ReadOptions, flag
from linksim.channels.files.base.raw import Raw, check_count, combine, shape_text
from linksim.channels.taps import dft

WORDING = {
    "complex": "complex gains",
    "amplitude": "amplitudes",
    "power": "power gains",
    "db": "SNR in dB",
    "impulse": "impulse responses",
}
_LARGEST = 1e30


def identify(raw: Raw, options: ReadOptions, notes: list[str]) -> tuple[Raw, str]:
    """`raw` with any real and imaginary parts joined, and which of `WORDING` it holds."""
    quantity = options.quantity or raw.quantity
    is_complex = raw.values.dtype.kind == "c"
    if quantity in ("re-im", "impulse-re-im"):
        joined = raw if is_complex else _join_pairs(raw, notes)
        return joined, "complex" if quantity == "re-im" else "impulse"
    if is_complex and quantity in ("amplitude", "power", "db") and raw.values.imag.any():
        if options.quantity:
            raise InputError(
                f"The numbers are complex, so they are not {WORDING[quantity]}. "
                f'Leave out {flag("quantity")}, or set it to "impulse".'
            )
        quantity = None  # a name such as "amplitude" is used loosely
    if quantity is None and not is_complex:
        finite = raw.values[np.isfinite(raw.values)]
        span = f", from {finite.min():.4g} to {finite.max():.4g}" if finite.size else ""
        raise InputError(
            f"It holds {shape_text(raw.values.shape)} real numbers{span}, and does not say what "
            f'they are. Set {flag("quantity")} to "db" (SNR or gain in dB), "power" (linear SNR '
            'or power gain), "amplitude", "re-im" (real and imaginary parts side by side), '
            '"impulse" or "impulse-re-im" (taps).'
        )
    if quantity == "complex" and not is_complex and options.axes is None:
        notes.append(
            "Its real numbers were each read as a gain. If they are real and imaginary parts side "
            f'by side, set {flag("quantity")} to "re-im".'
        )
    return raw, quantity or "complex"


def convert(raw: Raw, positions: Ints, quantity: str) -> Complexes:
    """The values at `positions`, as complex amplitudes."""
    gains: NDArray[Any]
    with np.errstate(all="ignore"):  # whatever goes wrong leaves a value that is refused below
        stored = raw.values.ravel()[positions].astype(np.complex128)
        if quantity == "db":
            gains = 10 ** (stored.real / 20)
        elif quantity in ("power", "amplitude"):
            gains = np.where(stored.real < 0, np.nan, stored.real)
            if quantity == "power":
                gains = np.sqrt(gains)
        else:
            gains = stored
        bad = ~(np.abs(gains) <= _LARGEST)
    if bad.any():
        value, where = complex(stored[bad][0]), raw.locate(int(positions[bad][0]))
        if np.isnan(value):
            raise InputError(
                f"The value {where} is missing or NaN. Mend it (a null subcarrier is 0, or -Inf "
                f"dB), or leave it out with {flag('subcarriers')} or {flag('realizations')}."
            )
        fault = "negative" if value.real < 0 and quantity in ("power", "amplitude") else "too large"
        raise InputError(
            f"The value {value if value.imag else value.real:g} {where} is {fault} for "
            f"{WORDING[quantity]}. Mend it, or set {flag('quantity')} to what the numbers are."
        )
    return np.asarray(gains, np.complex128)


def frequency_response(taps: Complexes, size: int | None, notes: list[str]) -> Complexes:
    length = taps.shape[-1]
    if size is None:
        example = min(max(64, 1 << (length - 1).bit_length()), limits.SUBCHANNELS)
        raise InputError(
            f"It holds impulse responses of {length:,} taps. Set {flag('subchannels')} to the DFT "
            f'size, such as {example}. If they are gains, set {flag("quantity")} to "complex".'
        )
    check_count(taps.size // length * size)
    if length > size:
        notes.append(f"The {length:,} taps outlast a symbol of {size:,} samples, and wrap round.")
    return dft(taps, size)


def _join_pairs(raw: Raw, notes: list[str]) -> Raw:
    shape = raw.values.shape
    values = raw.values.reshape(1, -1) if raw.values.size == max(shape) else raw.values
    if values.shape[-1] % 2:
        raise InputError(
            f"Real and imaginary parts come in pairs, but a row holds {values.shape[-1]} numbers. "
            f"Set {flag('column')} to the pairs' columns, or {flag('quantity')} to something else."
        )
    if len(shape) == 2 and shape[0] == 2 < shape[1]:
        notes.append(
            "Each of the two rows was read as re, im, re, im... If one row holds the real parts "
            "and the other the imaginary parts, save them as columns."
        )
    joined = combine(values[..., ::2], values[..., 1::2])
    if joined.ndim > 2 and joined.shape[-1] == 1:
        joined = joined[..., 0]
    lines = None if raw.lines is None else raw.lines.ravel()[::2]
    return replace(raw, values=joined, lines=lines)
