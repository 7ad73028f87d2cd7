"""The fast way across the air: QAM, the channel of equation (2), and the equaliser."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from linksim.compiler.jit import inline, kernel, method
from linksim.compiler.simd import Vector, constant, load, store
from linksim.compiler.slices import SLICE
from linksim.phy.noise import fill_noise
from linksim.phy.pam import map_axis
from linksim.phy.planes import LANES
from linksim.sim.air import Air, Samples
from linksim.sim.decisions import Decisions
from linksim.sim.pipeline import Pipeline

Symbol = tuple[Vector, Vector]  # real and imaginary, in a slice of the lanes


class Subchannels(NamedTuple):
    traced: bool  # otherwise a symbol goes from bits to decisions without leaving the registers

    @method
    @kernel
    def carry(self, pipeline: Pipeline, decisions: Decisions, stretch: Any) -> None:
        air, symbols = pipeline.air, pipeline.air.cursor[0].symbols
        for start in range(0, symbols, len(air.noise)):
            route = air.route[start : min(start + len(air.noise), symbols)]
            fill_noise(pipeline.random, air.noise[: route.size])
            for symbol in range(route.size):
                stop = route[symbol]
                bits = air.tones[stop.tone].bits
                if bits == 2:  # as constants, the common sizes unroll
                    _cross(self, pipeline, decisions, stop, symbol, constant(2))
                elif bits == 4:
                    _cross(self, pipeline, decisions, stop, symbol, constant(4))
                elif bits == 6:
                    _cross(self, pipeline, decisions, stop, symbol, constant(6))
                else:
                    _cross(self, pipeline, decisions, stop, symbol, bits)


@inline
def _cross(
    way: Subchannels, pipeline: Pipeline, decisions: Decisions, stop: Any, symbol: int, bits: int
) -> None:
    """Take one symbol of the route from the codeword to the decisions."""
    air, coded = pipeline.air, pipeline.coded
    tone, first, width = air.tones[stop.tone], stop.first, (bits + 1) >> 1
    for lane in range(0, LANES, SLICE):
        real = map_axis(coded, air.order, first, width, air.levels, lane, SLICE)
        imaginary = map_axis(coded, air.order, first + width, bits - width, air.levels, lane, SLICE)
        faded = _times((real, imaginary), tone.gain_re, tone.gain_im)
        noise = _get(air.noise, symbol, lane)
        received = faded[0] + noise[0], faded[1] + noise[1]
        if way.traced:
            _put(air.levels, symbol, lane, (real, imaginary))
            _put(air.received, symbol, lane, received)
        _decide(air, stop, bits, lane, received, decisions)


@kernel
def demodulate(air: Air, route: NDArray[Any], decisions: Decisions) -> None:
    """Decide the symbols in `air.received`."""
    for symbol in range(route.size):
        stop = route[symbol]
        for lane in range(0, LANES, SLICE):
            received = _get(air.received, symbol, lane)
            _decide(air, stop, air.tones[stop.tone].bits, lane, received, decisions)


@inline
def _decide(
    air: Air, stop: Any, bits: int, lane: int, received: Symbol, decisions: Decisions
) -> None:
    """Equalise, decide and deinterleave. Scaling the thresholds spares a division by the gain."""
    tone, first = air.tones[stop.tone], stop.first
    real, imaginary = _times(received, tone.phase_re, -tone.phase_im)
    width = (bits + 1) >> 1
    decisions.decide(real, tone.amplitude, air.order, first, width, lane)
    decisions.decide(imaginary, tone.amplitude, air.order, first + width, bits - width, lane)


@inline
def _times(symbol: Symbol, by_re: float, by_im: float) -> Symbol:
    real, imaginary = symbol
    return real * by_re - imaginary * by_im, real * by_im + imaginary * by_re


@inline
def _get(samples: Samples, symbol: int, lane: int) -> Symbol:
    at = 2 * symbol * LANES + lane
    return load(samples, at, SLICE), load(samples, at + LANES, SLICE)


@inline
def _put(samples: Samples, symbol: int, lane: int, value: Symbol) -> None:
    store(samples, 2 * symbol * LANES + lane, value[0])
    store(samples, (2 * symbol + 1) * LANES + lane, value[1])
