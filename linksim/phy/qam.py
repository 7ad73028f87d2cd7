"""Gray QAM of unit energy, labelled as in IEEE 802.11."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linksim.base import checks
from linksim.base.arrays import Bits, Complexes, Floats, Ints, Words
from linksim.base.errors import InputError
from linksim.base.frozen import set_fields
from linksim.compiler.jit import kernel
from linksim.compiler.simd import load, store
from linksim.phy.pam import level_unit, llr_axis, map_axis, slice_axis
from linksim.phy.planes import LANES, from_planes, to_planes

SIZES = tuple(range(1, 13))
_FAR = 1e9  # beyond this, rounding would lose a symbol's distance from its neighbours


@dataclass(frozen=True)
class Qam:
    """QAM with 1 to 12 bits a symbol. The first half of the bits sets I.

    An odd size is a rectangle, with the extra bit on I; so 1 bit is BPSK.

    >>> Qam(4).modulate([0, 0, 1, 1]) * 10**0.5
    array([-3.+1.j])
    >>> Qam(2).llr([0.5**0.5 * (1 - 1j)], noise_variance=0.5).round(6)
    array([-4.,  4.])
    """

    bits: int

    def __post_init__(self) -> None:
        if isinstance(self.bits, bool) or not np.isscalar(self.bits) or self.bits not in SIZES:
            raise InputError(
                f"Qam takes bits per symbol, from 1 to 12 (4 is 16-QAM), not {self.bits!r}."
            )
        set_fields(self, bits=checks.integer("bits", self.bits))

    def modulate(self, bits: ArrayLike) -> Complexes:
        array = checks.numbers("bits", bits)
        *batch, length = array.shape
        if length % self.bits:
            raise InputError(
                f"{length} bits do not fill a whole number of {self.bits}-bit symbols."
            )
        planes, (count, _) = to_planes(array.reshape(-1, self.bits))
        levels = np.empty((len(planes), 2, LANES))
        _map(planes, np.arange(self.bits), levels)
        symbols: Complexes = (levels[:, 0] + 1j * levels[:, 1]) * level_unit(self.bits)
        return symbols.ravel()[:count].reshape(*batch, length // self.bits)

    def demodulate(self, symbols: ArrayLike) -> Bits:
        """The bits of the nearest points."""
        array = checks.finite("symbols", symbols, "iufc")
        planes, _ = self._demap(array, soft=False)
        bits = from_planes(planes, (array.size, self.bits))
        return bits.reshape(*array.shape[:-1], array.shape[-1] * self.bits)

    def llr(self, symbols: ArrayLike, noise_variance: ArrayLike) -> Floats:
        """Max-log ln P(0)/P(1). The complex noise's variance is one number, or one a symbol."""
        array = checks.finite("symbols", symbols, "iufc")
        variance = checks.finite("noise_variance", np.atleast_1d(noise_variance), "iuf")
        if (variance <= 0).any():
            raise InputError(f"noise_variance must be above 0, not {variance.min()}.")
        try:
            variance = np.broadcast_to(variance, array.shape)
        except ValueError:
            raise InputError(
                f"noise_variance has shape {variance.shape} but symbols has shape {array.shape}."
            ) from None
        _, gaps = self._demap(array, soft=True)
        gaps = gaps.transpose(0, 2, 1).reshape(-1, self.bits)[: array.size]
        llrs: Floats = gaps / np.maximum(variance.reshape(-1, 1), np.float64(1e-280))
        return llrs.reshape(*array.shape[:-1], array.shape[-1] * self.bits)

    def _demap(self, symbols: Complexes, soft: bool) -> tuple[Words, Floats]:
        groups = -(-symbols.size // LANES)
        padded = np.resize(symbols, (groups, LANES)).astype(np.complex128)
        axes = np.clip(np.stack([padded.real, padded.imag], axis=1), -_FAR, _FAR)
        planes = np.empty((groups, LANES), np.uint64)
        gaps = np.empty((groups if soft else 0, self.bits, LANES))
        _demap(axes, float(level_unit(self.bits)), np.arange(self.bits), planes, gaps)
        return planes, gaps


@kernel
def _map(planes: Words, rows: Ints, levels: Floats) -> None:
    for group in range(len(planes)):
        for axis in range(2):
            first, width = axis * ((rows.size + 1) // 2), (rows.size + 1 - axis) // 2
            store(levels[group], axis * LANES, map_axis(planes[group], rows, first, width, levels))


@kernel
def _demap(axes: Floats, unit: float, rows: Ints, planes: Words, gaps: Floats) -> None:
    for group in range(len(planes)):
        for axis in range(2):
            first, width = axis * ((rows.size + 1) // 2), (rows.size + 1 - axis) // 2
            value = load(axes[group], axis * LANES, LANES)
            miss = slice_axis(value, unit, planes[group], rows, first, width)
            if len(gaps):
                llr_axis(value, miss, unit, 1.0, np.inf, gaps[group], rows, first, width)
