"""A bit-accurate link-level simulator: CRC, channel code, adaptive QAM on OFDM, and ARQ."""

import importlib
from typing import TYPE_CHECKING

from linksim.base.version import __version__ as __version__

if TYPE_CHECKING:
    from linksim.public import *  # noqa: F403
else:  # the names are imported at their first use, so that `linksim --help` waits for no Numba

    def __getattr__(name):
        public = vars(importlib.import_module("linksim.public"))
        names = sorted(key for key in public if not key.startswith("_"))
        globals().update({key: public[key] for key in names}, __all__=names)
        if name not in globals():
            raise AttributeError(f"module 'linksim' has no attribute {name!r}")
        return globals()[name]

    def __dir__():
        return [*__getattr__("__all__"), "__version__"]
