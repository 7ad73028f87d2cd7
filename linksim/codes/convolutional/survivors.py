"""Follow the Viterbi decoder's survivors back, from the end of 64 frames to their start."""

from typing import Any

import numpy as np

from linksim.base.arrays import Words
from linksim.compiler.jit import inline
from linksim.compiler.simd import load, store


@inline
def trace_back(survivors: Words, decoded: Words, frame_bits: int, memory: int) -> None:
    """A lane's state is its later input bits, so those planes narrow the survivors by halves."""
    for position in range(memory):
        decoded[frame_bits + position] = 0
    next_bit = bit_after = np.uint64(0)
    for position in range(frame_bits - 1, -1, -1):
        first = (position + memory) << memory
        for later in range(memory, 2, -1):
            half, upper = 1 << (later - 1), decoded[np.uint64(position + later)]
            for at in range(first, first + half, 4):
                if_0, if_1 = load(survivors, at, 4), load(survivors, at + half, 4)
                store(survivors, at, _pick(if_0, if_1, upper))
        a, b = survivors[np.uint64(first)], survivors[np.uint64(first + 1)]
        c, d = survivors[np.uint64(first + 2)], survivors[np.uint64(first + 3)]
        upper = bit_after if memory > 1 else np.uint64(0)
        bit = _pick(_pick(a, c, upper), _pick(b, d, upper), next_bit)
        decoded[np.uint64(position)], next_bit, bit_after = bit, bit, next_bit


@inline
def _pick(if_0: Any, if_1: Any, plane: np.uint64) -> Any:
    return if_0 ^ ((if_0 ^ if_1) & plane)
