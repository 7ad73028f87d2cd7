"""Time entrants in turn, several times over, and check what each one returns."""

import math
import os
import platform
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

REPEATS = 7


class Entrant(NamedTuple):
    name: str
    frames: int
    frame_bits: int
    run: Callable  # what is timed
    fsr: Callable = float  # the share of frames right, from what `run` returned


def use_one_core():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(": ")[1] for line in lines if line.startswith("model name")), None)
    target = os.environ.get("NUMBA_CPU_NAME", "this CPU")
    return (
        f"{name or platform.processor()}, Python {platform.python_version()}, kernels for {target}"
    )


def race(title, entrants, against, same_work=True):
    """Print each entrant's median speed, and its median ratio to each of `against`."""
    rates = {entrant.name: [] for entrant in entrants}
    shares = {entrant.name: entrant.fsr(entrant.run()) for entrant in entrants}  # warms up too
    for _ in range(REPEATS):
        for entrant in entrants:
            start = time.perf_counter()
            entrant.run()
            rates[entrant.name].append(
                entrant.frames * entrant.frame_bits / (time.perf_counter() - start)
            )
    print(f"\n{title}")
    for entrant in entrants:
        ours, share = rates[entrant.name], shares[entrant.name]
        line = f"  {entrant.name:48} {statistics.median(ours) / 1e6:9.3f} Mbit/s  FSR {share:.3f}"
        for peer in (peer for peer in against if peer in rates):
            ratio = statistics.median(a / b for a, b in zip(ours, rates[peer], strict=True))
            line += f"  {ratio:8.3f} × {peer}"
        print(line, flush=True)
        expected = shares[entrants[0].name]
        # Peers break ties and round soft values in their own ways, hence the 0.02.
        if same_work and abs(share - expected) > 0.02 + 4.5 * math.sqrt(
            expected * (1 - expected) / entrant.frames
        ):
            raise SystemExit(f"{entrant.name} does not decode as {entrants[0].name} does.")
