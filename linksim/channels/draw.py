"""Channels from the fading models, for a script."""

from collections.abc import Sequence

from linksim.base import checks
from linksim.base.arrays import Complexes
from linksim.channels.fading import Fading
from linksim.channels.models import per_tap


def rayleigh(subchannels: int = 32, taps: int = 7, count: int = 1, seed: int = 1) -> Complexes:
    """`count` × `subchannels` gains: the DFT of `taps` independent Gaussian taps, E|gain|² = 1.

    >>> rayleigh(subchannels=32, taps=7, count=1000, seed=1).shape
    (1000, 32)
    """
    return Fading("rayleigh", subchannels, taps).draw(seed, 0, checks.integer("count", count, 1))


def fading(
    model: str,
    *,
    subchannels: int,
    count: int = 1,
    seed: int = 1,
    spacing_hz: float | None = None,
    delay_spread_ns: float | None = None,
    delays_ns: Sequence[float] | None = None,
    powers_db: Sequence[float] | None = None,
    taps: int | None = None,
    transmit_antennas: int = 1,
    receive_antennas: int = 1,
    k_factor_db: float | None = None,
) -> Complexes:
    """`count` × `subchannels` gains of a named model, `spacing_hz` apart, with E|gain|² = 1.

    TDL-A to TDL-E and "exponential" take `delay_spread_ns`. "custom" takes `delays_ns` and
    `powers_db`. The other standard profiles, such as EVA or TGn-D, take only the spacing.

    `k_factor_db` adds a line of sight, that much stronger than all other paths together. With
    several antennas, each pair has E|gain|² = 1, and each row holds the `eigenmodes` of
    `subchannels` subcarriers.

    >>> fading("TDL-A", subchannels=64, count=10, spacing_hz=30e3, delay_spread_ns=100).shape
    (10, 64)
    >>> fading("rayleigh", subchannels=64, transmit_antennas=2, receive_antennas=4).shape
    (1, 128)
    """
    delays = None if delays_ns is None else per_tap("delays_ns", delays_ns)
    powers = None if powers_db is None else per_tap("powers_db", powers_db)
    source = Fading(
        model,
        subchannels,
        taps,
        spacing_hz,
        delay_spread_ns,
        delays,
        powers,
        transmit_antennas=transmit_antennas,
        receive_antennas=receive_antennas,
        k_factor_db=k_factor_db,
    )
    return source.draw(seed, 0, checks.integer("count", count, 1))
