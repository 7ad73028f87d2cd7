import numpy as np
import pytest
from scipy import stats

import linksim as ls
from linksim.channels.fading import Fading
from linksim.channels.units import rms_spread

NR = {"subchannels": 64, "spacing_hz": 30e3, "delay_spread_ns": 100}


@pytest.mark.parametrize("k_db", [-3, 10])
def test_gains_are_rician(k_db):
    gains = ls.fading("rayleigh", subchannels=8, count=5000, k_factor_db=k_db)[:, 3]
    k = 10 ** (k_db / 10)
    rice = stats.rice((2 * k) ** 0.5, scale=(2 * (k + 1)) ** -0.5)
    assert stats.kstest(np.abs(gains), rice.cdf).pvalue > 0.001


@pytest.mark.parametrize(("model", "first_tap_db"), [("TDL-D", 13.3), ("TDL-E", 22)])
def test_3gpps_profiles_have_their_k_factor_and_delay_spread(model, first_tap_db):
    fading = Fading(model, **NR)
    assert rms_spread(*fading.profile()) == pytest.approx(100, rel=0.01)
    taps = fading.paths(1, 0, 20_000).gains
    k = np.abs(taps[:, 0].mean()) ** 2 / taps[:, 0].var()
    assert 10 * np.log10(k) == pytest.approx(first_tap_db, abs=0.15)
    assert np.mean(np.abs(taps) ** 2, axis=0) == pytest.approx(fading.profile()[1], rel=0.03)


@pytest.mark.parametrize("model", ["TDL-A", "TDL-D"])
def test_another_k_factor_keeps_the_delay_spread(model):
    fading = Fading(model, k_factor_db=0, **NR)
    assert fading.direct == 0.5
    assert rms_spread(*fading.profile()) == pytest.approx(100)


def test_it_comes_with_the_earliest_path_and_turns_with_doppler():
    taps = {"spacing_hz": 1e6, "delays_ns": (250, 0), "powers_db": (0, 0)}
    fading, times = Fading("custom", 4, k_factor_db=60, **taps), np.arange(5.0)
    moving = fading.trajectory(1, 0, 0.1, times)
    assert np.allclose(moving, np.exp(2j * np.pi * 0.07 * times)[:, None], atol=0.01)
    assert np.array_equal(moving[:1], fading.draw(1, 0, 1))


@pytest.mark.parametrize(
    ("model", "setting", "message"),
    [
        ("awgn", {"k_factor_db": 3}, "does not fade"),
        ("awgn", {"receive_antennas": 2}, "does not fade"),
        ("rayleigh", {"k_factor_db": np.nan}, "k_factor_db"),
        ("rayleigh", {"transmit_antennas": 0}, "transmit_antennas"),
    ],
)
def test_bad_settings_are_refused(model, setting, message):
    with pytest.raises(ls.InputError, match=message):
        ls.fading(model, subchannels=8, **setting)
