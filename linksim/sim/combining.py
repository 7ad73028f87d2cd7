"""Chase combining: the receiver keeps a failed frame's LLRs and adds its next attempt to them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base import limits
from linksim.base.arrays import Llrs
from linksim.base.errors import InputError
from linksim.codes.families import family_of
from linksim.codes.interface import LLR_LIMIT
from linksim.compiler.jit import kernel
from linksim.link import Link
from linksim.phy.planes import LANES
from linksim.sim.pipeline import Pipeline


class SoftBuffer(NamedTuple):
    """A frame is repeated one round trip later, so it keeps its turn in the sender's timers."""

    llrs: NDArray[np.int16]  # lane × turn × coded bit
    held: NDArray[np.bool_]  # lane × turn


def check_soft_buffer(link: Link) -> None:
    kept, most = link.coded_bits, limits.HARQ_BYTES // (2 * LANES)
    what = "Chase combining keeps round_trip × coded bits"
    if link.arq.redundancy_versions:
        kept = family_of(link.code).buffer_bits(link.code, link.frame_bits)
        what = "Incremental redundancy keeps round_trip × the whole codeword's bits"
    if link.arq.combining and link.arq.round_trip * kept > most:
        raise InputError(
            f"{what} = {link.arq.round_trip} × {kept} LLRs; the limit is {most:,}. "
            "Shorten the round trip or the frame."
        )


def build_soft_buffer(link: Link) -> SoftBuffer:
    """It is empty for a link that does not combine, or whose decoder does."""
    check_soft_buffer(link)
    chase = link.arq.combining and not link.arq.redundancy_versions
    shape = LANES if chase else 0, link.arq.round_trip
    return SoftBuffer(np.zeros((*shape, link.coded_bits), np.int16), np.zeros(shape, np.bool_))


@kernel
def combine(buffer: SoftBuffer, pipeline: Pipeline, llrs: Llrs) -> None:
    for lane in range(len(buffer.held)):
        turn, repeated = pipeline.attempts[lane].turn, pipeline.attempts[lane].number > 1
        if pipeline.verdicts[0].sent >> lane & 1 and repeated and buffer.held[lane, turn]:
            kept = buffer.llrs[lane, turn]
            for bit in range(kept.size):
                llrs[bit, lane] = min(max(llrs[bit, lane] + kept[bit], -LLR_LIMIT), LLR_LIMIT)


@kernel
def keep_failed(buffer: SoftBuffer, pipeline: Pipeline, llrs: Llrs) -> None:
    verdicts = pipeline.verdicts[0]
    for lane in range(len(buffer.held)):
        if verdicts.sent >> lane & 1:
            turn, failed = pipeline.attempts[lane].turn, not verdicts.passed >> lane & 1
            buffer.held[lane, turn] = failed
            if failed:
                kept = buffer.llrs[lane, turn]
                for bit in range(kept.size):
                    kept[bit] = llrs[bit, lane]
