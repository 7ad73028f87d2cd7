"""Turn 16-bit values between position × lane and lane × position, 16 positions at a time."""

from linksim.base.arrays import Llrs
from linksim.compiler.jit import inline
from linksim.compiler.simd import load, store, unzip

TILE_POSITIONS = 16
TILE = 1024


@inline
def unzip_tile(source: Llrs, target: Llrs, start: int) -> None:
    """Deal the elements into four piles: the lowest two bits of the index become the highest."""
    pile = TILE // 4
    for at in range(0, pile, 32):
        evens, odds = unzip(load(source, 4 * at, 128))
        (first, third), (second, fourth) = unzip(evens), unzip(odds)
        store(target, start + at, first)
        store(target, start + at + pile, second)
        store(target, start + at + 2 * pile, third)
        store(target, start + at + 3 * pile, fourth)
