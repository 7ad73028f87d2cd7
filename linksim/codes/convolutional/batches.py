"""Run the encoder and decoder over users' arrays, 64 frames at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Bits, Llrs, Words
from linksim.base.errors import InputError
from linksim.codes.convolutional.trellis import Trellis
from linksim.codes.convolutional.viterbi import Viterbi, build_viterbi
from linksim.codes.interface import LLR_LIMIT
from linksim.compiler.jit import inline, kernel
from linksim.compiler.simd import (
    absolute,
    convert,
    count_ones,
    full,
    largest,
    load,
    maximum,
    negative,
    scratch,
    select,
    store,
)
from linksim.phy.planes import LANES, as_octets, not_bits, pack, unpack, whole_blocks, zeros
from linksim.phy.tiles import TILE, TILE_POSITIONS, unzip_tile

_CHUNK = TILE_POSITIONS
_CERTAIN = 1e290  # infinite LLRs count as this, which a frame's sum cannot overflow


def encode_all(trellis: Trellis, frames: Words) -> Words:
    coded = np.empty((len(frames), whole_blocks(trellis.sources.size)), np.uint64)
    _encode_groups(trellis, frames, coded)
    return coded


def decode_all(trellis: Trellis, bits: NDArray[Any]) -> Bits:
    """Each group goes from bytes to bytes while it is in the cache."""
    frames = bits.size // bits.shape[-1]
    out = np.empty(frames * trellis.frame_bits + LANES, np.uint8)
    received, decoded = zeros(whole_blocks(bits.shape[-1]), np.uint64), _room_for(trellis, 1)[0]
    if not _decode_groups(build_viterbi(trellis, np.int8), as_octets(bits), received, decoded, out):
        raise not_bits(bits)
    return out[:-LANES].reshape(*bits.shape[:-1], trellis.frame_bits)


def decode_all_soft(trellis: Trellis, llrs: NDArray[Any]) -> Words:
    """Decode frames × LLRs in 16 bits, and again in double precision where that lost too much."""
    decoded = _room_for(trellis, -(-len(llrs) // LANES))
    coarse = np.full(len(decoded), 2**64 - 1, np.uint64)
    if llrs.shape[1] >= _CHUNK:
        by_frame = zeros((LANES, llrs.shape[1]), np.int16)
        by_position = zeros((llrs.shape[1], LANES), np.int16)
        decoder = build_viterbi(trellis, np.int16)
        _decode_quantised(decoder, llrs, (by_frame, by_position), decoded, coarse)
    if coarse.any():
        decoder, exact = build_viterbi(trellis, np.float64), _room_for(trellis, 1)[0]
        columns = zeros((llrs.shape[1], LANES), np.float64)
        for group in np.flatnonzero(coarse):
            rows = llrs[group * LANES : (group + 1) * LANES]
            if np.isnan(rows).any():
                raise InputError("llrs holds NaN. Use 0 for a bit of which nothing is known.")
            columns[:, : len(rows)] = rows.T
            decoder.decode(np.clip(columns, -_CERTAIN, _CERTAIN, out=columns), exact)
            decoded[group] ^= (decoded[group] ^ exact) & coarse[group]
    return decoded


def _room_for(trellis: Trellis, groups: int) -> Words:
    return np.empty((groups, whole_blocks(len(trellis.rows))), np.uint64)


@kernel
def _encode_groups(trellis: Trellis, frames: Words, coded: Words) -> None:
    for group in range(len(frames)):
        trellis.encode(frames[group], coded[group])


@kernel
def _decode_groups(
    decoder: Viterbi, bits: Bits, received: Words, decoded: Words, out: Bits
) -> bool:
    length, valid = decoder.trellis.sources.size, True
    frames = bits.size // length
    for group in range(-(-frames // LANES)):
        valid &= pack(bits, frames, length, group, received)
        decoder.decode(received, decoded)
        unpack(decoded, frames, decoder.trellis.frame_bits, group, out)
    return valid


@kernel
def _decode_quantised(
    decoder: Viterbi, llrs: NDArray[Any], room: tuple[Llrs, Llrs], decoded: Words, coarse: Words
) -> None:
    by_frame, by_position = room
    for group in range(len(decoded)):
        lost = 0
        for lane in range(min(LANES, len(llrs) - group * LANES)):
            lost |= _quantise(llrs[group * LANES + lane], by_frame[lane]) << lane
        coarse[group] = lost
        for start in range(0, llrs.shape[1], _CHUNK):
            _transpose_tile(by_frame, by_position, min(start, llrs.shape[1] - _CHUNK))
        decoder.decode(by_position, decoded[group])


@inline
def _transpose_tile(by_frame: Llrs, by_position: Llrs, start: int) -> None:
    """Lane × 16 positions, into 16 positions × lane."""
    tile, other = scratch(by_frame, TILE), scratch(by_frame, TILE)
    for lane in range(LANES):
        store(tile, lane * _CHUNK, load(by_frame[lane], start, _CHUNK))
    unzip_tile(tile, other, 0)
    unzip_tile(other, by_position, start * LANES)


@inline
def _quantise(llrs: NDArray[Any], levels: Llrs) -> int:
    """Round one frame to steps of its peak / 500. Return 1 if over 1 in 32 LLRs vanish."""
    last = llrs.size - _CHUNK  # the last chunk overlaps the one before it
    peaks, numbers = full(llrs, 0, _CHUNK), np.uint64((1 << _CHUNK) - 1)
    for start in range(0, llrs.size, _CHUNK):
        sizes = absolute(load(llrs, min(start, last), _CHUNK))
        peaks = maximum(sizes, peaks)
        numbers &= sizes > -1
    peak = largest(peaks)
    if count_ones(numbers) < _CHUNK or not 1e-30 < peak < 1e30:
        return 1
    vanished = 0
    for start in range(0, llrs.size, _CHUNK):
        chunk = load(llrs, min(start, last), _CHUNK)
        sizes = absolute(chunk) * (LLR_LIMIT / peak) + 0.5
        vanished += count_ones((sizes < 1) & (absolute(chunk) > 0))
        store(levels, min(start, last), convert(select(chunk < 0, negative(sizes), sizes), levels))
    return int(vanished * 32 > llrs.size)
