"""A fitted curve beyond where frames can be counted."""

import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import linksim as ls
from linksim.model.bounds import union_bounds
from linksim.model.fitting import fit_curve
from linksim.model.information import qpsk_snr_for

pytestmark = pytest.mark.filterwarnings("error::linksim.LinksimWarning")

X = np.geomspace(1e-15, 0.5, 20_000)
WIFI = ls.LdpcCode("802.11")


@cache
def fitted(generators, puncture, frame_bits, decoding):
    return ls.fit_fsr(ls.ConvCode(generators, puncture), frame_bits, decoding=decoding, frames=8192)


def assert_within_1_5(fer, truth):
    assert np.abs(np.log(fer / truth)).max() < np.log(1.5)


@pytest.mark.parametrize(
    "link", [("5 7", None, 128), ("5 7", "5/6", 128), ("15 17", "3/4", 40), ("15 17", None, 300)]
)
def test_a_hard_fit_follows_the_exact_curve_to_1e_12(link):
    curve = fitted(*link, "hard")
    exact = ls.exact_fsr(curve.code, curve.frame_bits).fer(X)
    tail = (exact > 1e-12) & (exact < 1e-2)
    assert_within_1_5(curve.fer(X[tail]), exact[tail])


@pytest.mark.parametrize("link", [("133 171", None, 128), ("133 171", "3/4", 128)])
def test_a_soft_fit_follows_the_union_bound_to_1e_12(link):
    curve = fitted(*link, "soft")
    bound = union_bounds(curve.code, 128, "soft", qpsk_snr_for("soft", 1 - X)).fer
    tail = (bound > 1e-12) & (bound < 1e-3)
    assert_within_1_5(curve.fer(1 - X[tail]), bound[tail])


def test_the_truth_at_4_5_db_is_not_a_floor():
    information = 1 - 0.03483  # of BPSK at 4.5 dB
    assert qpsk_snr_for("soft", information) / 2 == pytest.approx(10**0.45, rel=0.01)
    assert fitted("133 171", None, 128, "soft").fer(information) == pytest.approx(4.3e-11, rel=0.2)


@pytest.mark.parametrize("degree", [None, 2, 3])
def test_the_tail_joins_equation_1_without_a_jump(degree):
    ber = np.linspace(0.002, 0.15, 30)
    successes = np.round(1e5 * ls.exact_fsr("5 7", 128)(ber))
    curve = fit_curve("5 7", 128, "hard", ber, 10**5, successes, degree).curve
    steps = np.diff(np.log(curve.fer(X[X < 0.15])))
    assert 0 <= steps.min() <= steps.max() < 0.02  # a step of X is 0.17%
    d, *rest = curve.constants.values()
    assert curve(0.06) == pytest.approx(d * np.exp(-np.polyval([*rest[::-1], 0], 0.06)))
    assert curve.fer(0.0) == 0


def test_it_warns_only_where_nothing_stands_behind_it():
    curve = fitted("5 7", None, 128, "hard")
    curve([0, 1e-9, *curve.measured])
    with pytest.warns(ls.LinksimWarning, match="extrapolates to higher") as caught:
        curve(0.4)
    assert caught[0].filename == __file__
    ls.predict(ls.Link(), [0.1], ls.Allocation([2], [1.0]), fsr=curve)

    ber = [0.05, 0.06, 0.07, 0.08]
    far = fit_curve("5 7", 128, "hard", ber, 10**4, np.round(1e4 * curve(ber))).curve
    with pytest.warns(ls.LinksimWarning, match="from BER 0.05 to 0.08.*only extrapolates"):
        far.fer(0.01)


@pytest.mark.parametrize("floor", [0, 1e-3])
def test_a_steep_curve_fits_though_equation_1_cannot(floor):
    def truth(information):
        return 1 - ndtr((information - 0.54) / 0.005) * (1 - floor * (0.54 / information) ** 20)

    levels = np.linspace(0.525, 0.562, 30)
    failed = np.random.default_rng(1).binomial(50_000, truth(levels))
    fit = fit_curve(WIFI, 972, "soft", levels, 50_000, 50_000 - failed)
    inside = levels[(failed >= 5) & (failed < 50_000)]
    assert not fit.poor
    assert fit.curve.measured == (inside.min(), inside.max())
    assert fit.curve.fer(inside) == pytest.approx(truth(inside), abs=0.003)
    assert_within_1_5(fit.curve.fer(levels[failed > 20][1:]), truth(levels[failed > 20][1:]))
    with pytest.warns(ls.LinksimWarning, match="would miss an error floor"):
        fit.curve.fer(0.6)
    with pytest.warns(ls.LinksimWarning, match="cannot follow this curve"):
        assert fit.curve.constants


@settings(max_examples=15)
@given(
    st.lists(st.integers(0, 1000), min_size=2, max_size=8),
    st.sampled_from(["133 171", "uncoded", WIFI]),
    st.sampled_from([1, 128]),
    st.floats(1e-4, 0.5),
)
def test_any_counts_give_a_rising_fer_that_can_be_stored(successes, code, frame_bits, top):
    successes = [1000, 900, *successes, 500, 100]
    ber = np.linspace(0, top, len(successes))
    curve = fit_curve(code, frame_bits, "hard", ber, 1000, successes).curve
    assert ls.FsrCurve.from_json(curve.to_json()) == curve
    with warnings.catch_warnings(action="ignore", category=ls.LinksimWarning):
        fer = curve.fer(X)
    assert fer[0] >= 0
    assert (np.diff(fer) >= -1e-12).all()
