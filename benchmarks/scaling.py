"""Workers, memory, the cost of a batch, and waiting times: python benchmarks/scaling.py

It needs the `dev` extra, and a machine with nothing else to do.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import wait
from pathlib import Path

import psutil
from timing import hardware

from linksim import runs
from linksim.study import jobs
from linksim.study.choice import experiment_curves
from linksim.study.experiment import load
from linksim.study.store import claim_store
from linksim.study.streams import STREAM
from linksim.study.workers import on_cluster

SWEEP = "validate --method scan --count 256"


def command(line, **environment):
    """Seconds, and the peak MB of the main process and of its largest worker."""
    with tempfile.TemporaryDirectory() as folder:
        start, peaks = time.perf_counter(), {}
        quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        arguments = [sys.executable, "-m", "linksim", *line.split()]
        main = psutil.Popen(arguments, cwd=folder, env=os.environ | environment, **quiet)
        while main.poll() is None:
            try:
                for process in main, *main.children():
                    peaks[process.pid] = max(
                        peaks.get(process.pid, 0), process.memory_info().rss / 1e6
                    )
                main.wait(0.05)
            except psutil.Error:
                pass
        if main.returncode:
            raise SystemExit(f"linksim {line} failed")
        return time.perf_counter() - start, peaks.pop(main.pid), max(peaks.values(), default=0)


def waiting_times():
    small = "validate --count 10 --frames 1000 --snr-db 10"
    with tempfile.TemporaryDirectory() as cache:
        print(f"A small validate, compiling: {command(small, LINKSIM_CACHE=cache)[0]:.1f} s")
        print(
            f"run paper, compiling the rest: {command('run paper', LINKSIM_CACHE=cache)[0]:.1f} s"
        )
        for line, repeats in ("--help", 5), (small, 5), ("run paper", 1):
            times = [command(line, LINKSIM_CACHE=cache)[0] for _ in range(repeats)]
            print(f"{line}: {statistics.median(times):.2f} s")


def two_workers():
    pairs = [
        [command(f"{SWEEP} --frames 262144 --jobs {count}")[0] for count in (1, 2)]
        for _ in range(3)
    ]
    for one, two in pairs:
        print(f"One worker {one:.0f} s, two {two:.0f} s: {one / two:.2f} ×")


def memory():
    for count in 20_480, 204_800:
        _, main, _ = command(
            f"validate --method scan --subchannels 4 --frames 8 --count {count // 4} --snr-db 0:39 --jobs 2"
        )
        print(f"{count // 4 // 256 * 40:,} tasks, by more channels: main process {main:.0f} MB")
    for frames in 2**14, 2**18:
        _, main, worker = command(f"{SWEEP} --frames {frames} --jobs 2")
        print(f"{frames:,} frames a channel: main process {main:.0f} MB, worker {worker:.0f} MB")
    hardest = "fit --code 561,753 --decoding soft --frame-bits 32768 --information 0.7,0.8 --frames 1024 --jobs 2"
    print(f"K = 9, soft, 32,768 bits: worker {command(hardest)[2]:.0f} MB")


def _echo(batch, rows):
    return rows


def cost_of_a_batch(name, settings):
    """Repeat one real batch without its simulation, and charge the CPU time of all but workers."""
    from distributed import LocalCluster

    prepared = runs.prepare(load({}, {"method": "scan"} | settings)[1])
    pending = list(jobs.pending_jobs(None, *prepared, jobs.WHOLE))
    batch = next(jobs.batches(pending[len(pending) // 2 :], 1e9, 1))
    work = [(job, experiment_curves(job.point.link, None)) for job in batch]
    jobs.run_batch(work[:1], STREAM)
    start = time.perf_counter()
    rows = jobs.run_batch(work, STREAM)
    useful, repeats = time.perf_counter() - start, 200 if len(rows) < 50 else 20
    with (
        tempfile.TemporaryDirectory() as folder,
        claim_store(Path(folder)) as store,
        LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        on_cluster(cluster.scheduler_address) as workers,
    ):
        shared = cluster.get_client().scatter([rows])[0]
        start = time.process_time()  # the scheduler runs in this process too
        futures = [workers.submit(_echo, work, shared) for _ in range(repeats)]
        wait(futures)
        scheduling = (time.process_time() - start) / repeats
        start = time.perf_counter()
        for index, future in enumerate(futures):
            store.add((f"{index} {row[0]}", *row[1:]) for row in future.result())
        storing = (time.perf_counter() - start) / repeats
    print(
        f"{name}: a batch of {len(rows)} tasks works for {useful:.1f} s, and costs "
        f"{1e3 * scheduling:.1f} ms to schedule and {1e3 * storing:.1f} ms to store: "
        f"enough for {useful / (scheduling + storing):,.0f} workers"
    )


def batch_costs():
    cost_of_a_batch("10⁶ frames on each channel", {"count": 1024, "frames": 2**20})
    cost_of_a_batch("512 frames on each channel", {"count": 102_400, "frames": 512})


if __name__ == "__main__":
    print(hardware())
    for part in waiting_times, two_workers, memory, batch_costs:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
