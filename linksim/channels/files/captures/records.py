"""Choose among a capture's records, whose sender, antennas and bandwidth can change as it runs."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Complexes
from linksim.base.errors import InputError, counted, missing_extra
from linksim.channels.files.base.options import ReadOptions, antenna_numbers, flag
from linksim.channels.files.base.raw import Raw, check_count, listing, spans

Pair = tuple[int, ...]  # receive antenna, transmit stream

# By the DFT's size, the first and last subcarrier that 802.11n and ac use each side of the centre.
_USED = {64: (1, 28), 128: (2, 58), 256: (2, 122)}


class Record(NamedTuple):
    body: bytes
    tones: int
    pairs: tuple[Pair, ...]
    sender: str = ""
    junk: tuple[int, ...] = ()  # the tones that hold no gain


class Selection(NamedTuple):
    records: list[Record]
    tones: int
    pairs: tuple[Pair, ...]  # one, or all of a matrix
    kind: str

    def raw(self, gains: Complexes, unscaled: bool, quantity: str = "complex") -> Raw:
        sender = self.records[0].sender
        source = f"{self.kind}, sender {sender}" if sender else self.kind
        streams = len({stream for _, stream in self.pairs})
        gains = gains.reshape(len(gains), self.tones, -1, streams)
        if len(self.pairs) > 1:
            axes = "realization,subcarrier,antenna,antenna"
            return Raw(gains, source, quantity, axes, unscaled=unscaled)
        origin = f"{source}, antennas {_text(self.pairs[0])}"
        axes = "realization,subcarrier"
        return Raw(
            gains[..., 0, 0], origin, quantity, axes, unscaled=unscaled, antennas_picked=True
        )

    def null_junk(self, values: NDArray[Any], notes: list[str]) -> None:
        """Set to 0, in `values` of records × tones, what is known to be no gain."""
        junk = np.zeros(values.shape, bool)
        for row, record in zip(junk, self.records, strict=True):
            row[list(record.junk)] = True
        changed = np.flatnonzero((junk & (values != 0)).any(axis=0))
        if changed.size:
            notes.append(
                f"Subcarriers {spans(changed)} were set to 0. They hold no gains: 802.11 leaves "
                "them empty, or the chip writes over them."
            )
        values[junk] = 0


@cache
def empty_bins(size: int, legacy: bool = False) -> tuple[int, ...]:
    """The DC and guard bins, in the DFT's order. `legacy` is 802.11a and g.

    >>> spans(empty_bins(64)), spans(empty_bins(64, legacy=True))
    ('0,29:35', '0,27:37')
    """
    first, last = (1, 26) if legacy else _USED[size]
    return tuple(k for k in range(size) if not first <= min(k, size - k) <= last)


@cache
def all_pairs(receivers: tuple[int, ...], streams: int) -> tuple[Pair, ...]:
    return tuple(product(receivers, range(streams)))


def cut_off(data: bytes, at: int) -> str:
    return f"cut off or damaged at byte {at:,}, with all {len(data) - at:,} bytes from there"


def import_csiread() -> Any:
    try:
        import csiread
    except ImportError:
        raise missing_extra("Reading a raw Wi-Fi capture", "formats") from None
    return csiread


def select(
    found: Iterable[Record | str], kind: str, options: ReadOptions, notes: list[str]
) -> Selection:
    """The records of one sender, antenna pair and bandwidth. A string says why one is unusable."""
    items = list(found)
    records = [item for item in items if isinstance(item, Record)]
    left_out = Counter(item for item in items if isinstance(item, str))
    if not records:
        only = f", only {_reasons(left_out)}" if left_out else ""
        raise InputError(
            f"It holds no whole {kind} record{only}. If it is something else, set {flag('format')}."
        )
    records = _of_one_sender(records, options.sender, notes)
    pairs = _matrix(records) if options.eigenmodes else (_pair(records, options.antennas, notes),)
    holding = [record for record in records if set(pairs) <= set(record.pairs)]
    widths = Counter(record.tones for record in holding)
    tones = next((n for n in widths if n == options.subchannels), widths.most_common(1)[0][0])
    left_out[f"without antennas {' '.join(map(_text, pairs))}"] = len(records) - len(holding)
    for other in sorted(widths.keys() - {tones}):
        left_out[f"with {other} subcarriers, which {flag('subchannels')} can pick"] = widths[other]
    if left_out.total():
        kept = counted(widths[tones], "record")
        notes.append(f"Kept {kept}, and left out: {_reasons(left_out)}.")
    check_count(widths[tones] * tones * len(pairs))
    return Selection([record for record in holding if record.tones == tones], tones, pairs, kind)


def _reasons(left_out: Counter[str]) -> str:
    return "; ".join(f"{count:,} {why}" for why, count in left_out.items() if count)


def _of_one_sender(records: list[Record], wanted: str | None, notes: list[str]) -> list[Record]:
    counts = Counter(record.sender for record in records if record.sender).most_common()
    found = listing(f"{sender} ({counted(count, 'record')})" for sender, count in counts)
    if wanted is None:
        if len(counts) < 2:
            return records
        wanted = counts[0][0]
        notes.append(
            f"Of {len(counts)} senders, only {wanted} was read. They are {found}. "
            f"Set {flag('sender')} to choose."
        )
    for sender, _ in counts:
        if re.sub(r"\W", "", sender).casefold() == re.sub(r"\W", "", wanted).casefold():
            return [record for record in records if record.sender == sender]
    remedy = f"Set {flag('sender')} to one of {found}." if counts else "None names its sender."
    raise InputError(f"No record is from the sender {wanted!r}. {remedy}")


def _matrix(records: list[Record]) -> tuple[Pair, ...]:
    """The commonest."""
    counts = Counter(record.pairs for record in records if len(record.pairs) > 1)
    if not counts:
        raise InputError(
            f"Each record holds one antenna pair, and {flag('eigenmodes')} needs several that were "
            "measured together. Join the records into matrices, and save those as .npy."
        )
    return counts.most_common(1)[0][0]


def _pair(records: list[Record], wanted: str | None, notes: list[str]) -> Pair:
    counts = Counter(pair for record in records for pair in record.pairs)
    choices = listing(f'"{_text(pair)}"' for pair in sorted(counts))
    remedy = f"Set {flag('antennas')} to one of {choices} (receive, transmit)."
    if wanted is None:
        pair = max(sorted(counts), key=counts.__getitem__)
        if len(counts) > 1:
            notes.append(f"Of {len(counts)} antenna pairs, only {_text(pair)} was read. {remedy}")
        return pair
    pair = antenna_numbers(wanted)
    if len(pair) == 1 and all(stream == 0 for _, stream in counts):
        pair += (0,)
    if pair not in counts:
        raise InputError(f"No record holds the antenna pair {wanted!r}. {remedy}")
    return pair


def _text(pair: Pair) -> str:
    return ",".join(map(str, pair))
