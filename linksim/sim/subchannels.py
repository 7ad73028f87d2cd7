"""The fast way across the air: QAM, the channel of equation (2), and the equaliser."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from linksim.base.arrays import Words
from linksim.compiler.jit import inline, kernel, method
from linksim.compiler.simd import Vector
from linksim.phy.noise import fill_noise
from linksim.phy.pam import map_axis
from linksim.sim.air import Air, Samples, get_symbol, put_symbol
from linksim.sim.decisions import Decisions
from linksim.sim.pipeline import Pipeline


class Subchannels(NamedTuple):
    chunk: int  # symbols at a time

    @method
    @kernel
    def carry(self, pipeline: Pipeline, decisions: Decisions, stretch: Any) -> None:
        air, symbols = pipeline.air, pipeline.air.cursor[0].symbols
        for start in range(0, symbols, self.chunk):
            route = air.route[start : min(start + self.chunk, symbols)]
            modulate(air, route, pipeline.coded)
            fill_noise(pipeline.random, air.noise[: route.size])
            _fade(air, route)
            demodulate(air, route, decisions)


@kernel
def modulate(air: Air, route: NDArray[Any], coded: Words) -> None:
    for symbol in range(route.size):
        bits, first = air.tones[route[symbol].tone].bits, route[symbol].first
        wide = (bits + 1) >> 1
        real = map_axis(coded, air.order, first, wide, air.levels)
        imaginary = map_axis(coded, air.order, first + wide, bits - wide, air.levels)
        put_symbol(air.levels, symbol, real, imaginary)


@inline
def _fade(air: Air, route: NDArray[Any]) -> None:
    for symbol in range(route.size):
        tone = air.tones[route[symbol].tone]
        real, imaginary = _times(air.levels, symbol, tone.gain_re, tone.gain_im)
        noise_re, noise_im = get_symbol(air.noise, symbol)
        put_symbol(air.received, symbol, real + noise_re, imaginary + noise_im)


@kernel
def demodulate(air: Air, route: NDArray[Any], decisions: Decisions) -> None:
    """Equalise, decide and deinterleave. Scaling the thresholds spares a division by the gain."""
    for symbol in range(route.size):
        tone, first = air.tones[route[symbol].tone], route[symbol].first
        real, imaginary = _times(air.received, symbol, tone.phase_re, -tone.phase_im)
        wide = (tone.bits + 1) >> 1
        decisions.decide(real, tone.amplitude, air.order, first, wide)
        decisions.decide(imaginary, tone.amplitude, air.order, first + wide, tone.bits - wide)


@inline
def _times(samples: Samples, symbol: int, by_re: float, by_im: float) -> tuple[Vector, Vector]:
    real, imaginary = get_symbol(samples, symbol)
    return real * by_re - imaginary * by_im, real * by_im + imaginary * by_re
