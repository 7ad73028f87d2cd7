"""What a vector of parity checks does in layered belief propagation, in 8 bits.

Each bit has a total: its LLR plus a message from each of its checks. A check takes its old
messages out of its bits' totals, which leaves their opinions, and puts new messages in.
Sum-product would combine all the opinions for that; the three weakest decide nearly all of it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.codes.ldpc.graph import WIDTH, Addresses
from linksim.compiler.jit import inline
from linksim.compiler.simd import (
    Vector,
    add_clipped,
    full,
    load,
    maximum,
    minimum,
    negative,
    select,
    store,
    subtract_clipped,
    view,
)

# Totals stop at 127. Finer steps raise the error floor, and so does a cap that is lower or higher.
STEPS = 3.5  # to an LLR of 1
CAP = 38  # of a message
_NEAR = 6  # opinions closer than this weaken each other
_FIRM = 7  # a larger message can spare a step for the opinions that were left out

Entry = Any  # unsigned, which spares an index the test for counting from the end
Levels = NDArray[np.int8]
Heard = tuple[Vector, Vector, Vector, Vector]  # the product of the signs; the three weakest sizes
Replies = tuple[Vector, Vector, Vector]  # the weakest size; the message to it, and to the rest


class Pass(NamedTuple):
    """An entry of the route is a vector of edges: its checks meet one column."""

    reads: Addresses
    writes: Addresses
    totals: Levels
    messages: Levels  # between `hear` and `answer`, opinions


@inline
def hear_two(work: Pass, entry: Entry, width: int) -> Heard:
    """A row's first two entries. Outside the loop, most of their sorting compiles away."""
    signs = full(work.totals, 0, width)
    largest = view(signs - 1, np.uint8)
    heard = hear(work, entry, (signs, largest, largest, largest), width)
    return hear(work, entry + np.uint64(1), heard, width)


@inline
def hear(work: Pass, entry: Entry, heard: Heard, width: int) -> Heard:
    signs, first, second, third = heard
    slot, total = entry * np.uint64(WIDTH), load(work.totals, work.reads[entry], width)
    opinion = subtract_clipped(total, load(work.messages, slot, width))
    store(work.messages, slot, opinion)
    size = _size(opinion)
    first, size = minimum(first, size), maximum(first, size)
    second, size = minimum(second, size), maximum(second, size)
    return signs ^ opinion, first, second, minimum(third, size)


@inline
def conclude(heard: Heard) -> Replies:
    signs, first, second, third = heard
    others = _combine(second, third)
    to_weakest = select(others > _FIRM, others - 1, others)
    to_rest = _combine(first, others)
    return view(first, np.int8), _message(to_weakest, signs), _message(to_rest, signs)


@inline
def answer(work: Pass, entry: Entry, replies: Replies, again: int, width: int) -> None:
    """Unless `again` is 0, the totals are repeated that far on."""
    weakest, to_weakest, to_rest = replies
    slot, to = entry * np.uint64(WIDTH), np.int64(work.writes[entry])
    opinion = load(work.messages, slot, width)
    message = select(view(_size(opinion), np.int8) == weakest, to_weakest, to_rest)
    total = add_clipped(opinion, select(opinion < 0, negative(message), message))
    store(work.messages, slot, total - opinion)  # only what went in may be taken out later
    store(work.totals, to, total)
    if again:
        store(work.totals, to + again, total)


@inline
def _size(levels: Vector) -> Vector:
    return view(maximum(levels, negative(levels)), np.uint8)


@inline
def _combine(weaker: Vector, stronger: Vector) -> Vector:
    """The LLR of two bits' sum: the weaker, less a straight line for ln(1 + exp(-difference)).

    That takes half of it at most, or the many weak bits of a large constellation would vanish.
    """
    return weaker - (subtract_clipped(weaker + _NEAR, maximum(stronger, _NEAR - 1)) >> 1)


@inline
def _message(size: Vector, signs: Vector) -> Vector:
    capped = view(minimum(size, CAP), np.int8)
    return select(signs < 0, negative(capped), capped)
