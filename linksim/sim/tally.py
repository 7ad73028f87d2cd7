"""What the engine counts as it goes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Ints
from linksim.base.jit import inline
from linksim.phy.planes import LANES

BLOCKS = 64
_EXACT_DELAYS = 128  # longer ones share bins, 64 to an octave
_DELAY_BINS = 64 * 58

EVENTS = ("frames", "correct", "delivered", "undetected", "dropped", "bit_errors", "delay")
_RUN = np.dtype(
    [(name, "i8") for name in (*EVENTS, "frame_times")] + [("variance", "f8"), ("freedom", "f8")]
)


class Tally(NamedTuple):
    runs: NDArray[Any]
    delays: Ints  # a histogram, over all runs
    cells: Ints  # block of steps × lane × (payloads gained, frame times spent), in the current run
    lane_sums: NDArray[np.float64]


def build_tally(runs: int) -> Tally:
    """The last run takes what is not to be counted."""
    cells = np.zeros((BLOCKS, LANES, 2), np.int64)
    return Tally(np.zeros(runs + 1, _RUN), np.zeros(_DELAY_BINS, np.int64), cells, np.zeros(LANES))


@inline
def delay_bin(delay: int) -> int:
    octave = 0
    while delay >> octave >= _EXACT_DELAYS:
        octave += 1
    return 64 * octave + (delay >> octave)


def bin_delay(index: int) -> int:
    """The shortest delay in a bin.

    >>> bin_delay(5), bin_delay(130)
    (5, 132)
    """
    octave = max(index // 64 - 1, 0)
    return (index - 64 * octave) << octave


@inline
def close_run(tally: Tally, run: Any, blocks: int, lanes: int) -> None:
    """Estimate the variance of the payloads gained in the time spent, and clear the cells.

    Frames of one step share an interleaver, and frames of one lane an ARQ window. So both count
    as clusters: the variance is that between blocks, plus that between lanes, less what they share.
    """
    rate = (run.delivered - run.undetected) / run.frame_times
    by_block = by_lane = by_cell = 0.0
    for block in range(blocks):
        block_sum = 0.0
        for lane in range(lanes):
            surplus = tally.cells[block, lane, 0] - rate * tally.cells[block, lane, 1]
            tally.cells[block, lane, 0] = tally.cells[block, lane, 1] = 0
            tally.lane_sums[lane] = surplus + (tally.lane_sums[lane] if block else 0.0)
            block_sum += surplus
            by_cell += surplus * surplus
        by_block += block_sum * block_sum
    run.freedom = max(blocks - 1, 1)
    run.variance = by_block * blocks / run.freedom
    if lanes >= 8 and (run.frame_times > run.frames or run.correct > run.delivered):
        for lane in range(lanes):
            by_lane += tally.lane_sums[lane] * tally.lane_sums[lane]
        by_lane *= lanes / (lanes - 1)
        run.variance = max(run.variance + by_lane - by_cell, by_lane / 4)
