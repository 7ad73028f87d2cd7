"""The Viterbi decoder: maximum likelihood over the whole frame, for 64 frames at once.

`received` is either planes of hard decisions, or LLRs as position × lane. A path pays for each
bit that contradicts it: 1 if hard, |LLR| if soft, nothing if punctured. Of two paths that tie,
the one whose oldest register bit is 0 survives.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from linksim.base.arrays import Ints, Words
from linksim.codes.convolutional.trellis import Trellis, branch_outputs
from linksim.codes.interface import LLR_LIMIT
from linksim.compiler.jit import inline, kernel, method
from linksim.compiler.simd import (
    Vector,
    full,
    load,
    maximum,
    minimum,
    negative,
    scratch,
    select,
    store,
)
from linksim.phy.planes import LANES, zeros

# Metrics differ by at most 32 bit costs (memory 8 × 4 generators), and grow by at most as much
# between rebasings. So int8 holds hard metrics, and int16 those of LLRs up to LLR_LIMIT.
_REBASE_EVERY = 8
_OUTPUTS_5_7 = branch_outputs((0o5, 0o7))

Metrics = NDArray[Any]


class Viterbi(NamedTuple):
    """Working space. Its dtype is that of the metrics: int8 if hard, else that of the LLRs."""

    trellis: Trellis
    metrics: NDArray[Any]  # old and new × state × lane
    branches: NDArray[Any]  # output pattern × two steps × lane
    survivors: Words  # step × state: the oldest register bit of the surviving path
    unreachable: float  # the starting metric of every state but 0
    rebase: bool  # subtracting would cost reals their precision, and they do not overflow

    @method
    @kernel
    def decode(self, received: NDArray[Any], decoded: Words) -> np.uint64:
        """Write the planes of the likeliest frames to `decoded`, which has room for the tail."""
        trellis, polynomials, like = self.trellis, self.trellis.polynomials, self.branches
        if polynomials.size == 2 and polynomials[0] == 0o5 and polynomials[1] == 0o7:
            # The same code, but with constant tables and small arrays it runs in registers. Four
            # states are all read before any is written, so one array of metrics will do.
            metrics, small = scratch(like, 256), _Work(_OUTPUTS_5_7, 2, True, scratch(like, 512))
            _forward(small, metrics, metrics, self, received)
        else:
            mirrored = trellis.outputs[1] == trellis.outputs[1 << trellis.memory]
            work = _Work(trellis.outputs, polynomials.size, mirrored, like)
            _forward(work, self.metrics[0], self.metrics[1], self, received)
        _trace_back(self.survivors, decoded, trellis.frame_bits, trellis.memory)
        return np.uint64(0)


def build_viterbi(trellis: Trellis, dtype: DTypeLike) -> Viterbi:
    states, (steps, generators) = 1 << trellis.memory, trellis.rows.shape
    unreachable = {"int8": 33.0, "int16": 33.0 * LLR_LIMIT, "float64": np.inf}[np.dtype(dtype).name]
    return Viterbi(
        trellis=trellis,
        metrics=zeros((2, states * LANES), dtype),
        branches=zeros(2 * LANES << generators, dtype),
        survivors=zeros(steps * states + 2, np.uint64),
        unreachable=unreachable,
        rebase=unreachable < np.inf,
    )


class _Work(NamedTuple):
    outputs: Ints
    generators: int
    mirrored: bool  # a butterfly has two output patterns, not four, as in most codes
    branches: NDArray[Any]


@inline
def _forward(
    work: _Work, old: Metrics, new: Metrics, decoder: Viterbi, received: NDArray[Any]
) -> None:
    """Two steps at a time where it can, since storing metrics is what takes the time."""
    rows, states, step = decoder.trellis.rows, work.outputs.size // 2, 0
    for state in range(states):
        store(old, state * LANES, full(old, decoder.unreachable, LANES))
    store(old, 0, full(old, 0, LANES))
    while step < len(rows):
        if decoder.rebase and step % _REBASE_EVERY == 0:
            offset = load(old, 0, LANES)
            for state in range(states):
                store(old, state * LANES, load(old, state * LANES, LANES) - offset)
        _price_branches(work, 0, received, rows[step])
        if states > 2 and step + 1 < len(rows):
            _price_branches(work, 1, received, rows[step + 1])
            _two_steps(work, old, new, decoder.survivors[step * states :])
            step += 2
        else:  # the code has two states, or only state 0 is left to reach
            from_0, from_1 = load(old, 0, LANES), load(old, LANES, LANES)
            low, high = _butterfly(work, 0, 0, from_0, from_1, decoder.survivors[step * states :])
            store(new, 0, low)
            store(new, LANES, high)
            step += 1
        old, new = new, old


@inline
def _two_steps(work: _Work, old: Metrics, new: Metrics, survivors: Words) -> None:
    """Four neighbouring states lead, in two steps, to four that lie a quarter of them apart."""
    quarter = work.outputs.size // 8
    for group in range(quarter):
        at = 4 * group * LANES
        a, b = load(old, at, LANES), load(old, at + LANES, LANES)
        c, d = load(old, at + 2 * LANES, LANES), load(old, at + 3 * LANES, LANES)
        a, b = _butterfly(work, 0, 2 * group, a, b, survivors)
        c, d = _butterfly(work, 0, 2 * group + 1, c, d, survivors)
        a, c = _butterfly(work, 1, group, a, c, survivors)
        b, d = _butterfly(work, 1, group + quarter, b, d, survivors)
        store(new, group * LANES, a)
        store(new, (group + quarter) * LANES, b)
        store(new, (group + 2 * quarter) * LANES, c)
        store(new, (group + 3 * quarter) * LANES, d)


@inline
def _butterfly(
    work: _Work, step: int, low: int, from_0: Vector, from_1: Vector, survivors: Words
) -> tuple[Vector, Vector]:
    """Add, compare, select: states 2j and 2j + 1 lead to j on input 0, and to j + half on 1."""
    half = work.outputs.size // 4
    high, first = low + half, 2 * half * step
    low_0, low_1 = _branch(work, step, 2 * low), _branch(work, step, 2 * low + 1)
    high_0, high_1 = low_1, low_0
    if not work.mirrored:
        high_0, high_1 = _branch(work, step, 2 * high), _branch(work, step, 2 * high + 1)
    low_0, low_1, high_0, high_1 = from_0 + low_0, from_1 + low_1, from_0 + high_0, from_1 + high_1
    survivors[np.uint64(first + low)] = low_1 < low_0
    survivors[np.uint64(first + high)] = high_1 < high_0
    return minimum(low_1, low_0), minimum(high_1, high_0)


@inline
def _branch(work: _Work, step: int, register: int) -> Vector:
    return load(work.branches, (2 * work.outputs[np.uint64(register)] + step) * LANES, LANES)


@inline
def _price_branches(work: _Work, step: int, received: NDArray[Any], rows: Ints) -> None:
    """The cost of every output pattern, built up a generator at a time."""
    branches, at, stride = work.branches, step * LANES, 2 * LANES
    first_0, first_1 = _bit_costs(received, rows[0], branches)
    second_0, second_1 = _bit_costs(received, rows[1], branches)
    store(branches, at, first_0 + second_0)
    store(branches, at + stride, first_1 + second_0)
    store(branches, at + 2 * stride, first_0 + second_1)
    store(branches, at + 3 * stride, first_1 + second_1)
    for generator in range(2, work.generators):
        zero, one = _bit_costs(received, rows[generator], branches)
        for pattern in range(1 << generator):
            so_far = load(branches, at + pattern * stride, LANES)
            store(branches, at + pattern * stride, so_far + zero)
            store(branches, at + (pattern + (1 << generator)) * stride, so_far + one)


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
                if_0, if_1 = load(survivors, at, 4), load(survivors, at + half, 4)
                store(survivors, at, _pick(if_0, if_1, upper))
        four = survivors[first:]
        upper = bit_after if memory > 1 else np.uint64(0)
        bit = _pick(_pick(four[0], four[2], upper), _pick(four[1], four[3], upper), next_bit)
        decoded[np.uint64(position)], next_bit, bit_after = bit, bit, next_bit


@inline
def _pick(if_0: Any, if_1: Any, plane: np.uint64) -> Any:
    return if_0 ^ ((if_0 ^ if_1) & plane)
