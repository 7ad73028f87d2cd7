"""A limit on each subchannel's power, in dB over its uniform share: a number, or a file of them."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from linksim.base import checks, limits
from linksim.base.arrays import Floats
from linksim.base.errors import InputError
from linksim.channels.files.options import ReadOptions
from linksim.loaded_channels import power_gains
from linksim.sweeps.sources import Measured


@dataclass(frozen=True)
class Mask:
    identity: str
    ratios: Floats = field(compare=False, repr=False)  # one for all subchannels, or one each

    def max_power(self, total_power: float, subchannels: int) -> Floats:
        return np.resize(self.ratios, subchannels) * total_power / subchannels


def read_mask(given: object, folder: Path, subchannels: int) -> Mask | None:
    """In a file, -inf is a notch."""
    from linksim.channels.files.reader import load

    if given is None:
        return None
    if not isinstance(given, str):
        level = checks.number("max_power_db", given, -limits.SNR_DB, limits.SNR_DB)
        return Mask(repr(level), np.array([10 ** (level / 10)]))
    try:
        levels = load(folder / Path(given).expanduser(), ReadOptions(quantity="db")).gains
    except InputError as error:
        raise InputError(f"max_power_db is a number, or a file of dB. {error}") from None
    if levels.shape != (1, subchannels):
        raise InputError(
            f"The mask '{given}' has {' × '.join(map(str, levels.shape))} values. It needs one for "
            f"each of the {subchannels:,} subchannels."
        )
    return Mask(Measured.of(levels).identity, power_gains(levels[0]))
