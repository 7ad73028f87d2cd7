"""Random words and Gaussian noise, the same to the bit on every CPU.

Words come from 16 generators side by side (xoshiro256++, by Blackman and Vigna). Noise is the
Box–Muller transform of 40 bits for the radius and 25 for the angle, so it reaches 7.5 sigma.
"""

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Words
from linksim.compiler.jit import inline, kernel
from linksim.compiler.simd import Vector, convert, first_lane, load, sqrt, store, view
from linksim.phy.planes import LANES, zeros

WIDTH = 16  # words a draw

State = tuple[Vector, Vector, Vector, Vector]


def generator(seed: np.random.SeedSequence) -> Words:
    """The state of a generator, which the functions below advance."""
    state = zeros(4 * WIDTH, np.uint64)
    state[:] = seed.generate_state(state.size, np.uint64)
    return state


@kernel
def fill_words(random: Words, words: Words) -> None:
    """Fill `words`, whose size is a multiple of WIDTH."""
    state = _resume(random)
    for at in range(0, words.size, WIDTH):
        state, drawn = _draw(state)
        store(words, at, drawn)
    _suspend(random, state)


@kernel
def fill_noise(random: Words, noise: NDArray[np.float32]) -> None:
    """Fill symbol × (real, imaginary) × lane with circular Gaussian noise of variance 1."""
    state = _resume(random)
    for symbol in range(len(noise)):
        for at in range(2 * symbol * LANES, (2 * symbol + 1) * LANES, 2 * WIDTH):
            state, first = _draw(state)
            state, second = _draw(state)
            real, imaginary = _box_muller(view(first, np.int32), view(second, np.int32))
            store(noise, at, real)
            store(noise, at + LANES, imaginary)
    _suspend(random, state)


@inline
def draw_below(random: Words, bound: int) -> int:
    state, drawn = _draw(_resume(random))
    _suspend(random, state)
    return int(np.int64(first_lane(drawn >> 1)) % bound)


@inline
def _box_muller(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    fraction = convert(second & 0x1FF, np.float32) * 2.0**-9 + 2.0**-10
    radius = sqrt(_minus_log(convert(first & 0x7FFFFFFF, np.float32) + fraction))
    sine, cosine = _half_circle(convert(second, np.float32) * 2.0**-31)
    either_side = view(view(radius, np.int32) ^ (first & -0x80000000), np.float32)
    return either_side * cosine, radius * sine


@inline
def _minus_log(value: Vector) -> Vector:
    """-ln(value / 2^31), to a relative 1.2e-6."""
    bits = view(value, np.int32) - 0x3F3504F3  # split as 2^exponent × [√½, √2)
    exponent = convert((bits >> 23) - 31, np.float32)
    x = view((bits & 0x7FFFFF) + 0x3F3504F3, np.float32) - 1
    square = x * x
    low = x * 0.500013983 - 1.00000088 + (x * 0.248967932 - 0.333160294) * square
    high = x * 0.187827252 - 0.204547569 - square * 0.122109684
    return (low + high * (square * square)) * x - exponent * 0.693147181


@inline
def _half_circle(x: Vector) -> tuple[Vector, Vector]:
    """The sine and cosine of x π/2 for x from -1 to 1, to 8e-7."""
    z = x * x
    sine = ((z * -0.00433309528 + 0.0794343446) * z - 0.64589285) * z + 1.57079101
    cosine = ((z * 0.000858190618 - 0.0208106275) * z + 0.253650745) * z - 1.23369821
    return sine * x, cosine * z + 0.999999953


@inline
def _draw(state: State) -> tuple[State, Vector]:
    a, b, c, d = state
    total = a + d
    drawn = ((total << 23) | (total >> 41)) + a
    c, d = c ^ a, d ^ b
    return (a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)), drawn


@inline
def _resume(random: Words) -> State:
    a, b = load(random, 0, WIDTH), load(random, WIDTH, WIDTH)
    return a, b, load(random, 2 * WIDTH, WIDTH), load(random, 3 * WIDTH, WIDTH)


@inline
def _suspend(random: Words, state: State) -> None:
    for part in range(4):
        store(random, part * WIDTH, state[part])
