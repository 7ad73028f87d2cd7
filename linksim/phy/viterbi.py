"""The Viterbi decoder: maximum likelihood over the whole frame, for 64 frames at once.

`received` is either planes of hard decisions, or LLRs as position × lane. A path pays for each
bit that contradicts it: 1 if hard, |LLR| if soft, nothing if punctured. Of two paths that tie,
the one whose oldest register bit is 0 survives.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from linksim.base.arrays import Words
from linksim.base.jit import inline, lean_kernel
from linksim.base.simd import Vector, full, load, maximum, minimum, negative, select, store
from linksim.phy.planes import LANES, zeros
from linksim.phy.trellis import Trellis

# Metrics differ by at most 32 bit costs (memory 8 × 4 generators), and grow by at most as much
# between rebasings. So int8 holds hard metrics, and int16 those of LLRs up to this size.
LLR_LIMIT = 500
_REBASE_EVERY = 8


class Decoder(NamedTuple):
    """Working space. Its dtype is that of the metrics: int8 if hard, else that of the LLRs."""

    metrics: NDArray[Any]  # old and new × state × lane
    branches: NDArray[Any]  # output pattern × lane
    survivors: Words  # step × state: the oldest register bit of the surviving path
    unreachable: float  # the starting metric of every state but 0
    rebase: bool  # subtracting would cost reals their precision, and they do not overflow


def build_decoder(trellis: Trellis, dtype: DTypeLike) -> Decoder:
    states, (steps, generators) = 1 << trellis.memory, trellis.rows.shape
    unreachable = {"int8": 33.0, "int16": 33.0 * LLR_LIMIT, "float64": np.inf}[np.dtype(dtype).name]
    return Decoder(
        metrics=zeros(2 * states * LANES, dtype),
        branches=zeros(LANES << generators, dtype),
        survivors=zeros(steps * states, np.uint64),
        unreachable=unreachable,
        rebase=unreachable < np.inf,
    )


@lean_kernel
def decode(trellis: Trellis, decoder: Decoder, received: NDArray[Any], decoded: Words) -> None:
    """Write the planes of the likeliest frames to `decoded`, which has room for the tail too."""
    memory, generators = trellis.memory, trellis.polynomials.size
    if memory == 2 and generators == 2:  # as constants, these unroll the loops of the small code
        _forward(trellis, decoder, received, 2, 2)
        _trace_back(decoder.survivors, decoded, trellis.frame_bits, 2)
    else:
        _forward(trellis, decoder, received, memory, generators)
        _trace_back(decoder.survivors, decoded, trellis.frame_bits, memory)


@inline
def _bit_costs(received: NDArray[Any], row: int, like: NDArray[Any]) -> tuple[Vector, Vector]:
    """What a path pays for claiming that 0, or 1, was sent."""
    nothing = full(like, 0, LANES)
    if row < 0:
        return nothing, nothing
    if received.ndim == 1:
        ones = select(received[row], nothing + 1, nothing)
        return ones, ones ^ 1
    llr = load(received, row * LANES, LANES)
    return maximum(negative(llr), 0), maximum(llr, 0)


@inline
def _forward(
    trellis: Trellis, decoder: Decoder, received: NDArray[Any], memory: int, generators: int
) -> None:
    metrics, branches, outputs = decoder.metrics, decoder.branches, trellis.outputs
    states = 1 << memory
    old, new = 0, states * LANES
    for state in range(states):
        store(metrics, state * LANES, full(metrics, decoder.unreachable if state else 0, LANES))

    for step in range(trellis.rows.shape[0]):
        if decoder.rebase and step % _REBASE_EVERY == 0:
            offset = load(metrics, old, LANES)
            for state in range(states):
                at = old + state * LANES
                store(metrics, at, load(metrics, at, LANES) - offset)

        zero, one = _bit_costs(received, trellis.rows[step, 0], metrics)
        store(branches, 0, zero)
        store(branches, LANES, one)
        for generator in range(1, generators):
            zero, one = _bit_costs(received, trellis.rows[step, generator], metrics)
            for pattern in range(1 << generator):
                so_far = load(branches, pattern * LANES, LANES)
                store(branches, pattern * LANES, so_far + zero)
                store(branches, (pattern + (1 << generator)) * LANES, so_far + one)

        for pair in range(states // 2):
            even = load(metrics, old + 2 * pair * LANES, LANES)
            odd = load(metrics, old + (2 * pair + 1) * LANES, LANES)
            for newest in range(2):
                after = np.uint64(pair + newest * (states // 2))
                via_even = even + load(branches, outputs[after + after] * LANES, LANES)
                via_odd = odd + load(branches, outputs[after + after + np.uint64(1)] * LANES, LANES)
                store(metrics, new + np.int64(after) * LANES, minimum(via_odd, via_even))
                decoder.survivors[np.uint64(step * states) + after] = via_odd < via_even
        old, new = new, old


@inline
def _trace_back(survivors: Words, decoded: Words, frame_bits: int, memory: int) -> None:
    """Each lane's state is its later input bits, so those planes pick among the survivors."""
    for position in range(memory):
        decoded[frame_bits + position] = 0
    for position in range(frame_bits - 1, -1, -1):
        first = (position + memory) << memory
        for later in range(memory, 0, -1):
            half, upper = 1 << (later - 1), decoded[np.uint64(position + later)]
            if half >= 8:
                for at in range(first, first + half, 8):
                    low, high = load(survivors, at, 8), load(survivors, at + half, 8)
                    store(survivors, at, low ^ ((low ^ high) & upper))
            else:
                for at in range(first, first + half):
                    low, high = survivors[np.uint64(at)], survivors[np.uint64(at + half)]
                    survivors[np.uint64(at)] = low ^ ((low ^ high) & upper)
        decoded[np.uint64(position)] = survivors[np.uint64(first)]
