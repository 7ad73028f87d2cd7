import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim.channels.fading import Fading

AXES = "realization,subcarrier,antenna,antenna"


def gaussians(*shape, seed=1):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j] / 2**0.5


@given(st.integers(1, 5), st.integers(1, 5), st.integers(1, 4))
def test_the_modes_are_the_roots_of_the_eigenvalues(receive, transmit, subcarriers):
    matrices = gaussians(2, subcarriers, receive, transmit)
    powers = np.linalg.eigvalsh(matrices @ matrices.conj().swapaxes(-1, -2))[..., ::-1]
    expected = powers[..., : min(receive, transmit)].reshape(2, -1)
    assert np.allclose(ls.eigenmodes(matrices) ** 2, expected)


def test_a_mode_that_a_matrix_lacks_is_exactly_dead():
    modes = ls.eigenmodes(gaussians(20, 3, 1) @ gaussians(20, 1, 3, seed=2)).reshape(20, 3)
    assert modes[:, 0].all() and not modes[:, 1:].any()


@pytest.mark.parametrize("matrices", [np.ones((2, 2)), np.ones((3, 0, 2)), [[[np.nan]]], "H"])
def test_what_is_no_stack_of_matrices_is_refused(matrices):
    with pytest.raises(ls.InputError, match="matrices must be"):
        ls.eigenmodes(matrices)


def test_eigenmodes_err_as_a_link_that_precodes_and_combines():
    fading, frames = Fading(subchannels=5, taps=3, transmit_antennas=2, receive_antennas=3), 20_000
    matrices, link, qam = fading.matrices(1, 0, 1)[0], ls.Link(crc="ideal"), ls.Qam(4)
    power = np.tile([4.0, 9.0], (5, 1))  # subcarrier × mode
    left, values, right = np.linalg.svd(matrices, full_matrices=False)

    random = np.random.default_rng(1)
    payloads = random.integers(0, 2, (frames, 128))
    order = random.permuted(np.tile(np.arange(260), (frames, 1)), axis=1)
    sent = np.take_along_axis(link.code.encode(payloads), order, axis=1)
    streams = qam.modulate(sent.ravel()).reshape(-1, 5, 2) * np.sqrt(power)
    at_transmitters = np.einsum("kmt,skm->skt", right.conj(), streams)
    at_receivers = np.einsum("krt,skt->skr", matrices, at_transmitters)
    at_receivers += gaussians(*at_receivers.shape, seed=2)
    combined = np.einsum("krm,skr->skm", left.conj(), at_receivers) / values / np.sqrt(power)
    decided, received = qam.demodulate(combined.ravel()).reshape(frames, 260), np.empty_like(sent)
    np.put_along_axis(received, order, decided, axis=1)
    fer = np.mean((link.code.decode(received) != payloads).any(axis=1))

    once = ls.Link(crc="ideal", arq=ls.SelectiveRepeat(max_attempts=1))
    allocation = ls.Allocation([4] * 10, power.ravel())
    measured = ls.simulate(once, fading.draw(1, 0, 1)[0], allocation, frames=200_000)
    assert 0.05 < fer < 0.9
    assert measured.fer == pytest.approx(fer, abs=4 * (1.1 * fer * (1 - fer) / frames) ** 0.5)
    ber = np.mean(decided != sent)
    assert measured.raw_ber == pytest.approx(ber, abs=4 * (1.1 * ber / sent.size) ** 0.5)


def test_antenna_pairs_are_independent_with_unit_power():
    fading = Fading("EVA", 2, spacing_hz=15e3, transmit_antennas=2, receive_antennas=3)
    pairs = fading.matrices(1, 0, 10_000)[:, 1].reshape(-1, 6)
    assert np.abs(pairs.T @ pairs.conj() / 10_000 - np.eye(6)).max() < 0.04
    assert np.array_equal(fading.draw(1, 0, 9)[5:], fading.draw(1, 5, 4))


def test_the_weakest_mode_of_a_square_matrix_is_exponential():
    """Edelman: for n × n, its power has the mean 1/n."""
    antennas = {"transmit_antennas": 4, "receive_antennas": 4}
    weakest = np.abs(ls.fading("rayleigh", subchannels=1, count=10_000, **antennas)[:, 3]) ** 2
    assert (weakest.mean(), weakest.std()) == pytest.approx((0.25, 0.25), rel=0.06)


def test_a_line_of_sight_feeds_one_mode():
    antennas = {"transmit_antennas": 2, "receive_antennas": 4}
    gains = ls.fading("rayleigh", subchannels=1, k_factor_db=60, **antennas)[0]
    assert gains == pytest.approx([8**0.5, 0], abs=0.01)


def test_a_file_gives_the_modes_of_its_antenna_axes(tmp_path):
    matrices, path = 3 * gaussians(4, 6, 3, 2), tmp_path / "mimo.npy"
    np.save(path, matrices.transpose(2, 1, 3, 0))
    options = {"axes": "rx,subcarrier,tx,realization", "eigenmodes": True}
    assert np.allclose(ls.read_channels(path, **options), ls.eigenmodes(matrices))
    some = ls.read_channels(path, subcarriers="1:2", realizations=3, normalize=True, **options)
    picked = matrices[3:, 1:3]
    assert np.allclose(some, ls.eigenmodes(picked) / np.mean(np.abs(picked) ** 2) ** 0.5)
    of_taps = ls.read_channels(path, quantity="impulse", subchannels=8, **options)
    assert np.allclose(of_taps, ls.eigenmodes(np.fft.fft(matrices, 8, axis=1)))


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (gaussians(3, 8), {}, "there are 0"),
        (gaussians(8, 2, 2, 2), {"axes": "subcarrier,rx,tx,user"}, "there are 3"),
        (gaussians(3, 8, 2, 2), {"axes": AXES, "antennas": "0,1"}, "take every antenna"),
        (np.ones((3, 8, 2, 2)), {"axes": AXES, "quantity": "amplitude"}, "need phases"),
    ],
)
def test_a_file_without_matrices_is_refused(tmp_path, values, options, message):
    np.save(tmp_path / "h.npy", values)
    with pytest.raises(ls.InputError, match=message):
        ls.read_channels(tmp_path / "h.npy", eigenmodes=True, **options)


def test_the_modes_of_a_real_capture_are_those_of_its_pairs(reference_data):
    path, some = reference_data / "channels" / "intel5300_ap.dat", {"realizations": "0:9"}
    pairs = [[ls.read_channels(path, antennas=[r, t], **some) for t in range(2)] for r in range(3)]
    expected = ls.eigenmodes(np.transpose(pairs, (2, 3, 0, 1)))
    assert np.allclose(ls.read_channels(path, eigenmodes=True, **some), expected)
