"""The DFT of any size in N log N steps, on several lanes at once, the same to the bit on every CPU.

A signal is an array of sample × (real, imaginary) × lane. There is only the forward transform:
the inverse is the forward one of the samples in the order 0, N − 1, ..., 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Complexes, Ints
from linksim.compiler.jit import inline, kernel
from linksim.compiler.simd import Vector, full, load, store
from linksim.phy.planes import zeros

GROUP = 16  # lanes: few enough that a butterfly fits the registers, and a long signal the cache

Signal = NDArray[np.float32]
Factors = NDArray[np.complex64]
Sample = tuple[Vector, Vector]

_RADICES = (4, 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31)


class Fft(NamedTuple):
    """Stockham's FFT, for a product of `_RADICES`."""

    radices: Ints  # an even number of them, so that the result ends where the signal began
    roots: Factors
    spare: Signal


class Dft(NamedTuple):
    """Any other size is a convolution with a chirp, as Bluestein showed."""

    fft: Fft
    chirp: Factors  # empty where the FFT has the size itself
    response: Factors


def build_fft(size: int) -> Fft:
    radices = _factors(size)
    radices += [1] * (len(radices) % 2)
    roots = np.exp(-2j * np.pi * np.arange(size) / size)
    return Fft(np.array(radices, np.int64), roots.astype(np.complex64), signal(size))


def build_dft(size: int) -> Dft:
    if np.prod(_factors(size)) == size:
        return Dft(build_fft(size), np.zeros(0, np.complex64), np.zeros(0, np.complex64))
    chirp = np.exp(-1j * np.pi * (np.arange(size) ** 2 % (2 * size)) / size)
    taps = np.zeros(fast_size(2 * size - 1), np.complex128)
    taps[np.arange(size)] = taps[-np.arange(size)] = chirp.conj()
    return Dft(build_fft(len(taps)), chirp.astype(np.complex64), filter_response(taps))


def fast_size(at_least: int) -> int:
    """A power of two, or three quarters of one."""
    size = 1 << (at_least - 1).bit_length()
    return 3 * size // 4 if size >= 4 and 3 * size >= 4 * at_least else size


def filter_response(taps: Complexes) -> Factors:
    """What `convolve` takes for these taps."""
    return np.fft.fft(taps, norm="forward").astype(np.complex64)


def signal(size: int) -> Signal:
    return zeros((size, 2, GROUP), np.float32)


@kernel
def transform(dft: Dft, samples: Signal) -> None:
    """In place, and without scaling. `samples` has room for the size of `dft.fft`."""
    size = dft.chirp.size
    if size == 0:
        _fft(dft.fft, samples)
        return
    for at in range(size):
        put(samples, at, times(get(samples, at), dft.chirp[at]))
    convolve(dft.fft, samples, size, dft.response)
    for at in range(size):
        put(samples, at, times(get(samples, at), dft.chirp[at]))


@kernel
def convolve(fft: Fft, samples: Signal, length: int, response: Factors) -> None:
    """Filter the first `length` samples, then zeros, circularly and in place."""
    size, zero = fft.roots.size, full(samples, 0, GROUP)
    for at in range(length, size):
        put(samples, at, (zero, zero))
    _fft(fft, samples)
    for at in range(size // 2 + 1):
        other = mirror(at, size)
        first, second = get(samples, at), get(samples, other)
        put(samples, other, times(first, response[at]))
        put(samples, at, times(second, response[other]))
    _fft(fft, samples)


@inline
def mirror(at: int, size: int) -> int:
    """Where a bin goes, for the forward transform to be the inverse."""
    return size - at if at else at


@inline
def get(samples: Signal, at: int) -> Sample:
    return load(samples, 2 * at * GROUP, GROUP), load(samples, (2 * at + 1) * GROUP, GROUP)


@inline
def put(samples: Signal, at: int, value: Sample) -> None:
    store(samples, 2 * at * GROUP, value[0])
    store(samples, (2 * at + 1) * GROUP, value[1])


@inline
def plus(left: Sample, right: Sample) -> Sample:
    return left[0] + right[0], left[1] + right[1]


@inline
def minus(left: Sample, right: Sample) -> Sample:
    return left[0] - right[0], left[1] - right[1]


@inline
def times(value: Sample, by: complex) -> Sample:
    return value[0] * by.real - value[1] * by.imag, value[0] * by.imag + value[1] * by.real


@kernel
def _fft(fft: Fft, samples: Signal) -> None:
    """Before a pass, `source` is bin × sequence: the DFTs of interleaved, shorter sequences."""
    source, target = samples, fft.spare
    bins = int(np.int64(1))  # a literal 1 would have Numba compile each callee twice
    for radix in fft.radices:
        if radix == 4:
            _join_four(source, target, fft.roots, bins)
        else:
            _join(source, target, fft.roots, bins, radix)
        source, target, bins = target, source, bins * radix


@inline
def _join_four(source: Signal, target: Signal, roots: Factors, bins: int) -> None:
    quarter = roots.size // 4
    count = quarter // bins
    for first in range(0, quarter, count):
        once, twice, thrice = roots[first], roots[2 * first], roots[3 * first]
        for at in range(first, first + count):
            start = 3 * first + at
            a, b = get(source, start), times(get(source, start + count), once)
            c = times(get(source, start + 2 * count), twice)
            d = times(get(source, start + 3 * count), thrice)
            even, odd = plus(a, c), plus(b, d)
            put(target, at, plus(even, odd))
            put(target, at + 2 * quarter, minus(even, odd))
            even, odd = minus(a, c), minus(b, d)
            put(target, at + quarter, (even[0] + odd[1], even[1] - odd[0]))
            put(target, at + 3 * quarter, (even[0] - odd[1], even[1] + odd[0]))


@inline
def _join(source: Signal, target: Signal, roots: Factors, bins: int, radix: int) -> None:
    size = roots.size
    part = size // radix
    count = part // bins
    for offset in range(0, size, part):
        for first in range(0, part, count):
            for sequence in range(count):
                start = radix * first + sequence
                total, turn = get(source, start), 0
                for term in range(1, radix):
                    turn += offset + first
                    turn -= size if turn >= size else 0
                    total = plus(total, times(get(source, start + term * count), roots[turn]))
                put(target, offset + first + sequence, total)


def _factors(size: int) -> list[int]:
    """As many of `_RADICES` as divide it."""
    found = []
    for radix in _RADICES:
        while size % radix == 0:
            found.append(radix)
            size //= radix
    return found
