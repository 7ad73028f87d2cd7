"""The simulator's main loop."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Complexes, Ints
from linksim.base.jit import lean_kernel
from linksim.link import Link
from linksim.loading import Loading
from linksim.phy.pam import level_unit
from linksim.phy.qam import SIZES
from linksim.sim.air import CHUNK, carry, tune
from linksim.sim.combining import SoftBuffer, build_soft_buffer, combine, keep_failed
from linksim.sim.pipeline import Pipeline, build_llrs, build_pipeline, receive, transmit
from linksim.sim.protocol import (
    Protocol,
    act_on_verdicts,
    build_protocol,
    choose_frames,
    open_stretch,
)
from linksim.sim.schedule import Schedule
from linksim.sim.tally import Tally, build_tally
from linksim.sim.waveform import Waveform

Llrs = NDArray[np.int16] | None
Hook = Callable[[Pipeline, Llrs, Any], None]  # also given the stretch

_UNITS = level_unit(np.arange(max(SIZES) + 1))


def run_schedule(
    link: Link,
    loading: Loading,
    schedule: Schedule,
    runs: int,
    seed: np.random.SeedSequence,
    observer: Hook | None = None,
) -> Tally:
    """Send every frame of `schedule`. `observer` sees the pipeline after each frame time."""
    scales = np.sqrt(loading.power) * _UNITS[loading.bits]
    bits = np.array(loading.bits, order="C")
    waveform = None
    if link.cyclic_prefix is not None:
        waveform = Waveform(loading.channels, bits, scales, link.cyclic_prefix)
    hooked = waveform or observer
    tally = build_tally(runs)
    (_drive.py_func if hooked else _drive)(  # type: ignore[attr-defined]
        build_pipeline(link, bits.shape[1], seed, link.coded_bits if hooked else CHUNK),
        build_protocol(link.arq),
        tally,
        schedule,
        bits,
        np.ascontiguousarray(loading.channels * scales),
        build_llrs(link),
        build_soft_buffer(link),
        waveform,
        observer,
    )
    return tally


@lean_kernel
def _drive(
    pipeline: Pipeline,
    protocol: Protocol,
    tally: Tally,
    schedule: Schedule,
    bits: Ints,
    gains: Complexes,
    llrs: Llrs,
    soft_buffer: SoftBuffer | None,
    waveform: Hook | None,
    observer: Hook | None,
) -> None:
    """Compiled, a branch on an argument that is None vanishes. With hooks it runs as Python."""
    run = channel = -1
    for index in range(schedule.size):
        stretch = schedule[index]
        open_stretch(protocol, pipeline, stretch, bool(stretch["run"] != run))
        if stretch["run"] != run or stretch["channel"] != channel:
            run, channel = stretch["run"], stretch["channel"]
            tune(pipeline.air, pipeline.random, bits[channel], gains[channel])
        step = index - index  # a literal 0 would have Numba compile each callee twice
        while choose_frames(protocol, pipeline, stretch, step):
            transmit(pipeline)
            if waveform is None:
                carry(pipeline.air, pipeline.random, pipeline.coded, pipeline.decided, llrs)
            else:
                waveform(pipeline, llrs, stretch)
            if llrs is None:
                receive(pipeline, pipeline.decided)
            if llrs is not None and soft_buffer is not None:
                combine(soft_buffer, protocol.sender, pipeline, llrs)
                receive(pipeline, llrs)
                keep_failed(soft_buffer, protocol.sender, pipeline, llrs)
            if observer is not None:
                observer(pipeline, llrs, stretch)
            act_on_verdicts(protocol, pipeline, tally, stretch, step)
            step += 1
