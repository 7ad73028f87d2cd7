"""Functions sampled evenly on [0, 1], for kernels to interpolate."""

from linksim.base.arrays import Floats
from linksim.compiler.jit import inline

POINTS = 8193


@inline
def locate(points: int, position: float) -> tuple[int, float]:
    """The sample at or before `position`, and how far on it is. The ends hold beyond [0, 1]."""
    scaled = min(position, 1.0) * (points - 1) if position > 0 else 0.0
    index = min(int(scaled), points - 2)
    return index, scaled - index


@inline
def lookup(table: Floats, position: float) -> float:
    index, part = locate(len(table), position)
    value: float = table[index] + part * (table[index + 1] - table[index])
    return value
