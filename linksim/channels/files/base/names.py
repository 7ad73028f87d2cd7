"""What the name of a column or variable says about its numbers."""

import re
from collections import Counter

# The first role with a word in the name wins.
_ROLES = {
    role: frozenset(words.split())
    for role, words in {
        "other": "noise loss attenuation evm error margin bits rssi std",
        "phase": "phase angle arg deg",
        "re": "re real inphase",
        "im": "im imag imaginary quadrature",
        "db": "db dbm decibel decibels snrdb",
        "power": "power squared",
        "amplitude": "amplitude amplitudes magnitude magnitudes amp mag abs",
        "impulse": "impulse cir taps",
        "value": "snr sinr cnr mer rxmer gain gains h csi response",
        "tap": "tap delay delays lag tau",
        "subcarrier": "subcarrier subcarriers subchannel carrier tone tones bin sc k "
        "f freq freqs frequency frequencies hz khz mhz ghz",
        "antenna": "antenna ant rx tx",
        "realization": "realization realisation snapshot packet frame trial t time timestamp date",
        "index": "index idx id n no nr number row sample unnamed",
    }.items()
}
_TAPS = _ROLES["impulse"] | {"tap"}
LABELS = ("tap", "subcarrier", "antenna", "realization", "index")


def words(name: str) -> list[str]:
    """
    >>> words("RxMER_dB"), words("freqHz2")
    (['rx', 'mer', 'db'], ['freq', 'hz'])
    """
    name = re.sub(r"dB|[kMG]?Hz", lambda unit: f" {unit[0].lower()}", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    for spelling, word in (
        (r"signal.to.noise", "snr"),
        (r"\bsub.(?=c)", "sub"),
        (r"in.phase", "inphase"),
        (r"\^2|²|\*\*2", " squared "),
        (r"\|", " abs "),
    ):
        name = re.sub(spelling, word, name)
    return re.findall(r"[^\W\d_]+", name)


def role(name: str) -> str | None:
    """What a column of this name holds, or None for a name that says nothing.

    >>> role("SNR (dB)"), role("freq_hz"), role("snr"), role("noise_db")
    ('db', 'subcarrier', 'value', 'other')
    """
    found = set(words(name))
    if name.strip() in ("", "#") or "unnamed" in found:
        return "index"
    if found in ({"i"}, {"q"}):
        return "re" if found == {"i"} else "im"
    if found & {"linear", "lin"} and found & {"snr", "sinr", "cnr", "mer", "rxmer"}:
        return "power"
    return next((role for role, known in _ROLES.items() if found & known), None)


def quantity(name: str) -> str | None:
    """The quantity that a name states. A bare "snr" or "gain" may or may not be in dB."""
    found = role(name)
    if found in ("db", "power", "amplitude"):
        return found
    return "impulse" if _TAPS.intersection(words(name)) else None


def numbered(series: list[str]) -> set[str]:
    """The words whose numbers differ among these names.

    >>> numbered(["rx1_sc0", "rx1_sc1"])
    {'sc'}
    """
    pairs = {pair for name in series for pair in re.findall(r"([^\W\d_]+)[ _]?(\d+)", name)}
    return {word for word, count in Counter(word for word, _ in pairs).items() if count > 1}
