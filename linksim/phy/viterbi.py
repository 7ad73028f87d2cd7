"""The Viterbi decoder: maximum likelihood over the whole frame, for 64 frames at once.

`received` is either planes of hard decisions, or LLRs as position × lane. A path pays for each
bit that contradicts it: 1 if hard, |LLR| if soft, nothing if punctured. Of two paths that tie,
the one whose oldest register bit is 0 survives.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from linksim.base.arrays import Ints, Words
from linksim.base.jit import inline, lean_kernel
from linksim.base.simd import Vector, full, load, maximum, minimum, negative, scratch, select, store
from linksim.phy.planes import LANES, zeros
from linksim.phy.trellis import Trellis, branch_outputs

# Metrics differ by at most 32 bit costs (memory 8 × 4 generators), and grow by at most as much
# between rebasings. So int8 holds hard metrics, and int16 those of LLRs up to this size.
LLR_LIMIT = 500
_REBASE_EVERY = 8
_OUTPUTS_5_7 = branch_outputs((0o5, 0o7))


class Decoder(NamedTuple):
    """Working space. Its dtype is that of the metrics: int8 if hard, else that of the LLRs."""

    metrics: NDArray[Any]  # even and odd steps × state × lane
    branches: NDArray[Any]  # output pattern × lane
    survivors: Words  # step × state: the oldest register bit of the surviving path
    unreachable: float  # the starting metric of every state but 0
    rebase: bool  # subtracting would cost reals their precision, and they do not overflow


def build_decoder(trellis: Trellis, dtype: DTypeLike) -> Decoder:
    states, (steps, generators) = 1 << trellis.memory, trellis.rows.shape
    unreachable = {"int8": 33.0, "int16": 33.0 * LLR_LIMIT, "float64": np.inf}[np.dtype(dtype).name]
    return Decoder(
        metrics=zeros((2, states * LANES), dtype),
        branches=zeros(LANES << generators, dtype),
        survivors=zeros(steps * states + 2, np.uint64),
        unreachable=unreachable,
        rebase=unreachable < np.inf,
    )


@lean_kernel
def decode(trellis: Trellis, decoder: Decoder, received: NDArray[Any], decoded: Words) -> None:
    """Write the planes of the likeliest frames to `decoded`, which has room for the tail too."""
    polynomials, like = trellis.polynomials, decoder.branches
    if polynomials.size == 2 and polynomials[0] == 0o5 and polynomials[1] == 0o7:
        # The same code below, but with constant tables and small arrays it runs in registers.
        even, odd = scratch(like, 256), scratch(like, 256)
        small = _Work(_OUTPUTS_5_7, 2, scratch(like, 256), even, odd)
        _forward(small, trellis.rows, decoder, received)
    else:
        work = _Work(
            trellis.outputs, polynomials.size, like, decoder.metrics[0], decoder.metrics[1]
        )
        _forward(work, trellis.rows, decoder, received)
    _trace_back(decoder.survivors, decoded, trellis.frame_bits, trellis.memory)


class _Work(NamedTuple):
    outputs: Ints
    generators: int
    branches: NDArray[Any]
    even: NDArray[Any]
    odd: NDArray[Any]


@inline
def _forward(work: _Work, rows: Ints, decoder: Decoder, received: NDArray[Any]) -> None:
    even, odd, states = work.even, work.odd, work.outputs.size // 2
    for state in range(states):
        store(even, state * LANES, full(even, decoder.unreachable, LANES))
    store(even, 0, full(even, 0, LANES))
    for step in range(0, len(rows), 2):
        if decoder.rebase and step % _REBASE_EVERY == 0:
            offset = load(even, 0, LANES)
            for state in range(states):
                store(even, state * LANES, load(even, state * LANES, LANES) - offset)
        _price_branches(work, received, rows[step])
        _add_compare_select(work, even, odd, decoder.survivors, step * states)
        if step + 1 == len(rows):
            break
        _price_branches(work, received, rows[step + 1])
        _add_compare_select(work, odd, even, decoder.survivors, (step + 1) * states)


@inline
def _price_branches(work: _Work, received: NDArray[Any], rows: Ints) -> None:
    """The cost of every output pattern, built up a generator at a time."""
    branches = work.branches
    first_0, first_1 = _bit_costs(received, rows[0], branches)
    second_0, second_1 = _bit_costs(received, rows[1], branches)
    store(branches, 0, first_0 + second_0)
    store(branches, LANES, first_1 + second_0)
    store(branches, 2 * LANES, first_0 + second_1)
    store(branches, 3 * LANES, first_1 + second_1)
    for generator in range(2, work.generators):
        zero, one = _bit_costs(received, rows[generator], branches)
        for pattern in range(1 << generator):
            so_far = load(branches, pattern * LANES, LANES)
            store(branches, pattern * LANES, so_far + zero)
            store(branches, (pattern + (1 << generator)) * LANES, so_far + one)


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
def _add_compare_select(
    work: _Work, old: NDArray[Any], new: NDArray[Any], survivors: Words, first: int
) -> None:
    """States 2j and 2j + 1 lead to state j on input 0, and to j + half on input 1."""
    half = work.outputs.size // 4
    mirrored = work.outputs[1] == work.outputs[2 * half]  # as in most codes, which saves loads
    for low in range(half):
        high = low + half
        from_0, from_1 = load(old, 2 * low * LANES, LANES), load(old, (2 * low + 1) * LANES, LANES)
        low_0, low_1 = _branch(work, 2 * low), _branch(work, 2 * low + 1)
        high_0, high_1 = low_1, low_0
        if not mirrored:
            high_0, high_1 = _branch(work, 2 * high), _branch(work, 2 * high + 1)
        survivors[np.uint64(first + low)] = _keep_best(new, low, from_0 + low_0, from_1 + low_1)
        survivors[np.uint64(first + high)] = _keep_best(new, high, from_0 + high_0, from_1 + high_1)


@inline
def _branch(work: _Work, register: int) -> Vector:
    return load(work.branches, work.outputs[np.uint64(register)] * LANES, LANES)


@inline
def _keep_best(metrics: NDArray[Any], state: int, via_0: Vector, via_1: Vector) -> Any:
    store(metrics, state * LANES, minimum(via_1, via_0))
    return via_1 < via_0


@inline
def _trace_back(survivors: Words, decoded: Words, frame_bits: int, memory: int) -> None:
    """A lane's state is its later input bits, so those planes narrow the survivors by halves."""
    for position in range(memory):
        decoded[frame_bits + position] = 0
    next_bit = bit_after = np.uint64(0)
    for position in range(frame_bits - 1, -1, -1):
        first = (position + memory) << memory
        for later in range(memory, 2, -1):
            half, upper = 1 << (later - 1), decoded[np.uint64(position + later)]
            for at in range(first, first + half, 4):
                store(
                    survivors,
                    at,
                    _pick(load(survivors, at, 4), load(survivors, at + half, 4), upper),
                )
        four = survivors[first:]
        upper = bit_after if memory > 1 else np.uint64(0)
        bit = _pick(_pick(four[0], four[2], upper), _pick(four[1], four[3], upper), next_bit)
        decoded[np.uint64(position)], next_bit, bit_after = bit, bit, next_bit


@inline
def _pick(if_0: Any, if_1: Any, plane: np.uint64) -> Any:
    return if_0 ^ ((if_0 ^ if_1) & plane)
