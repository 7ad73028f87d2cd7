import numpy as np
import pytest

from linksim.phy.fft import GROUP, build_dft, signal, transform


@pytest.mark.parametrize("size", [*range(1, 70), 97, 128, 600, 1009, 2048, 7480])
def test_every_size_gives_numpys_dft(size):
    values = np.random.default_rng(size).standard_normal((size, 2, GROUP))
    dft = build_dft(size)
    samples = signal(len(dft.fft.roots))
    samples[:] = np.nan  # what lies past the signal must not matter
    samples[:size] = values
    transform(dft, samples)
    expected = np.fft.fft(values[:, 0] + 1j * values[:, 1], axis=0)
    assert np.abs(samples[:size, 0] + 1j * samples[:size, 1] - expected).max() < 4e-6 * size**0.5
