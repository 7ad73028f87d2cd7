"""Choose among a capture's records, whose antennas and bandwidth can change as it runs."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from linksim.base.arrays import Complexes
from linksim.base.errors import InputError, missing_extra
from linksim.channels.files.base.options import ReadOptions, antenna_numbers, flag
from linksim.channels.files.base.raw import Raw, check_count, listing

Pair = tuple[int, ...]  # receive antenna, transmit stream


class Record(NamedTuple):
    body: bytes
    tones: int
    pairs: tuple[Pair, ...]


class Selection(NamedTuple):
    bodies: list[bytes]
    tones: int
    pair: Pair
    kind: str

    def raw(self, gains: Complexes, unscaled: bool) -> Raw:
        origin = f"{self.kind}, antennas {_text(self.pair)}"
        return Raw(gains, origin, "complex", "realization,subcarrier", unscaled, True)


@cache
def all_pairs(receivers: tuple[int, ...], streams: int) -> tuple[Pair, ...]:
    return tuple(product(receivers, range(streams)))


def import_csiread() -> Any:
    try:
        import csiread
    except ImportError:
        raise missing_extra("Reading a raw Wi-Fi capture", "formats") from None
    return csiread


def select(
    found: Iterable[Record | str], kind: str, options: ReadOptions, notes: list[str]
) -> Selection:
    """The records of one antenna pair and one bandwidth. A string says why one is unusable."""
    records: list[Record] = []
    left_out: Counter[str] = Counter()
    for item in found:
        if isinstance(item, Record):
            records.append(item)
        else:
            left_out[item] += 1
    if not records:
        raise InputError(
            f"It holds no whole {kind} record. If it is something else, set {flag('format')}."
        )
    pair = _pair(records, options.antennas, notes)
    widths = Counter(record.tones for record in records if pair in record.pairs)
    tones = next((n for n in widths if n == options.subchannels), widths.most_common(1)[0][0])
    left_out[f"without antennas {_text(pair)}"] = len(records) - widths.total()
    for other in sorted(widths.keys() - {tones}):
        left_out[f"with {other} subcarriers, which {flag('subchannels')} can pick"] = widths[other]
    if left_out.total():
        reasons = "; ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
        notes.append(f"Kept {widths[tones]:,} records, and left out: {reasons}.")
    check_count(widths[tones] * tones)
    bodies = [record.body for record in records if pair in record.pairs and record.tones == tones]
    return Selection(bodies, tones, pair, kind)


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
