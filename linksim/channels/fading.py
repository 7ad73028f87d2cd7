"""Fading models: independent Rayleigh taps with a power delay profile, and unit mean gain."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from linksim.base import checks, limits
from linksim.base.arrays import Complexes, Floats
from linksim.base.errors import InputError, unknown
from linksim.base.frozen import set_fields
from linksim.channels import units
from linksim.channels.profiles import FIXED, SCALED
from linksim.channels.taps import dft, moving_taps, response, still_taps

# The settings that each model needs. It takes no others.
MODELS: dict[str, tuple[str, ...]] = {
    "rayleigh": ("taps",),
    "awgn": (),
    **dict.fromkeys(SCALED, ("spacing_hz", "delay_spread_ns")),
    **dict.fromkeys(FIXED, ("spacing_hz",)),
    "exponential": ("spacing_hz", "delay_spread_ns"),
    "custom": ("spacing_hz", "delays_ns", "powers_db"),
}
_SETTINGS = {
    "taps": "the number of taps",
    "spacing_hz": "the subcarrier spacing, such as 15000 for LTE or 312500 for Wi-Fi",
    "delay_spread_ns": "the RMS delay spread, such as 100",
    "delays_ns": "each tap's delay, such as [0, 50, 120]",
    "powers_db": "each tap's power, such as [0, -3, -10]",
}


@dataclass(frozen=True)
class Fading:
    """A channel model. Subchannel k is DFT bin k, at k × `spacing_hz` above the first.

    >>> Fading("hiperlan/2 a", subchannels=64, spacing_hz=312_500).model
    'HIPERLAN2-A'
    """

    model: str = "rayleigh"
    subchannels: int = 32
    taps: int | None = None
    spacing_hz: float | None = None
    delay_spread_ns: float | None = None
    delays_ns: tuple[float, ...] | None = None
    powers_db: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        model = _model_name(self.model)
        set_fields(self, model=model)
        if model == "rayleigh" and self.taps is None:
            set_fields(self, taps=7)
        for name, meaning in _SETTINGS.items():
            given = getattr(self, name) is not None
            if name in MODELS[model] and not given:
                raise InputError(f"The channel model '{model}' needs {name}: {meaning}.")
            if given and name not in MODELS[model]:
                users = ", ".join(other for other in MODELS if name in MODELS[other])
                raise InputError(
                    f"The channel model '{model}' does not use {name}. "
                    f"Leave it out, or choose a model that does: {users}."
                )
        for name in ("subchannels", *MODELS[model]):
            set_fields(self, **{name: _checked(name, getattr(self, name))})
        if self.delays_ns and self.powers_db and len(self.delays_ns) != len(self.powers_db):
            raise InputError(
                f"delays_ns has {len(self.delays_ns)} values and powers_db has "
                f"{len(self.powers_db)}. Give one of each for every tap."
            )
        delays, powers = self.profile()  # refuses one that is too long
        if self.spacing_hz is not None:
            spread = self.delay_spread_ns or units.rms_spread(delays, powers)
            setting = next((name for name in MODELS[model] if name.endswith("_ns")), None)
            units.check_scale(self.spacing_hz, self.subchannels, spread, setting)
        if self.powers_db is not None:
            units.check_decibels(self.powers_db)

    def profile(self) -> tuple[Floats | None, Floats]:
        """The taps' delays in ns (None where they are one sample apart) and powers, of sum 1."""
        spread = self.delay_spread_ns or 1.0
        if self.model in ("rayleigh", "awgn"):
            return None, np.full(self.taps or 1, 1 / (self.taps or 1))
        if self.model == "exponential":
            return None, _exponential(spread * 1e-9 * self.subchannels * (self.spacing_hz or 0))
        delays, levels = (SCALED | FIXED).get(self.model, (self.delays_ns, self.powers_db))
        powers = 10 ** (np.array(levels) / 10)
        return spread * np.array(delays), powers / powers.sum()

    def draw(self, seed: int, start: int, count: int) -> Complexes:
        """Realizations `start` to `start + count - 1`. Each depends on the seed and its number."""
        seed, start = checks.integer("seed", seed), checks.integer("start", start)
        count = self._checked_rows("count", count)
        if self.model == "awgn":
            return np.ones((count, self.subchannels), np.complex128)
        return self._gains(still_taps(seed, start, count, len(self.profile()[1])))

    def trajectory(self, seed: int, index: int, doppler: float, times: Floats) -> Complexes:
        """Realization `index` as it moves: a row for each of `times`, in symbol periods.

        `doppler` is the maximum Doppler shift × the symbol period. At time 0, and at all times
        without Doppler, the row is the one that `draw` gives.
        """
        seed, index = checks.integer("seed", seed), checks.integer("index", index)
        cycles = checks.number("doppler", doppler, 0) * checks.finite("times", times).ravel()
        count = self._checked_rows("The number of times", len(cycles))
        if self.model != "awgn":
            return self._gains(moving_taps(seed, index, len(self.profile()[1]), cycles))
        if doppler > 0:
            raise InputError(
                "The channel model 'awgn' does not fade, so it takes no doppler. "
                "For flat fading, use the model 'rayleigh' with taps = 1."
            )
        return self.draw(seed, index, count)

    def _gains(self, unit_taps: Complexes) -> Complexes:
        delays, powers = self.profile()
        taps = unit_taps * np.sqrt(powers)
        if delays is None:
            return dft(taps, self.subchannels)
        return response(taps, delays * 1e-9 * (self.spacing_hz or 0), self.subchannels)

    def _checked_rows(self, name: str, rows: int) -> int:
        width = max(self.subchannels, len(self.profile()[1]))
        return checks.integer(name, rows, 0, limits.GAINS // width)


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
) -> Complexes:
    """`count` × `subchannels` gains of a named model, `spacing_hz` apart, with E|gain|² = 1.

    TDL-A, TDL-B, TDL-C and "exponential" take `delay_spread_ns`. "custom" takes `delays_ns` and
    `powers_db`. The other standard profiles, such as EVA or TGn-D, take only the spacing.

    >>> fading("TDL-A", subchannels=64, count=10, spacing_hz=30e3, delay_spread_ns=100).shape
    (10, 64)
    """
    delays = None if delays_ns is None else _per_tap("delays_ns", delays_ns)
    powers = None if powers_db is None else _per_tap("powers_db", powers_db)
    source = Fading(model, subchannels, None, spacing_hz, delay_spread_ns, delays, powers)
    return source.draw(seed, 0, checks.integer("count", count, 1))


