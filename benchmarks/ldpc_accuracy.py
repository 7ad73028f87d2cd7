"""What the LDPC decoder loses against sum-product in floating point. It takes some minutes.

Run it from the project's folder as `python -m benchmarks.ldpc_accuracy`. The published curves are
those of AFF3CT, in the folder that LINKSIM_REFERENCE_DATA names.
"""

import json
import os
from pathlib import Path

import numpy as np

import linksim as ls
from linksim.codes.ldpc.code import block_of
from tests.codes.ldpc.oracle import sum_product

FLOOR_DB = {540: 5.6, 512: 3.4}  # by frame bits: beyond the ends of the published curves


def errors(code, frame_bits, ebn0_db, frames):
    """Through the whole link. Each axis of 4-QAM is BPSK."""
    link = ls.Link(code, frame_bits, "ideal", decoding="soft")
    allocation = ls.Allocation([2], [2 * code.rate * 10 ** (ebn0_db / 10)])
    return frames - ls.simulate(link, [1], allocation, frames=frames).delivered


def crossing(dbs, fers, target):
    """Where the line through two points, in log FER, reaches `target`."""
    return dbs[0] + (dbs[1] - dbs[0]) * np.log(fers[0] / target) / np.log(fers[0] / fers[1])


def against_published(curve):
    code = ls.LdpcCode(curve["code"], curve["k"] / curve["n"], curve["iterations"])
    dbs, fers = np.array(curve["points"])[:, [0, 3]].T
    line = f"  {curve['code']:6} ({curve['n']}, {curve['k']}), {code.iterations} iterations:"
    for target, frames in (1e-2, 50_000), (1e-4, 1_500_000):
        around = np.argmax(fers < target) + np.array([-1, 0])
        theirs = crossing(dbs[around], fers[around], target)
        near = theirs + np.array([-0.2, 0.8]) * (dbs[1] - dbs[0])
        found = [errors(code, curve["k"], db, frames) / frames for db in near]
        line += f"  {crossing(near, found, target) - theirs:+.2f} dB at {target:.0e}"
    if curve["k"] in FLOOR_DB:
        db, frames = FLOOR_DB[curve["k"]], 30_000_000
        line += f";  {errors(code, curve['k'], db, frames)} errors in {frames:,} frames at {db} dB"
    print(line, flush=True)


def by_constellation(size, dbs):
    """The same max-log LLRs for both decoders, with the same order of rows."""
    code, qam, random = ls.LdpcCode("NR", iterations=10), ls.Qam(size), np.random.default_rng(1)
    fers = np.zeros((2, 2))
    for _ in range(100):
        frames, order = random.integers(0, 2, (200, 512), np.uint8), random.permutation(1024)
        symbols = qam.modulate(code.encode(frames)[:, order])
        noise = random.normal(size=(*symbols.shape, 2)) @ [1, 1j] / np.sqrt(2)
        for index, variance in enumerate(10 ** (-np.array(dbs) / 10)):
            llrs = qam.llr(symbols + noise * np.sqrt(variance), variance)[:, np.argsort(order)]
            decoded = [code.decode_soft(llrs), sum_product(block_of(code, 512), llrs, 10)]
            fers[:, index] += (np.array(decoded) != frames).any(axis=2).mean(axis=1) / 100
    ours, exact = (crossing(dbs, row, 1e-2) for row in fers)
    print(f"  {2**size:3}-QAM: {ours - exact:+.2f} dB at 1e-02", flush=True)


def main():
    print("Against sum-product on the same LLRs: NR (1024, 512), 10 iterations")
    by_constellation(2, (1.7, 1.95))
    by_constellation(8, (16.0, 16.4))
    if folder := os.environ.get("LINKSIM_REFERENCE_DATA"):
        print("Against AFF3CT's layered sum-product")
        text = (Path(folder) / "standards" / "ldpc_reference_curves.json").read_text()
        for curve in json.loads(text)["aff3ct"]["curves"]:
            if (curve["decoder"], curve["iterations"]) == ("sum-product", 10):
                against_published(curve)


if __name__ == "__main__":
    main()
