"""Turn 16-bit values between position × lane and lane × position, 16 positions at a time."""

from linksim.base.arrays import Llrs
from linksim.compiler.jit import inline
from linksim.compiler.simd import load, store, unzip

TILE_POSITIONS = 16
TILE = 1024


@inline
def unzip_tile(source: Llrs, target: Llrs, start: int) -> None:
    """Even elements first, then odd ones: the lowest bit of the index becomes the highest."""
    for at in range(0, 512, 32):
        evens, odds = unzip(load(source, 2 * at, 64))
        store(target, start + at, evens)
        store(target, start + 512 + at, odds)
