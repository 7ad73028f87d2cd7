"""The simulator's decoder. It turns 64 lanes into 64 frames, and decodes those that were sent."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Bits, Ints, Llrs, Words
from linksim.codes.interface import Attempts
from linksim.codes.ldpc.buffer import add_llrs, hard_llr, runs_of
from linksim.codes.ldpc.decoder import Decoder, after, build_decoder, decode_frame
from linksim.codes.ldpc.standards import Block
from linksim.compiler.jit import inline, kernel, method
from linksim.compiler.simd import Vector, full, load, negative, scratch, select, store
from linksim.phy.planes import LANES, pack, whole_blocks, zeros
from linksim.phy.tiles import TILE, TILE_POSITIONS, unzip_tile


class LaneDecoder(NamedTuple):
    decoder: Decoder
    coded_bits: int
    hard_llr: int
    sent: Words
    attempts: NDArray[Any]
    runs: Ints  # version × run, as `add_llrs` takes them
    by_frame: Llrs  # lane × coded bit
    buffers: Llrs  # lane × turn × bit of the codeword; a single one if attempts are not combined
    bits: Bits

    @method
    @kernel
    def decode(self, received: NDArray[Any], decoded: Words) -> np.uint64:
        undecided = np.uint64(0)
        for start in range(0, self.coded_bits, TILE_POSITIONS):
            _turn_tile(self, received, start)
        for lane in range(LANES):
            flag = np.uint64(1) << np.uint64(lane)
            if self.sent[0] & flag and not _decode_lane(self, lane):
                undecided |= flag
        pack(self.bits, LANES, self.decoder.frame_bits, 0, decoded)
        return undecided


def build_lane_decoder(block: Block, iterations: int, attempts: Attempts) -> LaneDecoder:
    versions = attempts.versions or (0,)
    decoder = build_decoder(block, versions, iterations)
    runs = [runs_of(block, (version,)) for version in versions]
    longest = max(map(len, runs))
    slots = (LANES, attempts.round_trip) if attempts.versions else (1, 1)
    return LaneDecoder(
        decoder=decoder,
        coded_bits=block.coded_bits,
        hard_llr=hard_llr(block),
        sent=attempts.sent,
        attempts=attempts.lanes,
        runs=np.array([np.pad(some, ((0, longest - len(some)), (0, 0))) for some in runs]),
        # An odd number of cache lines, or the lanes would share cache sets.
        by_frame=zeros((LANES, whole_blocks(block.coded_bits) + 32), np.int16),
        buffers=zeros((*slots, decoder.least.size), np.int16),
        bits=zeros((block.frame_bits + 1) * LANES, np.uint8),
    )


@inline
def _decode_lane(part: LaneDecoder, lane: int) -> bool:
    """Add the attempt to the lane's buffer, which a new payload clears, and decode that."""
    attempt, combining = part.attempts[lane], len(part.buffers) > 1
    buffer = part.buffers[lane, attempt.turn] if combining else part.buffers[0, 0]
    if attempt.number == 1 or not combining:
        buffer[:] = 0
    runs = part.runs[(attempt.number - 1) % len(part.runs)]
    add_llrs(buffer, runs, part.by_frame[lane], 1.0, 0.0)
    bits = part.bits[lane * part.decoder.frame_bits :]
    return decode_frame(part.decoder, buffer, bits, after(part.by_frame[lane]))


@inline
def _turn_tile(part: LaneDecoder, received: NDArray[Any], start: int) -> None:
    """16 positions × lane, into lane × 16 positions."""
    tile, other = scratch(part.by_frame, TILE), scratch(part.by_frame, TILE)
    for row in range(TILE_POSITIONS):
        store(tile, row * LANES, _llrs(part, received, min(start + row, part.coded_bits - 1)))
    unzip_tile(tile, other, 0)
    unzip_tile(other, tile, 0)
    unzip_tile(tile, other, 0)
    for lane in range(LANES):
        store(part.by_frame[lane], start, load(other, lane * TILE_POSITIONS, TILE_POSITIONS))


@inline
def _llrs(part: LaneDecoder, received: NDArray[Any], position: int) -> Vector:
    if received.ndim == 1:
        zero = full(part.by_frame, part.hard_llr, LANES)
        return select(received[position], negative(zero), zero)
    return load(received, position * LANES, LANES)
