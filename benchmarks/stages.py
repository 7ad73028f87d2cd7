"""The time that each stage of the pipeline takes, from its own kernels."""

import time

import numba
import numpy as np

import linksim as ls
from linksim.phy.noise import fill_noise
from linksim.phy.viterbi import decode
from linksim.sim import air
from linksim.sim.pipeline import build_pipeline, receive, transmit

STEPS = 2000


@numba.njit
def _repeat(stage, arguments):
    for _ in range(STEPS):
        stage(*arguments)


def _nanoseconds(stage, *arguments):
    """For each frame."""
    times = []
    for _ in range(8):
        start = time.perf_counter()
        _repeat(stage, arguments)
        times.append(time.perf_counter() - start)
    return np.median(times[1:]) / STEPS / 64 * 1e9


def noise_alone():
    """A function that draws the noise of 128,000 frames of 16-QAM, and nothing else."""
    pipeline = build_pipeline(ls.Link(), 1, np.random.SeedSequence(1), 65)
    return lambda: _repeat(fill_noise, (pipeline.random, pipeline.air.noise)) or np.nan


def show_stages(link, channel, allocation):
    pipeline = build_pipeline(link, len(channel), np.random.SeedSequence(1), air.CHUNK)
    air.tune(
        pipeline.air,
        pipeline.random,
        allocation.bits.copy(),
        channel * np.sqrt(allocation.power / 10),
    )
    sending = _nanoseconds(transmit, pipeline)
    crossing = _nanoseconds(
        air.carry, pipeline.air, pipeline.random, pipeline.coded, pipeline.decided, None
    )
    noise = _nanoseconds(fill_noise, pipeline.random, pipeline.air.noise) * 65 / air.CHUNK
    receiving = _nanoseconds(receive, pipeline, pipeline.decided)
    decoding = _nanoseconds(
        decode, pipeline.trellis, pipeline.decoder, pipeline.decided, pipeline.decoded
    )
    wholes = []
    for _ in range(7):
        start = time.perf_counter()
        ls.simulate(link, channel, allocation, frames=10**6)
        wholes.append((time.perf_counter() - start) * 1e3)
    whole = np.median(wholes)
    print("\nStages of the whole link, in ns a frame")
    for name, nanoseconds in {
        "payload, CRC, encoder, interleaver": sending,
        "noise": noise,
        "QAM, channel, equaliser, decisions": crossing - noise,
        "Viterbi": decoding,
        "CRC check, comparison": receiving - decoding,
        "the rest: ARQ and counting": whole - sending - crossing - receiving,
    }.items():
        print(f"  {name:48} {nanoseconds:6.1f}  {nanoseconds / whole:4.0%}")
