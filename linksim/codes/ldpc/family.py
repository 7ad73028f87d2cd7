"""LDPC codes as a `Family`."""

from typing import Any

from linksim.codes.interface import Attempts
from linksim.codes.ldpc.code import STANDARDS, LdpcCode, block_of, fraction_of
from linksim.codes.ldpc.encoder import Encoder, build_encoder
from linksim.codes.ldpc.lanes import LaneDecoder, build_lane_decoder

NAMES: tuple[str, ...] = STANDARDS
KEYS: tuple[str, ...] = ("code", "rate", "iterations", "base_graph")


def build(name: object, *values: Any) -> LdpcCode:
    given = {key: value for key, value in zip(KEYS[1:], values, strict=True) if value is not None}
    return LdpcCode(str(name), **given)  # a file may give 802.11 as a number


def settings(code: LdpcCode) -> dict[str, Any]:
    values = code.standard, str(fraction_of(code)), code.iterations, code.base_graph
    return dict(zip(KEYS, values, strict=True))


def at_rate(code: LdpcCode, rate: str) -> LdpcCode:
    return LdpcCode(code.standard, rate, code.iterations, code.base_graph)


def encoder(code: LdpcCode, frame_bits: int, attempts: Attempts) -> Encoder:
    return build_encoder(block_of(code, frame_bits), attempts.versions or (0,), attempts.lanes)


def decoder(code: LdpcCode, frame_bits: int, soft: bool, attempts: Attempts) -> LaneDecoder:
    return build_lane_decoder(block_of(code, frame_bits), code.iterations, attempts)


def buffer_bits(code: LdpcCode, frame_bits: int) -> int:
    block = block_of(code, frame_bits)
    return block.columns * block.lifting if len(block.starts) > 1 else 0


def tail_bits(code: LdpcCode) -> int:
    return 0


def work(code: LdpcCode) -> int:
    """That of a frame that takes every pass."""
    return round(8 * code.iterations / code.rate)
