import numpy as np
import pytest

import linksim as ls
from tests import oracle

SIZES = [1, 2, 4, 6, 8, 10, 12]


@pytest.mark.parametrize("size", SIZES)
def test_points_are_gray_labelled_with_unit_energy(size):
    labels, points = oracle.constellation(size)
    np.testing.assert_allclose(ls.Qam(size).modulate(labels.ravel()), points, rtol=1e-14)
    np.testing.assert_array_equal(ls.Qam(size).demodulate(points[:, None]), labels)


@pytest.mark.parametrize("size", SIZES)
def test_decisions_and_llrs_equal_a_search_of_all_points(size):
    random = np.random.default_rng(size)
    samples = random.normal(size=(2, 40)) + 1j * random.normal(size=(2, 40))
    variances = random.uniform(0.1, 2, 40)
    gaps = np.array([[oracle.distance_gaps(sample, size) for sample in row] for row in samples])
    expected = (gaps / variances[:, None]).reshape(2, -1)
    np.testing.assert_allclose(ls.Qam(size).llr(samples, variances), expected, atol=1e-11)
    np.testing.assert_array_equal(ls.Qam(size).demodulate(samples), expected < 0)


@pytest.mark.parametrize("variance", [1e-30, 1e-320, 1e300])
def test_llrs_stay_finite_with_the_right_sign(variance):
    samples = [0.3 - 0.9j, -1e200 + 1e20j, 1e-6 - 1e-6j]
    llrs = ls.Qam(4).llr(samples, variance)
    assert np.isfinite(llrs).all()
    np.testing.assert_array_equal(np.sign(llrs), 1 - 2.0 * oracle.bits("110000101101"))


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: ls.Qam(16), "4 is 16-QAM"),
        (lambda: ls.Qam(16), "1 to 12"),
        (lambda: ls.Qam([2, 4]), "1 to 12"),
        (lambda: ls.Qam(4).modulate([1, 0, 1]), "whole number"),
        (lambda: ls.Qam(2).modulate([1, 2]), "0 or 1"),
        (lambda: ls.Qam(2).demodulate([np.nan]), "finite"),
        (lambda: ls.Qam(2).llr([1], 0), "above 0"),
        (lambda: ls.Qam(2).llr([1, 1], [1, 1, 1]), "shape"),
    ],
)
def test_bad_input(call, reason):
    with pytest.raises(ls.InputError, match=reason):
        call()
