"""Read a channel file: find its numbers, arrange them, make them gains, and review them."""

import os
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from linksim.base import limits
from linksim.base.arrays import Complexes, Ints
from linksim.base.errors import InputError, counted, warn
from linksim.base.ranges import parse_indices
from linksim.channels.files import quantities, review
from linksim.channels.files.axes import arrange, refuse_two_columns
from linksim.channels.files.base.options import Pick, ReadOptions, flag
from linksim.channels.files.formats import read_raw


@dataclass(frozen=True, eq=False)
class Reading:
    gains: Complexes  # realizations × subchannels, for noise of variance 1
    description: str
    notes: tuple[str, ...]  # warnings, not yet shown


def read_channels(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    variable: str | None = None,
    column: Pick | None = None,
    quantity: str | None = None,
    axes: Pick | None = None,
    antennas: Pick | None = None,
    subcarriers: Pick | None = None,
    realizations: Pick | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    subchannels: int | None = None,
    normalize: bool = False,
    sender: str | None = None,
) -> Complexes:
    """The complex gains in a file, as realizations × subchannels, for noise of variance 1.

    It reads .npy, .npz, .mat, HDF5, Octave's text, CSV and other tables, Touchstone, and raw
    Intel 5300, Atheros, Nexmon and ESP32 captures. Where a file is ambiguous, the error names the
    option that settles it:

    - `variable`, `column`: which array, S-parameter or columns hold the channel.
    - `sender`: in a capture of several transmitters, the address of one.
    - `quantity`: "complex", "amplitude", "power", "db", "re-im", or with `subchannels` as the
      DFT size, "impulse" or "impulse-re-im".
    - `axes`: each axis in turn, such as "subcarrier,realization,antenna".
    - `format`, `decimal` ("point" or "comma"), `encoding`: found from the file unless given.

    `antennas`, `subcarriers` and `realizations` pick by number, from 0, and ranges such as
    "2:127,132:255" include their ends. `normalize` scales the result to a mean power gain of 1.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "modem.csv")
    ...     _ = path.write_text("tone;SNR (dB)\\n1;20,0\\n2;0,0\\n3;-Inf\\n")
    ...     read_channels(path)
    array([[10.+0.j,  1.+0.j,  0.+0.j]])
    """
    given = locals()
    options = ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})
    reading = load(path, options)
    for note in reading.notes:
        warn(note)
    return reading.gains


def load(path: str | os.PathLike[str], options: ReadOptions) -> Reading:
    """As `read_channels`, with a description, and leaving the warnings to the caller."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not of type {type(path).__name__}.")
    path = Path(path)
    try:
        return _load(path, options)
    except InputError as error:
        if f"'{path}'" in str(error):
            raise
        raise InputError(f"'{path}': {error}") from None


def _load(path: Path, options: ReadOptions) -> Reading:
    notes: list[str] = []
    raw, quantity = quantities.identify(read_raw(path, options, notes), options, notes)
    if options.axes is None and raw.axes is None:
        refuse_two_columns(raw.values)
    antennas = None if raw.antennas_picked else options.antennas
    positions = arrange(raw.values.shape, options.axes or raw.axes, antennas, notes)
    rows = _picked(options.realizations, len(positions), "realizations")
    # Only picked values are converted, so that picking gets round a bad one.
    if quantity == "impulse":
        taps = quantities.convert(raw, positions[rows], quantity)
        gains = quantities.frequency_response(taps, options.subchannels, notes)
        bins = _picked(options.subcarriers, gains.shape[1], "subcarriers")
        gains = gains[:, bins]
    else:
        bins = _picked(options.subcarriers, positions.shape[1], "subcarriers")
        _check_width(len(bins), positions.shape[1], options.subchannels)
        gains = quantities.convert(raw, positions[np.ix_(rows, bins)], quantity)

    gains = review.drop_zero_rows(gains, rows, notes)
    review.note_junk_bins(gains, bins, notes)
    source = f"{path.name} ({raw.origin})" if raw.origin else path.name
    description = f"{source}: {_summary(gains)}, {quantities.WORDING[quantity]}, mean SNR "
    snr = review.mean_snr_db(gains)
    if options.normalize:
        gains = gains / 10 ** (snr / 20)
        description += f"0.0 dB (normalized from {snr:.1f} dB)"
    else:
        review.note_scale(gains, quantity, raw.unscaled, notes)
        description += f"{snr:.1f} dB"
    named = tuple(f"{path.name}: {note}" for note in notes)
    return Reading(np.ascontiguousarray(gains), description, named)


def _picked(pick: str | None, size: int, name: str) -> Ints:
    return np.array(parse_indices(pick, size, name)) if pick else np.arange(size)


def _check_width(picked: int, stored: int, expected: int | None) -> None:
    if picked > limits.SUBCHANNELS:
        raise InputError(
            f"There are {picked:,} subchannels, and the limit is {limits.SUBCHANNELS:,}. "
            f"Pick some with {flag('subcarriers')}, or set {flag('axes')} if they are swapped."
        )
    if expected not in (None, picked, stored):
        raise InputError(
            f"It has {stored:,} subchannels, not {expected:,}. {flag('subchannels')} is the DFT "
            f'size for {flag("quantity")} "impulse". To pick some, use {flag("subcarriers")}.'
        )


def _summary(gains: Complexes) -> str:
    size = f"{counted(len(gains), 'realization')} × {counted(gains.shape[1], 'subchannel')}"
    null = np.sum(~gains.any(axis=0))
    return f"{size} ({null:,} null)" if null else size
