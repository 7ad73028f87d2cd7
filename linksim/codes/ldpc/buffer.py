"""The receiver's circular buffer: each bit of the codeword sums the LLRs of all its copies."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Ints, Llrs
from linksim.codes.interface import LLR_LIMIT, LLR_STEPS
from linksim.codes.ldpc.standards import Block
from linksim.compiler.jit import inline


@lru_cache(64)
def runs_of(block: Block, versions: tuple[int, ...]) -> Ints:
    """Each unbroken run: where it starts in what is sent and in the codeword; its size."""
    places = np.concatenate([block.sent(version) for version in versions])
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    return np.column_stack([starts, places[starts], np.diff(starts, append=places.size)])


def hard_llr(block: Block) -> int:
    """The steps that a hard decision is worth: a code of higher rate needs a better channel."""
    return round(LLR_STEPS * (0.7 + 4 * block.frame_bits / block.coded_bits))


@inline
def add_llrs(buffer: Llrs, runs: Ints, values: NDArray[Any], scale: float, offset: float) -> bool:
    """Add `values` × `scale` + `offset`, in whole steps. False if one is NaN."""
    numbers, lift = True, np.float32(offset + LLR_LIMIT + 0.5)
    for run in runs:
        source, target = values[run[0] :], buffer[run[1] :]
        for index in range(np.uint64(run[2])):
            lifted = source[index] * np.float32(scale) + lift  # positive, so that cutting rounds
            numbers &= lifted == lifted
            lifted = lifted if lifted > 0 else np.float32(0)
            lifted = lifted if lifted < 2 * LLR_LIMIT else np.float32(2 * LLR_LIMIT)
            total = np.int16(target[index] + np.int16(np.int32(lifted)) - LLR_LIMIT)
            target[index] = min(max(total, np.int16(-LLR_LIMIT)), np.int16(LLR_LIMIT))
    return numbers
