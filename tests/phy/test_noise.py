import itertools

import numpy as np
from scipy import stats

from linksim.phy.interleaver import shuffle
from linksim.phy.noise import WIDTH, fill_noise, fill_words, generator
from tests.oracle import within_sigmas


def random(seed):
    return generator(np.random.SeedSequence(seed))


def normals(state, symbols):
    """Symbol × axis × lane, of unit variance."""
    noise = np.empty((symbols, 2, 64), np.float32)
    fill_noise(state, noise)
    return noise * np.float32(2**0.5)


def words(state, count):
    drawn = np.empty(count, np.uint64)
    fill_words(state, drawn)
    return drawn


def test_words_are_those_of_xoshiro256_plus_plus():
    state = random(0)
    state.reshape(4, WIDTH)[:, 3] = 1, 2, 3, 4
    published = [41943041, 58720359, 3588806011781223, 3591011842654386]
    assert words(state, 4 * WIDTH)[3::WIDTH].tolist() == published


def test_noise_is_the_box_muller_transform_of_the_words():
    halves = words(random(1), 64 * 4096).view(np.int32).reshape(-1, 2, 2 * WIDTH).astype(np.int64)
    first, second = halves[:, 0], halves[:, 1]
    uniform = ((first & 0x7FFFFFFF) + ((second & 511) + 0.5) / 512) / 2**31
    radius, angle = np.sqrt(-2 * np.log(uniform)), second / 2**32 * np.pi
    expected = np.where(first < 0, -1, 1) * radius * np.cos(angle), radius * np.sin(angle)
    errors = np.abs(
        normals(random(1), 4096) - np.stack([part.reshape(-1, 64) for part in expected], 1)
    )
    assert (errors * np.minimum(radius.reshape(-1, 1, 64), 1)).max() < 1e-5


def test_the_distribution_is_gaussian():
    samples = normals(random(2), 2**16).ravel().astype(float)
    counts = np.histogram(samples, stats.norm.ppf(np.linspace(0, 1, 257)))[0]
    assert 1e-4 < stats.chisquare(counts).pvalue < 1 - 1e-4
    for power, moment, variance in (1, 0, 1), (2, 1, 2), (4, 3, 96):
        assert abs(np.mean(samples**power) - moment) < 4.5 * np.sqrt(variance / samples.size)


def test_the_tails_beyond_five_sigma():
    state, noise, far = random(3), np.empty((1024, 2, 64), np.float32), []
    for _ in range(rounds := 8000):
        fill_noise(state, noise)
        far.append(noise[np.abs(noise) > 4.5 / 2**0.5] * 2**0.5)
    far = np.concatenate(far)
    for sigmas, side in itertools.product((4.5, 5, 5.5), (1, -1)):
        assert within_sigmas(
            (side * far > sigmas).sum(), rounds * noise.size, stats.norm.sf(sigmas)
        )


def test_lanes_axes_symbols_and_seeds_are_independent():
    first, second = (normals(random(seed), 40_001).reshape(-1, 128) for seed in (4, 5))
    columns = np.hstack([first[1:], first[:-1], second[1:]]).astype(float)
    for values in columns, np.abs(columns):
        correlations = np.corrcoef(values.T)[np.triu_indices(values.shape[1], 1)]
        assert np.abs(correlations).max() < 5.5 / np.sqrt(len(values))  # of 73,536 pairs


def test_the_stream_does_not_depend_on_how_it_is_cut():
    state = random(6)
    pieces = np.concatenate([normals(state, size) for size in (1, 16, 3)])
    np.testing.assert_array_equal(pieces, normals(random(6), 20))


def test_every_permutation_is_as_likely():
    counts = dict.fromkeys(itertools.permutations(range(4)), 0)
    for drawn in words(random(7), 4 * 24_000).reshape(-1, 4):
        order = np.arange(4)
        shuffle(order, drawn)
        counts[tuple(order)] += 1
    assert within_sigmas(np.array([*counts.values()]), 24_000, 1 / 24)