def _model_name(name: object) -> str:
    def bare(text: object) -> str:
        return re.sub(r"[\W_]", "", str(text)).casefold()

    for model in MODELS:
        if bare(model) == bare(name):
            return model
    raise unknown("channel model", name, MODELS)


def _checked(name: str, value: object) -> object:
    """A setting in its one plain type, so that equal models print and hash alike."""
    if name in ("subchannels", "taps"):
        return checks.integer(name, value, 1, limits.SUBCHANNELS)
    if name in ("spacing_hz", "delay_spread_ns"):
        return checks.number(name, value, 1e-30, 1e12)
    return _per_tap(name, value)


def _per_tap(name: str, values: object) -> tuple[float, ...]:
    items = values.tolist() if isinstance(values, np.ndarray) else values
    most = limits.GAINS // limits.SUBCHANNELS
    if isinstance(items, str) or not isinstance(items, Sequence) or not 1 <= len(items) <= most:
        raise InputError(f"{name} must be a list of 1 to {most:,} numbers: {_SETTINGS[name]}.")
    low, high = (0, 1e12) if name == "delays_ns" else (-300, 300)
    return tuple(checks.number(f"Each of {name}", item, low, high) + 0.0 for item in items)


def _exponential(spread: float) -> Floats:
    """Powers that fall by one ratio from tap to tap, with an RMS delay of `spread` samples."""
    # A geometric distribution has the standard deviation √ratio / (1 − ratio).
    decay = 2 * math.asinh(0.5 / spread)
    taps = 2 + math.ceil(18 / decay)  # down to −78 dB
    if taps > limits.SUBCHANNELS:
        raise InputError(
            f"This exponential profile takes {taps:,} taps, and the limit is "
            f"{limits.SUBCHANNELS:,}. Lower delay_spread_ns, spacing_hz or subchannels."
        )
    powers = np.exp(-decay * np.arange(taps))
    return np.asarray(powers / powers.sum())
