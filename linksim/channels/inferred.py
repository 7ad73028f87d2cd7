"""The paths of a channel of which only the gains are known.

Their inverse DFT is the impulse response if it dies away within the symbol. Otherwise it says
nothing of the delays: a delay between samples, a null or a missing phase spreads over every tap.
"""

import numpy as np

from linksim.base.arrays import Complexes, Floats
from linksim.channels.paths import Paths, late_paths

_ROUNDING = 1e-13  # of the power; single precision stays below it
_DIED_AWAY = 1e-6  # of the power, in the last quarter; half a sample's delay puts more there


def inferred_paths(channels: Complexes, prefix: int | None) -> Paths | None:
    """Where the gains do not tell the taps, the prefix is taken to cover them."""
    if prefix is None:
        return None
    taps, shares = _taps(channels)
    taps[(shares < _ROUNDING) | ~_told(shares)[:, None]] = 0
    return late_paths(Paths(np.arange(taps.shape[1], dtype=float), taps), prefix)


def unknown_delays(channels: Complexes, prefix: int | None) -> str | None:
    """A warning, if `inferred_paths` may leave interference out."""
    if prefix is None or prefix >= channels.shape[1] - 1:
        return None
    shares = _taps(channels)[1]
    if not (untold := ~_told(shares)).any():
        return None
    level = _interference_db(shares[untold], prefix)
    return (
        "These gains do not tell the channel's delays, so the cyclic prefix of "
        f"{prefix} samples is taken to cover them, and the result is the best case. Read as taps "
        f"one sample apart, they would give interference of {level:.0f} dB against the signal, "
        f"and no SNR above about {-level:.0f} dB. To study a prefix, run an experiment on a "
        "channel model ('custom' takes your delays), or give a shorter impulse response."
    )


def short_prefix(channels: Complexes, prefix: int | None) -> str | None:
    """A warning, if the gains tell of taps that outlast the prefix."""
    if prefix is None or (paths := inferred_paths(channels, prefix)) is None:
        return None
    level = _interference_db(_taps(channels[paths.gains.any(axis=1)])[1], prefix)
    return (
        f"The cyclic prefix of {prefix} samples is shorter than the channel, which needs "
        f"{paths.delays.max():.0f}. The result includes interference of about {level:.0f} dB "
        "against the signal."
    )


def _taps(channels: Complexes) -> tuple[Complexes, Floats]:
    """And each one's share of its channel's power."""
    taps = np.fft.ifft(channels)
    power = np.abs(taps) ** 2
    return taps, power / np.maximum(power.sum(axis=1, keepdims=True), np.finfo(float).tiny)


def _told(shares: Floats) -> np.typing.NDArray[np.bool_]:
    last_quarter = shares[:, 3 * shares.shape[1] // 4 :].sum(axis=1)
    return np.asarray((shares[:, -1] < _ROUNDING) | (last_quarter < _DIED_AWAY))


def _interference_db(shares: Floats, prefix: int) -> float:
    size = shares.shape[1]
    late = np.maximum(np.arange(size) - prefix, 0) / size
    lost = shares.mean(axis=0) @ (late * (2 - late))
    return float(10 * np.log10(lost / (1 - lost)))
