import numpy as np

from linksim.phy.ofdm import convolve, from_waveform, impulse_response, to_waveform

TAPS = np.array([1, 0, 0.5])
SYMBOLS = np.random.default_rng(1).normal(size=(3, 5, 8, 2)) @ [1, 1j]


def received(prefix):
    return from_waveform(convolve(to_waveform(SYMBOLS, prefix), TAPS), 8, prefix)


def test_a_long_enough_prefix_makes_the_channel_a_gain_on_each_subchannel():
    for prefix in 2, 11:
        np.testing.assert_allclose(received(prefix), SYMBOLS * np.fft.fft(TAPS, 8), atol=1e-12)


def test_a_short_prefix_lets_the_previous_symbol_in():
    samples = np.fft.ifft(SYMBOLS, norm="ortho")
    leak = 0.5 * (samples[:, :-1, -1] - samples[:, 1:, -2]) / np.sqrt(8)
    excess = (received(1) - SYMBOLS * np.fft.fft(TAPS, 8))[:, 1:]
    np.testing.assert_allclose(excess, np.repeat(leak[..., None], 8, axis=-1), atol=1e-12)


def test_the_impulse_response_has_the_channels_length():
    np.testing.assert_allclose(impulse_response(np.fft.fft(TAPS, 64)), TAPS, atol=1e-12)
    assert impulse_response(np.zeros(4)).tolist() == [0]
