"""The time that each stage of the pipeline takes, from its own kernels."""

import time
from functools import partial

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


def _nanoseconds(work):
    """For each of the 64 × STEPS frames."""
    start = time.perf_counter()
    work()
    return (time.perf_counter() - start) / STEPS / 64 * 1e9


def noise_alone():
    """A function that draws the noise of 128,000 frames of 16-QAM, and nothing else."""
    pipeline = build_pipeline(ls.Link(), 1, np.random.SeedSequence(1), 65)
    return lambda: _repeat(fill_noise, (pipeline.random, pipeline.air.noise)) or np.nan


def show_stages(link, channel, allocation):
    ours = build_pipeline(link, len(channel), np.random.SeedSequence(1), air.CHUNK)
    gains = channel * np.sqrt(allocation.power / 10)
    air.tune(ours.air, ours.random, allocation.bits.copy(), gains)
    parts = [
        partial(_repeat, transmit, (ours,)),
        partial(_repeat, air.carry, (ours.air, ours.random, ours.coded, ours.decided, None)),
        noise_alone(),
        partial(_repeat, receive, (ours, ours.decided)),
        partial(_repeat, decode, (ours.trellis, ours.decoder, ours.decided, ours.decoded)),
        partial(ls.simulate, link, channel, allocation, frames=64 * STEPS),
    ]
    rounds = [[*map(_nanoseconds, parts)] for _ in range(50)]
    sending, crossing, noise, receiving, decoding, whole = np.median(rounds, axis=0)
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
