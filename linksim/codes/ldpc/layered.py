"""A pass over the rows. Each hears all its bits before it answers one, as answers move them."""

import numpy as np

from linksim.base.arrays import Words
from linksim.codes.ldpc.checks import Levels, Pass, answer, conclude, hear, hear_two
from linksim.codes.ldpc.graph import WIDTH, Addresses, first_lanes
from linksim.compiler.jit import inline, kernel
from linksim.compiler.simd import full, load, scratch, store

_HALF = 32
_TWO = np.uint64(2)
_HELD = 1152  # three replies for each of 384 checks


@kernel
def iterate(work: Pass, degrees: Words, lifting: int) -> None:
    """The first two ways do what the third would, faster, for the lifting sizes of 802.11."""
    if lifting <= _HALF:
        _with_half_a_vector(work, degrees, lifting)
    elif WIDTH < lifting <= WIDTH + _HALF:
        _with_one_and_a_half(work, degrees, lifting)
    else:
        _with_whole_vectors(work, degrees, lifting)


@inline
def _with_half_a_vector(work: Pass, degrees: Words, lifting: int) -> None:
    first = np.uint64(0)
    for degree in degrees:
        heard = hear_two(work, first, _HALF)
        for entry in range(first + _TWO, first + degree):
            heard = hear(work, entry, heard, _HALF)
        replies = conclude(heard)
        for entry in range(first, first + degree):
            answer(work, entry, replies, lifting, _HALF)
        first += degree


@inline
def _with_one_and_a_half(work: Pass, degrees: Words, lifting: int) -> None:
    first = np.uint64(0)
    for degree in degrees:
        whole, half = hear_two(work, first, WIDTH), hear_two(work, first + degree, _HALF)
        for entry in range(first + _TWO, first + degree):
            whole, half = hear(work, entry, whole, WIDTH), hear(work, entry + degree, half, _HALF)
        to_whole, to_half = conclude(whole), conclude(half)
        for entry in range(first, first + degree):
            answer(work, entry, to_whole, lifting, WIDTH)
            answer(work, entry + degree, to_half, 0, _HALF)
        first += degree + degree


@inline
def _with_whole_vectors(work: Pass, degrees: Words, lifting: int) -> None:
    held, first = scratch(work.totals, _HELD), np.uint64(0)
    for degree in degrees:
        start = first
        for at in range(0, 3 * lifting, 3 * WIDTH):
            heard = hear_two(work, start, WIDTH)
            for entry in range(start + _TWO, start + degree):
                heard = hear(work, entry, heard, WIDTH)
            for index, reply in enumerate(conclude(heard)):
                store(held, at + index * WIDTH, reply)
            start += degree
        for at in range(0, 3 * lifting, 3 * WIDTH):
            weakest, to_weakest = load(held, at, WIDTH), load(held, at + WIDTH, WIDTH)
            replies = weakest, to_weakest, load(held, at + 2 * WIDTH, WIDTH)
            for entry in range(first, first + degree):
                answer(work, entry, replies, 0 if at else lifting, WIDTH)
            first += degree


@inline
def checks_hold(totals: Levels, reads: Addresses, degrees: Words, lifting: int) -> bool:
    """Whether the totals' signs are a codeword."""
    first = np.uint64(0)
    for degree in degrees:
        for _ in range(0, lifting, WIDTH):
            signs = full(totals, 0, WIDTH)
            for entry in range(first, first + degree):
                signs = signs ^ load(totals, reads[entry], WIDTH)
            if (signs < 0) & first_lanes(lifting):
                return False
            first += degree
    return True
