"""A bit-accurate link-level simulator: CRC, convolutional code, adaptive QAM on OFDM, and ARQ.

The names in `__all__` are the public interface. The modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING

from linksim.base.version import __version__ as __version__

# Each name is imported at its first use, so that `linksim --help` does not wait for Numba.
_HOMES = {
    "base.errors": ("InputError", "LinksimWarning"),
    "channels.fading": ("fading", "rayleigh"),
    "channels.files.reader": ("read_channels",),
    "link": ("Allocation", "Link", "SelectiveRepeat"),
    "model.curves": ("FsrCurve", "published_fsr"),
    "model.exact": ("exact_fsr",),
    "phy.code": ("ConvCode",),
    "phy.crc": ("Crc",),
    "phy.qam": ("Qam",),
    "runs": ("run",),
    "sim.counts": ("Measurement",),
    "sim.simulate": ("simulate",),
    "study.allocation": ("allocate", "predict"),
    "study.curves.own": ("fit_fsr",),
}

if TYPE_CHECKING:
    from linksim.base.errors import InputError as InputError
    from linksim.base.errors import LinksimWarning as LinksimWarning
    from linksim.channels.fading import fading as fading
    from linksim.channels.fading import rayleigh as rayleigh
    from linksim.channels.files.reader import read_channels as read_channels
    from linksim.link import Allocation as Allocation
    from linksim.link import Link as Link
    from linksim.link import SelectiveRepeat as SelectiveRepeat
    from linksim.model.curves import FsrCurve as FsrCurve
    from linksim.model.curves import published_fsr as published_fsr
    from linksim.model.exact import exact_fsr as exact_fsr
    from linksim.phy.code import ConvCode as ConvCode
    from linksim.phy.crc import Crc as Crc
    from linksim.phy.qam import Qam as Qam
    from linksim.runs import run as run
    from linksim.sim.counts import Measurement as Measurement
    from linksim.sim.simulate import simulate as simulate
    from linksim.study.allocation import allocate as allocate
    from linksim.study.allocation import predict as predict
    from linksim.study.curves.own import fit_fsr as fit_fsr
else:
    __all__ = sorted(name for names in _HOMES.values() for name in names)

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"linksim.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'linksim' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
