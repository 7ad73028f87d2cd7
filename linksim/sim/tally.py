"""What the engine counts as it goes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Ints
from linksim.compiler.jit import inline
from linksim.compiler.simd import count_ones
from linksim.phy.planes import LANES

BLOCKS = 64
_EXACT_DELAYS = 128  # longer ones share bins, 64 to an octave
_DELAY_BINS = 64 * 58

EVENTS = ("frames", "correct", "delivered", "undetected", "dropped", "bit_errors", "delay")
_RUN = np.dtype(
    [(name, "i8") for name in (*EVENTS, "frame_times", "steps", "wrong_bits")]
    + [(name, "f8") for name in ("variance", "freedom", "error_squares", "wrong_squares")]
)
_CELL = np.dtype([("frames", "i4"), ("gained", "i4"), ("frame_times", "i8")])


class Tally(NamedTuple):
    runs: NDArray[Any]
    delays: Ints  # a histogram, over all runs
    cells: NDArray[Any]  # block of steps × lane, for the current run


def build_tally(runs: int) -> Tally:
    """The last run takes what is not to be counted."""
    delays = np.zeros(_DELAY_BINS, np.int64)
    return Tally(np.zeros(runs + 1, _RUN), delays, np.zeros((BLOCKS, LANES), _CELL))


@inline
def steps_of(stretch: Any) -> int:
    return int(-(-stretch.length // stretch.lanes))


@inline
def block_of(stretch: Any, step: int) -> int:
    return int(step * min(steps_of(stretch), BLOCKS) // steps_of(stretch))


@inline
def count_step(run: Any, verdicts: Any) -> None:
    """The frames of a step share an interleaver, so variances come from the squares of steps."""
    sent, correct = count_ones(verdicts.sent), count_ones(verdicts.sent & verdicts.correct)
    run.steps += 1
    run.frames += sent
    run.correct += correct
    run.bit_errors += verdicts.bit_errors
    run.wrong_bits += verdicts.wrong_bits
    run.error_squares += (sent - correct) ** 2
    run.wrong_squares += verdicts.wrong_bits**2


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

    The frames of one step share an interleaver, so the spread between blocks of steps is what
    counts. If the ARQ ties a lane's frames together too, it is the spread between lanes, widened
    by as much as the blocks exceed what independent lanes would show.
    """
    gained = run.delivered - run.undetected
    per_frame, per_time = gained / run.frames, gained / run.frame_times
    tied = lanes >= 8 and (run.frame_times > run.frames or run.correct > run.delivered)
    by_block = by_cell = by_lane = 0.0
    for lane in range(lanes if tied else 0):
        surplus = 0.0
        for block in range(blocks):
            cell = tally.cells[block, lane]
            surplus += cell.gained - per_time * cell.frame_times
            by_cell += (cell.gained - per_frame * cell.frames) ** 2
        by_lane += surplus * surplus * lanes / (lanes - 1)
    for block in range(blocks):
        block_gained = block_times = block_frames = 0
        for lane in range(lanes):
            cell = tally.cells[block, lane]
            block_gained += cell.gained
            block_frames += cell.frames
            block_times += cell.frame_times
            cell.frames = cell.gained = cell.frame_times = 0
        expected = per_frame * block_frames if tied else per_time * block_times
        by_block += (block_gained - expected) ** 2 * blocks / max(blocks - 1, 1)
    run.freedom = min(blocks, lanes if tied else blocks) - 1
    run.variance = by_lane * max(1, by_block / max(by_cell, 1e-9)) if tied else by_block
