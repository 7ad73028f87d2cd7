"""The counts that a curve is fitted to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Floats


class Tallies(NamedTuple):
    """Frames sent and failed at each impairment: the BER, or 1 − information."""

    impairment: Floats
    sent: Floats
    failed: Floats

    def where(self, kept: NDArray[np.bool_]) -> "Tallies":
        return Tallies(*(column[kept] for column in self))

    @property
    def informative(self) -> Floats:
        """The impairments at which some frames failed and some did not, in rising order."""
        return np.unique(self.impairment[(self.failed > 0) & (self.failed < self.sent)])

    def misses(self, fsr: Floats) -> tuple[float, float]:
        """The largest deviation from `fsr`, and the largest beyond three standard errors."""
        deviation = np.abs(fsr - 1 + self.failed / self.sent)
        error = np.sqrt((fsr * (1 - fsr) + 1 / self.sent) / self.sent)
        return float(deviation.max()), float((deviation - 3 * error).max())
