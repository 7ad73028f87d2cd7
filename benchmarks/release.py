"""This checkout beside an older one: python benchmarks/release.py ../linksim-0.1.0 [row ...]

Each has a process of its own on the same core, and they take turns at the same work. Times are
CPU times, and a ratio is the median over the turns. Only the first `validate` has every core, and
is timed by the clock. Rows are numbered from 1.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from timing import hardware, use_one_core

import linksim as ls

TURNS = 21
AVX2 = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx2"}


def whole_link():
    flat = np.ones(32, complex), ls.Allocation([4] * 32, [10**1.2] * 32)
    return lambda: ls.simulate(ls.Link(), *flat, frames=10**6).delivered


def refined():
    """Draw, allocate, predict both ways and simulate, from 0 to 45 dB."""

    def one(snr_db):
        link, channels = ls.Link(), ls.rayleigh(32, 7, 1000)
        allocation = ls.allocate(link, channels, 10 ** (snr_db / 10), "refined")
        for model in "paper", "refined":
            ls.predict(link, channels, allocation, model)
        return ls.simulate(link, channels, allocation, frames=512).delivered

    return lambda: sum(map(one, range(0, 46, 5)))


def soft_decoding():
    random, code = np.random.default_rng(1), ls.ConvCode("133 171")
    frames = random.integers(0, 2, (2048, 1024), np.uint8)
    llrs = (1.0 - 2 * code.encode(frames) + random.normal(0, 0.68, (2048, 2060))).astype(np.float32)
    return lambda: code.decode_soft(llrs)


def serve(work):
    """Do the work once for each line of input, and answer with its time and a checksum."""
    use_one_core()
    run = globals()[work]()
    for _ in sys.stdin:
        start = time.process_time()
        result = run()
        print(time.process_time() - start, np.sum(result), flush=True)


def in_turns(checkouts, work, target, turns=TURNS):
    """The seconds of each turn in each checkout."""

    def start(checkout):
        command = [sys.executable, __file__, "--serve", work.__name__]
        environment = os.environ | target | {"PYTHONPATH": str(checkout)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, env=environment, **pipes)

    def turn(process):
        print(file=process.stdin, flush=True)
        if not (answer := process.stdout.readline()):
            raise SystemExit(f"{work.__name__} failed.")
        return [*map(float, answer.split())]

    with ExitStack() as stack:
        processes = [stack.enter_context(start(checkout)) for checkout in checkouts]
        answers = np.array([[*map(turn, processes)] for _ in range(1 + turns)])
    old, new = answers[0, :, 1]
    if old != new:
        print(f"The counts of {work.__name__} differ: {old:,.0f} then, {new:,.0f} now.")
    return answers[1:, :, 0]  # the first turn compiles


def first_validate(checkout):
    """Seconds of waiting, with an empty cache and every core."""
    command = [sys.executable, "-m", "linksim", "validate", "--count", "10", "--snr-db", "10"]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(checkout), "LINKSIM_CACHE": f"{folder}/cache"}
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start


def compare(older, numbers):
    checkouts = older.resolve(), Path(__file__).resolve().parent.parent
    rows = {
        "The whole link": lambda: in_turns(checkouts, whole_link, {}),
        "`refined`, 1,000 channels × 512 frames": lambda: in_turns(checkouts, refined, {}, 7),
        "The whole link, for AVX2": lambda: in_turns(checkouts, whole_link, AVX2),
        "Soft decoding of `133 171`, for AVX2": lambda: in_turns(checkouts, soft_decoding, AVX2),
        "The first `validate`": lambda: [[*map(first_validate, checkouts)] for _ in range(3)],
    }
    print(hardware())
    for number, (name, measure) in enumerate(rows.items(), 1):
        if str(number) in numbers or not numbers:
            old, new = np.transpose(measure())
            times = f"{statistics.median(old):7.3f} s then, {statistics.median(new):7.3f} s now"
            print(f"{number} {name:42} {times}: {statistics.median(old / new):.2f} ×", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        serve(sys.argv[2])
    elif sys.argv[1:] and Path(sys.argv[1], "linksim", "__init__.py").exists():
        compare(Path(sys.argv[1]), sys.argv[2:])
    else:
        raise SystemExit("Give the folder of an older checkout of linksim, then any rows' numbers.")
